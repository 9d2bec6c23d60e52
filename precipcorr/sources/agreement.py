"""Whether observations fit a background: in their size, and in their dates.

Arrays are (window, place) in mm/day, with NaN where either side has nothing.
"""

from typing import NamedTuple

import numpy as np

from ..grids.base import Points

# The limits were set by judgement on the gauges of Telangana and Rio de Janeiro. docs/gauges.md
# says how well they did there.
RATIO_LIMIT = 5.0  # sound real data came to between 0.75 and 1.7 times the background
_WET = 1.0  # mm/day, from which a window counts as wet
_ENOUGH_STORMS = 12  # wet windows, counted once in each box
_STORM_BOX = 2.0  # degrees: about the size of one storm
_WEATHER_BOX = 10.0  # degrees: places further apart have their own weather
_CAP_PERCENTILE = 99  # of the wet values; capped there, a stray code cannot sway a sum
# The dates of a whole source:
_CLEAR_GAIN = 0.05  # the least rise in correlation
_CLEAR_SCORE = 1.5  # standard errors that the mean gain must reach
_FEWEST_BLOCKS = 10  # a block is one window in one weather box
_LEAST_CORRELATION = 0.15  # below this, no day fits at all
# The dates of one station:
_STATION_SCORE = 3.5  # standard errors that the gain must reach
_STATION_CORRELATION = 0.6  # the least, after the shift
_FEWEST_DAYS = 20  # days with values
_NEIGHBOURS = 6  # the most stations that are averaged
_FEWEST_NEIGHBOURS = 3  # with fewer, the background serves instead
_SEARCH_RADIUS = 100.0  # km


class Shift(NamedTuple):
    """A shift of the dates by which the observations fit better.

    The observations dated ``days`` later have the correlation ``better``. Without the shift they
    have ``correlation``.
    """

    days: int
    better: float
    correlation: float


def ratio(observed: np.ndarray, background: np.ndarray, places: Points) -> float | None:
    """Return ``sum(observed) / sum(background)``, over the values that both have.

    Each side is first capped at the 99th percentile of its wet values. The result is None with
    fewer than 12 storms. A storm is a window in a box of 2 degrees, in which some place has
    observed rain and a background of at least 1 mm/day.
    """
    both = ~np.isnan(observed) & ~np.isnan(background)
    storms = both & (background >= _WET) & (observed > 0)
    if np.unique(_blocks(observed.shape, places, _STORM_BOX)[storms]).size < _ENOUGH_STORMS:
        return None
    observed_sum, background_sum = (_capped(each[both]).sum() for each in (observed, background))
    return float(observed_sum / background_sum)


def station_ratios(observed: np.ndarray, background: np.ndarray) -> dict[int, float]:
    """Return the stations whose total is far from the background's, each with its ratio.

    The ratio is ``r = sum(observed) / sum(background)``. A station is judged if its background has
    at least 1 mm/day in 24 windows. It is returned if ``r > 5`` and ``r > 2.5 m``, or if ``r <
    0.2`` and ``r < 0.4 m``. Here ``m`` is the median ratio; it is 1 if that is zero, or if no more
    than 6 stations are judged.
    """
    both = ~np.isnan(observed) & ~np.isnan(background)
    judged = np.flatnonzero((both & (background >= _WET)).sum(axis=0) >= 2 * _ENOUGH_STORMS)
    observed_sum, background_sum = (
        np.where(both, each, 0).sum(axis=0)[judged] for each in (observed, background)
    )
    ratios = observed_sum / background_sum
    median = np.median(ratios) if judged.size > 2 * _FEWEST_NEIGHBOURS else 0
    usual = median or 1.0
    off = np.minimum(ratios, ratios / usual * 2) > RATIO_LIMIT
    off |= np.maximum(ratios, ratios / usual / 2) < 1 / RATIO_LIMIT
    return dict(zip(judged[off].tolist(), ratios[off].tolist(), strict=True))


