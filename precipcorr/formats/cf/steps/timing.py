"""What has been decided about the time of a source, and the span that it gives each value."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ....errors import FileError
from ....restarts import RUN, Restart
from ....windows.calendar import (
    CHIRPS_PENTADS,
    DAY,
    HOUR,
    PENTADS,
    Calendar,
    length_text,
    minute_text,
)
from .evidence import Evidence

# In place of the index of the running total that is to be subtracted:
NOTHING = -1  # there is none, since the value counts from the start of its own step
ELSEWHERE = -2  # it is not in this file
_LONG_AGO = -(10**10)  # minutes: the start of a run that no file dates
_STAMPED = {"start": "starting at", "middle": "centred on", "end": "ending at"}


class StepIntervals(NamedTuple):
    """The steps of one file in the order of time, without overlap. Times are in minutes."""

    stored: np.ndarray  # the index of each in the file
    starts: np.ndarray
    ends: np.ndarray
    origins: np.ndarray  # since when the stored value counts; its start, but for running totals
    before: np.ndarray  # where the total up to its start is stored


@dataclass(frozen=True)
class Timing:
    """What each stored value of a source covers in time, and how that is known.

    A source has either a ``calendar`` of whole days, or steps to be added up or divided.
    """

    step: int  # minutes
    calendar: Calendar | None = None
    stamp: str | None = None  # start, middle, end or instant, whatever the files say
    usual: str | None = None  # the same, for files that say nothing
    period: int | None = None  # minutes after which running totals start anew, or RUN
    phase: int = 0  # minutes after 00 UTC at which they do
    means: bool = False  # whether the values are mean rates since then
    by_bounds: bool = False  # whether the bounds say since when a total runs
    origin: int = _LONG_AGO  # of a run whose files do not say
    longer: tuple[tuple[int, int], ...] = ()  # past which lead time a run has which longer step
    tick: int = HOUR  # the minutes that every step and every hour is a multiple of
    units: str | None = None  # in place of the files' own
    day_bounds: int = DAY  # minutes; less where they are the first and last of the summed stamps
    option: str = "--time-stamp"
    reasons: tuple[str, ...] = field(default=(), compare=False)
    assumed: bool = field(default=False, compare=False)  # whether nothing states some of this

    def because(self, reason: str, **decided: Any) -> "Timing":
        """Return a copy with one more reason, and with the fields that it has ``decided``."""
        return replace(self, reasons=tuple(dict.fromkeys((*self.reasons, reason))), **decided)

    def restarting(self, restart: Restart) -> "Timing":
        """Return the same steps as running totals, which are stamped at their end."""
        period, phase, means = restart
        return replace(self, period=period, phase=phase, means=means, usual="end")

    def stamped(self, evidence: Evidence) -> str | None:
        """Return where in its step a stamp lies; "bounds" if these decide, None if unknown."""
        if self.stamp or evidence.bounds is not None:
            return self.stamp or "bounds"
        own = evidence.producer.stamp if evidence.producer else None
        # On whole hours, as 03 and 09 UTC are, it may as well be a run that began there.
        telling = np.any(evidence.stamps % HOUR) or (not own and self.period is None)
        if self.step < DAY and telling and np.all(2 * (evidence.stamps % self.step) == self.step):
            return "middle"
        return own or self.usual

    def edges(self, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
        """Return the start and end of each step in minutes, as if it were no running total."""
        stamped = self.stamped(evidence)
        if stamped == "bounds":
            assert evidence.bounds is not None
            return evidence.bounds[:, 0], evidence.bounds[:, 1]
        nearest = self.step // (2 * HOUR) * HOUR  # an instant serves the hours around it
        shifts = {"start": 0, "middle": self.step // 2, "end": self.step, "instant": nearest}
        starts = evidence.stamps - shifts[stamped or "end"]
        return starts, starts + self.step

    def origins(self, evidence: Evidence) -> np.ndarray:
        """Return the minute since which each stored value counts."""
        starts, ends = self.edges(evidence)
        if self.period is None:
            return starts
        if self.period != RUN:
            return (ends - self.phase - 1) // self.period * self.period + self.phase
        if self.by_bounds and evidence.bounds is not None:
            return evidence.bounds[:, 0]
        return np.full(ends.shape, self.origin) if evidence.runs is None else evidence.runs

    def leads(self, evidence: Evidence) -> np.ndarray:
        """Return the minutes from the start of each step's run, or else its origin, to its end."""
        starts = self.origins(evidence) if evidence.runs is None else evidence.runs
        return self.edges(evidence)[1] - starts

    def _check_stamps(self, evidence: Evidence) -> None:
        if evidence.zone is None:
            raise FileError(
                evidence.file,
                "names its time zone. Write it as an offset in the units, like +05:30.",
            )
        if self.stamped(evidence) is None:
            span = "hour" if self.step == HOUR else length_text(self.step)
            raise FileError(
                evidence.file,
                f"does not say whether a value belongs to the {span} before or after its time "
                f"stamp. Set {self.option} to start or end.",
            )
        starts = self.edges(evidence)[0]
        off_the_hour = np.any(starts % HOUR) and np.any((starts + evidence.zone) % HOUR)
        centred = self.stamp == "middle" and self.step > HOUR
        if self.stamp and self.step % HOUR == 0 and off_the_hour and not centred:
            raise FileError(
                evidence.file, f"has hours that do not start on the UTC hour. Check {self.option}."
            )

    def spans(self, evidence: Evidence) -> StepIntervals:
        """Return the interval that each step of a file covers. Refuse steps that overlap."""
        self._check_stamps(evidence)
        starts, ends = self.edges(evidence)
        origins = self.origins(evidence)
        before = np.full(ends.shape, NOTHING)
        if self.period is not None:
            lengths = np.full(ends.shape, self.step)
            leads = self.leads(evidence)
            for lead, length in self.longer:
                lengths[leads > lead] = length
            starts = np.maximum(ends - lengths, origins)
            totals = zip(ends.tolist(), origins.tolist(), strict=True)
            places = dict(zip(totals, evidence.index.tolist(), strict=True))
            for at in np.flatnonzero(starts > origins):
                before[at] = places.get((starts[at], origins[at]), ELSEWHERE)
        kept = np.flatnonzero(starts < ends)
        kept = kept[np.argsort(starts[kept], kind="stable")]
        spans = StepIntervals(
            *(each[kept] for each in (evidence.index, starts, ends, origins, before))
        )
        if (twice := spans.starts[1:][spans.starts[1:] < spans.ends[:-1]]).size:
            raise FileError(
                evidence.file,
                f"holds {minute_text(twice[0])} twice. Remove one of the two steps, and keep each "
                "forecast only up to the next.",
            )
        return spans

    def common_tick(self, evidence: Evidence) -> int:
        """Return the most minutes that divide the hour, and every start and end of a file's steps.

        A file whose steps cannot be timed gives an hour. It is refused, or set aside, when it is
        catalogued.
        """
        try:
            spans = self.spans(evidence)
        except FileError:
            return HOUR
        return math.gcd(HOUR, int(np.gcd.reduce(spans.starts)), int(np.gcd.reduce(spans.ends)))

    def covers(self, evidence: Evidence) -> str:
        """Describe, for people, what time a stored value covers."""
        if self.calendar:
            kinds = {PENTADS: ", of 73 a year", CHIRPS_PENTADS: ", of six a month"}
            return f"one {self.calendar.unit}{kinds.get(self.calendar, '')}"
        if self.period is not None:
            return f"{self._totals()}, in steps of {length_text(self.step)}"
        stamped = _STAMPED.get(self.stamped(evidence) or "")
        return length_text(self.step) + (f", {stamped} its stamp" if stamped else "")

    def treatment(self, unit: str) -> str | None:
        """Describe, for people, how the steps become hours or days; None if they are so already."""
        done = []
        if self.period is not None:
            done.append(f"{self._totals()}, turned into the rain of each step")
        steps = f"steps of {length_text(self.step)}"
        if self.longer:
            steps += " and longer"
        if self.calendar is None and (unit == "day" or self.step < HOUR):
            done.append(f"{steps}, summed to {unit}s")
        elif self.calendar is None and (self.step > HOUR or self.tick < HOUR or self.longer):
            done.append(f"{steps}, spread evenly over their hours")
        return "; ".join(done) or None

    def _totals(self) -> str:
        kind = "mean rates" if self.means else "running totals"
        hour = f"{self.phase // HOUR:02d} UTC"
        if self.period == RUN:
            return f"{kind} since the start of a run"
        if self.period == DAY:
            return f"{kind} since {hour}"
        return f"{kind} that start anew every {length_text(self.period or 0)} from {hour}"
