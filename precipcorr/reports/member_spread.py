"""How far the stored members of a product lie apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..grids.latlon import LatLonGrid
from ..store.store import Store
from ..windows.base import DaySums, Windows


@dataclass(frozen=True)
class MemberSpread:
    """Standard deviations over a window are in mm/day, and NaN where a member is absent."""

    stores: Sequence[Store]
    grid: LatLonGrid
    windows: Windows

    def of_totals(self, label: int) -> np.ndarray:
        means = (self.windows.mean(label, partial(self._sums, store)) for store in self.stores)
        return np.std(list(means), axis=0, ddof=1)

    def of_hours(self, label: int) -> np.ndarray:
        """Each hour's, added up."""

        def sums(day: int) -> DaySums:
            mean, squares = np.zeros((2, 24, *self.grid.shape))
            for count, store in enumerate(self.stores, 1):
                change = self._hours(store, day) - mean
                mean += change / count
                squares += change**2 * (count - 1) / count
            return self.windows.split(day).sums(np.sqrt(squares / (len(self.stores) - 1)))

        return self.windows.mean(label, sums)

    def series(self, days: Sequence[int], cell: tuple[int, int]) -> np.ndarray:
        """As (member, hour), in mm/h."""
        hours = [[self._hours(each, day)[:, *cell].copy() for day in days] for each in self.stores]
        return 3600 * np.reshape(hours, (len(self.stores), -1))

    def _sums(self, store: Store, day: int) -> DaySums:
        return self.windows.split(day).sums(self._hours(store, day))

    def _hours(self, store: Store, day: int) -> np.ndarray:
        found = store.read(day, lambda stored: stored.read("PRECTOT") if stored.has_total else None)
        if found is None or found.shape[1:] != self.grid.shape:
            return np.full((24, *self.grid.shape), np.nan, np.float32)
        return found
