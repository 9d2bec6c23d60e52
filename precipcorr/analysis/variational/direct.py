"""The weak analysis of gauges, solved directly among them: x = b + B H' (H B H' + R)^-1 (y - H b).

B is known between any two points, so the solve is the same on every grid.
"""

import numpy as np
from scipy import linalg

from ...grids.base import Grid
from ...grids.remap import Remap
from ..spec import VariationalSpec
from .error_model import (
    LOCALISATION,
    NEARBY,
    REGIONAL_LENGTH,
    REGIONAL_VARIANCE,
    relative_sigma,
    static_covariance,
)
from .estimation import gauge_errors
from .network import ReportingGauges, halves, network_of, reporting_gauges
from .summation import Term, decay, decaying_sums


def analyse_gauges(
    background: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    ensemble: np.ndarray,
    spec: VariationalSpec,
) -> np.ndarray:
    """Find the analysis, with NaN where no gauge is within reach. The ensemble may be empty."""
    maps, gauges = reporting_gauges(background, observed, operator, ensemble)
    if not gauges.lat.size:
        return np.full(background.shape, np.nan)
    increment, reached = _increment(operator.source, maps, gauges, ~np.isnan(background), spec)
    return np.where(reached, np.maximum(background + increment, 0), np.nan)


def _increment(
    grid: Grid, maps: np.ndarray, gauges: ReportingGauges, wanted: np.ndarray, spec: VariationalSpec
) -> tuple[np.ndarray, np.ndarray]:
    """Find x - b in the wanted cells, and tell which of them the gauges reach."""
    if not (parts := halves(grid, gauges)):
        system = GaugeSystem(grid, maps, gauges, spec)
        reached = wanted & (system.network.influence > 0)
        (increment,) = system.increments(system.multipliers()[:, None], reached)[1]
        # Negative rain is cut off before the cell's mean is taken, or it could cancel the rest.
        return np.where(reached, np.maximum(increment, -maps[0]).mean(axis=(0, 1)), 0), reached
    increment, reached = np.zeros(grid.shape), np.zeros(grid.shape, bool)
    for part, share in parts:
        own, cells = _increment(grid, maps, part, wanted & (share > 0), spec)
        increment, reached = increment + share * own, reached | cells
    return increment, reached


class GaugeSystem:
    """The equations (H B H' + R) m = y - H b of one window, in units of sigma, and factorised.

    ``maps`` are the background and the ensemble's deviations.
    """

    def __init__(
        self, grid: Grid, maps: np.ndarray, gauges: ReportingGauges, spec: VariationalSpec
    ) -> None:
        self.grid, self.maps, self.gauges = grid, maps, gauges
        self.network = network_of(grid, gauges.places, spec.length_scale)
        self.model, self.sigma = model, sigma = gauge_errors(self.network, gauges, spec)
        self.innovation = (gauges.observed - gauges.background) / sigma
        self.pattern = model.relative * gauges.background / sigma
        self._deviations = gauges.deviations / sigma[:, None]
        distances = self.network.distances
        matrix = static_covariance(distances, model.length, self.pattern)
        if share := model.ensemble_share:
            ensemble = self._deviations @ self._deviations.T
            ensemble *= decay(distances, LOCALISATION * model.length)
            matrix = (1 - share) * matrix + model.inflation * ensemble
        matrix.flat[:: len(matrix) + 1] += model.obs_error + 1e-6
        # Only its lower triangle counts.
        self.factor = linalg.cho_factor(matrix.T, True, overwrite_a=True, check_finite=False)[0]

    def multipliers(self) -> np.ndarray:
        return linalg.cho_solve((self.factor, True), self.innovation, check_finite=False)

    def square_root_multipliers(self, errors: np.ndarray, own_error: np.ndarray) -> np.ndarray:
        """Give the multipliers of the square-root filter for some errors, as (gauge, member).

            m = S^-T (S + sqrt(R))^-1 errors,  where S S' = H B H' + R

        This is the serial filter of Whitaker and Hamill (2002), for all gauges at once and with B
        itself in place of a sample's covariance. ``own_error`` is R's diagonal.
        """
        widened = self.factor + np.diag(np.sqrt(own_error))
        half = linalg.solve_triangular(widened, errors, lower=True, check_finite=False)
        return linalg.solve_triangular(self.factor, half, "T", lower=True, check_finite=False)

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the mm/day by which the others miss each gauge, and the model's variance of that.

        The variance is in sigmas squared. One factorisation serves for all gauges.
        """
        inverse = np.tril(linalg.lapack.dtrtri(self.factor, lower=True)[0])
        variances = 1 / np.einsum("ij,ij->j", inverse, inverse)
        return self.sigma * self.multipliers() * variances, variances

    def increments(
        self, multipliers: np.ndarray, wanted: np.ndarray, points_per_side: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give sigma, and B H' m for each column of ``multipliers``, faded beyond the network.

        Both are at some points of each cell, as (point, point, row, column), and hold only in the
        ``wanted`` cells. Each term of B is a sum over the gauges that decays with distance.
        """
        model, count = self.model, multipliers.shape[1]
        static = (1 - model.ensemble_share) * multipliers
        in_proportion = model.relative * self.pattern[:, None]
        regional = np.hstack([static * REGIONAL_VARIANCE, static * in_proportion])
        terms: list[Term] = [
            (NEARBY, self.gauges.rain_and_count),
            (model.length, static),
            (REGIONAL_LENGTH * model.length, regional),
        ]
        if model.ensemble_share:
            by_member = [model.inflation * multipliers * d[:, None] for d in self._deviations.T]
            terms.append((LOCALISATION * model.length, np.hstack(by_member)))
        points = points_per_side or model.points_per_side(self.grid.spacing)
        sums = decaying_sums(self.grid, self.network.positions, terms, wanted, points)
        sigma = model.scale * relative_sigma(sums[0], sums[1], self.maps[0])
        local, wide, *factors = sums[2:].reshape(-1, count, *sums.shape[1:])
        increments = sigma * (local + wide)
        increments += sum(each * field for each, field in zip(factors, self.maps, strict=False))
        return sigma, self.network.influence * increments
