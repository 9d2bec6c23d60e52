"""Making a period of a product: plan the days, share them out in runs, and publish each."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, islice

from ..core.calendar import stretches
from ..errors import FileError
from ..output.findings import write_findings
from ..output.provenance import Provenance
from ..output.store import Store
from .engine import Engine
from .inputs import Inputs
from .planning import Plan, Planner
from .product import Product
from .summary import Summary, Tally
from .workers import Pool, Workers, pool

Progress = Callable[[int, int], None]  # days done, days to do
_LONGEST_RUN = 32  # days; each run decodes two or three more than it writes


@dataclass(frozen=True)
class Run:
    """Consecutive days that one worker streams through."""

    inputs: Inputs
    days: tuple[Provenance, ...]
    store: Store


def run_product(
    product: Product,
    start: int | None = None,
    end: int | None = None,
    workers: Workers = Workers(),  # noqa: B008 - frozen
    progress: Progress = lambda done, total: None,
) -> Summary:
    """Bring the days of a period up to date. Gaps are found before anything is written."""
    planner, on_gap = (
        Planner(product, near=end if start is None else start),
        product.settings.on_gap,
    )
    plans = planner.planned(planner.period(start, end, on_gap))
    planner.refuse_gaps(plans, on_gap)
    return publish(planner, plans, workers, progress)


def publish(
    planner: Planner, plans: Sequence[Plan], workers: Workers, progress: Progress
) -> Summary:
    """Make the planned days that are not up to date."""
    store, summary, due = planner.product.store, Summary(), []
    for plan in plans:
        if plan.provenance is None:
            summary.impossible.append(plan.day)
            continue
        if plan.provenance.missing:
            summary.provisional[plan.day] = plan.provenance.missing
        if not plan.up_to_date:
            store.check(plan.provenance)
            due.append(plan.provenance)
    try:
        planner.product.remember()
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise FileError(
            store.folder, f"cannot be written ({error.strerror}). Choose another folder."
        ) from None
    if due:
        watch = _Watch(store, len(due), progress)
        try:
            with pool(workers, len(due)) as available:
                _share_out(_runs(planner, due, available.size), available, watch, summary)
        finally:
            watch.clean_up()
    summary.made.sort()
    summary.up_to_date = sorted({p.day for p in plans} - {*summary.made, *summary.impossible})
    return summary


def make_run(run: Run, after_day: Callable[[], None] = lambda: None) -> tuple[list[int], Tally]:
    """A worker's task. It may be repeated or overlap with another: a day is made only once."""
    engine = Engine(run.inputs, [provenance.day for provenance in run.days])
    made, tally = [], Tally()
    for provenance in run.days:
        with run.store.lock(provenance.day):
            if not run.store.holds(provenance):
                tally.add(_make_day(engine, run.store, provenance))
                made.append(provenance.day)
        after_day()
    return made, tally


def _make_day(engine: Engine, store: Store, provenance: Provenance) -> Tally:
    corrected = engine.correct(provenance.day)
    for day, findings in corrected.findings.items():
        write_findings(store.folder, day, findings)
    store.write(provenance, corrected.fields)
    return corrected.tally


def _runs(planner: Planner, due: list[Provenance], workers: int) -> Iterator[Run]:
    """Runs of nearly equal length, as many as keep every worker busy to the end."""
    length = len(due) / (workers * math.ceil(len(due) / (workers * _LONGEST_RUN)))
    for leg, group in groupby(due, key=lambda provenance: provenance.leg):
        by_day = {provenance.day: provenance for provenance in group}
        for stretch in stretches(by_day):
            count = min(max(round(len(stretch) / length), 1), len(stretch))
            for part in range(count):
                days = stretch[part * len(stretch) // count : (part + 1) * len(stretch) // count]
                inputs = planner.inputs(leg).restricted(days)
                yield Run(inputs, tuple(by_day[day] for day in days), planner.product.store)


class _Watch:
    """Follows progress by watching days appear, which works the same wherever workers are."""

    def __init__(self, store: Store, total: int, progress: Progress) -> None:
        self._store, self._total, self._progress = store, total, progress
        self._done = 0
        self._awaited: dict[int, list[tuple[int, str | None]]] = {}

    def start(self, run: Run) -> None:
        days = [provenance.day for provenance in run.days]
        self._awaited[days[0]] = [(day, self._store.version(day)) for day in days]

    def look(self) -> None:
        for days in self._awaited.values():
            while days and self._store.version(days[0][0]) not in (None, days[0][1]):
                days.pop(0)
                self._done += 1
        self._progress(self._done, self._total)

    def finish(self, run: Run) -> None:
        self._done += len(self._awaited.pop(run.days[0].day))
        self.look()

    def clean_up(self) -> None:
        """Remove the unfinished files of workers that were stopped."""
        for days in self._awaited.values():
            for day, _ in days:
                with suppress(OSError), self._store.lock(day, timeout=0):
                    self._store.sweep(day)


def _share_out(runs: Iterator[Run], available: Pool, watch: _Watch, summary: Summary) -> None:
    def collect(run: Run, result: tuple[list[int], Tally]) -> None:
        summary.made += result[0]
        summary.tally.add(result[1])
        watch.finish(run)

    watch.look()
    if available.submit is None:
        for run in runs:
            watch.start(run)
            collect(run, make_run(run, watch.look))
        return
    pending: dict[Future[tuple[list[int], Tally]], Run] = {}
    while True:
        # Only a few runs wait at a time, so that memory does not grow with the period.
        for run in islice(runs, max(available.backlog() - len(pending), 0)):
            watch.start(run)
            pending[available.submit(make_run, run)] = run
        if not pending:
            return
        for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
            collect(pending.pop(future), future.result())
        watch.look()
