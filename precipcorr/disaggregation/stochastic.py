"""A member's hours: showers at times of its own, over light rain where the model has it."""

import math
from functools import partial

import numpy as np

from ..grids import noise
from ..grids.base import Grid
from .base import HoursSpec, ModelRain
from .reweighting import Reweighting, WindowHours
from .smoothing import convolved, gaussian, shared_out, smooth_weights, sum_of
from .timing import Disturbance

# These were chosen on three long hourly records, and what has to do with km on Rio's gauges.
_LEAST_TURNS = 1.1  # of the phase through a window; up to one more is added by chance
_FLANK = 0.45  # of the next, over which a shower begins and ends
_SHOWER_WIDTH = 0.086  # turns of the phase, to each side of a shower's middle, at a point
# The variance in turns squared, and the km, with which the phase differs from place to place. The
# last is by judgement: it keeps the showers of a large basin from all coming at once.
_PHASE_SCALES = (0.002, 3.0), (0.004, 15.0), (0.001, 60.0), (0.06, 200.0)
_WIDENING = 1.2  # what the phase's variance within a cell adds to the square of that width
_OWN_HOUR = 0.3  # of the model's own hour, which is added to its smooth weight
_LIGHT_RAIN = 0.14  # its weight against a shower's
_DRY = 0.085  # of a window's heaviest hour; lighter ones get no rain
_PERSISTENCE = 0.85  # hours; the width of the Gaussian that smooths the noise in time
_REACH = 2  # hours on each side, at which that Gaussian is cut off
_SCALES = (0.2, 3.0), (0.4, 15.0), (0.4, 60.0)  # variance and km, of cells, storms and fronts
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # turns between members; any number of them then lie evenly
_PEAK_FACTOR = 25.0  # mm; see `cap_peaks`
_PEAK_POWER = 0.3
_DAY_DEVIATION = 1.0  # of the noise in the logarithm of a day's weight, in a pentad or a month
# What is done to observed hours far from any gauge. Nearer ones get less, by judgement.
_OBSERVED_DEVIATION = 1.75  # of the noise in the logarithm of an hour's weight, at a point
_OBSERVED_POWER = 1.3  # of the weights; it undoes some of their smoothing
_OBSERVED_DRY = 0.05  # as `_DRY`
_LEAST_DOUBT = 0.15  # in a gauge's own cell, or under a radar
_DOUBT_DISTANCE = 20.0  # km from the gauges, at which half of the rest has been added
_DRY_DAY = 0.1  # of the mean of those days; lighter ones get no rain
# The numbers of three streams of random numbers.
_HOURS = 0
_DAYS = 1
_PHASES = 5
# Noise is drawn in batches. These two set their length, and so are part of the result.
_BATCH_VALUES = 2**18
_BATCH_DAYS = 64


