"""What a run did, counted day by day and added up."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..disaggregation.scaling import DayCorrection
from ..formats.findings import IMPOSSIBLE, WORLD_RECORD, Finding
from ..sources.observations import Observations, Observed
from ..store.findings import FOLDER, UNDATED
from ..windows.base import DaySums
from ..windows.calendar import day_text, listed
from .product import MEMBERS

EXTREME_FACTOR = 100
_WHY_LEFT_OUT = (
    "A UTC day needs the whole of each observation day that it touches. To write such days as "
    "provisional, use --on-gap keep-background."
)
_SHOWN = 5  # findings; the reports have all


class Peak(NamedTuple):
    factor: float = 0.0
    day: int = 0
    lat: float = 0.0
    lon: float = 0.0


@dataclass
class Tally:
    """Water is in mm times km2, so that dividing by ``area`` gives mm/day."""

    area: float = 0.0
    before: float = 0.0
    after: float = 0.0
    added: float = 0.0
    unplaced: float = 0.0
    cells: int = 0
    corrected: int = 0
    extreme: int = 0
    incomplete: int = 0
    negatives: int = 0
    moved: int = 0  # days whose hours are not the model's
    peak: Peak = field(default_factory=Peak)
    blanked: set[int] = field(default_factory=set)  # days kept from a background full of holes
    # By window, since neighbouring runs both read the windows that they share.
    observed_negatives: dict[str, int] = field(default_factory=dict)
    remarks: dict[str, set[int]] = field(default_factory=dict)
    findings: dict[tuple[str, int], tuple[int, list[Finding]]] = field(default_factory=dict)

    def add_days(self, correction: DayCorrection, sums: DaySums) -> None:
        grid, split, days = correction.grid, correction.split.hours, correction.days
        early, late = correction.early, correction.late
        before = sums.early + sums.late
        whole = ~np.isnan(before)
        complete = whole.all()

        def water(depth: np.ndarray) -> float:
            by_row = np.sum(depth if complete else np.where(whole, depth, 0), axis=(0, 2))
            return float(by_row @ grid.row_areas)

        (hours, rows, columns), rate = correction.night_rain
        added = float((rate * grid.row_areas[rows]).sum()) * 3600
        self.area += water(whole)
        self.before += water(before)
        self.after += water(sums.early * early.factor + sums.late * late.factor) + added
        self.added += added
        for part, is_early in ((early, True), (late, False)):
            if (left := (part.shortfall > 0) & ~part.added).any():
                self.unplaced += (
                    water(part.shortfall * left * (split if is_early else 24 - split)) / 24
                )

        first = np.where(split > 0, early.factor, late.factor)
        largest = np.maximum(first, late.factor)
        changed = (first != 1) | (late.factor != 1)
        changed[hours // 24, rows, columns] = True
        self.cells += whole.size
        self.incomplete += whole.size - int(np.count_nonzero(whole))
        self.corrected += int(np.count_nonzero(changed))
        self.extreme += int(np.count_nonzero(largest > EXTREME_FACTOR))
        wettest = before.max(axis=(1, 2)) if complete else np.fmax.reduce(before, axis=(1, 2))
        for at in np.flatnonzero(~(wettest <= WORLD_RECORD)):
            text = "The background passes the world record on {days}: check its units."
            empty = "No cell has a whole day of background on {days}."
            self.remark(empty if np.isnan(wettest[at]) else text, days[at : at + 1])
        at = len(days) - 1 - largest.max(axis=(1, 2))[::-1].argmax()  # of equals, the latest
        row, column = np.unravel_index(largest[at].argmax(), grid.shape)
        place = float(grid.lat.centres[row]), float(grid.lon.centres[column])
        self.peak = max(self.peak, Peak(float(largest[at, row, column]), days[at], *place))

    def add_moved(self, correction: DayCorrection, gained: np.ndarray) -> None:
        """The scaled hours have gained this, and not the night's rain that `add_days` counted."""
        (_, rows, _), rate = correction.night_rain
        areas = correction.grid.row_areas
        self.after += 3600 * float(
            gained.sum(axis=(0, 2), dtype=float) @ areas - rate @ areas[rows]
        )
        self.moved += len(correction.days)

    def add_window(self, observations: Observations, label: int, observed: Observed) -> None:
        if observed.negatives:
            self.observed_negatives[observations.text(label)] = observed.negatives
        if any(finding.reason == IMPOSSIBLE for finding in observed.rejected):
            self.add_impossible("Observations pass", observations.days(label))
        elif np.isnan(observed.values).all():
            self.remark("Nothing at all was observed on {days}.", observations.days(label))

    def add_impossible(self, subject: str, days: range) -> None:
        advice = "Those values count as missing: check the files and their units."
        self.remark(f"{subject} the world record on {{days}}. {advice}", days)

    def add_findings(self, findings: dict[int, list[Finding]]) -> None:
        """Keep the count of each kind on each date, and the first few."""
        for day, found in findings.items():
            for kind in {finding.kind for finding in found}:
                alike = [finding for finding in found if finding.kind == kind]
                self.findings[kind, day] = len(alike), alike[:_SHOWN]

    def remark(self, text: str, days: range) -> None:
        self.remarks.setdefault(text, set()).update(days)

    def doubts(self) -> list[str]:
        """What looks wrong in the inputs."""
        return [text.format(days=listed(days)) for text, days in self.remarks.items()]

    def add(self, other: "Tally") -> None:
        if not (other.cells or other.blanked):
            return
        for name, value in vars(other).items():
            if isinstance(value, int | float):
                setattr(self, name, getattr(self, name) + value)
        self.peak = max(self.peak, other.peak)
        self.observed_negatives |= other.observed_negatives
        self.findings |= other.findings
        self.blanked |= other.blanked
        for text, days in other.remarks.items():
            self.remarks.setdefault(text, set()).update(days)


