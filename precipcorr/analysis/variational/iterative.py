"""The cost function on the grid: for gridded observations, and for the strong constraint."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...grids.base import Grid, Points
from ...grids.remap import Remap
from ..spec import NEARLY_STRONG, VariationalSpec
from .correlation import correlation
from .covariance import Covariance
from .error_model import NEARBY, ErrorModel, as_gaussians, relative_sigma, unresolved
from .estimation import gauge_errors, scaled_model
from .network import ReportingGauges, departures, network_of
from .preconditioner import Preconditioner
from .solver import CostFunction, weak_increment
from .summation import decaying_sums

_GRID_REACH = 3.0  # times the next, the length scale or a cell; further off, the background stays
_SMALLEST_REACH = 60.0  # km
_INDEPENDENT_AREA = 1800.0  # km2; smaller observed cells share their errors. By judgement
_WEAK_TOLERANCE = 1e-2  # of the background's error; how well each equation must hold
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


class GridSystem:
    """B, R and H of one window. Use `of` to set them up."""

    def __init__(
        self,
        maps: np.ndarray,
        observed: np.ndarray,
        used: _UsedObservations,
        free: np.ndarray,
        spec: VariationalSpec,
    ) -> None:
        grid, is_gridded = used.operator.source, isinstance(used.operator.target, Grid)
        errors = _errors_of_grid if is_gridded else _errors_of_gauges
        self.model, self.sigma, self.error, influence = errors(maps, observed, used, spec)
        self.maps, self.used = maps, used
        influence = free * influence
        self.observed_sigma = used.observe(self.sigma)
        self._observed_background = used.observe(maps[0])
        self.innovation = observed - self._observed_background
        dtype = np.float32 if free.size > _SINGLE_PRECISION_FROM else np.float64
        self.cost = CostFunction(
            maps[0],
            Covariance.of(grid, self.model, self.sigma, maps, influence, dtype),
            self.sigma * influence,
            used.observe,
            used.adjoint,
            observed,
            np.zeros(observed.shape) if spec.strong else self.error * self.observed_sigma**2,
        )

    @classmethod
    def of(
        cls,
        background: np.ndarray,
        observed: np.ndarray,
        operator: Remap,
        ensemble: np.ndarray,
        spec: VariationalSpec,
    ) -> "GridSystem | None":
        """Set up a window. The result is None if no observation can be used."""
        free = valid = ~np.isnan(background)
        maps = np.where(valid, [background, *departures(ensemble)], 0.0)
        # Without option M a dry cell can take no water, so a strong analysis must put it elsewhere.
        if spec.is_nearly_strong and spec.dry_limit is not None:
            free = maps[0] > spec.dry_limit
        index = np.flatnonzero(~np.isnan(observed) & (operator.apply(free) > 0))
        if not index.size:
            return None
        used = _UsedObservations(operator, valid, index, operator.apply(valid).take(index))
        return cls(maps, observed.take(index), used, free, spec)

    @cached_property
    def preconditioner(self) -> Preconditioner:
        at_observations = self.observed_sigma, self._observed_background, self.error
        return Preconditioner(self.model, self.used.operator, self.used.index, *at_observations)

    def increment(self, innovation: np.ndarray) -> np.ndarray:
        """Give the weak analysis's answer to an innovation, in mm/day."""
        tolerance = _WEAK_TOLERANCE * self.observed_sigma
        return weak_increment(self.cost, innovation, tolerance, self.preconditioner)


class _Errors(NamedTuple):
    model: ErrorModel
    sigma: np.ndarray  # in each cell, in mm/day
    error: np.ndarray  # the observations' error variance over sigma squared
    influence: np.ndarray


def _errors_of_gauges(
    maps: np.ndarray, observed: np.ndarray, used: _UsedObservations, spec: VariationalSpec
) -> _Errors:
    """Estimate the errors as the direct solver does.

    Here a gauge is compared with the cells around it, so the rain's variation within a cell is
    part of its error. That part vanishes together with ``--obs-error``.
    """
    grid, places = used.operator.source, used.operator.target
    assert isinstance(places, Points)
    places, at_gauges = places[used.index], np.array([used.observe(each) for each in maps])
    gauges = ReportingGauges(places.lat, places.lon, observed, at_gauges[0], at_gauges[1:].T)
    network = network_of(grid, places, spec.length_scale)
    model, _ = gauge_errors(network, gauges, spec)
    terms = [(NEARBY, gauges.rain_and_count)]
    rain, count = decaying_sums(grid, network.positions, terms, network.influence > 0)[:, 0, 0]
    sigma = model.scale * relative_sigma(rain, count.clip(0), maps[0])
    gaussians = as_gaussians(model.of_amount, grid.spacing)
    within_cell = unresolved(gaussians, grid.spacing, model.points_per_side(grid.spacing))
    error = np.full(observed.shape, model.obs_error * (1 + within_cell / NEARLY_STRONG))
    return _Errors(model, sigma, error, network.influence)


def _errors_of_grid(
    maps: np.ndarray, observed: np.ndarray, used: _UsedObservations, spec: VariationalSpec
) -> _Errors:
    grid, cells = used.operator.source, used.operator.target
    assert isinstance(cells, Grid)
    # Many small cells, as near a pole, tell no more than one of ordinary size.
    areas = np.broadcast_to(cells.cell_areas, cells.shape).take(used.index) * used.share
    worth = np.minimum(areas / _INDEPENDENT_AREA, 1)
    count = used.adjoint(np.ones(worth.shape))
    around = correlation(grid, as_gaussians(((1.0, NEARBY),), grid.spacing))
    sums = around(np.array([used.adjoint(observed), count])).clip(0)
    sigma = relative_sigma(sums[0], sums[1], maps[0])
    first, *deviations = (used.observe(each) for each in maps)
    model = scaled_model(observed - first, used.observe(sigma), first, np.array(deviations), spec)
    usual = max(_SMALLEST_REACH, grid.spacing, cells.spacing)
    influence = _influence(grid, (count > 0).tobytes(), _GRID_REACH * (spec.length_scale or usual))
    return _Errors(model, model.scale * sigma, model.obs_error / worth, influence)


@lru_cache(maxsize=2)  # an observed grid has the same cells day after day
def _influence(grid: Grid, touched_cells: bytes, reach: float) -> np.ndarray:
    """Give 1 near the observed cells, fading to 0 at ``reach`` km so as to leave no edge."""
    touched = np.frombuffer(touched_cells, bool)
    positions, distances = grid.points().positions(), np.zeros(touched.shape)
    tree = KDTree(positions[touched], balanced_tree=False, compact_nodes=False)
    distances[~touched] = tree.query(positions[~touched], distance_upper_bound=reach)[0]
    return np.interp(distances, (0.3 * reach, reach), (1, 0)).reshape(grid.shape)