class StochasticHours(Reweighting):
    """The hours of one member."""

    revision = 1

    def __init__(self, spec: HoursSpec, model: ModelRain) -> None:
        super().__init__(spec, model)
        self._noise = HourlyNoise(model.grid, spec.seed, spec.member)
        self._drawn = np.zeros(0)  # the noise of the windows that were last shared out

    def share_out(self, windows: WindowHours) -> np.ndarray:
        inside, total = windows.aligned.inside, windows.total
        smooth = smooth_weights(windows.model, inside, total)
        smooth += np.float32(_OWN_HOUR) * windows.model
        self._drawn = windows.aligned.take(self._noise.hours(windows.hours, windows.cells))
        phases = self._noise.phases(windows.own.start // 24, windows.cells[windows.own.column])
        weights = member_weights(smooth, self._drawn, *phases, self._noise.shower_width)
        return cap_peaks(shared_out(total, weights), inside, total)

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
        self._phases: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        # A shower comes at other times in the parts of a large cell, and so lasts longer in it.
        at_point = sum(variance for variance, _ in _PHASE_SCALES)
        within_cell = at_point - noise.deviation(grid, _PHASE_SCALES) ** 2
        self.shower_width = math.sqrt(_SHOWER_WIDTH**2 + _WIDENING * within_cell)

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

    def phases(self, days: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the phase of the windows that begin on some days in some cells, and its rise.

        Both are in turns. The phase ends where the next day's begins, so a shower can run on.
        All members share one random map of it, and each adds a step of its own. So their showers
        lie evenly through a window, and few members show all the times that are possible.
        """
        oldest = days.min() // (self._length // 24) - 1
        self._phases = {n: each for n, each in self._phases.items() if n >= oldest}
        (common, local), (next_common, next_local) = (
            self._phase(d, cells) for d in (days, days + 1)
        )
        rise = _LEAST_TURNS + (next_common - common - _LEAST_TURNS) % 1 + next_local - local
        own = np.float32(self._key[1] * _GOLDEN_RATIO % 1)
        return common + local + own, np.maximum(rise, _LEAST_TURNS / 2)

    def _phase(self, days: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the part of the phase that all cells have in common, and each cell's own."""
        seed, length = self._key[0], self._length // 24
        numbers, (common, local) = days // length, np.zeros((2, days.size), np.float32)
        for number in range(numbers.min(), numbers.max() + 1):
            if number not in self._phases:
                maps = noise.fields(self._grid, _PHASE_SCALES, (seed, 0, _PHASES, number), length)
                of_days = noise.generator((seed, 1, _PHASES, number)).random(length)
                self._phases[number] = of_days, maps.reshape(length, -1)
            (of_days, maps), chosen = self._phases[number], numbers == number
            common[chosen] = of_days[days[chosen] % length]
            local[chosen] = maps[days[chosen] % length, cells[chosen]]
        return common, local

    def day(self, day: int) -> np.ndarray:
        """Give one map for a whole day."""
        return noise.fields(self._grid, _SCALES, (*self._key, _DAYS, day))[0]


def member_weights(
    smooth: np.ndarray, hourly_noise: np.ndarray, start: np.ndarray, turns: np.ndarray, width: float
) -> np.ndarray:
    """Turn smooth weights s into a member's, with noise n. Both are (hour, window).

        w = sqrt(r) shower + 0.14 r^1.5 exp(n),  r = s / max s,  and 0 where w < 0.085 max w

    A window's phase rises from ``start`` by some ``turns``, each hour in proportion to sqrt(r).
    There is a shower while the phase is within ``width`` of a whole number. So a shower may come
    at any hour, but most often where the model rains.
    """
    # The arrays are reused in place, for speed.
    relative = smooth / smooth.max(axis=0)
    root = np.sqrt(relative)
    phase = root / 2
    for hour in range(1, len(phase)):  # several times as fast as cumsum along this axis
        phase[hour] += phase[hour - 1]
    phase += phase - root / 2  # to the middle of each hour
    phase *= turns / (phase[-1] + root[-1] / 2)
    phase += start
    phase -= np.rint(phase)
    off_middle = np.abs(phase, out=phase)
    # A shower has a flat top, and falls to half of that at ``width``.
    weights = np.float32(width * (1 + _FLANK / 2)) - off_middle
    weights *= np.float32(_SHOWER_WIDTH / (_FLANK * width**2))
    weights.clip(0, _SHOWER_WIDTH / width, out=weights)
    relative *= np.float32(_LIGHT_RAIN)
    relative *= np.exp(hourly_noise)
    weights += relative
    weights *= root
    weights *= weights >= np.float32(_DRY) * weights.max(axis=0)
    return weights


def disturbed_observation(
    rain: np.ndarray, distance: np.ndarray, hourly_noise: np.ndarray
) -> np.ndarray:
    """Disturb observed hours by noise n, and the less, the nearer they were observed.

    w = (rain / max rain) ** (1 + 0.3 doubt) * exp(1.75 doubt n),  or 0 below 0.05 doubt max w
    doubt = 0.15 + 0.85 D / (D + 20 km)
    """
    doubt = _LEAST_DOUBT + (1 - _LEAST_DOUBT) * distance / (distance + _DOUBT_DISTANCE)
    weights = (rain / np.maximum(rain.max(axis=0), 1e-20)) ** (1 + (_OBSERVED_POWER - 1) * doubt)
    weights *= np.exp(_OBSERVED_DEVIATION * doubt * hourly_noise)
    return weights * (weights >= _OBSERVED_DRY * doubt * weights.max(axis=0))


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
