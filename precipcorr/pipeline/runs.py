"""A worker's share of the work: a run of consecutive days."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from ..core.calendar import stretches
from ..output.findings import write_reports
from ..output.store import Made, Store
from .engine import Engine, block_days
from .inputs import Inputs
from .keeping import blanks, undoes
from .planning import Plan, Planner
from .summary import Tally

_SHORTEST, _LONGEST = 32, 366  # days of a full run; each decodes two or three more than it writes
_BLOCKS = 4  # in a full run
Outcome = tuple[dict[int, str | None], Tally]  # the versions of the days that were made


@dataclass(frozen=True)
class Run:
    inputs: Inputs
    days: range
    plans: dict[int, Plan]
    store: Store


def divide(planner: Planner, due: Sequence[Plan], total: int, workers: int) -> Iterator[Run]:
    """Runs of nearly equal length, as many as keep every worker busy for ``total`` more days."""
    for leg, group in groupby(due, key=lambda plan: plan.leg or 0):
        inputs, by_day = planner.inputs(leg), {plan.day: plan for plan in group}
        longest = min(max(_BLOCKS * block_days(inputs), _SHORTEST), _LONGEST)
        length = total / (workers * math.ceil(total / (workers * longest)))
        for stretch in stretches(by_day):
            count = min(max(round(len(stretch) / length), 1), len(stretch))
            for part in range(count):
                days = stretch[part * len(stretch) // count : (part + 1) * len(stretch) // count]
                plans = {day: by_day[day] for day in days}
                yield Run(inputs.restricted(days), days, plans, planner.product.store)


def make_run(run: Run, between_days: Callable[[], None] = lambda: None) -> Outcome:
    """It may be repeated or overlap with another run: a day is stored only once."""
    engine, store, tally = Engine(run.inputs, run.days), run.store, Tally()

    def is_due(day: int) -> bool:
        plan = run.plans[day]
        assert plan.provenance is not None
        if plan.forced or not store.version(day):
            return True
        # Another run may have made the day since this one planned it, perhaps from more inputs.
        overtaken = not plan.undoes and undoes(plan.provenance, store.provenance(day))
        return not (overtaken or store.holds(plan.provenance))

    def make(day: int) -> Made | None:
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
