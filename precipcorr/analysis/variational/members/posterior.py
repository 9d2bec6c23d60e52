"""The errors that remain after the observations: small at gauges, and over well-observed areas."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ....grids.base import Grid, Points
from ...spec import NEARLY_STRONG
from ..direct import GaugeSystem
from ..error_model import LOCALISATION, as_gaussians, unresolved
from ..iterative import GridSystem
from ..network import ReportingGauges, cell_positions, departures, halves, reporting_gauges
from ..on_ratios import Problem
from .coverage import coverage_of
from .damping import WindowErrors, with_lasting_limited
from .draws import Draws
from .filtering import square_root_update
from .sizes import sizes_among_gauges, sizes_under_grid

_REACH = 2.0  # times the localisation, up to which an observation acts on the prior ensemble,
_FURTHEST = 600.0  # but no more than these km, for speed
# A background that fits by chance would leave only the errors in proportion to it, and those the
# observations remove. This is a fifth of a usual day's scale.
_LEAST_SCALE = 0.3


class Posterior(ABC):
    """The errors of one window, given its observations or a part of them."""

    errors: WindowErrors
    sites: np.ndarray  # the observations' positions
    obs_error: np.ndarray  # their error variances against the cells, in sigmas squared

    def perturbations(self, draws: Draws) -> np.ndarray:
        """Draw from Bc, in mm/day, and take away what the observations would reveal."""
        grid, model, sizes, _ = self.errors
        amount, in_proportion = (
            draws.errors([v for v, _ in as_gaussians(each, grid.spacing)], sizes.lasting, term)
            for term, each in enumerate((model.of_amount, model.in_proportion))
        )
        revealed = self._revealed(amount, in_proportion, draws)
        own = draws.within_cells(self.errors.lasting_within_cell)
        own *= math.sqrt(self.errors.within_cell)
        return sizes.size * (amount + sizes.pattern * in_proportion - revealed + own)

    def filtered(self, ensemble: np.ndarray) -> np.ndarray:
        """Update a prior ensemble's deviations by the serial square-root filter, in mm/day.

        The ensemble gives only the pattern of the errors, so it is first inflated to their size.
        """
        grid, model, sizes, _ = self.errors
        valid = sizes.size > 0
        deviations = departures(ensemble) * valid
        variance = np.sum(deviations**2) / (len(ensemble) - 1)
        deviations *= np.sqrt(np.sum(sizes.size**2) / (variance or 1))
        # Recentring replaces the filter's mean, so it is given no innovations.
        deviations[:, valid] = square_root_update(
            deviations[:, valid].T,
            cell_positions(grid)[valid.ravel()],
            self._observe(deviations),
            self.sites,
            np.zeros(len(self.sites)),
            self.obs_error * self._observe(sizes.size[None])[:, 0] ** 2 + 1e-9,
            max(min(_REACH * LOCALISATION * model.length, _FURTHEST), 2 * grid.spacing),
        ).T
        return deviations

    @abstractmethod
    def _revealed(self, amount: np.ndarray, in_proportion: np.ndarray, draws: Draws) -> np.ndarray:
        """Give the filter's increments, in sigmas, for draws of the two terms of Bc."""

    @abstractmethod
    def _observe(self, maps: np.ndarray) -> np.ndarray:
        """Take a stack of maps with no missing cell to the observations, as (observation, map)."""


class _GivenGauges(Posterior):
    """The square-root filter, with the same equations as the analysis."""

    def __init__(self, system: GaugeSystem, analysis: np.ndarray, map_error: float) -> None:
        grid, model = system.grid, system.model
        self._system, self.sites = system, system.network.positions
        self._index = grid.fractional_index(system.gauges.places)
        coverage = coverage_of(grid, self.sites)
        sizes = sizes_among_gauges(system, analysis, coverage, map_error)
        self.errors = with_lasting_limited(WindowErrors(grid, model, sizes, coverage))
        within_cell = unresolved(as_gaussians(model.of_amount, grid.spacing), grid.spacing, 1)
        self.obs_error = np.full(len(self.sites), model.obs_error + within_cell)

    def _revealed(self, amount: np.ndarray, in_proportion: np.ndarray, draws: Draws) -> np.ndarray:
        system = self._system
        seen = self._observe(amount) + system.pattern[:, None] * self._observe(in_proportion)
        multipliers = system.square_root_multipliers(seen, self.obs_error)
        sigma, increments = system.increments(multipliers, self.errors.sizes.size > 0, 1)
        return np.nan_to_num(increments / sigma)[:, 0, 0]

    def _observe(self, maps: np.ndarray) -> np.ndarray:
        values = [ndimage.map_coordinates(m, self._index, order=1, mode="nearest") for m in maps]
        return np.transpose(values)


class _GivenGrid(Posterior):
    """A grid is too large to factorise, so each member is analysed with perturbed observations."""

    def __init__(self, system: GridSystem, analysis: np.ndarray) -> None:
        grid, cells = system.used.operator.source, system.used.operator.target
        assert isinstance(cells, Grid)
        self._system, self.obs_error = system, system.error
        self.sites = cell_positions(cells)[system.used.index]
        sizes = sizes_under_grid(analysis, system.model.relative * system.maps[0] / system.sigma)
        model = system.model._replace(obs_error=float(np.median(system.error)))
        coverage = coverage_of(grid, self.sites, cells.spacing)
        self.errors = with_lasting_limited(WindowErrors(grid, model, sizes, coverage))

    def _revealed(self, amount: np.ndarray, in_proportion: np.ndarray, draws: Draws) -> np.ndarray:
        system = self._system
        errors = system.sigma * (amount + self.errors.sizes.pattern * in_proportion)
        own = np.sqrt(system.cost.error) * draws.of_observations(len(self.sites))
        increments = [system.increment(each) for each in self._observe(errors).T + own]
        return np.array(increments) / system.sigma

    def _observe(self, maps: np.ndarray) -> np.ndarray:
        used = self._system.used
        return np.transpose([used.observe(each * used.valid) for each in maps])


Parts = list[tuple[Posterior, np.ndarray | float]]  # each with its share of a cell


def posteriors(problem: Problem, analysis: np.ndarray) -> Parts:
    """Set up a window's errors, around an analysis in the problem's units.

    There is no part if no observation can be used, and more than one only in a large network.
    The observations keep an error even under the strong constraint.
    """
    given, grid = problem[:4], problem.operator.source
    obs_error = problem.spec.obs_error and max(problem.spec.obs_error, NEARLY_STRONG)
    spec = replace(problem.spec, strong=False, obs_error=obs_error, least_scale=_LEAST_SCALE)
    if not isinstance(problem.operator.target, Points):
        system = GridSystem.of(*given, spec)
        return [(_GivenGrid(system, analysis), 1.0)] if system else []
    maps, gauges = reporting_gauges(*given)

    def divided(some: ReportingGauges, share: np.ndarray | float) -> Parts:
        if parts := halves(grid, some):
            return [each for part, own in parts for each in divided(part, share * own)]
        system = GaugeSystem(grid, maps, some, spec)
        return [(_GivenGauges(system, analysis, spec.fitted.map_error or 0.0), share)]

    return divided(gauges, 1.0) if gauges.lat.size else []
