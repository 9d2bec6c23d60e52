"""Making a period of a product: plan the days, share them out in runs, and publish each."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, islice

from ..core.calendar import listed, stretches
from ..errors import FileError, InputError
from ..output.findings import write_findings, write_impossible
from ..output.provenance import Provenance
from ..output.store import Store
from .engine import CorrectedDay, Engine
from .fitting import check_fit
from .inputs import Inputs
from .keeping import blanks, undoes
from .planning import Plan, Planner
from .product import Product
from .progress import Progress, Watch, unwatched
from .summary import Summary, Tally
from .workers import Pool, Workers, pool

_BULK = 64  # days
_LONGEST_RUN = 32  # days; each run decodes two or three more than it writes


@dataclass(frozen=True)
class Run:
    """Consecutive days that one worker streams through."""

    inputs: Inputs
    days: range
    plans: tuple[Plan, ...]
    store: Store
    bulk: bool  # whether it is part of so much output that caching it would only crowd out inputs


def run_product(
    product: Product,
    start: int | None = None,
    end: int | None = None,
    workers: Workers = Workers(),  # noqa: B008 - frozen
    progress: Progress = unwatched,
    keep_finished: bool = False,
    force: bool = False,
) -> Summary:
    """Bring the days of a period up to date. Gaps and losses are found before anything is written.

    With ``keep_finished``, a final day stays even if some of its inputs have been cleared away.
    With ``force``, every day is made again.
    """
    planner = Planner(product, near=end if start is None else start)
    on_gap = product.settings.on_gap
    plans = planner.planned(planner.period(start, end, on_gap), keep_finished, force)
    planner.refuse_gaps(plans, on_gap)
    if refusal := describe_losses(plans):
        raise InputError(refusal)
    if not all(plan.up_to_date for plan in plans):
        check_fit(planner, plans)
    return publish(planner, plans, workers, progress)


def describe_losses(plans: Sequence[Plan]) -> str | None:
    if not (lost := [plan for plan in plans if plan.loss]):
        return None
    return (
        f"{lost[0].loss}. These days stay as they are: {listed(plan.day for plan in lost)}. "
        "Restore the observations; or, if they are right, use correct or run with --force."
    )


def publish(
    planner: Planner, plans: Sequence[Plan], workers: Workers, progress: Progress = unwatched
) -> Summary:
    """Make the planned days that are not up to date."""
    store, summary, due = planner.product.store, Summary(), []
    for plan in plans:
        if plan.provenance and plan.provenance.missing:
            summary.provisional[plan.day] = plan.provenance.missing
        if plan.kept and plan.provenance:
            (summary.damaged if store.is_damaged(plan.day) else summary.kept).append(plan.day)
        if plan.up_to_date:
            continue
        if plan.provenance is None:
            summary.impossible.append(plan.day)
        else:
            store.check(plan.provenance)
            due.append(plan)
    summary.mended = [plan.day for plan in due if store.is_damaged(plan.day)]
    try:
        planner.product.remember()
        store.mend()
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise FileError(
            store.folder, f"cannot be written ({error.strerror}). Choose another folder."
        ) from None
    if due:
        watch = Watch(store, len(due), progress)
        try:
            with pool(workers, len(due)) as available:
                _share_out(_runs(planner, due, available.size), available, watch, summary)
        finally:
            watch.clean_up()
    legs = sorted({plan.leg for plan in due if plan.leg is not None})
    summary.treatments = [*dict.fromkeys(t for n in legs for t in planner.inputs(n).treatments())]
    if legs:
        layers = [layer for leg in legs for layer in planner.inputs(leg).layers]
        tables = [layer.observations.gauges for layer in layers if layer.observations.gauges]
        summary.remarks = [remark for gauges in tables for remark in gauges.remarks]
        write_findings(store.folder, None, summary.remarks)
    summary.made.sort()
    present = {plan.day for plan in plans if plan.provenance}
    others = {*summary.made, *summary.kept, *summary.damaged, *summary.tally.blanked}
    summary.up_to_date = sorted(present - others)
    lost = store.memory.made().intersection(summary.impossible)
    summary.damaged += [day for day in sorted(lost) if not store.version(day)]
    summary.unlike = _made_otherwise(planner, plans)
    if not store.memory.made() >= present:
        with store.lock("memory"):
            store.memory.note_made(present)
    return summary


def _made_otherwise(planner: Planner, plans: Sequence[Plan]) -> list[int]:
    """The days with other settings that stay in a period, or lie on either side of it."""
    left = [plan.day for plan in plans if plan.kept or plan.provenance is None]
    found = []
    for day in (plans[0].day - 1, *left, plans[-1].day + 1) if plans else ():
        with suppress(FileError):
            stored = planner.product.store.provenance(day)
            if stored and not planner.agrees(stored.leg, stored.settings):
                found.append(day)
    return found


def make_run(run: Run, after_day: Callable[[], None] = lambda: None) -> tuple[list[int], Tally]:
    """A worker's task. It may be repeated or overlap with another: a day is made only once."""
    engine = Engine(run.inputs, run.days)
    made, tally = [], Tally()
    for plan in run.plans:
        assert plan.provenance is not None
        with run.store.lock(plan.day):
            # Another run may have made the day since this one planned it, perhaps from more inputs.
            overtaken = not plan.undoes and undoes(plan.provenance, run.store.provenance(plan.day))
            if plan.forced or not (overtaken or run.store.holds(plan.provenance)):
                corrected = engine.correct(plan.day)
                if not plan.forced and blanks(run.store, plan.day, corrected.fields):
                    tally.blanked.add(plan.day)
                    continue
                _publish_day(run.store, plan.provenance, corrected)
                tally.add(corrected.tally)
                made.append(plan.day)
                if run.bulk:
                    run.store.release(plan.day)
        after_day()
    return made, tally


