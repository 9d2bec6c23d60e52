"""Cross-validation: how well each method predicts gauges that it was not given."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import GapError, InputError
from ..formats.finding import find_files
from ..formats.gauges.reading import read_gauges
from ..formats.gauges.records import Gauges
from ..grids.base import Points
from ..messages import get_logger
from ..pipeline.announcing import announce
from ..pipeline.engine import Engine
from ..pipeline.inputs import Inputs
from ..pipeline.pattern_fitting import Record
from ..pipeline.product import Segment
from ..pipeline.progress import Progress
from ..pipeline.sanity_checks import check_source
from ..settings import Settings
from ..sources.observation_source import ObservationSource
from ..windows.calendar import DAYS, days_of, listed, within
from .measures import BACKGROUND, GAUGES, Desroziers, Ensemble, Score, Scores
from .scales import Pairs, by_scale

log = get_logger(__name__)
_NEIGHBOURS = 8  # gauges that predict a gauge with no help from the background
FOLDS = 5  # unless --folds is given
_SEED = 0  # of the random groups


def score_days(
    variants: Sequence[Settings],
    folds: int,
    withheld: Path | None,
    start: int | None,
    end: int | None,
    progress: Progress,
    blocks: bool = False,
    fit_pattern: bool = False,
    terrain: Path | None = None,
) -> Scores:
    """Withhold each of ``folds`` groups of gauges in turn, or those of a second table.

    The groups are random, or with ``blocks`` the sides of the network. With ``fit_pattern``, each
    method is also scored with a pattern that is fitted to the kept gauges alone.
    """
    richest = max(variants, key=lambda settings: bool(settings.ensemble))
    # Option M and the members' hours move no total, so no temperature is needed here.
    plain = richest.changed(
        method=richest.method.replace("M", ""), members=0, seed=0, member_totals=None
    )
    inputs = Inputs.open(Segment((plain,)), start)
    announce(inputs, check_options=not withheld)  # options of tables may be meant for that one
    truth, splits = _splits(inputs.primary, folds, withheld, blocks)
    cells = inputs.background.grid.cells_of(truth.places)
    labels = _labels(inputs, truth, start, end)
    check_source(inputs.background, inputs.primary, labels)
    trained = [[source_with(inputs.primary, each, kept) for each in variants] for _, kept in splits]
    names = list(map(method_name, variants))
    patterns = [[next(iter(inputs.patterns), None)] * len(variants) for _ in splits]
    if any(each.gauges for each in inputs.patterns):
        log.warning("A --pattern that knows the withheld gauges flatters them. Use --fit-pattern.")
    if fit_pattern:
        record = Record.read(inputs, terrain, start, end)
        names += [f"{name} pattern" for name in names]
        for (_, kept), sources, own in zip(splits, trained, patterns, strict=True):
            assert kept is not None
            reports = ~np.isnan(kept.days.table(record.days)).all(axis=0)
            own += [record.fit(reports).pattern] * len(sources)
            sources *= 2

    # The table's rows: the gauges, the background, each variant and its members, the gauges alone.
    counts = [
        1 + (each.settings.members if each.method.members_differ else 0) for each in trained[0]
    ]
    first_rows = 2 + np.cumsum([0, *counts])
    has_gauges = bool(inputs.primary.observations.gauges)
    errors = [Desroziers() for _ in names]
    engine, pairs, owners = Engine(inputs, {}), [], []
    for done, label in enumerate(labels):
        progress(done, len(labels))
        engine.cache.move_to(0, days_of(inputs.primary.windows.hours(label))[:1])
        background = engine.background_totals.window_mean(0, label)
        table = np.full((first_rows[-1] + (1 if has_gauges else 0), len(truth.stations)), np.nan)
        table[:2] = truth.days[label], background[cells]
        for (tested, _), sources, own in zip(splits, trained, patterns, strict=True):
            for number, source in enumerate(sources):
                observed = source.observe(label).values
                window = engine.window_totals(0, label, background, observed)
                if pattern := own[number]:
                    window = window._replace(pattern=source.pattern_of(pattern, label))
                (analysis,) = source.method.analyse([window])
                maps = [analysis(member).applied_to(background) for member in range(counts[number])]
                for row, result in enumerate(maps, first_rows[number]):
                    table[row, tested] = result[cells][tested]
                if len(maps) > 1:
                    seen = map(source.geometry.operator.mean, (background, maps[0]))
                    errors[number].add(observed, *seen)
            if isinstance(places := source.observations.where, Points):
                table[-1, tested] = _by_distance(places, observed, truth.places[tested])
        owners.append(np.flatnonzero((np.minimum(*cells) >= 0) & (table >= 0).all(axis=0)))
        pairs.append(table[:, owners[-1]])
    progress(len(labels), len(labels))

    if (table := np.concatenate(pairs, axis=1)).shape[1] < 2:
        raise InputError(
            "No withheld gauge reports inside the background's grid. Check their coordinates."
        )
    how = f"the gauges of {withheld.name}" if withheld else groups_text(folds, blocks)
    about = f"{table.shape[1]:,} gauge-days, {listed(labels)}, withholding {how}"
    gauge = np.concatenate(owners)
    score = partial(Score, observed=table[0], gauge=gauge)
    scores = Scores([score(BACKGROUND, table[1])], about)
    groups = np.argmax([tested for tested, _ in splits], axis=0)
    days = np.repeat(labels, [each.size for each in owners])
    where = Pairs(truth.places, groups, gauge, days)
    for name, first, count, implied in zip(names, first_rows, counts, errors, strict=False):
        scores.methods.append(single := score(name, table[first]))
        if count > 1:
            scores.ensembles.append(Ensemble(single, table[first + 1 : first + count]))
            scores.errors[single.name] = implied
            scores.scales[single.name] = by_scale(scores.ensembles[-1], where)
    if has_gauges:
        scores.methods.append(score(GAUGES, table[-1]))
    return scores


def method_name(settings: Settings) -> str:
    return f"{settings.method} strong" if settings.constraint == "strong" else settings.method


def _by_distance(gauges: Points, values: np.ndarray, places: Points) -> np.ndarray:
    """Take the mean of the nearest reports, by inverse squared distance; 0 if there are none."""
    from scipy.spatial import KDTree

    if not (known := ~np.isnan(values)).any():
        return np.zeros(places.shape)
    ranks = np.arange(min(_NEIGHBOURS, known.sum())) + 1
    distances, which = KDTree(gauges[known].positions()).query(places.positions(), ranks)
    return np.average(values[known][which], axis=1, weights=np.maximum(distances, 1e-3) ** -2)


def _sides(places: Points, count: int) -> np.ndarray:
    """Put gauges in equal groups by their bearing from the network's middle, clockwise."""
    positions = places.positions()
    middle = positions.mean(axis=0)
    east = np.cross([0, 0, 1], middle)
    north = np.cross(middle / np.linalg.norm(middle), east)
    bearings = (np.arctan2(positions @ east, positions @ north) + np.pi / count) % (2 * np.pi)
    return np.argsort(np.argsort(bearings, kind="stable")) * count // bearings.size


