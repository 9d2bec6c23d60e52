"""Each gauge's long-term mean, from a record in which gauges have gaps, and come and go."""

from typing import NamedTuple

import numpy as np

_ROUNDS = 30  # of the fit; it has settled long before
_WET = 1.0  # mm/day of the network's mean, from which a day tells something of the pattern
# A value above both of these is taken for a slip; by judgement.
_LONE_RAIN = 200.0  # mm
_LONE_RATIO = 5.0  # times the day's second highest


class GaugeMeans(NamedTuple):
    """For each gauge: its mean in mm/day, NaN if it has none; and the wet days behind that."""

    rain: np.ndarray
    wet_days: np.ndarray


def without_slips(days: np.ndarray) -> np.ndarray:
    """Blank the values of (day, gauge) that stand far above all others of their day."""
    if days.shape[1] < 2:
        return days
    second = np.partition(np.nan_to_num(days), -2, axis=1)[:, -2:-1]
    return np.where(days > np.maximum(_LONE_RAIN, _LONE_RATIO * second), np.nan, days)


def gauge_means(days: np.ndarray) -> GaugeMeans:
    """Fit rain(day, gauge) = weather(day) x share(gauge) to the values that there are.

    A gauge is so compared with the others on its own days, and a wet year does not make it wet.

    >>> gauge_means(np.array([[2, 4], [10, np.nan]])).rain.round(3).tolist()
    [6.0, 12.0]
    """
    days = days[~np.isnan(days).all(axis=1)]
    known = (~np.isnan(days)).astype(float)
    by_day, by_gauge = np.nansum(days, axis=1), np.nansum(days, axis=0)
    shares = np.ones(days.shape[1])
    for _ in range(_ROUNDS):
        weather = by_day / np.maximum(known @ shares, 1e-9)
        shares = by_gauge / np.maximum(weather @ known, 1e-9)
    rain = shares * weather.mean() if weather.size else 0 * shares
    usual = weather * shares.mean()
    wet_days = (usual >= min(_WET, usual.mean() if usual.size else 0)) * (usual > 0) @ known
    return GaugeMeans(np.where(wet_days > 0, rain, np.nan), wet_days)