def better_day(
    shifted: dict[int, np.ndarray], background: np.ndarray, places: Points
) -> Shift | None:
    """Return the shift of one day that makes the observations fit clearly better, or None.

    ``shifted`` has the observations of the same dates (key 0), the day before (-1) and the day
    after (1). The fit is the correlation of square roots with the background. It must rise by 0.05,
    and reach 0.15.

    The gain must also hold over many windows or regions. With standardised square roots,
    ``|background - unshifted| - |background - shifted|`` is summed in each window and box of 10
    degrees. There must be 10 such sums, and their mean must be 1.5 standard errors above zero.
    """
    found = []
    for days in (-1, 1):
        valid = ~np.isnan(background + shifted[0] + shifted[days])
        blocks = _blocks(background.shape, places, _WEATHER_BOX)[valid]
        model, own, other = (
            _standardised_roots(a[valid]) for a in (background, shifted[0], shifted[days])
        )
        closer = abs(model - own) - abs(model - other)  # squares would let one storm decide
        gains = np.bincount(np.unique(blocks, return_inverse=True)[1], closer)
        if gains.size < _FEWEST_BLOCKS or not gains.std() > 0:
            continue
        score = gains.mean() / gains.std(ddof=1) * np.sqrt(gains.size)
        shift = Shift(days, float(np.mean(model * other)), float(np.mean(model * own)))
        clear = shift.better >= max(shift.correlation + _CLEAR_GAIN, _LEAST_CORRELATION)
        if clear and score >= _CLEAR_SCORE:
            found.append(shift)
    return max(found, key=lambda shift: shift.better, default=None)


def station_shifts(
    shifted: dict[int, np.ndarray], background: np.ndarray, places: Points
) -> dict[int, Shift]:
    """Return the stations that fit clearly better a day earlier or later, with their shifts.

    A station is compared with the mean of its neighbours, which know its weather better than a
    model does. Where they are too few, the background serves.

    With ``r0`` and ``r1`` the correlations of square roots before and after the shift, over ``n``
    days, the score is ``(atanh(r1) - atanh(r0)) sqrt((n - 3) / 2)`` (Fisher's z transformation). It
    must reach 3.5, with ``r1 >= 0.6``, ``n >= 20``, and 12 days on which the reference has at least
    1 mm/day.
    """
    around = _neighbours(shifted[0], places)
    found = dict[int, Shift]()
    reference = np.where(np.isnan(around), background, around)
    for days in (-1, 1):
        valid = ~np.isnan(reference + shifted[0] + shifted[days])
        count = valid.sum(axis=0)
        own, other = (_correlations(reference, shifted[n], valid) for n in (0, days))
        gain = np.arctanh(other.clip(-0.999, 0.999)) - np.arctanh(own.clip(-0.999, 0.999))
        score = gain * np.sqrt(np.maximum(count - 3, 0) / 2)
        wet = (valid & (reference >= _WET)).sum(axis=0) >= _ENOUGH_STORMS
        clear = (
            (count >= _FEWEST_DAYS)
            & wet
            & (other >= _STATION_CORRELATION)
            & (score >= _STATION_SCORE)
        )
        found |= {
            int(n): Shift(days, float(other[n]), float(own[n])) for n in np.flatnonzero(clear)
        }
    return found


def _blocks(shape: tuple[int, ...], places: Points, size: float) -> np.ndarray:
    """Number the blocks: each is one window in one box of ``size`` degrees."""
    boxes = (places.lat + 90) // size * 1000 + places.lon % 360 // size
    return np.arange(shape[0])[:, None] * 10**6 + boxes.astype(int)


def _capped(values: np.ndarray) -> np.ndarray:
    return np.minimum(values, np.percentile(values[values > 0], _CAP_PERCENTILE, method="lower"))


def _standardised_roots(values: np.ndarray) -> np.ndarray:
    roots = np.sqrt(values)
    return (roots - roots.mean()) / roots.std() if roots.size and roots.std() > 0 else 0 * roots


def _correlations(one: np.ndarray, other: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the correlation of the square roots at each place; 0 where one side is constant."""
    count = np.maximum(valid.sum(axis=0), 1)
    a, b = (np.sqrt(np.where(valid, each, 0)) for each in (one, other))
    a, b = ((each - each.sum(axis=0) / count) * valid for each in (a, b))
    norm = np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
    return np.divide((a * b).sum(axis=0), norm, out=np.zeros(norm.shape), where=norm > 1e-9)


def _neighbours(values: np.ndarray, places: Points) -> np.ndarray:
    """Return the mean of the nearest other stations; NaN where they are too few."""
    from scipy.spatial import KDTree

    positions = places.positions()
    _, which = KDTree(positions).query(
        positions, _NEIGHBOURS + 1, distance_upper_bound=_SEARCH_RADIUS
    )
    which[which == np.arange(len(which))[:, None]] = len(which)
    near = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)[:, which]
    count = (~np.isnan(near)).sum(axis=2)
    return np.where(
        count >= _FEWEST_NEIGHBOURS, np.nansum(near, axis=2) / np.maximum(count, 1), np.nan
    )
