"""The size and the reach of the background's errors, seen from a finished analysis."""

import numpy as np
from scipy.spatial import KDTree

from ...grids.base import Grid, Points
from ...grids.remap import Remap
from ..spec import VariationalSpec
from .analysis import one_thread
from .direct import NEARBY, cell_positions, relative_sigma, sigma_of_rain
from .estimation import estimate
from .iterative import GRID_ERROR, grid_length
from .summation import decay
from .uncertainty import Errors

# These were chosen by cross-validation on the gauges of Telangana and Rio.
_LEAST_VARIANCE = 0.01  # a background that fits by chance is not thereby certain
_USUAL_VARIANCE = 2.5  # of a usual day; it takes over where the observations are few or far
_USUAL_WORTH = 3  # observations; what the usual day counts as
_FADING = 200.0  # km from the observations, over which the usual day takes over
_LONGEST = 300.0  # km; the most to which regional errors stretch the length scale
_NEIGHBOURS = 16  # gauges that set the size of a gauge's error
# Without these two, too few withheld gauges fall among the members, above all in light rain.
_MORE_RAIN = 5.0  # mm/day; sigma is that of so much more rain than the analysis has,
_WIDENING = 1.25  # and so many times as large


def errors_of(
    background: np.ndarray,
    analysis: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    spec: VariationalSpec,
) -> Errors | None:
    """Estimate the errors from which members are drawn; None if no observation can be used.

    The variance of the innovations, in units of `relative_sigma`, holds near many observations.
    Elsewhere it goes over, geometrically, into that of a usual day.
    """
    first, where = operator.mean(background), operator.target
    if not (used := np.flatnonzero(~np.isnan(observed - first))).size:
        return None
    first, observed = first.take(used), observed.take(used)
    sites = (where.points() if isinstance(where, Grid) else where)[used]
    if isinstance(where, Grid):
        size = sigma_of_rain((observed + first) / 2)
    else:
        size = _sigma_from_others(sites, observed, first)
    variance = max(float(np.mean(((observed - first) / size) ** 2)), _LEAST_VARIANCE)
    if isinstance(where, Grid):
        length, extent = grid_length(operator, spec), where.spacing
        error = (spec.obs_error or GRID_ERROR) * variance
    else:
        given = spec.length_scale, spec.obs_error
        with one_thread():
            found = estimate(sites, observed - first, size, first, *given)
        # One exponential stands for the local and the regional errors: it has the variance of
        # both, and between near places it falls as the local ones do.
        local = max(found.variance, _LEAST_VARIANCE)
        length = max(min(found.length * variance / local, _LONGEST), found.length)
        variance, error, extent = local * length / found.length, found.error * local, 0.0
    cells, tree = cell_positions(operator.source), KDTree(sites.positions(), balanced_tree=False)
    distances = tree.query(cells, distance_upper_bound=3 * (_FADING + extent))[0].reshape(
        analysis.shape
    )
    trust = (
        used.size / (used.size + _USUAL_WORTH) * np.exp(-((distances / (_FADING + extent)) ** 2))
    )
    deviation = np.sqrt(variance**trust * _USUAL_VARIANCE ** (1 - trust))
    sigma = _WIDENING * deviation * sigma_of_rain(analysis + _MORE_RAIN)
    return Errors(sigma, length, used, tree.data, distances, error * size**2, extent)


def _sigma_from_others(gauges: Points, observed: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Give `relative_sigma` at each gauge from the others, as a place between gauges has it."""
    positions, ranks = gauges.positions(), np.arange(min(_NEIGHBOURS, observed.size)) + 1
    distances, which = KDTree(positions).query(positions, ranks)
    weights = decay(distances[:, 1:], NEARBY)
    return relative_sigma(np.sum(weights * observed[which[:, 1:]], 1), weights.sum(1), background)
