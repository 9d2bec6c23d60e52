"""Quality control of daily rain, after Zhang et al. (2001, section 3.2.2).

Their tests count standard deviations, which for rain would reject every real storm. Here a value
must stand out both by a large ratio and on a square-root scale, and one neighbour that had heavy
rain too is enough to clear it.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ..formats.findings import IMPOSSIBLE, WORLD_RECORD
from ..grids.base import Points

_NEIGHBOURS, _FEWEST, _FARTHEST = 8, 3, 200.0  # within km
_RATIO, _ROOT_GAP = 5.0, 9.0  # to the wettest neighbour; the gap doubles at _FARTHEST
_TIME_RATIO, _TIME_ROOT_GAP, _FEWEST_DAYS = 8.0, 12.0, 6  # to the wettest other day
_SOAKED, _CLOSE, _FEWEST_CLOSE = 25.0, 50.0, 5  # mm at every neighbour within km


def screen(
    values: np.ndarray, places: Points, other_days: Callable[[], Iterable[np.ndarray]]
) -> dict[int, str]:
    """The index of each value to reject, with the reason. Other days are read only if needed."""
    rejected = {
        int(index): "range: negative" if values[index] < 0 else IMPOSSIBLE
        for index in np.flatnonzero((values < 0) | (values > WORLD_RECORD))
    }
    sound = np.flatnonzero((values >= 0) & (values <= WORLD_RECORD))
    amounts = values[sound]
    soaked = np.count_nonzero(amounts > _SOAKED) >= _FEWEST_CLOSE
    suspects = np.flatnonzero((amounts > _ROOT_GAP**2) | ((amounts == 0) & soaked))
    if not suspects.size:
        return rejected
    from scipy.spatial import KDTree

    positions = places[sound].positions()
    tree = KDTree(positions, balanced_tree=False)
    distances, which = tree.query(
        positions[suspects], _NEIGHBOURS + 1, distance_upper_bound=_FARTHEST
    )
    found = np.isfinite(distances) & (which != suspects[:, None])
    around, own = np.append(amounts, 0)[which], amounts[suspects]
    count, wettest = found.sum(axis=1), np.where(found, around, 0).max(axis=1)
    typical = np.where(found, distances, 0).sum(axis=1) / np.maximum(count, 1)

    alone = own > _RATIO * wettest
    spike = alone & (count >= _FEWEST)
    spike &= np.sqrt(own) - np.sqrt(wettest) > _ROOT_GAP * (1 + typical / _FARTHEST)
    for row in np.flatnonzero(spike):
        rejected[int(sound[suspects[row]])] = (
            f"neighbours: the wettest of {count[row]} had {wettest[row]:g} mm"
        )

    close = found & (distances <= _CLOSE)
    driest = np.where(close, around, np.inf).min(axis=1)
    for row in np.flatnonzero(
        (own == 0) & (close.sum(axis=1) >= _FEWEST_CLOSE) & (driest > _SOAKED)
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
    history = np.array([day[suspects] for day in days]).reshape(-1, suspects.size)
    sound = (history >= 0) & (history <= WORLD_RECORD)
    count, wettest = sound.sum(axis=0), np.where(sound, history, 0).max(axis=0, initial=0)
    own = values[suspects]
    outlier = (count >= _FEWEST_DAYS) & (own > _TIME_RATIO * wettest)
    outlier &= np.sqrt(own) - np.sqrt(wettest) > _TIME_ROOT_GAP
    return {
        int(suspects[n]): f"time: the wettest of {count[n]} other days had {wettest[n]:g} mm"
        for n in np.flatnonzero(outlier)
    }
