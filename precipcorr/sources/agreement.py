"""Whether observations fit a background: in their size, and in their dates.

Arrays are (window, place) in mm/day, with NaN where either side has nothing.
"""

from typing import NamedTuple

import numpy as np

from ..grids.base import Points

RATIO_LIMIT = 5.0  # sound data come to between 0.75 and 1.7 times the background
_WET = 1.0  # mm/day
_ENOUGH_STORMS = 12  # wet windows, counted once in each box
_BOX = 2.0  # degrees: about the size of one storm
_WEATHER_BOX = 10.0  # degrees: places further apart have their own weather
_TRIMMED = 99  # the percentile of wet values beyond which a stray code cannot sway a sum
_CLEAR_GAIN, _CLEAR_SCORE, _FEWEST_BLOCKS = 0.05, 1.5, 10  # in correlation; in standard errors
_LEAST_FIT = 0.15  # a correlation below which no day fits at all
_STATION_SCORE, _STATION_FIT, _FEWEST_DAYS = 3.5, 0.6, 20
_NEIGHBOURS, _FEWEST_NEIGHBOURS, _FARTHEST = 6, 3, 100.0  # within km


class Shift(NamedTuple):
    """The observations dated so many ``days`` later fit better."""

    days: int
    better: float
    correlation: float


def ratio(observed: np.ndarray, background: np.ndarray, places: Points) -> float | None:
    """Of the totals; None unless both have seen enough rain to judge by."""
    both = ~np.isnan(observed) & ~np.isnan(background)
    storms = both & (background >= _WET) & (observed > 0)
    if np.unique(_blocks(observed.shape, places, _BOX)[storms]).size < _ENOUGH_STORMS:
        return None
    ours, theirs = (_trimmed(each[both]).sum() for each in (observed, background))
    return float(ours / theirs)


def station_ratios(observed: np.ndarray, background: np.ndarray) -> dict[int, float]:
    """The stations that are beyond the limit, beside the background and beside the others."""
    both = ~np.isnan(observed) & ~np.isnan(background)
    judged = np.flatnonzero((both & (background >= _WET)).sum(axis=0) >= 2 * _ENOUGH_STORMS)
    ours, theirs = (np.where(both, each, 0).sum(axis=0)[judged] for each in (observed, background))
    ratios = ours / theirs
    usual = (np.median(ratios) if judged.size > 2 * _FEWEST_NEIGHBOURS else 0) or 1.0
    off = np.minimum(ratios, ratios / usual * 2) > RATIO_LIMIT
    off |= np.maximum(ratios, ratios / usual / 2) < 1 / RATIO_LIMIT
    return dict(zip(judged[off].tolist(), ratios[off].tolist(), strict=True))


def better_day(
    shifted: dict[int, np.ndarray], background: np.ndarray, places: Points
) -> Shift | None:
    """``shifted`` has the observations of the same dates, and of a day before and after.

    The gain must be large, and hold over many windows or regions.
    """
    found = []
    for days in (-1, 1):
        valid = ~np.isnan(background + shifted[0] + shifted[days])
        blocks = _blocks(background.shape, places, _WEATHER_BOX)[valid]
        model, own, other = (_standard(a[valid]) for a in (background, shifted[0], shifted[days]))
        closer = abs(model - own) - abs(model - other)  # squares would let one storm decide
        gains = np.bincount(np.unique(blocks, return_inverse=True)[1], closer)
        if gains.size < _FEWEST_BLOCKS or not gains.std() > 0:
            continue
        score = gains.mean() / gains.std(ddof=1) * np.sqrt(gains.size)
        shift = Shift(days, float(np.mean(model * other)), float(np.mean(model * own)))
        clear = shift.better >= max(shift.correlation + _CLEAR_GAIN, _LEAST_FIT)
        if clear and score >= _CLEAR_SCORE:
            found.append(shift)
    return max(found, key=lambda shift: shift.better, default=None)


def station_shifts(
    shifted: dict[int, np.ndarray], background: np.ndarray, places: Points
) -> dict[int, Shift]:
    """A station is held against its neighbours, which know its weather better than a model does."""
    around, found = _neighbours(shifted[0], places), dict[int, Shift]()
    reference = np.where(np.isnan(around), background, around)
    for days in (-1, 1):
        valid = ~np.isnan(reference + shifted[0] + shifted[days])
        count = valid.sum(axis=0)
        own, other = (_correlations(reference, shifted[n], valid) for n in (0, days))
        gain = np.arctanh(other.clip(-0.999, 0.999)) - np.arctanh(own.clip(-0.999, 0.999))
        score = gain * np.sqrt(np.maximum(count - 3, 0) / 2)
        wet = (valid & (reference >= _WET)).sum(axis=0) >= _ENOUGH_STORMS
        clear = (count >= _FEWEST_DAYS) & wet & (other >= _STATION_FIT) & (score >= _STATION_SCORE)
        found |= {
            int(n): Shift(days, float(other[n]), float(own[n])) for n in np.flatnonzero(clear)
        }
    return found


def _blocks(shape: tuple[int, ...], places: Points, size: float) -> np.ndarray:
    """A number for each window in each box."""
    boxes = (places.lat + 90) // size * 1000 + places.lon % 360 // size
    return np.arange(shape[0])[:, None] * 10**6 + boxes.astype(int)


def _trimmed(values: np.ndarray) -> np.ndarray:
    return np.minimum(values, np.percentile(values[values > 0], _TRIMMED, method="lower"))


def _standard(values: np.ndarray) -> np.ndarray:
    roots = np.sqrt(values)
    return (roots - roots.mean()) / roots.std() if roots.size and roots.std() > 0 else 0 * roots


def _correlations(one: np.ndarray, other: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Of square roots, place by place."""
    count = np.maximum(valid.sum(axis=0), 1)
    a, b = (np.sqrt(np.where(valid, each, 0)) for each in (one, other))
    a, b = ((each - each.sum(axis=0) / count) * valid for each in (a, b))
    spread = np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
    return np.divide((a * b).sum(axis=0), spread, out=np.zeros(spread.shape), where=spread > 1e-9)


def _neighbours(values: np.ndarray, places: Points) -> np.ndarray:
    """The mean of the nearest other stations; NaN where they are too few."""
    from scipy.spatial import KDTree

    positions = places.positions()
    _, which = KDTree(positions).query(positions, _NEIGHBOURS + 1, distance_upper_bound=_FARTHEST)
    which[which == np.arange(len(which))[:, None]] = len(which)
    near = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)[:, which]
    count = (~np.isnan(near)).sum(axis=2)
    return np.where(
        count >= _FEWEST_NEIGHBOURS, np.nansum(near, axis=2) / np.maximum(count, 1), np.nan
    )
