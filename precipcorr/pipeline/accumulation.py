"""The stage "accumulate": hourly rain totalled over the observation windows."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..windows.base import DaySums, Windows
from ..windows.calendar import stretches
from .cache import Cache


class Accumulator:
    """Totals any hourly rain over the windows of each source of observations, by its number.

    ``read`` gives the rain of some days in kg m-2 s-1, as parts that add up to the whole, each as
    (day, hour, row, column). Only two sums of each day are kept, so a month takes little memory.
    """

    def __init__(
        self,
        windows: Sequence[Windows],
        read: Callable[[range], Sequence[np.ndarray]],
        cache: Cache,
        shared: bool = False,
    ) -> None:
        self._windows = windows
        self._read = read
        self._cache = cache
        self._shared = shared

    def window_mean(self, number: int, label: int) -> np.ndarray:
        """Give the mean over one window in mm/day: the paper's step (i)."""
        return self._windows[number].mean(label, lambda day: self.day_sums(number, day))

    def day_sums(self, number: int, day: int) -> DaySums:
        """Give a day's rain before and after the hour at which a source's windows meet."""
        sums = self._cache.get((self, day)) or self._sum(range(day, day + 1))[0]
        return sums[number]

    def read_ahead(self, days: Iterable[int]) -> None:
        """Sum many days at once, which on a small grid is far quicker than one by one."""
        for unread in stretches(day for day in days if self._cache.get((self, day)) is None):
            self._sum(unread)

    def _sum(self, days: range) -> list[list[DaySums]]:
        parts = self._read(days)
        by_source = [each.splits(days).sums(*parts) for each in self._windows]
        by_day = []
        for at, day in enumerate(days):
            by_day.append([DaySums(each.early[at], each.late[at]) for each in by_source])
            if self._cache.is_near(day):
                self._cache.put((self, day), by_day[-1], day + 1, self._shared)
        return by_day
