"""Quality control of daily rain, after Zhang et al. (2001, section 3.2.2).

Their tests count standard deviations, which for rain would reject every real storm. Here a value
must stand out both by a large ratio and on a square-root scale, and one neighbour that had heavy
rain too is enough to clear it.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ..formats.findings import IMPOSSIBLE, WORLD_RECORD
from ..grids.base import Points

# The limits of all three tests are chosen by judgement, to catch gross errors only.
# A value far above its neighbours:
_NEIGHBOURS = 8  # the most that are compared
_FEWEST_NEIGHBOURS = 3  # with fewer, this test is not made
_SEARCH_RADIUS = 200.0  # km
_NEIGHBOUR_RATIO = 5.0  # of the value to that of the wettest neighbour
_NEIGHBOUR_ROOT_GAP = 9.0  # sqrt(mm); doubled for neighbours at _SEARCH_RADIUS
# A value far above those of other days:
_TIME_RATIO = 8.0  # of the value to that of the wettest other day
_TIME_ROOT_GAP = 12.0  # sqrt(mm)
_FEWEST_DAYS = 6  # other days with a value
# A zero amid heavy rain:
_HEAVY_RAIN = 25.0  # mm, which every close neighbour must exceed
_CLOSE_RADIUS = 50.0  # km
_FEWEST_CLOSE = 5  # neighbours within _CLOSE_RADIUS


def screen(
    values: np.ndarray, places: Points, other_days: Callable[[], Iterable[np.ndarray]]
) -> dict[int, str]:
    """Test one day's values, and return the index of each that fails, with the reason.

    ``values`` are in mm. A value ``x`` is rejected by these tests, after Zhang et al. (2001):

    - Range: ``x < 0``, or ``x`` is above the world record of 1825 mm.
    - Neighbours: ``x > 5 w`` and ``sqrt(x) - sqrt(w) > 9 (1 + d / 200)``. Here ``w`` is the wettest
      of the 3 to 8 nearest neighbours within 200 km, and ``d`` is their mean distance in km.
    - False zero: ``x = 0``, while at least 5 of those neighbours lie within 50 km, and all of these
      had over 25 mm.
    - Time: ``x > 5 w``, and also ``x > 8 t`` and ``sqrt(x) - sqrt(t) > 12``. Here ``t`` is the
      wettest of at least 6 other days at the same place.

    ``other_days`` gives the values of those days, and is called only if they are needed.
    """
    rejected = {
        int(index): "range: negative" if values[index] < 0 else IMPOSSIBLE
        for index in np.flatnonzero((values < 0) | (values > WORLD_RECORD))
    }
    sound = np.flatnonzero((values >= 0) & (values <= WORLD_RECORD))
    amounts = values[sound]
    heavy_rain = np.count_nonzero(amounts > _HEAVY_RAIN) >= _FEWEST_CLOSE
    suspects = np.flatnonzero((amounts > _NEIGHBOUR_ROOT_GAP**2) | ((amounts == 0) & heavy_rain))
    if not suspects.size:
        return rejected
    from scipy.spatial import KDTree

    positions = places[sound].positions()
    tree = KDTree(positions, balanced_tree=False)
    distances, which = tree.query(
        positions[suspects], _NEIGHBOURS + 1, distance_upper_bound=_SEARCH_RADIUS
    )
    found = np.isfinite(distances) & (which != suspects[:, None])
    around = np.append(amounts, 0)[which]
    own = amounts[suspects]
    count = found.sum(axis=1)
    wettest = np.where(found, around, 0).max(axis=1)
    mean_distance = np.where(found, distances, 0).sum(axis=1) / np.maximum(count, 1)

    alone = own > _NEIGHBOUR_RATIO * wettest
    spike = alone & (count >= _FEWEST_NEIGHBOURS)
    spike &= np.sqrt(own) - np.sqrt(wettest) > _NEIGHBOUR_ROOT_GAP * (
        1 + mean_distance / _SEARCH_RADIUS
    )
    for row in np.flatnonzero(spike):
        rejected[int(sound[suspects[row]])] = (
            f"neighbours: the wettest of {count[row]} had {wettest[row]:g} mm"
        )

    close = found & (distances <= _CLOSE_RADIUS)
    driest = np.where(close, around, np.inf).min(axis=1)
    for row in np.flatnonzero(
        (own == 0) & (close.sum(axis=1) >= _FEWEST_CLOSE) & (driest > _HEAVY_RAIN)
    ):
        rejected[int(sound[suspects[row]])] = (
            f"neighbours: the driest of {close[row].sum()} had {driest[row]:g} mm"
        )

    unconfirmed = sound[suspects[alone & ~spike & (own > _TIME_ROOT_GAP**2)]]
    if unconfirmed.size:
        rejected |= _outliers_in_time(values, unconfirmed, other_days())
    return dict(sorted(rejected.items()))


def _outliers_in_time(
    values: np.ndarray, suspects: np.ndarray, days: Iterable[np.ndarray]
) -> dict[int, str]:
    """Return the suspects that fail the time test of `screen`, each with the reason."""
    history = np.array([day[suspects] for day in days]).reshape(-1, suspects.size)
    sound = (history >= 0) & (history <= WORLD_RECORD)
    count = sound.sum(axis=0)
    wettest = np.where(sound, history, 0).max(axis=0, initial=0)
    own = values[suspects]
    outlier = (count >= _FEWEST_DAYS) & (own > _TIME_RATIO * wettest)
    outlier &= np.sqrt(own) - np.sqrt(wettest) > _TIME_ROOT_GAP
    return {
        int(suspects[n]): f"time: the wettest of {count[n]} other days had {wettest[n]:g} mm"
        for n in np.flatnonzero(outlier)
    }
