"""How well the hours agree with hourly gauges."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from ..errors import GapError, InputError
from ..extraction.hourly_gauges import networks_of
from ..formats.finding import find_files
from ..formats.gauges.hourly import HourlyGauges
from ..formats.gauges.reading import read_hours
from ..formats.gauges.records import Gauges
from ..messages import get_logger
from ..pipeline.announcing import announce
from ..pipeline.engine import Engine, shared_days
from ..pipeline.inputs import Inputs
from ..pipeline.period import covered_days, period_of
from ..pipeline.planning import Planner
from ..pipeline.product import Product
from ..pipeline.progress import Progress
from ..pipeline.sanity_checks import check_inputs
from ..settings import Settings
from ..sources.find_timing import options_by_source, options_of_observations
from ..sources.timing import TimingGauges
from ..windows.calendar import listed, stretches
from .measures import BACKGROUND, HOUR, Ensemble, Score, Scores
from .scales import Pairs, by_scale
from .scoring import FOLDS, groups_of, groups_text, method_name, source_with

log = get_logger(__name__)
# The endings of the names of two kinds of hours.
_MODEL = ""
_TIMED = " timing"
_SAME_PLACE = 0.2  # km within which gauges of two tables are one; tables round their places


def _for_truth(settings: Settings, table: Path, gauges: Gauges | None) -> Settings:
    """Give the settings for the hourly table: those that read it as observations or as timing."""
    files = find_files([table])
    own = settings.model_dump(include=options_of_observations(settings, files, gauges))
    timed = [set(map(Path.resolve, find_files([path]))) for path in settings.timing]
    if places := [at for at, each in enumerate(timed) if set(map(Path.resolve, files)) <= each]:
        own |= options_by_source(settings)[places[0]]
    elif settings.obs_time_stamp and "obs_time_stamp" not in own:
        log.warning(
            "--obs-time-stamp applies to the observations here, and not to %s. If its times are "
            "the starts of their steps, call their column time_start.",
            table.name,
        )
    return Settings(**own)


def score_hours(
    variants: Sequence[Settings],
    table: Path,
    folds: int | None,
    blocks: bool,
    start: int | None,
    end: int | None,
    progress: Progress,
) -> Scores:
    """Score each method with the model's hours, with smooth ones, with timing, and with members.

    With ``folds``, each group of the table's gauges is withheld in turn, from the totals and from
    the timing. The groups are random, or with ``blocks`` the sides of the network. Timing beside
    any gauges is always scored so.
    """
    planners = [
        Planner(Product.simple(Path(), each.changed(hours="smooth")), start) for each in variants
    ]
    gauges = planners[0].inputs(0).primary.observations.gauges
    truth = read_hours(find_files([table]), _for_truth(variants[0], table, gauges))
    announce(planners[0].inputs(0), check_options=False)  # some may be meant for the table
    days = _days(planners, truth, start, end)
    grid = (background := planners[0].inputs(0).background).grid
    if not set(background.fields.total) <= set(background.fields.written):
        raise InputError("Scores need the total precipitation. Add it to --variables.")
    cells = grid.cells_of(truth.places)

    def at_gauges(fields: Iterator[np.ndarray]) -> np.ndarray:
        return 3600 * np.sum([each[:, *cells] for each in fields], axis=0)

    observed = np.concatenate([truth.on(day) for day in days])
    names = background.fields.total
    model = np.concatenate([at_gauges(background.read(d, n).values for n in names) for d in days])
    if (known := ~np.isnan(observed + model) & (np.minimum(*cells) >= 0)).sum() < 2:
        raise InputError(
            f"{table}: no gauge reports inside the background's grid. Check their coordinates."
        )
    timing = planners[0].inputs(0).timing
    if not folds and timing and (gauges or networks_of(timing)):
        folds = min(FOLDS, max(len(truth.stations), 2))
    groups = groups_of(truth.places, folds, blocks) if folds else np.zeros(truth.places.shape)
    step, gauge = known.nonzero()
    score = partial(Score, observed=observed[known], step=HOUR, gauge=gauge)
    scores, ensembles = [score(BACKGROUND, model[known])], []
    for number, planner in enumerate(planners):
        found: dict[str | int, np.ndarray] = {}
        for fold in range(folds or 1):
            progress(number * (folds or 1) + fold, len(planners) * (folds or 1))
            inputs, tested = planner.inputs(0), groups == fold
            if folds:
                inputs = _without(inputs, truth, tested)
            for kind, hours in _hours_by_kind(inputs, days, at_gauges).items():
                found.setdefault(kind, np.zeros(observed.shape, np.float32))[:, tested] = hours[
                    :, tested
                ]
        name = method_name(variants[number])
        own = {k: score(name + k, v[known]) for k, v in found.items() if isinstance(k, str)}
        scores += own.values()
        if members := [each[known] for kind, each in found.items() if isinstance(kind, int)]:
            ensembles.append(Ensemble(own.get(_TIMED, own[_MODEL]), np.array(members)))
            scores.append(score(f"{name} member", members[0]))
    progress(1, 1)
    how = f"withholding {groups_text(folds, blocks)}" if folds else "with nothing withheld"
    about = f"{known.sum():,} gauge-hours of {table.name}, {listed(days)}, {how}"
    where = Pairs(truth.places, groups, gauge, 24 * np.array(days)[step // 24] + step % 24)
    scales = {each.name: by_scale(each, where) for each in ensembles}
    return Scores(scores, about, ensembles, scales=scales)


def _hours_by_kind(
    inputs: Inputs, days: list[int], at_gauges: Callable[[Iterator[np.ndarray]], np.ndarray]
) -> dict[str | int, np.ndarray]:
    """Give each kind of hours by the ending of its name, and each member by its number."""
    as_model = replace(inputs, settings=inputs.settings.changed(hours="model"))
    kinds = {_MODEL: replace(as_model, timing=()), " smooth": replace(inputs, timing=())}
    if inputs.timing:
        kinds |= {_TIMED: as_model, " timing, smooth": inputs}
    members = range(1, inputs.settings.members + 1)
    series: dict[str | int, list[np.ndarray]] = {kind: [] for kind in (*kinds, *members)}
    for some in _batches(days, inputs):
        together = Engine(inputs, dict.fromkeys(members, some))
        for kind, found in series.items():
            engine = Engine(kinds[kind], {0: some}) if isinstance(kind, str) else together
            for day in some:
                fields = engine.correct(day, 0 if isinstance(kind, str) else kind).fields
                found.append(at_gauges(fields[name] for name in inputs.background.fields.total))
    return {kind: np.concatenate(each) for kind, each in series.items()}


def _without(inputs: Inputs, truth: HourlyGauges, tested: np.ndarray) -> Inputs:
    """Take some gauges out of the observations and the timing. They are known by place or name."""
    from scipy.spatial import KDTree

    withheld = KDTree(truth.places[tested].positions())
    names = {name for name in compress(truth.stations, tested) if not name.isdigit()}

    def kept(gauges: Gauges | HourlyGauges) -> np.ndarray:
        elsewhere = withheld.query(gauges.places.positions())[0] > _SAME_PLACE
        return elsewhere & ~np.isin(gauges.stations, list(names))

    source = inputs.primary
    if gauges := source.observations.gauges:
        if not kept(gauges).any():
            raise InputError("A fold withholds every gauge of the observations. Raise --folds.")
        source = source_with(source, source.settings, gauges.only(kept(gauges)))
    timing = (
        replace(each, gauges=each.gauges.only(kept(each.gauges)))
        if isinstance(each, TimingGauges)
        else each
        for each in inputs.timing
    )
    return replace(inputs, observation_sources=(source,), timing=tuple(timing))


def _days(
    planners: list[Planner], truth: HourlyGauges, start: int | None, end: int | None
) -> list[int]:
    days = set(truth.days)
    for planner in planners:
        period = period_of(planner, start, end, "error")
        plans = [p for p in planner.confirmed(sorted(days.intersection(period))) if not p.gaps]
        if not (days := {plan.day for plan in plans}):
            raise GapError(
                f"No day can be scored: the hourly gauges hold {listed(truth.days)}, and the "
                f"inputs cover {listed(covered_days(planner))}. Check the files and the dates."
            )
    check_inputs(planner, plans)
    return sorted(days)


def _batches(days: list[int], inputs: Inputs) -> Iterator[range]:
    """Cut days into stretches that are short enough for the members to share their analyses."""
    length = min(shared_days(inputs), 366) if inputs.settings.members else 366
    for run in stretches(days):
        yield from (run[at : at + length] for at in range(0, len(run), length))
