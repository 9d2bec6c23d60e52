"""Method V: the analysis of one window's mean, in mm/day, on the background grid."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from ..core.grids import EARTH_RADIUS, Grid, Points
from ..core.weights import Remap
from ..settings import Settings
from .correlation import correlation
from .covariance import Covariance, Shape
from .estimation import estimate
from .solver import Problem, solve

MET = 1e-3  # a strong constraint is met within this share of the observation,
MET_FLOOR = 1e-4  # or within this many mm/day
_GRID_LENGTH, _GRID_ERROR = 60.0, 0.1  # for gridded observations, which are already area means
_LARGE = 50_000  # cells; past this, single precision
_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class _Usable:
    """The observation operator, cut down to observations that touch a valid background."""

    operator: Remap
    valid: np.ndarray
    index: np.ndarray
    share: np.ndarray  # of each observation that lies on valid cells

    def observe(self, field: np.ndarray) -> np.ndarray:
        return self.operator.spread(field).take(self.index) / self.share

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        full = np.zeros(self.operator.target.shape)
        full.flat[self.index] = values / self.share
        return self.operator.adjoint(full) * self.valid


def analyse(
    background: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    members: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """The analysis, NaN where no observation is within reach.

    ``operator`` goes from the background grid to the observations, and ``members`` is the
    ensemble as (member, lat, lon).
    """
    valid, strong = ~np.isnan(background), settings.constraint == "strong"
    state = np.where(valid, background, 0.0)
    # Without option M a dry cell can take no water, so a strong analysis must put it elsewhere.
    free = state > settings.dry_threshold if strong and not settings.uses("M") else valid
    index = np.flatnonzero(~np.isnan(observed) & (operator.spread(free) > 0))
    if not index.size:
        return np.full(background.shape, np.nan)
    usable = _Usable(operator, valid, index, operator.spread(valid).take(index))
    # The number of BLAS threads must not change the bits.
    with _THREADS.limit(limits=1, user_api="blas"):
        problem = _pose(state, observed.take(index), usable, free, members, settings)
        if strong:
            tolerance = 0.2 * np.maximum(MET * problem.observed, MET_FLOOR / 10)
        else:
            tolerance = 1e-3 * usable.observe(problem.spread)
        analysis = solve(problem, tolerance, _most_steps(state.size, operator.target, strong))
    return np.where(problem.spread > 0, analysis, np.nan)


def unmet(result: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Which observations a result, taken to their places, does not meet."""
    return np.abs(result - observed) > np.maximum(MET * observed, MET_FLOOR)


def _pose(
    state: np.ndarray,
    observed: np.ndarray,
    usable: _Usable,
    free: np.ndarray,
    members: np.ndarray,
    settings: Settings,
) -> Problem:
    grid, where = usable.operator.source, usable.operator.target
    spread = _typical_size(grid, state, observed, usable)
    innovation, at_observations = observed - usable.observe(state), usable.observe(spread)
    size = max(float(np.sqrt(np.mean((innovation / at_observations) ** 2))), 1e-3)
    spread, at_observations = spread * size, at_observations * size

    if isinstance(where, Points):
        length, error = estimate(
            where[usable.index],
            innovation,
            at_observations,
            usable.observe(state),
            settings.length_scale,
            settings.obs_error,
        )
        crowding = np.ones(observed.shape)
    else:
        length = settings.length_scale or max(_GRID_LENGTH, _height(where), _height(grid))
        error = settings.obs_error or _GRID_ERROR
        # Many small cells, as near a pole, say no more than one of ordinary size.
        areas = where.row_areas[usable.index // where.lon.size] * usable.share
        crowding = np.maximum(0.5 * length**2 / areas, 1)
    shape = Shape(length, sparse=isinstance(where, Points))
    freedom = free * _nearness(grid, usable, shape.reach)
    dtype = np.float32 if state.size > _LARGE else np.float64
    covariance = Covariance.hybrid(
        grid, shape, spread, state, members, settings.ensemble_weight, freedom, dtype
    )
    variance = error * crowding * at_observations**2 * (settings.constraint == "weak")
    return Problem(
        state, covariance, spread * freedom, usable.observe, usable.adjoint, observed, variance
    )


def _typical_size(
    grid: Grid, state: np.ndarray, observed: np.ndarray, usable: _Usable
) -> np.ndarray:
    """Errors grow with the rain in the neighbourhood, by the observations where there are any.

    This does the work of a transform of the amounts, but leaves the observation operator linear.
    """
    smooth = correlation(grid, ((1.0, max(60.0, _height(grid))),))
    sums = smooth(
        np.array(
            [state, usable.valid, usable.adjoint(observed), usable.adjoint(np.ones(observed.shape))]
        )
    )
    modelled = sums[0].clip(0) / np.maximum(sums[1], 1e-6)
    seen = (sums[2].clip(0) + 0.3 * modelled) / (sums[3].clip(0) + 0.3)
    return (0.5 + 0.8 * seen + 0.2 * modelled) ** 0.75 * usable.valid


def _nearness(grid: Grid, usable: _Usable, reach: float) -> np.ndarray:
    """1 near the observations, fading to 0 at the end of their reach so as to leave no edge."""
    from scipy.spatial import KDTree

    touched = (usable.adjoint(np.ones(usable.index.shape)) > 0).ravel()
    positions, distances = grid.points().positions(), np.zeros(touched.shape)
    tree = KDTree(positions[touched], balanced_tree=False, compact_nodes=False)
    distances[~touched] = tree.query(positions[~touched], distance_upper_bound=reach)[0]
    return np.interp(distances, (0.3 * reach, reach), (1, 0)).reshape(grid.shape)


def _height(grid: Grid) -> float:
    return float(np.radians(grid.lat.step)) * EARTH_RADIUS


def _most_steps(cells: int, where: Grid | Points, strong: bool) -> int:
    """Small grids converge fully; on large ones the steps are rationed. Never by the clock."""
    least = 50 if isinstance(where, Grid) and not strong else 300
    return max(least, min(10_000_000 // cells, 5000))
