"""The four checks of the report's section 3.2.2. Each gives the values that it rejects."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .tables import QUANTITIES

# Table 3: smaller departures are never rejected.
LIMITS = {"t_degc": 3.0, "rh_percent": 10.0, "u_ms": 3.0, "v_ms": 3.0, "height_m": 100.0}
SURFACE_LIMIT = 5.0  # hPa
_BLOCK, _GRUBBS = 7, 2.139  # the critical value for seven, at 1 %
_DEVIATIONS, _STEPS, _FEWEST_STATIONS = 4, 6, 5


@contextmanager
def _sparse() -> Iterator[None]:
    """Where there is nothing to compare with, nothing is rejected."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def out_of_range(heading: str, values: np.ndarray) -> np.ndarray:
    return (values < QUANTITIES[heading].low) | (values > QUANTITIES[heading].high)


def spikes(values: np.ndarray, series: np.ndarray, limit: float) -> np.ndarray:
    """In rows ordered within their series: the size of any jump away and back, or else 0.

    A jump counts if it is far above the usual step.
    """
    found, known = np.zeros(values.size), np.flatnonzero(~np.isnan(values))
    steps = np.where(np.diff(series[known]) == 0, np.diff(values[known]), np.nan)
    jump = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) * (steps[:-1] * steps[1:] < 0)
    if (suspects := np.flatnonzero(jump > limit)).size:
        around = np.pad(np.abs(steps), 3, constant_values=np.nan)[
            suspects[:, None] + np.array([0, 1, 2, 5, 6, 7])
        ]
        with _sparse():
            large = suspects[jump[suspects] > _STEPS * np.nanmedian(around, axis=1)]
        found[known[large + 1]] = jump[large]
    return found


def outliers(heading: str, values: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """In (time, level, station). What the other stations see too is weather, and stays."""
    limit = LIMITS[heading]
    with _sparse():
        apart = np.abs(values - np.nanmedian(values, axis=2, keepdims=True))
        scores = values - np.nanmean(values, axis=(0, 2), keepdims=True)
        extreme = np.abs(scores) > _DEVIATIONS * np.nanstd(values, axis=(0, 2), keepdims=True)
        padded = np.pad(values, ((_BLOCK // 2,) * 2, (0, 0), (0, 0)), constant_values=np.nan)
        blocks = sliding_window_view(padded, _BLOCK, axis=0)
        change = np.abs(values - np.nanmean(blocks, axis=3))
        sudden = (change > _GRUBBS * np.nanstd(blocks, axis=3, ddof=1)) & (change > limit)
        enough = np.sum(~np.isnan(values), axis=2, keepdims=True) >= _FEWEST_STATIONS
        usual = np.maximum(1.48 * np.nanmedian(apart, axis=2, keepdims=True), limit / 2)
        lone = enough & (apart > _STEPS * usual)
    yield "is over four standard deviations from its level's mean", extreme & (apart > limit)
    yield "stands out from the times around it", sudden & (apart > limit)
    if heading != "rh_percent":  # moist layers are often narrower than an array
        yield "stands out from the other stations", lone
