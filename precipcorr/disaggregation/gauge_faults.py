"""Finding the hourly gauges whose timing is false: stuck or clogged ones, and lone spikes.

The limits are by judgement. They set aside under one gauge-day in 400 in Rio, Peru and Boise.
"""

import numpy as np

from ..formats.findings import IMPOSSIBLE, most_rain
from .timing import smooth_step

STUCK = "it repeats one amount for hours"
SPIKE = "one hour is far above the hours around it, here and at its neighbours"
_STUCK_HOURS = 12  # in a row, with one and the same amount
_STUCK_AMOUNT = 0.3  # mm; less is one tip of a bucket, which steady drizzle can repeat
_NEARLY_DRY = 0.1  # of its neighbours' total; under this a gauge may be clogged, and counts less
_SPIKE = 15.0  # mm; the least
_AROUND_SPIKE = 0.15  # of it; the most in the hours beside it, and in those three at the neighbours
_NEIGHBOURS_RAIN = 5.0  # mm that they must have in other hours, or it may be a lone storm
_NEIGHBOURS = 6
_RADIUS = 50.0  # km


class FaultFinder:
    """Screens the windows of one network. ``positions`` are Cartesian, in km."""

    def __init__(self, positions: np.ndarray) -> None:
        from scipy.spatial import KDTree

        self._positions = positions
        found = KDTree(positions).query(positions, _NEIGHBOURS + 1, distance_upper_bound=_RADIUS)
        self._near = found[1][:, 1:]  # where they are too few, the number after the last gauge's

    def screen(self, rain: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
        """Blank, in place, the false hours of a window in mm, given as (hour, gauge).

        Return what each gauge is worth, from 0 to 1, and the fault of each that has one.
        """
        impossible = rain > most_rain(1)
        rain[impossible] = np.nan
        reasons = dict.fromkeys(np.flatnonzero(impossible.any(axis=0)).tolist(), IMPOSSIBLE)
        stuck = _is_stuck(rain)
        reasons |= dict.fromkeys(np.flatnonzero(stuck).tolist(), STUCK)
        sound = np.where(stuck, np.nan, rain)
        for hour, gauge in np.argwhere(sound >= _SPIKE).tolist():
            if self._is_spike(sound, hour, gauge):
                rain[hour, gauge], reasons[gauge] = np.nan, SPIKE
        totals = np.nansum(rain, axis=0) * ~stuck
        around = np.append(totals, 0)[self._near]
        usual = around.sum(axis=1) / np.maximum(np.count_nonzero(around, axis=1), 1)
        return smooth_step(totals / np.maximum(_NEARLY_DRY * usual, 1e-9)), reasons

    def _is_spike(self, rain: np.ndarray, hour: int, gauge: int) -> bool:
        """Tell whether an hour looks like a blocked funnel that has emptied, or a typing error."""
        near, limit = slice(max(hour - 1, 0), hour + 2), _AROUND_SPIKE * rain[hour, gauge]
        if np.count_nonzero(rain[near, gauge] > limit) > 1:
            return False
        distances = np.linalg.norm(self._positions - self._positions[gauge], axis=1)
        distances[np.isnan(rain[hour])], distances[gauge] = np.inf, np.inf
        others = np.argsort(distances, kind="stable")[:_NEIGHBOURS]
        if not (others := others[distances[others] <= _RADIUS]).size:
            return False
        wet = np.median(np.nansum(rain[:, others], axis=0)) >= _NEIGHBOURS_RAIN
        return bool(wet and not np.any(rain[near, others] > limit))


def _is_stuck(rain: np.ndarray) -> np.ndarray:
    repeats = ((rain[1:] == rain[:-1]) & (rain[1:] >= _STUCK_AMOUNT)).cumsum(axis=0)
    repeats, span = np.pad(repeats, ((1, 0), (0, 0))), _STUCK_HOURS - 1
    return np.any(repeats[span:] - repeats[:-span] == span, axis=0)
