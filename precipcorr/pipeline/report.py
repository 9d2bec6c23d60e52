"""What a run did, and the lines in which it says so."""

from dataclasses import dataclass, field

from ..formats.findings import Finding
from ..store.findings import FOLDER, UNDATED
from ..windows.calendar import day_text, listed
from .budget import EXTREME_FACTOR, WaterBudget
from .product import MEMBERS
from .remarks import SHOWN_FINDINGS, InputRemarks

_WHY_LEFT_OUT = (
    "A UTC day needs the whole of each observation day that it touches. To write such days as "
    "provisional, use --on-gap keep-background."
)


@dataclass
class RunReport:
    """The outcome of a run."""

    made: list[int] = field(default_factory=list)
    uncounted: list[int] = field(default_factory=list)  # made, but not in the budget
    up_to_date: list[int] = field(default_factory=list)
    provisional: dict[int, tuple[str, ...]] = field(default_factory=dict)  # with what they lack
    impossible: list[int] = field(default_factory=list)
    kept: list[int] = field(default_factory=list)  # not up to date, but their inputs are gone
    damaged: list[int] = field(default_factory=list)  # likewise, and damaged or lost
    spoiled: list[int] = field(default_factory=list)  # found damaged, and not made again
    mended: list[int] = field(default_factory=list)  # among those made
    unlike: list[int] = field(default_factory=list)  # stored days that have other settings
    blanked: list[int] = field(default_factory=list)  # kept, since the background has holes
    table_faults: list[Finding] = field(default_factory=list)  # on stations and lines of tables
    cut_ends: dict[int, str] = field(default_factory=dict)  # beside an open period: what they lack
    hours_unused: bool = False  # whether the observations have hours, and there is no timing
    budget: WaterBudget = field(default_factory=WaterBudget)
    remarks: InputRemarks = field(default_factory=InputRemarks)
    members: list["RunReport"] = field(default_factory=list)

    def rows(self) -> list[tuple[str, str]]:
        """Give the summary, as lines with a label each."""
        rows = [("Days written", _count(self.made))]
        for label, days in (
            ("Made again after damage", self.mended),
            ("Already up to date", self.up_to_date),
            ("Kept, for lack of inputs", self.kept),
            ("Damaged or lost, with no inputs", self.damaged),
            ("Provisional", list(self.provisional)),
            ("Not written, for lack of background", self.impossible),
        ):
            if days:
                rows.append((label, _count(days)))
        rows += [
            ("Left out", f"{day_text(day)} lacks {lack}") for day, lack in self.cut_ends.items()
        ]
        if self.cut_ends:
            rows.append(("", _WHY_LEFT_OUT))
        if members := self.members:
            made, held = (sum(len(getattr(m, n)) for m in members) for n in ("made", "up_to_date"))
            rows.append(
                (
                    "Members",
                    f"{len(members)}, in {MEMBERS}/: {made:,} days written, {held:,} up to date",
                )
            )
        budget = self.budget
        if not budget.area:
            return rows
        peak = budget.peak
        if self.uncounted:
            why = "written by a worker that then died, or by another run"
            rows.append(("Not in the figures below", f"{_count(self.uncounted)}, {why}"))
        rows += [
            ("Mean before", f"{budget.before / budget.area:.3f} mm/day"),
            ("Mean after", f"{budget.after / budget.area:.3f} mm/day"),
            ("Cells corrected", f"{100 * budget.corrected / budget.cells:.1f} %"),
            ("Added by option M", f"{budget.added / budget.area:.4f} mm/day"),
            ("Observed but not placed", f"{budget.unplaced / budget.area:.4f} mm/day"),
        ]
        for number, (name, water) in enumerate(budget.timed.items()):
            share = f"{100 * water / (budget.after or 1):.0f} % of the rain"
            rows.append(
                ("" if number else "Hours taken from", f"{name.partition(' ')[2]}: {share}")
            )
        if faults := sorted(self.remarks.set_aside):
            rows.append(("Timing set aside", f"{len(faults):,} gauge-days"))
            rows += [
                ("", f"{day_text(n.day)}, {n.station}; {n.reason}") for n in faults[:SHOWN_FINDINGS]
            ]
        if not budget.moved:  # otherwise no hour is a mere multiple of the model's
            place = f"{day_text(peak.day)} at {peak.lat:g}, {peak.lon:g}"
            extreme = f"{budget.extreme:,} of {budget.cells:,} cell-days"
            rows.append(("Largest factor", f"{peak.factor:,.1f} on {place}"))
            rows.append((f"Factors above {EXTREME_FACTOR}", extreme))
        if negatives := self.remarks.negatives:
            rows.append(("Tiny negatives set to zero", f"{negatives:,}"))
        if budget.incomplete:
            rows.append(("Background missing", f"{budget.incomplete:,} cell-days"))
        if self.table_faults:
            listed_in = (
                f"{len(self.table_faults):,}, listed in {FOLDER}/{UNDATED}.csv in the output"
            )
            rows.append(("Faulty stations and lines", listed_in))
            rows += [("", f"{each.kind}: {each}") for each in self.table_faults[:SHOWN_FINDINGS]]
        return rows + self._finding_rows("rejected") + self._finding_rows("unmet")

    def _finding_rows(self, kind: str) -> list[tuple[str, str]]:
        days = {
            day: found for (k, day), found in sorted(self.remarks.findings.items()) if k == kind
        }
        if not days:
            return []
        count = sum(number for number, _ in days.values())
        examples = [
            f"{day_text(day)}, {each}" for day, (_, found) in days.items() for each in found
        ]
        label = "Observations rejected" if kind == "rejected" else "Constraints not met"
        heading = label, f"{count:,}, listed in {FOLDER}/ in the output"
        return [heading, *(("", text) for text in examples[:SHOWN_FINDINGS])]

    def refusal(self) -> str | None:
        """Say why the run must count as failed, if it must."""
        if self.spoiled:
            return (
                f"These days share a file with new ones, and are damaged: {listed(self.spoiled)}"
                ". The old file is kept as *.damaged. Run their period again."
            )
        if not self.blanked:
            refusals = enumerate((member.refusal() for member in self.members), 1)
            return next((f"Member {number}: {text}" for number, text in refusals if text), None)
        return (
            "The background has lost many of its values, so these final days stay as they are: "
            f"{listed(self.blanked)}. Restore it; or, if it is right, use correct or run "
            "with --force."
        )

    def doubts(self) -> list[str]:
        """Say what looks wrong in the inputs."""
        found = self.remarks.doubts()
        if self.budget.before and not 0.1 < self.budget.after / self.budget.before < 10:
            found.append("The mean changed more than tenfold. Check the units of both inputs.")
        return found

    def warnings(self) -> list[str]:
        """Give the doubts, any mix of settings in the store, and the notes."""
        found = self.doubts()
        if self.unlike:
            found.append(
                f"Other days here were made with other settings, such as {listed(self.unlike)}."
            )
        elif days := {day for member in self.members for day in member.unlike}:
            found.append(
                f"The members have another seed or size on other days, such as {listed(days)}, and "
                "totals do not hold where the two meet. Run their whole period."
            )
        return found + self.notes()

    def notes(self) -> list[str]:
        """Say what is common, and yet worth knowing."""
        budget, found = self.budget, []
        if self.provisional:
            day = min(self.provisional)
            found.append(
                f"{day_text(day)} is provisional. It lacks {'; '.join(self.provisional[day])}."
            )
        if self.hours_unused and self.made:
            found.append(
                "The observations have hours, and only their daily totals were used. Give them as "
                "--timing too, to take the hours from them."
            )
        if budget.extreme and not budget.moved:
            found.append(
                "Extreme factors pile a window's rain into its few wet hours; --hours smooth, or "
                "--max-factor with option M, limits that."
            )
        return found


def _count(days: list[int]) -> str:
    return f"{len(days):,} ({listed(days)})" if days else "0"
