"""The hours of recording gauges, interpolated to the cells of a grid.

    w = (1 - (d / R) ** 2) / (d' ** 2 + 1 km2)

is a gauge's weight at d km from a cell's centre, and d' km from its edge. R is the distance of the
thirteenth nearest gauge, so that no gauge comes in or drops out with a step. The weights together
give one distance D, by sum w = 1 / (D ** 2 + 1 km2). The trust is 1 / (1 + (D / 50 km) ** 2).
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..formats.gauges.hourly import HourlyGauges
from ..grids.base import Grid, Points
from .gauge_faults import FaultFinder
from .timing import Seen, SetAside

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# These two were chosen by leaving one gauge out among the kept gauges of Rio, Peru and Boise.
_NEIGHBOURS = 12
_HALF_TRUST = 50.0  # km
REACH = 150.0  # km beyond a cell's edge; further off, a gauge has no weight
_NEAR = 1.0  # km2; it keeps the weight of a gauge in the cell finite
_FEWEST_HOURS = 12  # of a day, for their sum to count in a pentad or a month


class GaugeTiming:
    """Hourly gauges as a source of timing. A gauge has no say in a window in which it is dry."""

    def __init__(self, gauges: HourlyGauges, grid: Grid) -> None:
        self._gauges = gauges
        self._grid = grid
        self._positions = gauges.places.positions()
        self._faults = FaultFinder(self._positions)
        self.set_aside: set[SetAside] = set()
        # The cells of a large grid come in many parts, each with the same few windows.
        self._checked: Callable[[range], tuple[np.ndarray, np.ndarray]]
        self._checked = lru_cache(maxsize=4)(_Checker(gauges, self._faults, self.set_aside))

    def hours(self, window: range, cells: np.ndarray) -> Seen:
        return self._interpolated(*self._checked(window), cells)

    def days(self, window: range, cells: np.ndarray) -> Seen:
        by_day = [self._checked(range(24 * day, 24 * day + 24)) for day in window]
        hours = np.array([each[0] for each in by_day])
        totals = np.nansum(hours, axis=1)
        totals[np.sum(~np.isnan(hours), axis=1) < _FEWEST_HOURS] = np.nan
        worth = np.array([each[1] for each in by_day])
        totals[(worth == 0) & (totals > 0)] = np.nan  # the days on which it is stuck
        seen = self._interpolated(totals, worth.max(axis=0), cells)
        return seen._replace(distance=0 * seen.distance)  # rain is not late by whole days

    def _interpolated(self, rain: np.ndarray, worth: np.ndarray, cells: np.ndarray) -> Seen:
        """Take rain, as (step, gauge), to some cells. ``worth`` scales each gauge's weight."""
        from scipy import sparse

        known = ~np.isnan(rain)
        rain = np.where(known, rain, 0).astype(np.float32)
        worth = (worth * rain.any(axis=0)).astype(np.float32)
        if not worth.any():
            return Seen.nothing(len(rain), cells.size)
        nearest, weights = self._neighbours(known.any(axis=0), cells)
        starts = np.arange(cells.size + 1, dtype=np.int32) * _NEIGHBOURS
        parts = (weights * worth[nearest]).ravel(), nearest.ravel(), starts
        matrix = sparse.csr_array(parts, (cells.size, worth.size))
        sums = (matrix @ rain.T).T
        present = known[:1] if known[:, worth > 0].all() else known
        weight = np.maximum((matrix @ present.T.astype(np.float32)).T, np.float32(1e-20))
        squares = np.maximum(1 / weight - _NEAR, 0)
        trust = (weight > 1e-20) / (1 + squares / np.float32(_HALF_TRUST**2))
        return Seen(sums / weight, np.broadcast_to(trust, sums.shape), np.sqrt(squares.min(axis=0)))

    def _neighbours(self, reporting: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give each cell's nearest gauges among those that report, and their weights."""
        packed = self._positions.tobytes()
        nearest, weights = (each[cells] for each in _among_all(self._grid, packed))
        if (others := np.flatnonzero(~reporting[nearest].all(axis=1))).size:
            found = _nearest(self._grid, cells[others], _tree(packed, reporting.tobytes()))
            nearest[others], weights[others] = np.flatnonzero(reporting)[found[0]], found[1]
        return np.ascontiguousarray(nearest[:, :_NEIGHBOURS]), weights


class _Checker:
    """Reads a window of the gauges, and notes what it sets aside."""

    def __init__(self, gauges: HourlyGauges, faults: FaultFinder, noted: set[SetAside]) -> None:
        self._gauges, self._faults, self._noted = gauges, faults, noted

    def __call__(self, window: range) -> tuple[np.ndarray, np.ndarray]:
        rain = self._gauges.between(window)
        worth, reasons = self._faults.screen(rain)
        names = self._gauges.stations
        self._noted |= {SetAside(window[-1] // 24, names[n], why) for n, why in reasons.items()}
        return rain, worth


@lru_cache(maxsize=4)
def _tree(packed_positions: bytes, chosen: bytes) -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(np.frombuffer(packed_positions).reshape(-1, 3)[np.frombuffer(chosen, bool)])


@lru_cache(maxsize=2)
def _among_all(grid: Grid, packed_positions: bytes) -> tuple[np.ndarray, np.ndarray]:
    everyone = np.ones(len(packed_positions) // 24, bool).tobytes()
    cells = np.arange(grid.shape[0] * grid.shape[1])
    tree = _tree(packed_positions, everyone)
    parts = [_nearest(grid, some, tree) for some in np.array_split(cells, cells.size // 2**16 + 1)]
    return np.concatenate([each[0] for each in parts]), np.concatenate([each[1] for each in parts])


def _nearest(grid: Grid, cells: np.ndarray, gauges: "KDTree") -> tuple[np.ndarray, np.ndarray]:
    """Find the thirteen nearest gauges, and the weights of twelve. The nearest fills up a list."""
    lat, lon = np.broadcast_arrays(grid.latitudes, grid.longitudes)
    places, edge = Points(lat.flat[cells], lon.flat[cells]).positions(), grid.spacing / 2
    distances, which = gauges.query(places, _NEIGHBOURS + 1, distance_upper_bound=REACH + edge)
    which = np.where(which < gauges.n, which, np.minimum(which[:, :1], gauges.n - 1))
    distances = np.minimum(distances, REACH + edge)
    own, last = distances[:, :-1], np.maximum(distances[:, -1:], 1e-6)
    weights = (1 - (own / last) ** 2) / (np.maximum(own - edge, 0) ** 2 + _NEAR)
    return which.astype(np.int32), weights.astype(np.float32)
