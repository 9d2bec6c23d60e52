"""A worker's share of a run: some consecutive days, for the product and its members."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from ..store.findings import write_reports
from ..store.publishing import MadeDay
from ..store.store import Store
from ..windows.calendar import stretches
from .budget import WaterBudget
from .engine import Engine, block_days, shared_days
from .inputs import Inputs
from .overwrite import DayDecision
from .planning import Planner
from .remarks import InputRemarks

# A task decodes two or three days more than it writes, so it should not be short.
_SHORTEST = 32  # days of a full task
_LONGEST = 366  # days
_BLOCKS = 4  # in a full task, if that is within these limits
Decisions = Mapping[int, Sequence[DayDecision]]  # by member; 0 is the central product


class MemberDays(NamedTuple):
    """The days of a task that are due for one member."""

    member: int
    store: Store
    decisions: dict[int, DayDecision]


class Task(NamedTuple):
    """All that a worker needs to make some days."""

    inputs: Inputs
    days: range
    members: list[MemberDays]


@dataclass
class MemberResult:
    """What a task did for one member."""

    versions: dict[int, str | None] = field(default_factory=dict)  # of the days that it stored
    blanked: list[int] = field(default_factory=list)  # kept, since the background has holes
    budget: WaterBudget = field(default_factory=WaterBudget)
    remarks: InputRemarks = field(default_factory=InputRemarks)


def run_task(task: Task, between_days: Callable[[], None] = lambda: None) -> list[MemberResult]:
    """Make and store a task's days. It may be repeated or overlap others: a day is stored once."""
    engine = Engine(task.inputs, {each.member: each.decisions for each in task.members})
    return [_write(engine, task.days, each, between_days) for each in task.members]


def _write(
    engine: Engine, days: range, due: MemberDays, between_days: Callable[[], None]
) -> MemberResult:
    """The stage "write": hand one member's corrected days to its store."""
    member, store, decisions = due
    result = MemberResult()

    def is_due(day: int) -> bool:
        return day in decisions and decisions[day].is_still_due(store)

    def make(day: int) -> MadeDay | None:
        between_days()
        decision, corrected = decisions[day], engine.correct(day, member)
        assert decision.provenance is not None
        result.budget.add(corrected.budget)
        result.remarks.add(corrected.remarks)
        if not decision.may_store(store, corrected.fields):
            result.blanked.append(day)
            return None
        write_reports(store.folder, corrected.findings, day, corrected.impossible)
        return replace(decision.provenance, coverage=corrected.coverage), corrected.fields

    result.versions = store.publish(days, is_due, make)
    return result


def tasks_for(planner: Planner, due: Decisions, total: int, workers: int) -> Iterator[Task]:
    """Cut the days that are due into tasks, so that ``total`` days keep all workers equally busy.

    Members whose totals differ go together, to share the costly analyses. Others are dealt into
    one group for each worker, which allows longer tasks.
    """
    members = sorted(due)
    decisions = {
        member: {(each.day, each.plan.segment or 0): each for each in due[member]} for member in due
    }
    for segment, keys in groupby(sorted(set().union(*decisions.values())), key=itemgetter(1)):
        inputs = planner.inputs(segment, members[-1])
        longest = min(max(_BLOCKS * block_days(inputs), _SHORTEST), _LONGEST)
        groups = min(len(members), workers)
        if inputs.primary.method.members_differ and len(members) > 1:
            longest, groups = min(shared_days(inputs), longest), 1
        work = math.ceil(total * groups / len(members))  # the days of all tasks together
        length = work / (workers * math.ceil(work / (workers * longest)))
        for days in _parts((day for day, _ in keys), length):
            for group in range(groups):
                shares = []
                for member in members[group::groups]:
                    held = decisions[member]
                    if own := {day: held[day, segment] for day in days if (day, segment) in held}:
                        shares.append(MemberDays(member, planner.index(member).store, own))
                if shares:
                    yield Task(inputs.restricted(days), days, shares)


def _parts(days: Iterable[int], length: float) -> Iterator[range]:
    for stretch in stretches(days):
        count = min(max(round(len(stretch) / length), 1), len(stretch))
        for part in range(count):
            yield stretch[part * len(stretch) // count : (part + 1) * len(stretch) // count]
