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
from ..pipeline.analyses import Analyses
from ..pipeline.announcing import announce
from ..pipeline.engine import Engine
from ..pipeline.inputs import Inputs
from ..pipeline.product import Segment
from ..pipeline.progress import Progress
from ..pipeline.sanity_checks import check_layer
from ..settings import Settings
from ..sources.observation_source import ObservationSource
from ..windows.calendar import DAYS, days_of, listed, within
from .measures import BACKGROUND, GAUGES, Desroziers, Ensemble, Score, Scores

_NEIGHBOURS = 8  # that predict a gauge with no help from the background
_SEED = 0


def score(
    variants: Sequence[Settings],
    folds: int,
    withheld: Path | None,
    start: int | None,
    end: int | None,
    progress: Progress,
    blocks: bool = False,
) -> Scores:
    """Withhold each of ``folds`` groups of gauges in turn, or those of a second table.

    The groups are random, or with ``blocks`` the sides of the network.
    """
    richest = max(variants, key=lambda settings: settings.uses("V"))
    # Option M moves no total, so it needs no temperature here.
    inputs = Inputs.open(Segment((richest.changed(method=richest.method.replace("M", "")),)), start)
    announce(inputs, check_options=not withheld)  # options of tables may be meant for that one
    truth, splits = _splits(inputs.layers[0], folds, withheld, blocks)
    grid, windows = inputs.background.grid, inputs.layers[0].windows
    rows, columns = grid.rows_of(truth.places.lat), grid.columns_of(truth.places.lon)
    labels = _labels(inputs, truth, start, end)
    check_layer(inputs.background, inputs.layers[0], labels)
    layers = [[_layer(inputs.layers[0], s, source) for s in variants] for _, source in splits]

    engine, pairs, alone = Engine(inputs), [], bool(inputs.layers[0].observations.gauges)
    # Each method has a row of the table, and after it one for each member that differs in totals.
    counts = [1 + each.members * each.uses("V") for each in variants]
    firsts, errors = 2 + np.cumsum([0, *counts]), [Desroziers() for _ in variants]
    for done, label in enumerate(labels):
        progress(done, len(labels))
        engine.forget_before(days_of(windows.hours(label))[0])
        background = engine.window_mean(0, label)
        table = np.full((firsts[-1] + alone, len(truth.stations)), np.nan)
        table[:2] = truth.days[label], background[rows, columns]
        for (tested, _), trained in zip(splits, layers, strict=True):
            for first, layer, implied in zip(firsts, trained, errors, strict=False):
                observed = layer.observations.read(label)
                assert observed is not None
                maps = _results(layer, label, background, observed.values, engine)
                for row, result in enumerate(maps, first):
                    table[row, tested] = result[rows, columns][tested]
                if len(maps) > 1:
                    seen = map(layer.to_observations().mean, (background, maps[0]))
                    implied.add(observed.values, *seen)
            if alone and observed and isinstance(where := layer.observations.where, Points):
                table[-1, tested] = _by_distance(where, observed.values, truth.places[tested])
        pairs.append(table[:, (rows >= 0) & (columns >= 0) & (table >= 0).all(axis=0)])
    progress(len(labels), len(labels))

    if (table := np.concatenate(pairs, axis=1)).shape[1] < 2:
        raise InputError(
            "No withheld gauge reports inside the background's grid. Check their coordinates."
        )
    groups = "sides of the network" if blocks else "random groups of gauges"
    how = f"the gauges of {withheld.name}" if withheld else f"each of {folds} {groups}"
    about = f"{table.shape[1]:,} gauge-days, {listed(labels)}, withholding {how}"
    scores = Scores([Score(BACKGROUND, table[1], table[0])], about)
    for settings, first, count, implied in zip(variants, firsts, counts, errors, strict=False):
        scores.methods.append(single := Score(method_name(settings), table[first], table[0]))
        if count > 1:
            scores.ensembles.append(Ensemble(single, table[first + 1 : first + count]))
            scores.errors[single.name] = implied
    scores.methods.extend([Score(GAUGES, table[-1], table[0])] * alone)
    return scores


