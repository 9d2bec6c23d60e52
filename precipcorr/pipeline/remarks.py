"""What the engine noticed about its inputs, gathered for the report of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..disaggregation.timing import SetAside, Timing
from ..formats.backgrounds.hourly import Rain
from ..formats.findings import IMPOSSIBLE, WORLD_RECORD, Finding
from ..sources.observations import Observations, Observed
from ..sources.timing import TimingSource
from ..windows.base import DaySums
from ..windows.calendar import hours_of, listed

SHOWN_FINDINGS = 5  # of each kind in the report of a run; the files in reports/ have all


@dataclass
class InputRemarks:
    """Remarks on observations are kept by window, since two tasks may both read the same one."""

    background_negatives: int = 0
    observed_negatives: dict[str, int] = field(default_factory=dict)
    days_by_doubt: dict[str, set[int]] = field(default_factory=dict)  # the text has "{days}" in it
    # By kind and date: how many there are, and the first few.
    findings: dict[tuple[str, int], tuple[int, list[Finding]]] = field(default_factory=dict)
    set_aside: set[SetAside] = field(default_factory=set)  # of the gauges that give the timing

    @property
    def negatives(self) -> int:
        """How many tiny negative values were set to zero."""
        return self.background_negatives + sum(self.observed_negatives.values())

    def add_background(
        self, days: range, sums: DaySums, fields: Mapping[str, Sequence[Rain]]
    ) -> None:
        self.background_negatives += sum(day.negatives for each in fields.values() for day in each)
        wettest = np.fmax.reduce(sums.early + sums.late, axis=(1, 2))
        for day, most in zip(days, wettest, strict=True):
            if np.isnan(most):
                self._doubt("No cell has a whole day of background on {days}.", range(day, day + 1))
            elif most > WORLD_RECORD:
                text = "The background passes the world record on {days}: check its units."
                self._doubt(text, range(day, day + 1))

    def add_window(self, observations: Observations, label: int, observed: Observed) -> None:
        if observed.negatives:
            self.observed_negatives[observations.text(label)] = observed.negatives
        if any(finding.reason == IMPOSSIBLE for finding in observed.rejected):
            self.add_impossible("Observations pass", observations.days(label))
        elif np.isnan(observed.values).all():
            self._doubt("Nothing at all was observed on {days}.", observations.days(label))

    def add_timing(
        self, days: range, sources: Sequence[TimingSource], used: Sequence[Timing]
    ) -> None:
        for source, timing in zip(sources, used, strict=True):
            self.set_aside |= timing.set_aside
            timing.set_aside.clear()
            name = source.name.replace("{", "{{").replace("}", "}}")
            for day in (each for each in days if not source.held(hours_of(each))):
                self._doubt(f"No timing came from {name} for {{days}}.", range(day, day + 1))

    def add_impossible(self, subject: str, days: range) -> None:
        advice = "Those values count as missing: check the files and their units."
        self._doubt(f"{subject} the world record on {{days}}. {advice}", days)

    def add_findings(self, by_date: Mapping[int, Sequence[Finding]]) -> None:
        for day, found in by_date.items():
            for kind in {finding.kind for finding in found}:
                alike = [finding for finding in found if finding.kind == kind]
                self.findings[kind, day] = len(alike), alike[:SHOWN_FINDINGS]

    def add(self, other: "InputRemarks") -> None:
        self.background_negatives += other.background_negatives
        self.observed_negatives |= other.observed_negatives
        self.findings |= other.findings
        self.set_aside |= other.set_aside
        for text, days in other.days_by_doubt.items():
            self.days_by_doubt.setdefault(text, set()).update(days)

    def doubts(self) -> list[str]:
        """Say what looks wrong in the inputs."""
        return [text.format(days=listed(days)) for text, days in self.days_by_doubt.items()]

    def _doubt(self, text: str, days: range) -> None:
        self.days_by_doubt.setdefault(text, set()).update(days)
