"""Daily windows whose end moves from day to day. Each begins where the one before it ended."""

from collections.abc import Callable

import numpy as np

from .base import Choice, DaySums, Split, Windows, signs_at_edges
from .calendar import days_of
from .schedule import Schedule

_REACH = range(-3, 5)  # labels around a day, among which are its windows and the one before them


class ShiftingWindows(Windows):
    """Daily windows that follow the reading times of gauges.

    ``owners`` says for each cell which gauge of the schedule it follows.

    A window's "mean" is its total, as the observation is, even if it has 23 or 25 hours.
    """

    def __init__(self, schedule: Schedule, owners: np.ndarray) -> None:
        used, inverse = np.unique(owners, return_inverse=True)
        self._schedule, self._owners = schedule.only(used), inverse.reshape(owners.shape)

    def ends(self, label: int) -> np.ndarray:
        """Give the hour since 1970 at which a window ends in each cell."""
        return self._schedule.ends(label)[self._owners]

    def split(self, day: int) -> Split:
        start = self._window(day, late=True)[1] - 24 * day
        return Split(start.clip(0).astype(np.uint8)[self._owners])

    def labels(self, day: int) -> range:
        early, late = (self._window(day, side)[0] for side in (False, True))
        return range(int(early.min()), int(late.max()) + 1)

    def hours(self, label: int) -> range:
        ends = self._schedule.ends
        return range(int(ends(label - 1).min()), int(ends(label).max()))

    def hours_of_cell(self, label: int, cell: tuple[int, int]) -> range:
        return range(int(self.ends(label - 1)[cell]), int(self.ends(label)[cell]))

    def hours_around(self, day: int) -> range:
        return range(int(self._window(day, False)[1].min()), int(self._window(day, True)[2].max()))

    def choices(self, day: int, late: bool) -> list[Choice]:
        """Tell which window the early or late part of a day is in.

        An empty window is among them, with no cell, so that its observations are reported.
        """
        labels = self._window(day, late)[0]
        first = min(labels.min(), self._window(day, False)[0].max() + 1)
        return [Choice(n, (labels == n)[self._owners]) for n in range(first, labels.max() + 1)]

    def splits(self, days: range) -> Split:
        return Split(np.array([self.split(day).hours for day in days]))

    def edges(self, days: range, late: bool) -> tuple[np.ndarray, np.ndarray]:
        edges = np.array([self._window(day, late)[1:] - 24 * day for day in days])
        return edges[:, 0][:, self._owners], edges[:, 1][:, self._owners]

    def mean(self, label: int, sums: Callable[[int], DaySums]) -> np.ndarray:
        total = np.where(self.ends(label) > self.ends(label - 1), 0.0, np.nan)
        hours = self.hours(label)
        for day in days_of(hours) if hours else ():
            for late in (False, True):
                if (inside := self._window(day, late)[0] == label).any():
                    np.add(total, sums(day)[late], out=total, where=inside[self._owners])
        return total

    def edge_signs(self, day: int, hour: int) -> np.ndarray:
        early, late = self._window(day, False), self._window(day, True)
        _, start, end = np.where(24 * day + hour < late[1], early, late)
        return signs_at_edges(24 * day + hour - start, end - start)[self._owners]

    def _window(self, day: int, late: bool) -> np.ndarray:
        """Give each gauge's window at a day's first or last hour: its label, start and end."""
        ends = np.array([self._schedule.ends(day + shift) for shift in _REACH])
        hour = 23 if late else 0
        at = np.argmax(ends > 24 * day + hour, axis=0)
        gauges = np.arange(at.size)
        return np.array([day + _REACH.start + at, ends[at - 1, gauges], ends[at, gauges]])
