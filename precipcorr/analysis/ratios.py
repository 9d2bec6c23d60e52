"""Methods A and B as a `Method` each. Their arithmetic is in `methods`."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ..grids.base import Grid
from ..grids.gauges import half_degree_cover
from .base import Analysis, Method, WindowTotals, for_all_members
from .methods import Correction, divide, method_a, method_b, stacked


class RatioMethod(Method):
    """A method that divides gridded observations by the background."""

    takes_stacks = True

    @property
    def observed_grid(self) -> Grid:
        """The grid on which the method sees the observations."""
        places = self.geometry.observed_at
        return places if isinstance(places, Grid) else self._grid_for_gauges()

    def analyse(self, windows: Sequence[WindowTotals]) -> list[Analysis]:
        background = stacked([each.background for each in windows])
        observed = stacked([each.observed for each in windows])
        if windows[0].pattern:
            stack = self._divide_with_pattern(background, windows)
        else:
            stack = self._divide(background, self.geometry.gridded(observed, self.observed_grid))
        stack = self.with_options(stack)
        return [for_all_members(Correction(*maps)) for maps in zip(*stack, strict=True)]

    def _divide_with_pattern(
        self, background: np.ndarray, windows: Sequence[WindowTotals]
    ) -> Correction:
        grid = self.observed_grid
        maps = [self.geometry.gridded(each.observed, grid, each.pattern) for each in windows]
        return self._divide(background, stacked(maps))

    @abstractmethod
    def _grid_for_gauges(self) -> Grid: ...

    @abstractmethod
    def _divide(self, background: np.ndarray, observed: np.ndarray) -> Correction: ...


class MethodA(RatioMethod):
    """Finds the factors on the grid of the observations, and so keeps the model's fine pattern."""

    def prepare(self) -> None:
        self.geometry.prepare(self.observed_grid)

    def _grid_for_gauges(self) -> Grid:
        return half_degree_cover(self.geometry.grid)

    def _divide(self, background: np.ndarray, observed: np.ndarray) -> Correction:
        there = self.geometry.remap(self.geometry.grid, self.observed_grid)
        back = self.geometry.remap(self.observed_grid, self.geometry.grid)
        return method_a(background, observed, there, back, self.spec.limits)


class MethodB(RatioMethod):
    """Finds the factors on the background's grid, and so meets the observation in each cell."""

    uses_neighbours = False

    def _grid_for_gauges(self) -> Grid:
        return self.geometry.grid

    def _divide_with_pattern(
        self, background: np.ndarray, windows: Sequence[WindowTotals]
    ) -> Correction:
        maps = [self.geometry.in_cells(each.observed, each.pattern) for each in windows]
        return divide(stacked(maps), background, self.spec.limits)

    def _divide(self, background: np.ndarray, observed: np.ndarray) -> Correction:
        back = self.geometry.remap(self.observed_grid, self.geometry.grid)
        return method_b(background, observed, back, self.spec.limits)
