"""The background's grid, the places of the observations, and the ways between the two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..grids.base import Grid, Points
from ..grids.gauges import Interpolation, grid_gauges
from ..grids.mesh import MeshGrid
from ..grids.regridding import remap
from ..grids.remap import Remap
from .pattern import WindowPattern
from .spec import RegriddingSpec


@dataclass(frozen=True)
class Geometry:
    """Carries amounts between the background's cells and the observations."""

    grid: Grid
    observed_at: Grid | Points
    spec: RegriddingSpec

    def __getstate__(self) -> dict[str, object]:
        """Leave out the weights, which a worker builds sooner than it would receive them."""
        return {key: value for key, value in vars(self).items() if key != "operator"}

    @cached_property
    def operator(self) -> Remap:
        """The observation operator H: from the background's grid to the observations."""
        if isinstance(self.observed_at, Grid):
            return self.remap(self.grid, self.observed_at)
        return Interpolation(self.grid, self.observed_at)

    def remap(self, source: Grid, target: Grid) -> Remap:
        """Give the weights between two grids."""
        return remap(source, target, self.spec.weighting, self.spec.regridder)

    def prepare(self, other: Grid | Points) -> None:
        """Build the weights between the background's grid and another, if they are costly."""
        grids = self.grid, other
        if isinstance(other, Grid) and any(isinstance(each, MeshGrid) for each in grids):
            self.remap(other, self.grid)

    def gridded(
        self, observed: np.ndarray, grid: Grid, pattern: WindowPattern | None = None
    ) -> np.ndarray:
        """Put gauges, or their ratios to a pattern, on a grid. Gridded observations stay so."""
        if isinstance(self.observed_at, Grid):
            return observed
        if pattern:
            cells = pattern.cells
            if grid != self.grid:
                cells = np.nan_to_num(self.remap(self.grid, grid).mean(cells), nan=1)
            return cells * self.gridded(observed / pattern.observed, grid)
        scheme, radius = self.spec.gauge_gridding, self.spec.gauge_radius
        return grid_gauges(self.observed_at, observed, grid, scheme, radius)

    def in_cells(self, observed: np.ndarray, pattern: WindowPattern | None = None) -> np.ndarray:
        """Put observations on the background's grid, with NaN where there are none.

        With a pattern, an observed cell's water is shared in proportion to it.
        """
        if not isinstance(self.observed_at, Grid):
            return self.gridded(observed, self.grid, pattern)
        if pattern:
            return pattern.cells * self.in_cells(observed / pattern.observed)
        return self.remap(self.observed_at, self.grid).mean(observed)
