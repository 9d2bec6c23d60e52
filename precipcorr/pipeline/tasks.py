"""A worker's share of the work: a run of consecutive days."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

from ..store.findings import write_reports
from ..store.publishing import MadeDay
from ..store.store import Store
from ..windows.calendar import stretches
from .analyses import Analyses, windows_kept
from .engine import Engine, block_days
from .inputs import Inputs
from .overwrite import blanks, undoes
from .planning import Plan, Planner
from .report import Tally

_SHORTEST, _LONGEST = 32, 366  # days of a full run; each decodes two or three more than it writes
_BLOCKS = 4  # in a full run
Outcome = tuple[dict[int, str | None], Tally]  # the versions of the days that were made


@dataclass(frozen=True)
class Task:
    inputs: Inputs
    days: range
    plans: dict[int, Plan]  # of those that are due
    store: Store


Due = Mapping[Planner, Sequence[Plan]]  # for a product, and for each of its members


def divide(due: Due, total: int, workers: int) -> Iterator[list[Task]]:
    """Tasks of nearly equal length, as many as keep every worker busy for ``total`` more days.

    A task is one run; but with method V the members' runs go together, to share the analyses.
    """
    first = next(iter(due))
    together = first.product.settings.uses("V") and len(due) > 1
    plans = {planner: {(p.day, p.segment or 0): p for p in each} for planner, each in due.items()}
    for segment, group in groupby(sorted(set().union(*plans.values())), key=itemgetter(1)):
        inputs, count = first.inputs(segment), math.ceil(total / len(due)) if together else total
        longest = min(max(_BLOCKS * block_days(inputs), _SHORTEST), _LONGEST)
        if together:
            longest = min(windows_kept(inputs.layers[0]) - 2, longest)
        length = count / (workers * math.ceil(count / (workers * longest)))
        for days in _parts((day for day, _ in group), length):
            runs = [
                Task(planner.inputs(segment).restricted(days), days, own, planner.product.store)
                for planner, each in plans.items()
                if (own := {day: each[day, segment] for day in days if (day, segment) in each})
            ]
            yield from [runs] if together else ([run] for run in runs)


def _parts(days: Iterable[int], length: float) -> Iterator[range]:
    for stretch in stretches(days):
        count = min(max(round(len(stretch) / length), 1), len(stretch))
        for part in range(count):
            yield stretch[part * len(stretch) // count : (part + 1) * len(stretch) // count]


def make_runs(runs: list[Task], between_days: Callable[[], None] = lambda: None) -> list[Outcome]:
    """They may be repeated or overlap with others: a day is stored only once."""
    analyses = Analyses()
    return [_make(run, analyses, between_days) for run in runs]


def _make(run: Task, analyses: Analyses, between_days: Callable[[], None]) -> Outcome:
    engine, store, tally = Engine(run.inputs, run.plans, analyses), run.store, Tally()

    def is_due(day: int) -> bool:
        if (plan := run.plans.get(day)) is None:
            return False
        assert plan.provenance is not None
        if plan.forced or not store.version(day):
            return True
        # Another run may have made the day since this one planned it, perhaps from more inputs.
        overtaken = not plan.undoes and undoes(plan.provenance, store.legible_record(day))
        return not (overtaken or store.holds(plan.provenance))

    def make(day: int) -> MadeDay | None:
        between_days()
        plan, corrected = run.plans[day], engine.correct(day)
        assert plan.provenance is not None
        tally.add(corrected.tally)
        if not plan.forced and blanks(store, day, corrected.fields):
            tally.blanked.add(day)
            return None
        write_reports(store.folder, corrected.findings, day, corrected.impossible)
        return replace(plan.provenance, coverage=corrected.coverage), corrected.fields

    return store.publish(run.days, is_due, make), tally
