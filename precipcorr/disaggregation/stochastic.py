"""A member's hours: the smooth weights, made as fitful as real rain."""

import math

import numpy as np

from ..grids import noise
from ..grids.latlon import LatLonGrid
from .smoothing import convolved, gaussian, sum_of

# The logarithm of an hour's weight is disturbed with this deviation at a point, which persists
# under a Gaussian of so many hours, and comes from cells, storms and fronts of so many km.
_DEVIATION, _PERSISTENCE, _REACH = 1.75, 0.85, 2
_SCALES = (0.2, 3.0), (0.4, 15.0), (0.4, 60.0)
_POWER = 1.3  # undoes some of the smoothing
_DRY = 0.05  # of a window's heaviest hour; lighter ones get no rain
_HEAVIEST = 25.0, 0.3  # no hour has more mm than the first times this power of its window's
_DAY_DEVIATION, _DRY_DAY = 1.0, 0.1  # for the days of a longer window; the second is of their mean
_HOURS, _DAYS = 0, 1  # the streams of random numbers
_BATCH_VALUES, _BATCH_DAYS = 2**18, 64


class HourlyNoise:
    """One member's disturbances. They are tied to the calendar, and run on across windows."""

    def __init__(self, grid: LatLonGrid, seed: int, member: int) -> None:
        self._grid, self._key = grid, (seed, member)
        days = min(max(_BATCH_VALUES // (24 * math.prod(grid.shape)), 1), _BATCH_DAYS)
        self._length, self._batches = 24 * days, dict[int, np.ndarray]()

    def hours(self, hours: range, cells: np.ndarray) -> np.ndarray:
        """As (hour, cell). It keeps what later hours may need."""
        first, last = hours.start // self._length, (hours[-1] + 2 * _REACH) // self._length
        self._batches = {n: each for n, each in self._batches.items() if n >= first - 1}
        parts = []
        for number in range(first, last + 1):
            if number not in self._batches:
                key = *self._key, _HOURS, number
                self._batches[number] = noise.fields(self._grid, _SCALES, key, self._length)
            start = hours.start - number * self._length
            maps = self._batches[number][max(start, 0) : start + len(hours) + 2 * _REACH]
            parts.append(maps.reshape(len(maps), -1).take(cells, axis=1))
        kernel = gaussian(_PERSISTENCE, _REACH)
        return convolved(np.concatenate(parts), kernel)[_REACH:-_REACH] / np.linalg.norm(kernel)

    def disturb_days(self, days: range, weights: np.ndarray) -> None:
        """Change in place the maps by which a pentad or a month goes to its days."""
        for day, each in zip(days, weights, strict=True):
            each *= np.exp(
                _DAY_DEVIATION * noise.fields(self._grid, _SCALES, (*self._key, _DAYS, day))[0]
            )
        weights *= weights >= _DRY_DAY * sum_of(weights) / len(days)


def member_weights(smooth: np.ndarray, gusts: np.ndarray) -> np.ndarray:
    """From arrays of (hour, window)."""
    weights = (smooth / smooth.max(axis=0)) ** np.float32(_POWER)
    weights *= np.exp(np.float32(_DEVIATION) * gusts)
    return weights * (weights >= np.float32(_DRY) * weights.max(axis=0))


def cap_peaks(hours: np.ndarray, inside: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Noise knows no bounds, so a window with too heavy an hour is mixed with even rain."""
    most = _HEAVIEST[0] * (3600 * total) ** _HEAVIEST[1] / 3600
    even, peak = total / inside.sum(axis=0), hours.max(axis=0)
    if (wild := np.flatnonzero(peak > most)).size:
        kept = np.maximum(most - even, 0)[wild] / (peak - even)[wild]
        spread = np.broadcast_to(inside, hours.shape)[:, wild] * even[wild]
        hours[:, wild] = kept * hours[:, wild] + (1 - kept) * spread
    return hours
