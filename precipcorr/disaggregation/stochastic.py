"""A member's hours: the smooth weights, disturbed so that they vary as real rain does."""

import math
from functools import partial

import numpy as np

from ..grids import noise
from ..grids.base import Grid
from .base import HoursSpec, ModelRain
from .reweighting import Reweighting, WindowHours
from .smoothing import convolved, gaussian, shared_out, smooth_weights, sum_of
from .timing import Disturbance

# These were chosen on three long hourly records, and the widths in km on Rio's gauges.
_DEVIATION = 1.75  # of the noise in the logarithm of an hour's weight, at a point
_PERSISTENCE = 0.85  # hours; the width of the Gaussian that smooths the noise in time
_REACH = 2  # hours on each side, at which that Gaussian is cut off
_SCALES = (0.2, 3.0), (0.4, 15.0), (0.4, 60.0)  # variance and km, of cells, storms and fronts
_POWER = 1.3  # of the smooth weights; it undoes some of their smoothing
_DRY = 0.05  # of a window's heaviest hour; lighter ones get no rain
_PEAK_FACTOR = 25.0  # mm; see `cap_peaks`
_PEAK_POWER = 0.3
_DAY_DEVIATION = 1.0  # as `_DEVIATION`, for the days of a pentad or a month
# How much of all that an observed hour gets. Both are by judgement.
_LEAST_DOUBT = 0.15  # in a gauge's own cell, or under a radar
_DOUBT_DISTANCE = 20.0  # km from the gauges, at which half of the rest has been added
_DRY_DAY = 0.1  # of the mean of those days; lighter ones get no rain
# The numbers of two streams of random numbers.
_HOURS = 0
_DAYS = 1
# Noise is drawn in batches. These two set their length, and so are part of the result.
_BATCH_VALUES = 2**18
_BATCH_DAYS = 64


class StochasticHours(Reweighting):
    """The hours of one member."""

    def __init__(self, spec: HoursSpec, model: ModelRain) -> None:
        super().__init__(spec, model)
        self._noise = HourlyNoise(model.grid, spec.seed, spec.member)
        self._drawn = np.zeros(0)  # the noise of the windows that were last shared out

    def share_out(self, windows: WindowHours) -> np.ndarray:
        inside, total = windows.aligned.inside, windows.total
        smooth = smooth_weights(windows.model, inside, total)
        self._drawn = windows.aligned.take(self._noise.hours(windows.hours, windows.cells))
        return cap_peaks(shared_out(total, member_weights(smooth, self._drawn)), inside, total)

    def disturbance(self, windows: WindowHours) -> Disturbance:
        return partial(disturbed_observation, hourly_noise=self._drawn)

    def reweight_days(self, days: range, weights: np.ndarray) -> None:
        for day, each in zip(days, weights, strict=True):
            each *= np.exp(_DAY_DEVIATION * self._noise.day(day))
        weights *= weights >= _DRY_DAY * sum_of(weights) / len(days)


class HourlyNoise:
    """One member's random fields. They are tied to the calendar, and run on across windows."""

    def __init__(self, grid: Grid, seed: int, member: int) -> None:
        self._grid, self._key = grid, (seed, member)
        days = min(max(_BATCH_VALUES // (24 * math.prod(grid.shape)), 1), _BATCH_DAYS)
        self._length, self._batches = 24 * days, dict[int, np.ndarray]()

    def hours(self, hours: range, cells: np.ndarray) -> np.ndarray:
        """Give the noise as (hour, cell). Batches that later hours may need are kept."""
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

    def day(self, day: int) -> np.ndarray:
        """Give one map for a whole day."""
        return noise.fields(self._grid, _SCALES, (*self._key, _DAYS, day))[0]


def member_weights(smooth: np.ndarray, hourly_noise: np.ndarray) -> np.ndarray:
    """Disturb smooth weights s by noise n, both as (hour, window).

    w = (s / max s) ** 1.3 * exp(1.75 n),  and 0 where that is below 0.05 max w
    """
    weights = (smooth / smooth.max(axis=0)) ** np.float32(_POWER)
    weights *= np.exp(np.float32(_DEVIATION) * hourly_noise)
    return weights * (weights >= np.float32(_DRY) * weights.max(axis=0))


def disturbed_observation(
    rain: np.ndarray, distance: np.ndarray, hourly_noise: np.ndarray
) -> np.ndarray:
    """Disturb observed hours as `member_weights` does, but less, the nearer they were observed.

        doubt = 0.15 + 0.85 D / (D + 20 km)

    It scales the noise, the power's excess over 1, and the share below which an hour is dry.
    """
    doubt = _LEAST_DOUBT + (1 - _LEAST_DOUBT) * distance / (distance + _DOUBT_DISTANCE)
    weights = (rain / np.maximum(rain.max(axis=0), 1e-20)) ** (1 + (_POWER - 1) * doubt)
    weights *= np.exp(_DEVIATION * doubt * hourly_noise)
    return weights * (weights >= _DRY * doubt * weights.max(axis=0))


def cap_peaks(hours: np.ndarray, inside: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Mix a window with even rain until no hour has more than ``25 * total ** 0.3``, both in mm.

    The noise has no bound, so it could otherwise put nearly all of a large total into one hour.
    """
    most = _PEAK_FACTOR * (3600 * total) ** _PEAK_POWER / 3600
    even, peak = total / inside.sum(axis=0), hours.max(axis=0)
    if (capped := np.flatnonzero(peak > most)).size:
        kept = np.maximum(most - even, 0)[capped] / (peak - even)[capped]
        even_hours = np.broadcast_to(inside, hours.shape)[:, capped] * even[capped]
        hours[:, capped] = kept * hours[:, capped] + (1 - kept) * even_hours
    return hours
