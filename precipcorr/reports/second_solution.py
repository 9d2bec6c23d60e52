"""Method V's cost function, minimised a second time by plain means, for ``verify``.

The error model is taken as the method states it: its sizes, length scales and reach. The solving
is not shared. Among gauges the covariances are written out and solved by LU, with no tiles and no
single precision. On a grid the solver is SciPy's; it shares the preconditioner, which cannot move
the minimum.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial.distance import cdist

from ..analysis.base import Method, WindowTotals
from ..analysis.spec import NEARLY_STRONG, VariationalSpec
from ..analysis.variational import error_model, network
from ..analysis.variational.analysis import is_solved_directly
from ..analysis.variational.estimation import gauge_errors
from ..analysis.variational.iterative import GridSystem
from ..analysis.variational.method import MethodV
from ..grids.base import Grid

# Both tolerances are shares of the background's error in the cell, sigma. They are several times
# the largest difference that was seen between the two solutions on real and on made-up data.
_DIRECT_TOLERANCE = 0.01
_ITERATIVE_TOLERANCE = 0.2
_MOST_PAIRS = 40_000  # of a cell and a gauge; for speed, only so many cells are compared
_FEWEST_CELLS = 40  # that are compared, however many gauges there are


class SecondSolution(NamedTuple):
    """Maps in mm/day. Where no observation is within reach, the analysis is the background."""

    analysis: np.ndarray
    sigma: np.ndarray
    tolerance: np.ndarray  # by which the first solution may differ
    cells: np.ndarray  # where these were worked out


def second_solution(method: Method, window: WindowTotals, cells: np.ndarray) -> SecondSolution:
    """Solve one window in some cells, or a sample of them. A strong constraint is made weak."""
    assert isinstance(method, MethodV)
    problem = method.problem(window)
    spec, operator, given = problem.spec, problem.operator, problem[:4]
    increment, sigma = np.zeros((2, *cells.shape))
    if is_solved_directly(operator, spec):
        share, (maps, gauges) = _DIRECT_TOLERANCE, network.reporting_gauges(*given)
        if gauges.lat.size:
            cells = _sample(operator.source, gauges, cells)
            increment[cells], sigma[cells] = _among_gauges(
                operator.source, maps, gauges, cells, spec
            )
    else:
        share = _ITERATIVE_TOLERANCE
        if system := GridSystem.of(*given, spec):
            cost = system.cost
            sigma, size = cost.sigma, cost.observe(cost.sigma)
            error = np.maximum(cost.error, NEARLY_STRONG * size**2)

            def product(scaled: np.ndarray) -> np.ndarray:
                weights = scaled / size
                return (
                    cost.observe(cost.covariance(cost.adjoint(weights))) + error * weights
                ) / size

            def quicken(scaled: np.ndarray) -> np.ndarray:
                return size * system.preconditioner(size * scaled)

            matrix, inverse = (
                LinearOperator((size.size, size.size), each, dtype=float)
                for each in (product, quicken)
            )
            innovation = (cost.observed - cost.observe(cost.background)) / size
            # The largest residual is at most this norm, and the first solver stops at 0.01.
            scaled, _ = cg(matrix, innovation, atol=0.005, maxiter=5000, M=inverse)
            increment = cost.covariance(cost.adjoint(scaled / size))
    analysis = problem.restored(np.maximum(problem.background + increment, 0))
    if window.pattern and not is_solved_directly(operator, spec):
        analysis = np.where(sigma > 0, analysis, window.background)
    sigma = sigma * problem.scale
    return SecondSolution(analysis, sigma, share * sigma, cells)


def _sample(grid: Grid, gauges: network.ReportingGauges, cells: np.ndarray) -> np.ndarray:
    """Choose cells evenly from among all, and as many that hold the wettest gauges."""
    count = max(_MOST_PAIRS // gauges.lat.size, _FEWEST_CELLS) // 2
    chosen, candidates = np.zeros(cells.shape, bool), np.flatnonzero(cells)
    chosen.flat[candidates[np.linspace(0, candidates.size - 1, count).astype(int)]] = True
    rows, columns = grid.cells_of(gauges.places[np.argsort(gauges.observed)[-count:]])
    inside = np.minimum(rows, columns) >= 0
    chosen[rows[inside], columns[inside]] = True
    return chosen & cells


def _among_gauges(
    grid: Grid,
    maps: np.ndarray,
    gauges: network.ReportingGauges,
    cells: np.ndarray,
    spec: VariationalSpec,
) -> np.ndarray:
    """Give B H' (H B H' + R)^-1 (y - H b) in some cells, and their sigma, as two rows."""
    if parts := network.halves(grid, gauges):
        shares = (own[cells] * _among_gauges(grid, maps, part, cells, spec) for part, own in parts)
        return sum(shares, np.zeros(1))
    geometry = network.network_of(grid, gauges.places, spec.length_scale)
    errors, at_gauges = gauge_errors(geometry, gauges, spec)
    sites = gauges.places.positions()

    def covariance(
        km: np.ndarray, sigma: np.ndarray, background: np.ndarray, deviations: np.ndarray
    ) -> np.ndarray:
        regional = np.exp(-km / (error_model.REGIONAL_LENGTH * errors.length))
        amount = np.exp(-km / errors.length) + error_model.REGIONAL_VARIANCE * regional
        static = np.outer(sigma, at_gauges) * amount
        static += errors.relative**2 * np.outer(background, gauges.background) * regional
        localised = np.exp(-km / (error_model.LOCALISATION * errors.length))
        ensemble = deviations @ gauges.deviations.T * localised
        return (1 - errors.ensemble_share) * static + errors.inflation * ensemble

    among = covariance(cdist(sites, sites), at_gauges, gauges.background, gauges.deviations)
    own_errors = np.diag((errors.obs_error + 1e-6) * at_gauges**2)
    weights = np.linalg.solve(among + own_errors, gauges.observed - gauges.background)

    y, x = (axis.centres[at] for axis, at in zip(grid.axes, cells.nonzero(), strict=True))
    background, deviations, found = maps[0, cells], maps[1:, cells].T, []
    points = errors.points_per_side(grid.spacing)
    offsets = (np.arange(points) + 0.5) / points - 0.5
    for down in offsets * grid.axes[0].step:
        for across in offsets * grid.axes[1].step:
            km = cdist(grid.to_points(y + down, x + across).positions(), sites)
            near = np.exp(-km / error_model.NEARBY)
            sums = near @ gauges.observed, near.sum(axis=1)
            sigma = errors.scale * error_model.relative_sigma(*sums, background)
            change = covariance(km, sigma, background, deviations) @ weights
            found.append([np.maximum(geometry.influence[cells] * change, -background), sigma])
    return np.mean(found, axis=0)