@dataclass
class RunReport:
    """The outcome of a run."""

    made: list[int] = field(default_factory=list)
    up_to_date: list[int] = field(default_factory=list)
    provisional: dict[int, tuple[str, ...]] = field(default_factory=dict)  # with what they lack
    impossible: list[int] = field(default_factory=list)
    kept: list[int] = field(default_factory=list)  # not up to date, but their inputs are gone
    damaged: list[int] = field(default_factory=list)  # likewise, and damaged or lost
    spoiled: list[int] = field(default_factory=list)  # found damaged, and not made again
    mended: list[int] = field(default_factory=list)  # among those made
    unlike: list[int] = field(default_factory=list)  # stored days that have other settings
    remarks: list[Finding] = field(default_factory=list)  # on stations and lines of tables
    cut_ends: dict[int, str] = field(default_factory=dict)  # beside an open period: what they lack
    tally: Tally = field(default_factory=Tally)
    members: list["RunReport"] = field(default_factory=list)

    def rows(self) -> list[tuple[str, str]]:
        """Labelled lines for people."""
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
        rows += [("", _WHY_LEFT_OUT)] * bool(self.cut_ends)
        if members := self.members:
            made, held = (sum(len(getattr(m, n)) for m in members) for n in ("made", "up_to_date"))
            rows.append(
                (
                    "Members",
                    f"{len(members)}, in {MEMBERS}/: {made:,} days written, {held:,} up to date",
                )
            )
        tally = self.tally
        if not tally.area:
            return rows
        peak = tally.peak
        rows += [
            ("Mean before", f"{tally.before / tally.area:.3f} mm/day"),
            ("Mean after", f"{tally.after / tally.area:.3f} mm/day"),
            ("Cells corrected", f"{100 * tally.corrected / tally.cells:.1f} %"),
            ("Added by option M", f"{tally.added / tally.area:.4f} mm/day"),
            ("Observed but not placed", f"{tally.unplaced / tally.area:.4f} mm/day"),
        ]
        if not tally.moved:  # otherwise no hour is a mere multiple of the model's
            place = f"{day_text(peak.day)} at {peak.lat:g}, {peak.lon:g}"
            extreme = f"{tally.extreme:,} of {tally.cells:,} cell-days"
            rows.append(("Largest factor", f"{peak.factor:,.1f} on {place}"))
            rows.append((f"Factors above {EXTREME_FACTOR}", extreme))
        if negatives := tally.negatives + sum(tally.observed_negatives.values()):
            rows.append(("Tiny negatives set to zero", f"{negatives:,}"))
        if tally.incomplete:
            rows.append(("Background missing", f"{tally.incomplete:,} cell-days"))
        if self.remarks:
            listed_in = f"{len(self.remarks):,}, listed in {FOLDER}/{UNDATED}.csv in the output"
            rows.append(("Faulty stations and lines", listed_in))
            rows += [("", f"{each.kind}: {each}") for each in self.remarks[:_SHOWN]]
        return rows + self._finding_rows("rejected") + self._finding_rows("unmet")

    def _finding_rows(self, kind: str) -> list[tuple[str, str]]:
        days = {day: found for (k, day), found in sorted(self.tally.findings.items()) if k == kind}
        if not days:
            return []
        count = sum(number for number, _ in days.values())
        examples = [
            f"{day_text(day)}, {each}" for day, (_, found) in days.items() for each in found
        ]
        label = "Observations rejected" if kind == "rejected" else "Constraints not met"
        heading = label, f"{count:,}, listed in {FOLDER}/ in the output"
        return [heading, *(("", text) for text in examples[:_SHOWN])]

    def refusal(self) -> str | None:
        if self.spoiled:
            return (
                f"These days share a file with new ones, and are damaged: {listed(self.spoiled)}"
                ". The old file is kept as *.damaged. Run their period again."
            )
        if not self.tally.blanked:
            refusals = enumerate((member.refusal() for member in self.members), 1)
            return next((f"Member {number}: {text}" for number, text in refusals if text), None)
        return (
            "The background has lost many of its values, so these final days stay as they are: "
            f"{listed(self.tally.blanked)}. Restore it; or, if it is right, use correct or run "
            "with --force."
        )

    def doubts(self) -> list[str]:
        """What looks wrong in the inputs."""
        found = self.tally.doubts()
        if self.tally.before and not 0.1 < self.tally.after / self.tally.before < 10:
            found.append("The mean changed more than tenfold. Check the units of both inputs.")
        return found

    def warnings(self) -> list[str]:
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
        """What is common, and yet worth knowing."""
        tally, found = self.tally, []
        if self.provisional:
            day = min(self.provisional)
            found.append(
                f"{day_text(day)} is provisional. It lacks {'; '.join(self.provisional[day])}."
            )
        if tally.extreme and not tally.moved:
            found.append(
                "Extreme factors pile a window's rain into its few wet hours; --hours smooth, or "
                "--max-factor with option M, limits that."
            )
        return found


def _count(days: list[int]) -> str:
    return f"{len(days):,} ({listed(days)})" if days else "0"
