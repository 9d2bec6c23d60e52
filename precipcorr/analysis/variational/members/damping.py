"""The filter-free scheme's errors. It solves nothing, but damps each width of the errors."""

import math
from typing import NamedTuple

import numpy as np

from ....grids.base import Grid
from ..error_model import ErrorModel, as_gaussians
from .coverage import Coverage
from .sizes import Sizes

_WITHIN_CELL = 1.2  # times the narrowest Gaussian's variance; by cross-validation in Telangana
_MOST_OF_GAUGE = 0.6  # sigmas squared; a larger error of the gauges is theirs, and not the rain's
# These two were chosen so that the spread is the filter's, in cells and over areas.
_NOT_CANCELLED = 0.45  # of what the observations see and leave; under the filter, the rest cancels
_HIDING = 0.35  # of the narrower errors that remain


class WindowErrors(NamedTuple):
    """The errors of one window before its observations, and where those are."""

    grid: Grid
    model: ErrorModel
    sizes: Sizes
    coverage: Coverage

    @property
    def within_cell(self) -> float:
        """The variance, in sigmas squared, that makes a cell's members span what a gauge reads."""
        narrowest, _ = as_gaussians(self.model.of_amount, self.grid.spacing)[0]
        return _WITHIN_CELL * narrowest + self.of_site

    @property
    def of_site(self) -> float:
        """The part of that which comes from a gauge's site. It alone can last."""
        return 0.0 if self.coverage.extent else min(self.model.obs_error, _MOST_OF_GAUGE)

    @property
    def lasting_within_cell(self) -> np.ndarray:
        return self.sizes.lasting * np.float32(self.of_site / self.within_cell)


def with_lasting_limited(errors: WindowErrors) -> WindowErrors:
    """Lower the lasting share wherever that part of the errors would pass its limit."""
    sizes = errors.sizes
    variance = sum(remaining_variances(errors)) + errors.of_site * sizes.size**2
    most = sizes.most_kept**2 / (variance + np.float32(1e-12))
    return errors._replace(sizes=sizes._replace(lasting=np.minimum(sizes.lasting, most)))


def remaining_variances(errors: WindowErrors) -> list[np.ndarray]:
    """Give what the observations leave of each Gaussian's variance v, as maps in (mm/day) ** 2.

        v (far + (1 - far) 0.45 / (1 + v N / noise)),  far = (1 - exp(-D^2 / s^2))^2

    s is the Gaussian's width, N counts the observations within it, and D is the distance to the
    nearest. The noise is their own error, and what remains of the narrower Gaussians. An observed
    cell sees little of a Gaussian that is narrower than itself.
    """
    grid, model, sizes, (distances, density, count, extent) = errors
    amount = as_gaussians(model.of_amount, grid.spacing)
    in_proportion = as_gaussians(model.in_proportion, grid.spacing)
    pattern_squared, size_squared, distances_squared = sizes.pattern**2, sizes.size**2, distances**2
    noise, remaining = np.full(grid.shape, model.obs_error, np.float32), []
    for (of_amount, width), (of_pattern, _) in zip(amount, in_proportion, strict=True):
        variance = of_amount + of_pattern * pattern_squared
        within = np.minimum(1 + math.pi * width**2 * density, count)
        visible = width**2 / (width**2 + extent**2 / 6)
        far = (1 - np.exp(-np.minimum(distances_squared / width**2, 40))) ** 2
        near = (1 - (1 - _NOT_CANCELLED) * visible) / (1 + variance * visible * within / noise)
        left = variance * (far + (1 - far) * near)
        noise += _HIDING * visible * left
        remaining.append(left * size_squared)
    return remaining
