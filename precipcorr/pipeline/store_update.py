"""What one run does to one store: preparing it, following its days, and the report."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from ..errors import FileError
from ..messages import get_logger
from ..store.findings import write_table_faults
from ..store.folders import other_layouts
from ..store.mixed import note_latest
from ..windows.calendar import listed
from .overwrite import Action, DayDecision, Reason, decide
from .planning import Planner
from .report import RunReport
from .tasks import MemberResult

log = get_logger(__name__)


class StoreUpdate:
    """Follows the days of one member. Decisions pass through in batches; only their dates stay."""

    def __init__(self, planner: Planner, member: int) -> None:
        self._planner = planner
        self._member = member
        self._store = planner.index(member).store
        self._report = RunReport()
        self._known_damage = set(self._store.damaged())
        self._days: set[int] = set()
        self._unwritten: set[int] = set()  # those that are not in the store after the run
        self._segments: set[int] = set()  # of the days that are made

    def enter(self, decisions: Sequence[DayDecision]) -> list[DayDecision]:
        """Note what will become of some days, and give those that are to be made."""
        store, report, due = self._store, self._report, []
        for decision in decisions:
            day, provenance = decision.day, decision.provenance
            if provenance is None:
                self._unwritten.add(day)
                if decision.reason is Reason.NO_BACKGROUND:
                    report.impossible.append(day)
                continue
            if provenance.missing:
                report.provisional[day] = provenance.missing
            if decision.action is Action.MAKE:
                store.layout.check(provenance)
                self._segments.add(provenance.segment)
                due.append(decision)
            elif decision.action is not Action.SKIP:
                (report.damaged if store.is_damaged(day) else report.kept).append(day)
        report.mended += [each.day for each in due if store.is_damaged(each.day)]
        if not self._days:
            self._prepare()
        self._days |= {each.day for each in decisions}
        return due

    def collect(
        self, decisions: Mapping[int, DayDecision], result: MemberResult, repeated: bool
    ) -> None:
        """Take in the result of a task.

        If it may have been ``repeated``, the days that it found done are those of its first try.
        """
        for day in decisions.keys() - result.versions.keys() if repeated else ():
            if (wanted := decisions[day].provenance) and self._store.holds(wanted):
                self._report.made.append(day)
                self._report.uncounted.append(day)
        for day, version in result.versions.items():
            if provenance := decisions[day].provenance:
                self._planner.index(self._member).note(version, provenance)
        self._report.made += result.versions
        self._report.blanked += result.blanked
        self._report.budget.add(result.budget)
        self._report.remarks.add(result.remarks)

    def repairs(self) -> list[DayDecision]:
        """Decide anew on the days that proved damaged when a file of many days was rewritten."""
        days = sorted(self._new_damage() & self._days)
        return decide(self._planner, days, self._member, keep_finished=True) if days else []

    def finish(self) -> RunReport:
        """Bring the store's lists up to date, and give the report."""
        store, report = self._store, self._report
        for segment in sorted(self._segments):
            for source in self._planner.inputs(segment).observation_sources:
                if gauges := source.observations.gauges:
                    report.table_faults += gauges.remarks
        if self._segments:
            write_table_faults(store.folder, report.table_faults)
        present = self._days - self._unwritten
        left = {*report.kept, *report.damaged}
        report.made = sorted(set(report.made))
        report.up_to_date = sorted(present - left - {*report.made, *report.blanked})
        report.spoiled = sorted(self._new_damage())
        report.unlike = self._made_otherwise([*report.kept, *report.damaged, *report.impossible])
        made_before = store.state.made_days()
        report.damaged += [
            d for d in report.impossible if d in made_before and not store.version(d)
        ]
        store.state.add_made_days(present)
        if present and other_layouts(store):
            note_latest(store, present - left)
        return report

    def _new_damage(self) -> set[int]:
        return set(self._store.damaged()) - self._known_damage

    def _prepare(self) -> None:
        try:
            self._planner.product.of_member(self._member).remember()
            self._store.layout.mend()
            if not self._member:
                self._warn_of_other_layouts()
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise FileError(
                self._store.folder, f"cannot be written ({error.strerror}). Choose another folder."
            ) from None

    def _warn_of_other_layouts(self) -> None:
        for other in other_layouts(self._store):
            if only_there := set(other.days()) - set(self._store.days()):
                log.warning(
                    "%s also holds %s in the layout %s. They stay so; extract and open_product "
                    "read both layouts, but the service reads only its product's.",
                    other.folder,
                    listed(only_there),
                    other.spec.layout,
                )

    def _made_otherwise(self, left: list[int]) -> list[int]:
        """List the days with other settings that stay in the period, or lie next to it."""
        found = []
        for day in (min(self._days) - 1, *left, max(self._days) + 1) if self._days else ():
            with suppress(FileError):
                stored = self._store.legible_record(day)
                if stored and not self._planner.agrees(
                    stored.segment, stored.settings, self._member
                ):
                    found.append(day)
        return found
