"""Making a period of a product: decide on its days, share them out in tasks, and report."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby, islice

from ..errors import InputError
from ..grids.sharing import Weights
from ..messages import get_logger
from ..sources.timing import refuse_empty
from ..windows.calendar import date_of
from .announcing import Show, announce, to_the_log
from .earlier_product import refuse_circle
from .inputs import Inputs
from .memory import workers_that_fit
from .overwrite import Action, DayDecision, decide, describe_losses
from .period import lack_outside, period_of, refuse_gaps, refuse_gaps_in_names
from .planning import Planner
from .product import Product
from .progress import Progress, ProgressTracker, no_progress
from .report import RunReport
from .sanity_checks import check_inputs
from .store_update import StoreUpdate
from .tasks import Decisions, MemberResult, Task, run_task, tasks_for
from .workers import Pool, Workers, pool

log = get_logger(__name__)
_ONE_BATCH = 400  # days; a longer period is planned a year at a time, while the workers work
# A run that passes the first on a grid within the second is advised to write larger files.
_MANY_FILES = 1000
_FEW_CELLS = 20_000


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
    refuse_circle(product)
    planner = Planner(
        product, near=end if start is None else start, works_here=not workers.scheduler
    )
    on_gap = product.settings.on_gap
    days = period_of(planner, start, end, on_gap)
    if is_long := len(days) > _ONE_BATCH:
        refuse_gaps_in_names(planner, days, on_gap, keep_finished)
    announced: set[int] = set()

    def decide_or_refuse(some: list[int], member: int) -> list[DayDecision]:
        decisions = decide(planner, some, member, keep_finished, force)
        plans = [each.plan for each in decisions]
        for segment in sorted({p.segment for p in plans if p.segment is not None} - announced):
            announced.add(segment)
            if planner.has_inputs(segment):
                announce(planner.inputs(segment), show)
                if not keep_finished:
                    refuse_empty(planner.inputs(segment).timing)
        if on_gap == "error" or not is_long:
            refuse_gaps(planner, plans, on_gap)
        if refusal := describe_losses(decisions):
            raise InputError(refusal)
        return decisions

    def batches() -> Iterator[Decisions]:
        checked: set[int | None] = set()
        for _, year in groupby(days, lambda day: date_of(day).year if is_long else 0):
            some = list(year)
            batch = {member: decide_or_refuse(some, member) for member in planner.members}
            own = batch[planner.members[0]]
            if new := {each.plan.segment for each in own if each.action is Action.MAKE} - checked:
                check_inputs(planner, [each.plan for each in own if each.plan.segment in new])
                checked |= new
            yield batch

    execution = _Execution(planner, len(days) * len(planner.members), progress)
    report = execution.run(batches(), workers)
    opened = (planner.inputs(each) for each in announced if planner.has_inputs(each))
    report.hours_unused = any(each.has_unused_hours for each in opened)
    for day, given in ((days.start - 1, start), (days.stop, end)):
        if given is None and (lack := lack_outside(planner, day)):
            report.cut_ends[day] = lack
    return report


def execute(planner: Planner, decisions: Decisions, workers: Workers) -> RunReport:
    """Make the days that it has been decided to make."""
    total = sum(map(len, decisions.values()))
    return _Execution(planner, total, no_progress).run([decisions], workers)


class _Execution:
    """Sends tasks to the workers, and hands their results to each member's `StoreUpdate`."""

    def __init__(self, planner: Planner, total: int, progress: Progress) -> None:
        self._planner = planner
        self._progress = ProgressTracker(total, progress)
        self._updates = {member: StoreUpdate(planner, member) for member in planner.members}

    def run(self, batches: Iterable[Decisions], workers: Workers) -> RunReport:
        try:
            self._make(batches, workers)
            repairs = {member: update.repairs() for member, update in self._updates.items()}
            if count := sum(map(len, repairs.values())):
                self._progress.total += count
                self._make([repairs], workers)
        finally:
            self._progress.clean_up()
            for member in self._updates:
                with suppress(OSError):
                    self._planner.index(member).save()
        report, *members = (update.finish() for update in self._updates.values())
        return replace(report, members=members)

    def _make(self, batches: Iterable[Decisions], workers: Workers) -> None:
        due = filter(None, map(self._due, batches))
        if first := next(due, None):
            self._advise_on_layout(next(iter(first.values()))[0])
            workers = self._within_memory(workers, first)
            with pool(workers, self._progress.total, self._weights(first)) as available:
                tasks = (
                    tasks_for(self._planner, each, self._progress.unstarted, available.size)
                    for each in chain([first], due)
                )
                self._run_tasks(chain.from_iterable(tasks), available)

    def _due(self, batch: Decisions) -> Decisions:
        due = {member: self._updates[member].enter(batch[member]) for member in batch}
        self._progress.total -= sum(len(batch[member]) - len(due[member]) for member in batch)
        return {member: decisions for member, decisions in due.items() if decisions}

    def _inputs(self, due: Decisions) -> list[Inputs]:
        segments = {each.plan.segment or 0 for decisions in due.values() for each in decisions}
        return [self._planner.inputs(segment) for segment in sorted(segments)]

    def _weights(self, due: Decisions) -> Weights:
        built = (inputs.build_weights() for inputs in self._inputs(due))
        return {key: weights for each in built for key, weights in each.items()}

    def _within_memory(self, workers: Workers, due: Decisions) -> Workers:
        """Start fewer workers than there are cores, if the memory is not enough for all."""
        inputs = self._inputs(due)
        fitting = min(workers_that_fit(each.background, each.settings) for each in inputs)
        if workers.scheduler or min(workers.wanted, self._progress.total) <= fitting:
            return workers
        if workers.count:
            log.warning("The memory here may be enough for only %d of the --workers.", fitting)
            return workers
        log.info("Using %d of the cores, since the memory is not enough for more.", fitting)
        return replace(workers, count=int(fitting))

    def _advise_on_layout(self, sample: DayDecision) -> None:
        assert sample.provenance is not None
        total, cells = self._progress.total, math.prod(sample.provenance.grid.shape)
        daily = self._planner.product.settings.layout == "cf"
        if daily and total > _MANY_FILES and cells <= _FEW_CELLS:
            log.info(
                "This may write %s small files. With --layout cf-yearly or cf-monthly they would "
                "be few, and quicker to write and to read.",
                f"{total:,}",
            )

    def _run_tasks(self, tasks: Iterator[Task], available: Pool) -> None:
        self._progress.look()
        if available.submit is None:
            for task in map(self._start, tasks):
                self._collect(task, run_task(task, self._progress.glance))
            return
        pending: dict[Future[list[MemberResult]], Task] = {}
        while True:
            # Only a few tasks wait at a time, so that memory does not grow with the period.
            for task in islice(tasks, max(available.backlog() - len(pending), 0)):
                pending[available.submit(run_task, self._start(task))] = task
            if not pending:
                return
            for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
                self._collect(pending.pop(future), future.result(), available.repeats)
            self._progress.look(available.waiting())

    def _start(self, task: Task) -> Task:
        for each in task.members:
            self._progress.start(each.store, each.decisions)
        return task

    def _collect(self, task: Task, results: list[MemberResult], repeated: bool = False) -> None:
        for due, result in zip(task.members, results, strict=True):
            self._updates[due.member].collect(due.decisions, result, repeated)
            self._progress.finish(due.store, due.decisions)
