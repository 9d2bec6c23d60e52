"""When each of several gauges is read, where that changes with summer time or over the years."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..local_time import UTC, LocalTime

ALWAYS = -(10**6)  # days since 1970: the first day of a gauge's first spell, before any real date
_KEY_STRIDE = 4 * 10**6  # days; more than lie between any two dates, so one key holds gauge and day
_CACHE_SIZE = 256  # arrays of recent days that are kept; chosen for memory
_SHORTEST_SEASON = 28  # days that a zone keeps another offset; Morocco does so for Ramadan
_JUMP_DAYS = 4  # days after which a jump of the reading time is over; a day ends within -24 to 48 h


@dataclass(frozen=True, eq=False)
class Schedule:
    """The times at which gauges are read, as spells of days with one reading time each.

    The spells are sorted by gauge and first day. Every gauge has at least one.
    """

    owners: np.ndarray  # the gauge of each spell
    firsts: np.ndarray  # its first day
    which: np.ndarray  # the index of its time in ``times``
    times: Sequence[LocalTime]

    @classmethod
    def of(cls, time: LocalTime) -> "Schedule":
        """Return the schedule of one gauge that is always read at the same time."""
        return cls(np.zeros(1, int), np.array([ALWAYS]), np.zeros(1, int), [time])

    @property
    def size(self) -> int:
        return int(self.owners[-1]) + 1

    def only(self, kept: np.ndarray) -> "Schedule":
        """Return the schedule of some gauges, given in rising order. They are numbered anew."""
        spells = np.isin(self.owners, kept)
        owners = np.searchsorted(kept, self.owners[spells])
        return replace(self, owners=owners, firsts=self.firsts[spells], which=self.which[spells])

    def hours(self, day: int | np.ndarray, owners: np.ndarray | None = None) -> np.ndarray:
        """Return the hours after 00 UTC of a date at which all gauges, or some, are read."""
        owners = np.arange(self.size) if owners is None else owners.astype(int)
        which = self.which[np.searchsorted(self._keys, owners * _KEY_STRIDE + day, "right") - 1]
        if not self._zoned:
            return np.array([(time.minutes + 30) // 60 for time in self.times])[which]
        pairs, inverse = np.unique(
            which.astype(int) * _KEY_STRIDE + day - ALWAYS, return_inverse=True
        )
        found = [
            self.times[n // _KEY_STRIDE].hour(n % _KEY_STRIDE + ALWAYS) for n in pairs.tolist()
        ]
        return np.array(found, int)[inverse]

    def steady(self, days: range) -> np.ndarray | None:
        """Return the reading hours if they hold through these days and a further year, or None."""
        hours = self.hours(days.start)
        seasons = range(days.start, days.stop + 366, _SHORTEST_SEASON) if self._zoned else ()
        changed = self.firsts > ALWAYS
        later = self.hours(self.firsts[changed], self.owners[changed])
        same = np.array_equal(later, hours[self.owners[changed]]) and all(
            np.array_equal(self.hours(day), hours) for day in seasons
        )
        return hours if same else None

    def ends(self, day: int) -> np.ndarray:
        """Return the hour since 1970 at which each gauge's window of a date ends.

        A UTC day can hold only one such end. Where the reading time jumps back so far that it
        would hold two, the second window is empty, and its hours go to the next.
        """
        return self._cached("ends", day, self._ends)

    def _ends(self, day: int) -> np.ndarray:
        ends = self._stated(day - _JUMP_DAYS)
        for each in range(day - _JUMP_DAYS + 1, day + 1):
            stated = self._stated(each)
            crowded = (stated // 24 == ends // 24) & (ends % 24 > 0)
            ends = np.where((stated <= ends) | crowded, ends, stated)
        return ends

    def displaced(self, day: int) -> np.ndarray:
        """Mark the gauges whose window of a date is not the one that they measured."""
        start, end = self.ends(day - 1), self.ends(day)
        return (start != self._stated(day - 1)) | (end != self._stated(day)) | (start == end)

    def _stated(self, day: int) -> np.ndarray:
        return 24 * day + self._cached("hours", day, self.hours)

    def _cached(self, what: str, day: int, find: Callable[[int], np.ndarray]) -> np.ndarray:
        if (found := self._recent.get((what, day))) is None:
            if len(self._recent) > _CACHE_SIZE:
                self._recent.clear()
            found = self._recent[what, day] = find(day)
        return found

    @cached_property
    def _recent(self) -> dict[tuple[str, int], np.ndarray]:
        return {}

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.owners.astype(int) * _KEY_STRIDE + self.firsts

    @cached_property
    def _zoned(self) -> bool:
        return any(self.times[n].zone != UTC for n in np.unique(self.which))