def _publish_day(store: Store, provenance: Provenance, corrected: CorrectedDay) -> None:
    for day, findings in corrected.findings.items():
        write_findings(store.folder, day, findings)
    write_impossible(store.folder, provenance.day, corrected.impossible)
    store.write(replace(provenance, coverage=corrected.coverage), corrected.fields)
    store.memory.forget_damage(provenance.day)


def _runs(planner: Planner, due: list[Plan], workers: int) -> Iterator[Run]:
    """Runs of nearly equal length, as many as keep every worker busy to the end."""
    length = len(due) / (workers * math.ceil(len(due) / (workers * _LONGEST_RUN)))
    for leg, group in groupby(due, key=lambda plan: plan.leg or 0):
        by_day = {plan.day: plan for plan in group}
        for stretch in stretches(by_day):
            count = min(max(round(len(stretch) / length), 1), len(stretch))
            for part in range(count):
                days = stretch[part * len(stretch) // count : (part + 1) * len(stretch) // count]
                inputs = planner.inputs(leg).restricted(days)
                plans = tuple(by_day[day] for day in days)
                yield Run(inputs, days, plans, planner.product.store, len(due) > _BULK)


def _share_out(runs: Iterator[Run], available: Pool, watch: Watch, summary: Summary) -> None:
    def collect(run: Run, result: tuple[list[int], Tally]) -> None:
        summary.made += result[0]
        summary.tally.add(result[1])
        watch.finish(run.days)

    watch.look()
    if available.submit is None:
        for run in runs:
            watch.start(run.days)
            collect(run, make_run(run, watch.look))
        return
    pending: dict[Future[tuple[list[int], Tally]], Run] = {}
    while True:
        # Only a few runs wait at a time, so that memory does not grow with the period.
        for run in islice(runs, max(available.backlog() - len(pending), 0)):
            watch.start(run.days)
            pending[available.submit(make_run, run)] = run
        if not pending:
            return
        for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
            collect(pending.pop(future), future.result())
        watch.look(available.waiting())
