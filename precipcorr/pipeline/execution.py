"""Making a period of a product: plan the days, share them out in runs, and sum up."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby, islice

from ..errors import InputError
from ..windows.calendar import date_of, listed
from .account import Account
from .announcing import Show, announce, to_the_log
from .planning import Plan, Planner
from .product import Product
from .progress import Progress, ProgressTracker, no_progress
from .report import RunReport
from .sanity_checks import check_fit
from .tasks import Due, Outcome, Task, divide, make_runs
from .workers import Pool, Workers, pool

log = logging.getLogger(__name__)
_ONE_BATCH = 400  # days; a longer period is planned a year at a time, while the workers work
_MANY_FILES, _FEW_CELLS = 1000, 20_000


def run_product(
    product: Product,
    start: int | None = None,
    end: int | None = None,
    workers: Workers = Workers(),  # noqa: B008 - frozen
    progress: Progress = no_progress,
    keep_finished: bool = False,
    force: bool = False,
    show: Show = to_the_log,
) -> RunReport:
    """Bring the days of a period up to date.

    Gaps that names reveal are refused before anything is written, and other faults before their
    year is. With ``keep_finished``, a final day stays even if some of its inputs have been cleared
    away. With ``force``, every day is made again. ``show`` is told how the inputs were read.
    """
    planners = Planner(product, near=end if start is None else start).with_members()
    on_gap = product.settings.on_gap
    days = planners[-1].period(start, end, on_gap)
    if long := len(days) > _ONE_BATCH:
        planners[0].refuse_named_gaps(days, on_gap, keep_finished)

    announced: set[int] = set()

    def checked(planner: Planner, some: list[int]) -> list[Plan]:
        plans = planner.planned(some, keep_finished, force)
        for segment in sorted(
            {plan.segment for plan in plans if plan.segment is not None} - announced
        ):
            announced.add(segment)
            if planner.has_inputs(segment):
                announce(planner.inputs(segment), show)
        if on_gap == "error" or not long:
            planner.refuse_gaps(plans, on_gap)
        if refusal := describe_losses(plans):
            raise InputError(refusal)
        return plans

    def batches() -> Iterator[Due]:
        fitted: set[int | None] = set()
        for _, year in groupby(days, lambda day: date_of(day).year if long else 0):
            some = list(year)
            batch = {planner: checked(planner, some) for planner in planners}
            plans = batch[planners[0]]
            if segments := {plan.segment for plan in plans if not plan.up_to_date} - fitted:
                check_fit(planners[0], [plan for plan in plans if plan.segment in segments])
                fitted |= segments
            yield batch

    publication = _Publication(planners, len(days) * len(planners), progress)
    summary = publication.carry_out(batches(), workers)
    ends = [days.start - 1] * (start is None) + [days.stop] * (end is None)
    summary.cut_ends = {day: lack for day in ends if (lack := planners[-1].lack_at_end(day))}
    return summary


def publish(plans: Due, workers: Workers) -> RunReport:
    """Make the planned days that are not up to date."""
    total = sum(map(len, plans.values()))
    return _Publication(list(plans), total, no_progress).carry_out([plans], workers)


def describe_losses(plans: Sequence[Plan]) -> str | None:
    if not (lost := [plan for plan in plans if plan.loss]):
        return None
    return (
        f"{lost[0].loss}. These days stay as they are: {listed(plan.day for plan in lost)}. "
        "Restore the observations; or, if they are right, use correct or run with --force."
    )


class _Publication:
    """Shares out the days of a product, whose planner comes first, and of its members."""

    def __init__(self, planners: list[Planner], total: int, progress: Progress) -> None:
        self._planners, self._watch = planners, ProgressTracker(total, progress)
        self._accounts = {planner.product.store: Account(planner) for planner in planners}

    def carry_out(self, batches: Iterable[Due], workers: Workers) -> RunReport:
        try:
            self._make(batches, workers)
            repairs = [account.repairs() for account in self._accounts.values()]
            if count := sum(map(len, repairs)):
                self._watch.total += count
                self._make([dict(zip(self._planners, repairs, strict=True))], workers)
        finally:
            self._watch.clean_up()
            for planner in self._planners:
                with suppress(OSError):
                    planner.ledger.save()
        summary, *members = (account.sum_up() for account in self._accounts.values())
        return replace(summary, members=members)

    def _make(self, batches: Iterable[Due], workers: Workers) -> None:
        due = filter(None, map(self._enter, batches))
        if first := next(due, None):
            self._advise(*next(iter(first.items())))
            with pool(workers, self._watch.total) as available:
                tasks = (
                    divide(each, self._watch.unstarted, available.size)
                    for each in chain([first], due)
                )
                self._share_out(chain.from_iterable(tasks), available)

    def _enter(self, batch: Due) -> Due:
        due = {each: self._accounts[each.product.store].enter(batch[each]) for each in batch}
        self._watch.total -= sum(len(batch[each]) - len(due[each]) for each in batch)
        return {planner: plans for planner, plans in due.items() if plans}

    def _advise(self, planner: Planner, plans: Sequence[Plan]) -> None:
        total, grid = self._watch.total, planner.inputs(plans[0].segment or 0).background.grid
        many = total > _MANY_FILES and math.prod(grid.shape) <= _FEW_CELLS
        if many and planner.product.settings.layout == "cf":
            log.info(
                "This may write %s small files. With --layout cf-yearly or cf-monthly they would "
                "be few, and quicker to write and to read.",
                f"{total:,}",
            )

    def _share_out(self, tasks: Iterator[list[Task]], available: Pool) -> None:
        watch = self._watch
        watch.look()
        if available.submit is None:
            for runs in map(self._start, tasks):
                self._collect(runs, make_runs(runs, watch.glance))
            return
        pending: dict[Future[list[Outcome]], list[Task]] = {}
        while True:
            # Only a few tasks wait at a time, so that memory does not grow with the period.
            for runs in islice(tasks, max(available.backlog() - len(pending), 0)):
                pending[available.submit(make_runs, self._start(runs))] = runs
            if not pending:
                return
            for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
                self._collect(pending.pop(future), future.result())
            watch.look(available.waiting())

    def _start(self, runs: list[Task]) -> list[Task]:
        for run in runs:
            self._watch.start(run.store, run.plans)
        return runs

    def _collect(self, runs: list[Task], outcomes: list[Outcome]) -> None:
        for run, outcome in zip(runs, outcomes, strict=True):
            self._accounts[run.store].collect(run, outcome)
            self._watch.finish(run.store, run.plans)