def method_name(settings: Settings) -> str:
    return settings.method + " strong" * (settings.constraint == "strong")


def _results(
    layer: ObservationSource,
    label: int,
    background: np.ndarray,
    observed: np.ndarray,
    engine: Engine,
) -> list[np.ndarray]:
    """A window's corrected totals, and after them those of method V's members."""
    settings, analyses, results = layer.settings, Analyses(), []
    for number in range(1 + settings.members * settings.uses("V")):
        own, totals = replace(layer, settings=settings.of_member(number)) if number else layer, None
        if settings.uses("V"):
            totals = analyses.totals(
                own, 0, label, background, observed, partial(engine.members, label)
            )
        found, _ = own.correction(background, observed, totals)
        results.append(background * found.factor + found.addition)
    return results


def _by_distance(gauges: Points, values: np.ndarray, places: Points) -> np.ndarray:
    """The mean of the nearest reports, by inverse squared distance; 0 if there are none."""
    from scipy.spatial import KDTree

    if not (known := ~np.isnan(values)).any():
        return np.zeros(places.shape)
    ranks = np.arange(min(_NEIGHBOURS, known.sum())) + 1
    distances, which = KDTree(gauges[known].positions()).query(places.positions(), ranks)
    return np.average(values[known][which], axis=1, weights=np.maximum(distances, 1e-3) ** -2)


def _sides(places: Points, count: int) -> np.ndarray:
    """Equal groups by their bearing from the middle of the network, clockwise from the north."""
    positions = places.positions()
    middle = positions.mean(axis=0)
    east = np.cross([0, 0, 1], middle)
    north = np.cross(middle / np.linalg.norm(middle), east)
    bearings = (np.arctan2(positions @ east, positions @ north) + np.pi / count) % (2 * np.pi)
    return np.argsort(np.argsort(bearings, kind="stable")) * count // bearings.size


def _splits(
    layer: ObservationSource, folds: int, withheld: Path | None, blocks: bool
) -> tuple[Gauges, list[tuple[np.ndarray, Gauges | None]]]:
    """The truth, and for each split the gauges to test on and those to learn from."""
    given = layer.observations.gauges
    if (calendar := layer.observations.header.calendar) != DAYS:
        raise InputError(
            f"Scores compare days, and these observations are {calendar}. Give daily ones."
        )
    if withheld:
        options = (
            layer.settings
            if given
            else layer.settings.changed(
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
    if len(given.stations) < folds:
        raise InputError(f"{folds} folds need as many gauges. Lower --folds, or add gauges.")
    group = np.random.default_rng(_SEED).permutation(len(given.stations)) % folds
    if blocks:
        group = _sides(given.places, folds)
    return given, [(group == fold, given.only(group != fold)) for fold in range(folds)]


def _layer(
    model: ObservationSource, settings: Settings, gauges: Gauges | None
) -> ObservationSource:
    if gauges is None:
        return ObservationSource.build(settings, model.grid, find_files(settings.obs))
    layer = ObservationSource.build(settings, model.grid, gauges)
    return replace(layer, windows=model.windows)


def _labels(inputs: Inputs, truth: Gauges, start: int | None, end: int | None) -> list[int]:
    layer = inputs.layers[0]
    days = [day for day in truth.days if within(day, start, end)]
    layer.observations.confirm(days)
    inputs.confirm_background(days)
    held = layer.observations.files.steps()
    if labels := [
        day for day in days if day in held and not inputs.absent(layer.windows.hours(day))
    ]:
        return labels
    raise GapError(
        f"No day can be scored: the gauges hold {listed(truth.days)}, and the background "
        f"{listed(inputs.background_days())}. Check the files and the dates."
    )
