"""Method V: the analysis of one window's mean, in mm/day, on the background grid."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import ThreadpoolController

from ...grids.base import Points
from ...grids.latlon import LatLonGrid
from ...grids.remap import Remap
from ...settings import Settings
from .correlation import correlation
from .covariance import CorrelationShape, Covariance
from .direct import analyse_gauges, network_of
from .estimation import estimate
from .solver import CostFunction, solve, solve_unbounded

MET = 1e-3  # a strong constraint is met within this share of the observation,
MET_FLOOR = 1e-4  # or within this many mm/day
_GRID_LENGTH, GRID_ERROR = 60.0, 0.1  # for gridded observations, which are already area means
_GRID_REACH = 3.0  # length scales from them, beyond which the background stays
# A strong analysis has so many steps times cells, within limits. Never by the clock.
_WORK, _STEPS = 10_000_000, (300, 5000)
_CLOSE = 1e-2  # of the background's error: how well every equation of a weak one must hold
# Errors grow as a power of so many mm/day plus the rain within some km, which is mostly the
# observations'; among those the background counts as a part of one.
_POWER, _DRY_RAIN, _NEARBY, _OBSERVED_SHARE, _BACKGROUND_SHARE = 0.75, 0.5, 60.0, 0.8, 0.3
_FEWEST_CELLS = 4  # in a length scale; with fewer, meeting every gauge leaves ripples between them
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
    members: Callable[[], np.ndarray],
    settings: Settings,
) -> np.ndarray:
    """The analysis, NaN where no observation is within reach.

    ``operator`` goes from the background grid to the observations, and ``members`` gives the
    ensemble as (member, lat, lon).
    """
    with one_thread():
        direct = isinstance(operator.target, Points) and settings.constraint == "weak"
        ensemble = members() if settings.ensemble_share else np.zeros((0, *background.shape))
        way = analyse_gauges if direct else _analyse_on_grid
        return way(background, observed, operator, ensemble, settings)


def one_thread() -> AbstractContextManager[object]:
    """The number of BLAS threads must not change the bits."""
    return _THREADS.limit(limits=1, user_api="blas")


def grid_length(operator: Remap, settings: Settings) -> float:
    """The length scale for gridded observations."""
    assert isinstance(operator.target, LatLonGrid)
    heights = operator.source.cell_height, operator.target.cell_height
    return settings.length_scale or max(_GRID_LENGTH, *heights)


def _analyse_on_grid(
    background: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    members: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """By iteration, with the covariance applied as a filter."""
    valid, strong = ~np.isnan(background), settings.constraint == "strong"
    state = np.where(valid, background, 0.0)
    # Without option M a dry cell can take no water, so a strong analysis must put it elsewhere.
    free = state > settings.dry_threshold if strong and not settings.uses("M") else valid
    index = np.flatnonzero(~np.isnan(observed) & (operator.spread(free) > 0))
    if not index.size:
        return np.full(background.shape, np.nan)
    usable = _Usable(operator, valid, index, operator.spread(valid).take(index))
    problem = _pose(state, observed.take(index), usable, free, members, settings)
    if strong:
        tolerance = 0.2 * np.maximum(MET * problem.observed, MET_FLOOR / 10)
        analysis = solve(problem, tolerance, int(np.clip(_WORK // state.size, *_STEPS)))
    else:
        analysis = solve_unbounded(problem, _CLOSE * usable.observe(problem.spread))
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
) -> CostFunction:
    grid, where = usable.operator.source, usable.operator.target
    spread = _typical_size(grid, state, observed, usable)
    innovation, at_observations = observed - usable.observe(state), usable.observe(spread)
    size = max(float(np.sqrt(np.mean((innovation / at_observations) ** 2))), 1e-3)
    spread, at_observations = spread * size, at_observations * size

    if isinstance(where, Points):
        length, error, _ = estimate(
            where[usable.index],
            innovation,
            at_observations,
            usable.observe(state),
            settings.length_scale,
            settings.obs_error,
        )
        length = settings.length_scale or max(length, _FEWEST_CELLS * grid.cell_height)
        crowding, say = np.ones(observed.shape), network_of(grid, where[usable.index], settings).say
    else:
        length = grid_length(usable.operator, settings)
        error = settings.obs_error or GRID_ERROR
        # Many small cells, as near a pole, say no more than one of ordinary size.
        areas = where.row_areas[usable.index // where.lon.size] * usable.share
        crowding = np.maximum(0.5 * length**2 / areas, 1)
        say = _nearness(grid, usable, _GRID_REACH * length)
    shape, freedom = CorrelationShape(length, sparse=isinstance(where, Points)), free * say
    dtype = np.float32 if state.size > _LARGE else np.float64
    covariance = Covariance.hybrid(
        grid, shape, spread, state, members, settings.ensemble_share, freedom, dtype
    )
    variance = error * crowding * at_observations**2 * (settings.constraint == "weak")
    return CostFunction(
        state, covariance, spread * freedom, usable.observe, usable.adjoint, observed, variance
    )


def _typical_size(
    grid: LatLonGrid, state: np.ndarray, observed: np.ndarray, usable: _Usable
) -> np.ndarray:
    """Errors grow with the rain in the neighbourhood, by the observations where there are any.

    This does the work of a transform of the amounts, but leaves the observation operator linear.
    """
    smooth = correlation(grid, ((1.0, max(_NEARBY, grid.cell_height)),))
    sums = smooth(
        np.array(
            [state, usable.valid, usable.adjoint(observed), usable.adjoint(np.ones(observed.shape))]
        )
    )
    modelled = sums[0].clip(0) / np.maximum(sums[1], 1e-6)
    seen = (sums[2].clip(0) + _BACKGROUND_SHARE * modelled) / (sums[3].clip(0) + _BACKGROUND_SHARE)
    nearby = _OBSERVED_SHARE * seen + (1 - _OBSERVED_SHARE) * modelled
    return (_DRY_RAIN + nearby) ** _POWER * usable.valid


def _nearness(grid: LatLonGrid, usable: _Usable, reach: float) -> np.ndarray:
    """1 near the observations, fading to 0 at the end of their reach so as to leave no edge."""
    touched = usable.adjoint(np.ones(usable.index.shape)) > 0
    return _fading(grid, touched.tobytes(), reach)


@lru_cache(maxsize=2)  # an observed grid has the same cells day after day
def _fading(grid: LatLonGrid, packed: bytes, reach: float) -> np.ndarray:
    touched = np.frombuffer(packed, bool)
    positions, distances = grid.points().positions(), np.zeros(touched.shape)
    tree = KDTree(positions[touched], balanced_tree=False, compact_nodes=False)
    distances[~touched] = tree.query(positions[~touched], distance_upper_bound=reach)[0]
    return np.interp(distances, (0.3 * reach, reach), (1, 0)).reshape(grid.shape)
