"""How far the stored members of a product lie apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..grids.base import Grid
from ..pipeline.accumulation import Accumulator
from ..pipeline.cache import Cache
from ..store.store import Store
from ..windows.base import Windows


@dataclass(frozen=True)
class MemberSpread:
    """Standard deviations over a window are in mm/day, and NaN where a member is absent."""

    stores: Sequence[Store]
    grid: Grid
    windows: Windows

    def of_totals(self, label: int) -> np.ndarray:
        """Give the standard deviation of the members' means over a window."""
        means = [self._mean(label, partial(self._hours, store)) for store in self.stores]
        return np.std(means, axis=0, ddof=1)

    def of_hours(self, label: int) -> np.ndarray:
        """Give the standard deviation of each hour, added up over a window."""

        def deviations(day: int) -> np.ndarray:
            mean, squares = np.zeros((2, 24, *self.grid.shape))
            for count, store in enumerate(self.stores, 1):  # Welford's method
                change = self._hours(store, day) - mean
                mean += change / count
                squares += change**2 * (count - 1) / count
            return np.sqrt(squares / (len(self.stores) - 1))

        return self._mean(label, deviations)

    def series(self, days: Sequence[int], cell: tuple[int, int]) -> np.ndarray:
        """Give the hours of one cell as (member, hour), in mm/h."""
        hours = [[self._hours(each, day)[:, *cell].copy() for day in days] for each in self.stores]
        return 3600 * np.reshape(hours, (len(self.stores), -1))

    def _mean(self, label: int, hours: Callable[[int], np.ndarray]) -> np.ndarray:
        accumulator = Accumulator([self.windows], lambda days: [hours(days.start)[None]], Cache())
        return accumulator.window_mean(0, label)

    def _hours(self, store: Store, day: int) -> np.ndarray:
        found = store.read(day, lambda stored: stored.read("PRECTOT") if stored.has_total else None)
        if found is None or found.shape[1:] != self.grid.shape:
            return np.full((24, *self.grid.shape), np.nan, np.float32)
        return found
