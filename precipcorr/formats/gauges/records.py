"""Daily amounts at rain gauges, held in memory."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from ...grids.base import Points
from ...local_time import LOCAL, STANDARD, LocalTime
from ...messages import get_logger
from ...windows.end_of_day import UNKNOWN, EndOfDay, ShiftingEnd
from ..findings import Finding
from .clocks import EodOption, ReadingTimes
from .rows import Origin

log = get_logger(__name__)
REPORT = np.dtype([("day", "i4"), ("gauge", "i4"), ("value", "f8")])
FAULT = np.dtype([*REPORT.descr, ("reason", "i4")])


def between(records: np.ndarray, days: range) -> np.ndarray:
    """Return the records that lie in some days. ``records`` are sorted by day."""
    first, stop = (
        bisect_left(records, day, key=itemgetter("day")) for day in (days.start, days.stop)
    )
    return records[first:stop]


class Reports(Mapping[int, np.ndarray]):
    """A mapping from the day to every gauge's mm, NaN without a report.

    Only the reports take up memory.
    """

    def __init__(self, days: Sequence[int], records: np.ndarray, gauges: int) -> None:
        self._days = dict.fromkeys(days)
        self._records = records
        self._gauges = gauges

    def __getitem__(self, day: int) -> np.ndarray:
        if day not in self._days:
            raise KeyError(day)
        found = between(self._records, range(day, day + 1))
        values = np.full(self._gauges, np.nan)
        values[found["gauge"]] = found["value"]
        return values

    def __iter__(self) -> Iterator[int]:
        return iter(self._days)

    def __len__(self) -> int:
        return len(self._days)

    def table(self, days: Sequence[int]) -> np.ndarray:
        """Return some of the days, given in rising order, as (day, gauge)."""
        found = between(self._records, range(days[0], days[-1] + 1))
        rows = np.full(days[-1] - days[0] + 1, len(days))  # other days go to a spare row
        rows[np.array(days) - days[0]] = np.arange(len(days))
        values = np.full((len(days) + 1, self._gauges), np.nan)
        values[rows[found["day"] - days[0]], found["gauge"]] = found["value"]
        return values[:-1]

    def during(self, days: range) -> "Reports":
        held = [day for day in days if day in self._days]
        return Reports(held, between(self._records, days), self._gauges)

    def only(self, kept: np.ndarray) -> "Reports":
        return Reports(list(self), self._records[kept[self._records["gauge"]]], self._gauges)


@dataclass(eq=False)
class Gauges:
    """The daily records of a set of gauges, with their places, reading times and faults."""

    name: str
    stations: tuple[str, ...]
    places: Points
    days: Reports
    clocks: ReadingTimes
    faults: np.ndarray  # the values that were left out, by day
    reasons: Mapping[int, str]
    remarks: Sequence[Finding]  # faults of stations and lines, which belong to no day
    origins: Sequence[Origin]
    step: int = 0  # minutes, of the shortest steps that were summed to days
    notes: Sequence[str] = ()  # for people: how the rows were read
    options_used: Collection[str] = ()

    def during(self, days: range) -> "Gauges":
        """Return the records of just these days, without the remarks and the files' traits."""
        faults = between(self.faults, days)
        reasons = {number: self.reasons[number] for number in faults["reason"].tolist()}
        return replace(
            self,
            days=self.days.during(days),
            faults=faults,
            reasons=reasons,
            remarks=(),
            origins=(),
        )

    def only(self, kept: np.ndarray) -> "Gauges":
        """Return the same gauges, with no reports from the stations that are not ``kept``."""
        return replace(self, days=self.days.only(kept))

    def left_out(self, day: int) -> list[Finding]:
        """Return the values of a day that were left out, each with its reason."""
        lat, lon = self.places.lat, self.places.lon
        return [
            Finding(
                "rejected", self.stations[n], float(lat[n]), float(lon[n]), value, self.reasons[why]
            )
            for _, n, value, why in between(self.faults, range(day, day + 1)).tolist()
        ]

    def end_of_day(self, general: EodOption) -> EndOfDay | ShiftingEnd | None:
        """Return when each gauge's day ends; None if there is no more to go by than ``general``.

        A station's own hour comes first, then ``general`` (from --eod), its network's custom, and
        its nearest neighbour's hour.
        """
        local = isinstance(general, LocalTime) and general.zone in (LOCAL, STANDARD)
        if not (self.clocks.known or local):
            return None
        schedule, known = self.clocks.schedule(general)
        own = self.clocks.listed > 0
        own[self.clocks.spells[0]] = True
        if own.all() and not (general is None or isinstance(general, int) or self.step):
            log.warning("--eod is not used, since every gauge has its own hour.")
        if not known.all():
            log.warning(
                "%d of the gauges, such as %s, do not say when their day ends, and take the hour "
                "of their nearest neighbour. Set --eod for them, or give each an eod in the list "
                "of stations.",
                np.count_nonzero(~known),
                self.stations[int(known.argmin())],
            )
        days = range(min(self.days, default=0), max(self.days, default=0) + 1)
        if (hours := schedule.steady(days)) is not None:
            if isinstance(general, int) and general not in hours:
                log.warning("--eod %d is not used, since every gauge has its own hour.", general)
            return EndOfDay(self.places, np.where(known, hours, UNKNOWN))
        numbers = np.where(known, np.arange(known.size), UNKNOWN)
        return ShiftingEnd(schedule, EndOfDay(self.places, numbers))
