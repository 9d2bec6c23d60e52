"""Making a period of a product: plan the days, share them out in runs, and sum up."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import chain, groupby, islice

from ..core.calendar import date_of, listed
from ..errors import FileError, InputError
from ..output.findings import write_remarks
from .fitting import check_fit
from .planning import Plan, Planner
from .product import Product
from .progress import Progress, Watch, unwatched
from .runs import Outcome, Run, divide, make_run
from .summary import Summary
from .workers import Pool, Workers, pool

log = logging.getLogger(__name__)
_ONE_BATCH = 400  # days; a longer period is planned a year at a time, while the workers work
_MANY_FILES, _FEW_CELLS = 1000, 20_000


def run_product(
    product: Product,
    start: int | None = None,
    end: int | None = None,
    workers: Workers = Workers(),  # noqa: B008 - frozen
    progress: Progress = unwatched,
    keep_finished: bool = False,
    force: bool = False,
) -> Summary:
    """Bring the days of a period up to date.

    Gaps that names reveal are refused before anything is written, and other faults before their
    year is. With ``keep_finished``, a final day stays even if some of its inputs have been cleared
    away. With ``force``, every day is made again.
    """
    planner = Planner(product, near=end if start is None else start)
    on_gap = product.settings.on_gap
    days = planner.period(start, end, on_gap)
    if long := len(days) > _ONE_BATCH:
        planner.refuse_named_gaps(days, on_gap, keep_finished)

    def batches() -> Iterator[list[Plan]]:
        fitted: set[int | None] = set()
        for _, some in groupby(days, lambda day: date_of(day).year if long else 0):
            plans = planner.planned(some, keep_finished, force)
            if on_gap == "error" or not long:
                planner.refuse_gaps(plans, on_gap)
            if refusal := describe_losses(plans):
                raise InputError(refusal)
            if legs := {plan.leg for plan in plans if not plan.up_to_date} - fitted:
                check_fit(planner, [plan for plan in plans if plan.leg in legs])
                fitted |= legs
            yield plans

    return _Publication(planner, len(days), progress).carry_out(batches(), workers)


def publish(
    planner: Planner, plans: Sequence[Plan], workers: Workers, progress: Progress = unwatched
) -> Summary:
    """Make the planned days that are not up to date."""
    return _Publication(planner, len(plans), progress).carry_out([plans], workers)


def describe_losses(plans: Sequence[Plan]) -> str | None:
    if not (lost := [plan for plan in plans if plan.loss]):
        return None
    return (
        f"{lost[0].loss}. These days stay as they are: {listed(plan.day for plan in lost)}. "
        "Restore the observations; or, if they are right, use correct or run with --force."
    )


class _Publication:
    """Plans pass through it batch by batch, and only their dates stay."""

    def __init__(self, planner: Planner, total: int, progress: Progress) -> None:
        self._planner, self._store = planner, planner.product.store
        self._watch, self._summary = Watch(self._store, total, progress), Summary()
        self._days: set[int] = set()
        self._legs: set[int] = set()
        self._withheld: list[int] = []

    def carry_out(self, batches: Iterable[Sequence[Plan]], workers: Workers) -> Summary:
        try:
            known = set(self._store.damaged())
            self._make(batches, workers)
            # Rewriting a file of many days may show that some of the others are damaged.
            found = set(self._store.damaged()) - known
            if again := sorted(found.intersection(self._days)):
                self._watch.total += len(again)
                self._make([self._planner.planned(again, keep_finished=True)], workers)
            self._summary.spoiled = sorted(found.intersection(self._store.damaged()))
        finally:
            self._watch.clean_up()
            with suppress(OSError):
                self._planner.ledger.save()
        return self._sum_up()

    def _make(self, batches: Iterable[Sequence[Plan]], workers: Workers) -> None:
        due = filter(None, map(self._enter, batches))
        if first := next(due, None):
            self._advise(first[0])
            with pool(workers, self._watch.total) as available:
                runs = (
                    divide(self._planner, plans, self._watch.unstarted, available.size)
                    for plans in chain([first], due)
                )
                self._share_out(chain.from_iterable(runs), available)

    def _enter(self, plans: Sequence[Plan]) -> list[Plan]:
        """Note what will become of some days, and give those that are due."""
        store, summary, due = self._store, self._summary, []
        for plan in plans:
            if plan.provenance is None:
                (self._withheld if plan.kept else summary.impossible).append(plan.day)
                continue
            if plan.provenance.missing:
                summary.provisional[plan.day] = plan.provenance.missing
            if plan.kept:
                (summary.damaged if store.is_damaged(plan.day) else summary.kept).append(plan.day)
            elif not plan.up_to_date:
                store.check(plan.provenance)
                self._legs.add(plan.provenance.leg)
                due.append(plan)
        summary.mended += [plan.day for plan in due if store.is_damaged(plan.day)]
        if not self._days:
            self._prepare()
        self._days |= {plan.day for plan in plans}
        self._watch.total -= len(plans) - len(due)
        return due

    def _prepare(self) -> None:
        try:
            self._planner.product.remember()
            self._store.mend()
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise FileError(
                self._store.folder, f"cannot be written ({error.strerror}). Choose another folder."
            ) from None

    def _advise(self, plan: Plan) -> None:
        total, cells = (
            self._watch.total,
            math.prod(self._planner.inputs(plan.leg or 0).background.grid.shape),
        )
        if self._store.settings.layout == "cf" and total > _MANY_FILES and cells <= _FEW_CELLS:
            log.info(
                "This may write %s small files. With --layout cf-yearly or cf-monthly they would "
                "be few, and quicker to write and to read.",
                f"{total:,}",
            )

    def _share_out(self, runs: Iterator[Run], available: Pool) -> None:
        watch = self._watch
        watch.look()
        if available.submit is None:
            for run in runs:
                watch.start(run.days)
                self._collect(run, make_run(run, watch.glance))
            return
        pending: dict[Future[Outcome], Run] = {}
        while True:
            # Only a few runs wait at a time, so that memory does not grow with the period.
            for run in islice(runs, max(available.backlog() - len(pending), 0)):
                watch.start(run.days)
                pending[available.submit(make_run, run)] = run
            if not pending:
                return
            for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
                self._collect(pending.pop(future), future.result())
            watch.look(available.waiting())

    def _collect(self, run: Run, outcome: Outcome) -> None:
        versions, tally = outcome
        for day, version in versions.items():
            if provenance := run.plans[day].provenance:
                self._planner.ledger.note(version, provenance)
        self._summary.made += versions
        self._summary.tally.add(tally)
        self._watch.finish(run.days)

    def _sum_up(self) -> Summary:
        store, summary = self._store, self._summary
        if inputs := [self._planner.inputs(leg) for leg in sorted(self._legs)]:
            summary.treatments = [*dict.fromkeys(t for each in inputs for t in each.treatments())]
            tables = (layer.observations.gauges for each in inputs for layer in each.layers)
            summary.remarks = [remark for gauges in tables if gauges for remark in gauges.remarks]
            write_remarks(store.folder, summary.remarks)
        summary.made = sorted(set(summary.made))
        present, before = (
            self._days - {*summary.impossible, *self._withheld},
            store.memory.made(),
        )
        others = {*summary.made, *summary.kept, *summary.damaged, *summary.tally.blanked}
        summary.up_to_date = sorted(present - others)
        summary.unlike = self._made_otherwise(
            [*summary.kept, *summary.damaged, *summary.impossible]
        )
        summary.damaged += [d for d in summary.impossible if d in before and not store.version(d)]
        if not before >= present:
            with store.lock("memory"):
                store.memory.note_made(present)
        return summary

    def _made_otherwise(self, left: list[int]) -> list[int]:
        """The days with other settings that stay in the period, or lie on either side of it."""
        found = []
        for day in (min(self._days) - 1, *left, max(self._days) + 1) if self._days else ():
            with suppress(FileError):
                stored = self._store.provenance(day)
                if stored and not self._planner.agrees(stored.leg, stored.settings):
                    found.append(day)
        return found
