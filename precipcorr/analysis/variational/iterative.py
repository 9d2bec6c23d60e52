"""The cost function on the grid: for gridded observations, and for the strong constraint.

The constants of the errors were chosen by cross-validation on the gauges of Telangana and Rio.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from ...grids.base import Grid, Points
from ...grids.remap import Remap
from ..spec import VariationalSpec
from .correlation import correlation
from .covariance import CorrelationShape, Covariance
from .direct import network_of
from .estimation import estimate
from .solver import CostFunction

_GRID_LENGTH = 60.0  # km; the length scale for gridded observations, which are area means
GRID_ERROR = 0.1  # their error variance over the background's
_GRID_REACH = 3.0  # length scales from them, beyond which the background stays
# The constants of `_relative_sigma`.
_POWER = 0.75
_DRY_RAIN = 0.5  # mm/day; gives a dry neighbourhood an error too
_NEARBY = 60.0  # km; the width of the neighbourhood
_OBSERVED_SHARE = 0.8  # of the observations in the neighbourhood's rain
_BACKGROUND_WORTH = 0.3  # observations; what the background counts as among them
_FEWEST_CELLS = 4  # in a length scale; with fewer, meeting every gauge leaves ripples between them
_SINGLE_PRECISION_FROM = 50_000  # cells; for speed


@dataclass(frozen=True)
class _UsedObservations:
    """The observation operator, cut down to the observations that touch a valid background."""

    operator: Remap
    valid: np.ndarray
    index: np.ndarray
    share: np.ndarray  # of each observation that lies on valid cells

    def observe(self, field: np.ndarray) -> np.ndarray:
        return self.operator.apply(field).take(self.index) / self.share

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        full = np.zeros(self.operator.target.shape)
        full.flat[self.index] = values / self.share
        return self.operator.adjoint(full) * self.valid


def grid_length(operator: Remap, spec: VariationalSpec) -> float:
    """Give the length scale for gridded observations in km. Unless set, it is at least a cell."""
    assert isinstance(operator.target, Grid)
    spacings = operator.source.spacing, operator.target.spacing
    return spec.length_scale or max(_GRID_LENGTH, *spacings)


def cost_function(
    background: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    ensemble: np.ndarray,
    spec: VariationalSpec,
) -> CostFunction | None:
    """Set up B, R and H for one window. It is None if no observation can be used."""
    grid, places = operator.source, operator.target
    valid = ~np.isnan(background)
    state = np.where(valid, background, 0.0)
    # Without option M a dry cell can take no water, so a strong analysis must put it elsewhere.
    free = state > spec.dry_limit if spec.strong and spec.dry_limit is not None else valid
    index = np.flatnonzero(~np.isnan(observed) & (operator.apply(free) > 0))
    if not index.size:
        return None
    used = _UsedObservations(operator, valid, index, operator.apply(valid).take(index))
    observed = observed.take(index)

    # The errors are scaled so that the innovations, y - H b, have a mean square of 1.
    sigma = _relative_sigma(grid, state, observed, used)
    innovation = observed - used.observe(state)
    observed_sigma = used.observe(sigma)
    scale = max(float(np.sqrt(np.mean((innovation / observed_sigma) ** 2))), 1e-3)
    sigma, observed_sigma = sigma * scale, observed_sigma * scale

    if isinstance(places, Points):
        given = spec.length_scale, spec.obs_error
        found = estimate(places[index], innovation, observed_sigma, used.observe(state), *given)
        length = spec.length_scale or max(found.length, _FEWEST_CELLS * grid.spacing)
        error = np.full(observed.shape, found.error)
        influence = network_of(grid, places[index], spec.length_scale).influence
    else:
        length = grid_length(operator, spec)
        # Many small cells, as near a pole, tell no more than one of ordinary size.
        areas = np.broadcast_to(places.cell_areas, places.shape).take(index) * used.share
        error = (spec.obs_error or GRID_ERROR) * np.maximum(0.5 * length**2 / areas, 1)
        touched = used.adjoint(np.ones(index.shape)) > 0
        influence = _influence(grid, touched.tobytes(), _GRID_REACH * length)
    shape = CorrelationShape(length, sparse=isinstance(places, Points))
    influence = free * influence
    dtype = np.float32 if state.size > _SINGLE_PRECISION_FROM else np.float64
    covariance = Covariance.hybrid(
        grid, shape, sigma, state, ensemble, spec.ensemble_share, influence, dtype
    )
    variance = np.zeros(observed.shape) if spec.strong else error * observed_sigma**2
    return CostFunction(
        state, covariance, sigma * influence, used.observe, used.adjoint, observed, variance
    )


def _relative_sigma(
    grid: Grid, state: np.ndarray, observed: np.ndarray, used: _UsedObservations
) -> np.ndarray:
    """Give the standard deviation of the background's error, but for one factor.

        sigma = (0.5 + R) ** 0.75

    R is the mean rain within about 60 km in mm/day: 0.8 the observations', 0.2 the background's.
    This does the work of a transform of the amounts, but leaves the observation operator linear.
    """
    smooth = correlation(grid, ((1.0, max(_NEARBY, grid.spacing)),))
    fields = [state, used.valid, used.adjoint(observed), used.adjoint(np.ones(observed.shape))]
    model_rain, cells, observed_rain, observations = smooth(np.array(fields))
    modelled = model_rain.clip(0) / np.maximum(cells, 1e-6)
    seen = observed_rain.clip(0) + _BACKGROUND_WORTH * modelled
    seen /= observations.clip(0) + _BACKGROUND_WORTH
    nearby = _OBSERVED_SHARE * seen + (1 - _OBSERVED_SHARE) * modelled
    return (_DRY_RAIN + nearby) ** _POWER * used.valid


@lru_cache(maxsize=2)  # an observed grid has the same cells day after day
def _influence(grid: Grid, touched_cells: bytes, reach: float) -> np.ndarray:
    """Give 1 near the observed cells, fading to 0 at ``reach`` km so as to leave no edge."""
    touched = np.frombuffer(touched_cells, bool)
    positions, distances = grid.points().positions(), np.zeros(touched.shape)
    tree = KDTree(positions[touched], balanced_tree=False, compact_nodes=False)
    distances[~touched] = tree.query(positions[~touched], distance_upper_bound=reach)[0]
    return np.interp(distances, (0.3 * reach, reach), (1, 0)).reshape(grid.shape)