def groups_of(places: Points, folds: int, blocks: bool) -> np.ndarray:
    """Give each gauge the number of its group: at random, or with ``blocks`` by its side."""
    if places.lat.size < folds:
        raise InputError(f"{folds} folds need as many gauges. Lower --folds, or add gauges.")
    if blocks:
        return _sides(places, folds)
    return np.random.default_rng(_SEED).permutation(places.lat.size) % folds


def groups_text(folds: int, blocks: bool) -> str:
    return f"each of {folds} {'sides of the network' if blocks else 'random groups of gauges'}"


def _splits(
    source: ObservationSource, folds: int, withheld: Path | None, blocks: bool
) -> tuple[Gauges, list[tuple[np.ndarray, Gauges | None]]]:
    """Give the truth, and for each split the gauges to test on and those to learn from."""
    given = source.observations.gauges
    if (calendar := source.observations.header.calendar) != DAYS:
        raise InputError(
            f"Scores compare days, and these observations are {calendar}. Give daily ones."
        )
    if withheld:
        options = (
            source.settings
            if given
            else source.settings.changed(
                obs_variable=None, obs_units=None, obs_time_stamp=None, obs_accumulation=None
            )
        )
        truth = read_gauges(find_files([withheld]), options)
        taken = set(zip(truth.places.lat, truth.places.lon, strict=True))
        if given:  # a gauge in both tables is withheld
            sites = zip(given.places.lat, given.places.lon, strict=True)
            kept = np.array([site not in taken for site in sites])
            if not kept.any():
                raise InputError(
                    f"{withheld}: withholds every gauge. Leave some to learn from; or, to score "
                    "the hours of the gauges that are used, give it as --hourly."
                )
            given = given.only(kept)
        return truth, [(np.ones(len(truth.stations), bool), given)]
    if given is None:
        raise InputError(
            "Gridded observations have no gauges to withhold. Give some with --withheld."
        )
    group = groups_of(given.places, folds, blocks)
    return given, [(group == fold, given.only(group != fold)) for fold in range(folds)]


def source_with(
    model: ObservationSource, settings: Settings, gauges: Gauges | None
) -> ObservationSource:
    """Open the observations for some settings, with other gauges than those of ``model``."""
    if gauges is None:
        return ObservationSource.open(settings, model.grid, find_files(settings.obs))
    source = ObservationSource.open(settings, model.grid, gauges)
    return replace(source, windows=model.windows)


def _labels(inputs: Inputs, truth: Gauges, start: int | None, end: int | None) -> list[int]:
    source = inputs.primary
    days = [day for day in truth.days if within(day, start, end)]
    source.observations.confirm(days)
    inputs.confirm(days)
    held = source.observations.files.steps()
    if labels := [
        day for day in days if day in held and not inputs.absent(source.windows.hours(day))
    ]:
        return labels
    raise GapError(
        f"No day can be scored: the gauges hold {listed(truth.days)}, and the background "
        f"{listed(inputs.background_days())}. Check the files and the dates."
    )
