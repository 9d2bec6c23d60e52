"""How well the hours agree with hourly gauges, when every daily observation is used."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import GapError, InputError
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
from ..windows.calendar import listed, stretches
from .measures import BACKGROUND, HOUR, Ensemble, Score, Scores
from .scoring import method_name

log = get_logger(__name__)


def _for_truth(settings: Settings, table: Path, gauges: Gauges | None) -> Settings:
    """Give the settings for the hourly table: those of the observations only if it is one of them.

    Daily ``gauges`` have no use for a time stamp, so that option is then the table's.
    """
    observed = {each.resolve() for each in find_files(settings.obs)}
    if {each.resolve() for each in find_files([table])} <= observed:
        return settings
    own = {"stations", "obs_timezone", "obs_encoding"}
    if gauges and "obs_time_stamp" not in gauges.options_used:
        own.add("obs_time_stamp")
    elif settings.obs_time_stamp:
        log.warning(
            "--obs-time-stamp applies to the observations here, and not to %s. If its times are "
            "the starts of their steps, call their column time_start.",
            table.name,
        )
    return Settings(**settings.model_dump(include=own))


def score_hours(
    variants: Sequence[Settings],
    table: Path,
    start: int | None,
    end: int | None,
    progress: Progress,
) -> Scores:
    """Score each method with the model's hours, with smooth ones, and with any members."""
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
    inside = (cells[0] >= 0) & (cells[1] >= 0)

    def at_gauges(fields: Iterator[np.ndarray]) -> np.ndarray:
        return 3600 * np.sum([each[:, *cells][:, inside] for each in fields], axis=0).ravel()

    observed = np.concatenate([truth.on(day)[:, inside].ravel() for day in days])
    names = background.fields.total
    model = np.concatenate(
        [at_gauges(background.read(day, n).values for n in names) for day in days]
    )
    if (known := ~np.isnan(observed + model)).sum() < 2:
        raise InputError(
            f"{table}: no gauge reports inside the background's grid. Check their coordinates."
        )
    observed, ensembles = observed[known], []
    scores = [Score(BACKGROUND, model[known], observed, HOUR)]
    for number, planner in enumerate(planners):
        inputs = planner.inputs(0)
        as_model = replace(inputs, settings=inputs.settings.changed(hours="model"))
        series: list[list[np.ndarray]] = [[] for _ in range(1 + len(planner.members))]
        for some in _batches(days, inputs):
            progress(number * len(days) + len(series[0]), len(planners) * len(days))
            engine = Engine(inputs, dict.fromkeys(planner.members, some))
            kinds = [(Engine(as_model, {0: some}), 0), *((engine, n) for n in planner.members)]
            for found, (each, member) in zip(series, kinds, strict=True):
                for fields in (each.correct(day, member).fields for day in some):
                    found.append(at_gauges(fields[name] for name in names))
        plain, smooth, *members = (np.concatenate(each)[known] for each in series)
        name = method_name(variants[number])
        scores += [
            Score(name, plain, observed, HOUR),
            Score(f"{name} smooth", smooth, observed, HOUR),
        ]
        if members:
            ensembles.append(Ensemble(scores[-2], np.array(members)))
            scores.append(Score(f"{name} member", members[0], observed, HOUR))
    progress(1, 1)
    about = f"{observed.size:,} gauge-hours of {table.name}, {listed(days)}, with nothing withheld"
    return Scores(scores, about, ensembles)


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
