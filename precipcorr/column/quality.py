"""The four quality checks of Zhang et al. (2001, section 3.2.2), which find values to reject."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .tables import QUANTITIES

# Smaller departures are never rejected. From Zhang et al. (2001, Table 3, the check in time).
LIMITS = {"t_degc": 3.0, "rh_percent": 10.0, "u_ms": 3.0, "v_ms": 3.0, "height_m": 100.0}
SURFACE_LIMIT = 5.0  # hPa; the same for the surface pressure, chosen by judgement
_GRUBBS_TIMES = 7  # in the sliding block of Grubbs's test, as in Zhang et al.
_GRUBBS_CRITICAL = 2.139  # standard deviations; the test's critical value for seven, at 1 %
_OUTLIER_DEVIATIONS = 4  # standard deviations from a level's mean, as in Zhang et al.
_JUMP_FACTOR = 6  # times the usual step or departure; chosen by judgement
_FEWEST_STATIONS = 5  # for the check in space; chosen by judgement
_MAD_TO_SIGMA = 1.48  # a normal distribution's standard deviation over its median deviation


@contextmanager
def _allowing_few_values() -> Iterator[None]:
    """Silence the warnings of statistics on too few values. Their NaN rejects nothing."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def out_of_range(heading: str, values: np.ndarray) -> np.ndarray:
    """Mark the values that are impossible anywhere."""
    return (values < QUANTITIES[heading].low) | (values > QUANTITIES[heading].high)


def spikes(values: np.ndarray, series: np.ndarray, limit: float) -> np.ndarray:
    """Return the size of each value's jump away and back, or 0 where it is no spike.

    ``series`` numbers the series of each value, and the values of one stand together and in order.
    A jump is the smaller of two opposite steps. It is a spike if it is above ``limit``, and above
    six times the median of the three steps before and the three after.
    """
    found = np.zeros(values.size)
    known = np.flatnonzero(~np.isnan(values))
    steps = np.where(np.diff(series[known]) == 0, np.diff(values[known]), np.nan)
    turns_back = steps[:-1] * steps[1:] < 0
    jump = np.where(turns_back, np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])), 0)
    if (suspects := np.flatnonzero(jump > limit)).size:
        around = np.pad(np.abs(steps), 3, constant_values=np.nan)[
            suspects[:, None] + np.array([0, 1, 2, 5, 6, 7])
        ]
        with _allowing_few_values():
            large = suspects[jump[suspects] > _JUMP_FACTOR * np.nanmedian(around, axis=1)]
        found[known[large + 1]] = jump[large]
    return found


def outliers(heading: str, values: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the reason and the mask of each check of values on (time, level, station).

    The checks are against the level's mean, against the times around (Grubbs's test), and against
    the other stations. A value within `LIMITS` of the stations' median always passes: what the
    others see too is weather.
    """
    limit = LIMITS[heading]
    with _allowing_few_values():
        apart = np.abs(values - np.nanmedian(values, axis=2, keepdims=True))
        scores = values - np.nanmean(values, axis=(0, 2), keepdims=True)
        extreme = np.abs(scores) > _OUTLIER_DEVIATIONS * np.nanstd(
            values, axis=(0, 2), keepdims=True
        )
        padded = np.pad(values, ((_GRUBBS_TIMES // 2,) * 2, (0, 0), (0, 0)), constant_values=np.nan)
        blocks = sliding_window_view(padded, _GRUBBS_TIMES, axis=0)
        change = np.abs(values - np.nanmean(blocks, axis=3))
        sudden = (change > _GRUBBS_CRITICAL * np.nanstd(blocks, axis=3, ddof=1)) & (change > limit)
        enough = np.sum(~np.isnan(values), axis=2, keepdims=True) >= _FEWEST_STATIONS
        usual = np.maximum(_MAD_TO_SIGMA * np.nanmedian(apart, axis=2, keepdims=True), limit / 2)
        lone = enough & (apart > _JUMP_FACTOR * usual)
    yield "is over four standard deviations from its level's mean", extreme & (apart > limit)
    yield "stands out from the times around it", sudden & (apart > limit)
    if heading != "rh_percent":  # moist layers are often narrower than an array
        yield "stands out from the other stations", lone
