"""What becomes of one store's days in a run."""

import logging
from collections.abc import Sequence
from contextlib import suppress

from ..errors import FileError
from ..store.findings import write_remarks
from ..store.folders import other_layouts
from ..store.mixed import note_latest
from ..windows.calendar import listed
from .planning import Plan, Planner
from .report import RunReport
from .tasks import Outcome, Task

log = logging.getLogger(__name__)


class Account:
    """Plans pass through it batch by batch, and only their dates stay."""

    def __init__(self, planner: Planner) -> None:
        self._planner, self._store = planner, planner.product.store
        self._summary, self._known_damage = RunReport(), set(self._store.damaged())
        self._days: set[int] = set()
        self._segments: set[int] = set()
        self._withheld: list[int] = []

    def repairs(self) -> list[Plan]:
        """Rewriting a file of many days may have shown that some of the others are damaged."""
        days = sorted(self._new_damage() & self._days)
        return self._planner.planned(days, keep_finished=True) if days else []

    def _new_damage(self) -> set[int]:
        return set(self._store.damaged()) - self._known_damage

    def enter(self, plans: Sequence[Plan]) -> list[Plan]:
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
                store.layout.check(plan.provenance)
                self._segments.add(plan.provenance.segment)
                due.append(plan)
        summary.mended += [plan.day for plan in due if store.is_damaged(plan.day)]
        if not self._days:
            self._prepare()
        self._days |= {plan.day for plan in plans}
        return due

    def _prepare(self) -> None:
        try:
            self._planner.product.remember()
            self._store.layout.mend()
            self._warn_of_other_layouts()
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise FileError(
                self._store.folder, f"cannot be written ({error.strerror}). Choose another folder."
            ) from None

    def _warn_of_other_layouts(self) -> None:
        store = self._store
        for other in other_layouts(store) if not self._planner.product.settings.member else ():
            if beside := set(other.days()) - set(store.days()):
                log.warning(
                    "%s also holds %s in the layout %s. They stay so; extract and open_product "
                    "read both layouts, but the service reads only its product's.",
                    store.folder,
                    listed(beside),
                    other.spec.layout,
                )

    def collect(self, run: Task, outcome: Outcome) -> None:
        versions, tally = outcome
        for day, version in versions.items():
            if provenance := run.plans[day].provenance:
                self._planner.ledger.note(version, provenance)
        self._summary.made += versions
        self._summary.tally.add(tally)

    def sum_up(self) -> RunReport:
        store, summary = self._store, self._summary
        if inputs := [self._planner.inputs(segment) for segment in sorted(self._segments)]:
            tables = (layer.observations.gauges for each in inputs for layer in each.layers)
            summary.remarks = [remark for gauges in tables if gauges for remark in gauges.remarks]
            write_remarks(store.folder, summary.remarks)
        summary.made, summary.spoiled = sorted(set(summary.made)), sorted(self._new_damage())
        present, before = (
            self._days - {*summary.impossible, *self._withheld},
            store.state.made_days(),
        )
        others = {*summary.made, *summary.kept, *summary.damaged, *summary.tally.blanked}
        summary.up_to_date = sorted(present - others)
        summary.unlike = self._made_otherwise(
            [*summary.kept, *summary.damaged, *summary.impossible]
        )
        summary.damaged += [d for d in summary.impossible if d in before and not store.version(d)]
        store.state.add_made_days(present)
        if present and other_layouts(store):
            note_latest(store, present - {*summary.kept, *summary.damaged})
        return summary

    def _made_otherwise(self, left: list[int]) -> list[int]:
        """The days with other settings that stay in the period, or lie on either side of it."""
        found = []
        for day in (min(self._days) - 1, *left, max(self._days) + 1) if self._days else ():
            with suppress(FileError):
                stored = self._store.legible_record(day)
                if stored and not self._planner.agrees(stored.segment, stored.settings):
                    found.append(day)
        return found
