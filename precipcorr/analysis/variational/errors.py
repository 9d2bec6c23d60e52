"""The size and the reach of the background's errors, seen from a finished analysis."""

import numpy as np
from scipy.spatial import KDTree

from ...grids.base import Points
from ...grids.latlon import LatLonGrid
from ...grids.remap import Remap
from ...settings import Settings
from .analysis import GRID_ERROR, grid_length, one_thread
from .direct import NEARBY, cell_positions, error_size, size_among
from .estimation import estimate
from .summation import decay
from .uncertainty import Errors

_LEAST = 0.01  # the smallest variance; a background that fits by chance is not thereby certain
# The variance of a usual day, which counts as so many observations, and takes over within some km.
_USUAL, _WORTH, _FADING = 2.5, 3, 200.0
_LONGEST = 300.0  # km
_NEIGHBOURS = 16  # that set the size of a gauge's error
# The spread is that of so many mm/day more rain, and so much wider. Without both, too few
# withheld gauges fall among the members, above all in light rain.
_MORE_RAIN, _WIDENING = 5.0, 1.25


def errors_of(
    background: np.ndarray,
    analysis: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    settings: Settings,
) -> Errors | None:
    """None if no observation lies on a valid cell. Variances here are over the size squared."""
    first, where = operator.mean(background), operator.target
    if not (used := np.flatnonzero(~np.isnan(observed - first))).size:
        return None
    first, observed = first.take(used), observed.take(used)
    sites = (where.points() if isinstance(where, LatLonGrid) else where)[used]
    if isinstance(where, LatLonGrid):
        size = error_size((observed + first) / 2)
    else:
        size = _size_from_others(sites, observed, first)
    variance = max(float(np.mean(((observed - first) / size) ** 2)), _LEAST)
    if isinstance(where, LatLonGrid):
        length, extent = grid_length(operator, settings), where.cell_height
        error = (settings.obs_error or GRID_ERROR) * variance
    else:
        given = settings.length_scale, settings.obs_error
        with one_thread():
            found = estimate(sites, observed - first, size, first, *given)
        # One exponential stands for the local and the regional errors: it has the variance of
        # both, and between near places it falls as the local ones do.
        local = max(found.variance, _LEAST)
        length = max(min(found.length * variance / local, _LONGEST), found.length)
        variance, error, extent = local * length / found.length, found.error * local, 0.0
    cells, tree = cell_positions(operator.source), KDTree(sites.positions(), balanced_tree=False)
    distances = tree.query(cells, distance_upper_bound=3 * (_FADING + extent))[0].reshape(
        analysis.shape
    )
    trust = used.size / (used.size + _WORTH) * np.exp(-((distances / (_FADING + extent)) ** 2))
    deviation = np.sqrt(variance**trust * _USUAL ** (1 - trust))
    spread = _WIDENING * deviation * error_size(analysis + _MORE_RAIN)
    return Errors(spread, length, used, tree.data, distances, error * size**2, extent)


def _size_from_others(gauges: Points, observed: np.ndarray, background: np.ndarray) -> np.ndarray:
    """A gauge's own rain must not explain its error, since no place between gauges has that."""
    positions, ranks = gauges.positions(), np.arange(min(_NEIGHBOURS, observed.size)) + 1
    distances, which = KDTree(positions).query(positions, ranks)
    weights = decay(distances[:, 1:], NEARBY)
    return size_among(np.sum(weights * observed[which[:, 1:]], 1), weights.sum(1), background)
