"""An ensemble judged by its means over areas and over spells of time, as a catchment sees it.

Members can be right at points and days, and far too wide or too narrow in such means. Each mean is
taken over the same gauges and steps for the members as for the truth.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..grids.base import Points
from .measures import DAY, Ensemble, Scale

# All by judgement.
_BOXES = (0.5, 3), (1.0, 4), (2.0, 12)  # the side in degrees, and the fewest gauges in such a box
_DAYS = 5
_HOURS = 3, 6
_LEAST_SHARE = 2 / 3  # of a spell's steps, on which a gauge must report
_DAYS_IN_MONTH = 30
_FEWEST_MEANS = 15  # for a row of the table


class Pairs(NamedTuple):
    """Where and when each pair of a prediction and a gauge lies."""

    places: Points  # of all gauges
    groups: np.ndarray  # in which each of them was withheld
    gauge: np.ndarray  # the number of each pair's gauge
    time: np.ndarray  # each pair's day or hour since 1970


def by_scale(ensemble: Ensemble, pairs: Pairs) -> list[Scale]:
    """Take the means over boxes and over spells. Any with too few gauges or steps are left out."""
    places, groups, gauge, time = pairs
    found = []
    for side, fewest in _BOXES:
        # Each group is predicted by a product of its own, so the groups are not mixed in a box.
        box = [groups, places.lat // side, places.lon % 360 // side]
        keys = [time, np.unique(box, axis=1, return_inverse=True)[1].ravel()[gauge]]
        means = _means(ensemble, keys, fewest)
        found.append(Scale(f"{side:g} degree box", f"{side:g}deg", means))
    if ensemble.single.step == DAY:
        month = time.astype("datetime64[D]").astype("datetime64[M]").astype(int)
        means = _means(ensemble, [gauge, time // _DAYS], _LEAST_SHARE * _DAYS)
        found.append(Scale(f"{_DAYS} days", f"{_DAYS}d", means))
        means = _means(ensemble, [gauge, month], _LEAST_SHARE * _DAYS_IN_MONTH)
        found.append(Scale("month", "month", means))
    else:
        for hours in _HOURS:
            means = _means(ensemble, [gauge, time // hours], hours)
            found.append(Scale(f"{hours} hours", f"{hours}h", means))
    return [each for each in found if each.means.single.observed.size >= _FEWEST_MEANS]


def _means(ensemble: Ensemble, keys: list[np.ndarray], fewest: float) -> Ensemble:
    """Average the pairs that share both keys, where there are enough of them."""
    first, second = (each - each.min() for each in keys)
    combined = first * (second.max() + 1) + second
    _, which, counts = np.unique(combined, return_inverse=True, return_counts=True)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(which, values) / counts)[counts >= fewest]

    single = ensemble.single
    means = replace(
        single, predicted=mean(single.predicted), observed=mean(single.observed), gauge=None
    )
    return Ensemble(means, np.array([mean(each) for each in ensemble.members]))
