"""Random errors for some members: a part that is new in each window, and a part that lasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ....grids import noise
from ....grids.base import Grid
from ..error_model import NARROWEST

Variances = Sequence[np.ndarray | float]  # of the Gaussians of `as_gaussians`; each may be a map
# The numbers of three streams of random numbers. The hours use 0, 1 and 5.
_NEW = 2
_LASTING = 3
_OBSERVED = 4
# The narrowest Gaussian stands for the rain's variation within a cell. It cancels among neighbours,
# so that it does not reach the mean over an area.
_AROUND = 3  # cells along the side of the square in which it cancels


@dataclass(frozen=True)
class Draws:
    """The random numbers of ``count`` members, from the ``first`` on, in one window.

    The Gaussians' widths depend on the grid alone. So a member's lasting maps are the same in all
    windows, whatever their length scales.
    """

    grid: Grid
    seed: int
    label: int  # of the window
    first: int
    count: int

    def errors(self, variances: Variances, lasting: np.ndarray, term: int = 0) -> np.ndarray:
        """Draw a sum of Gaussian fields, as (member, row, column).

            sqrt(1 - lasting) new + sqrt(lasting) kept

        Each ``term`` of the covariance has random numbers of its own.
        """
        keys = (_NEW, term, self.label), (_LASTING, term)
        deviations = [np.sqrt(each, dtype=np.float32) for each in variances]
        new, kept = (self._sum(deviations, (self.seed, self.first, *key)) for key in keys)
        return np.sqrt(1 - lasting) * new + np.sqrt(lasting) * kept

    def within_cells(self, lasting: np.ndarray) -> np.ndarray:
        """Draw errors of the narrowest kind with a variance of 1, apart from both terms of Bc."""
        return self.errors([1.0], lasting, term=2)

    def of_observations(self, count: int) -> np.ndarray:
        """Draw independent errors with a variance of 1, as (member, observation)."""
        random = noise.generator((self.seed, self.first, _OBSERVED, self.label))
        return random.standard_normal((self.count, count))

    def _sum(self, deviations: list[np.ndarray], key: tuple[int, ...]) -> np.ndarray:
        """Draw the Gaussians from the narrowest on, so that a wider one more changes no other."""
        random = noise.generator(key)
        total = random.standard_normal((self.count, *self.grid.shape), np.float32)
        total -= ndimage.uniform_filter(total, (1, _AROUND, _AROUND), mode="constant")
        total *= deviations[0] / np.float32(math.sqrt(1 - _AROUND**-2))
        for step, deviation in enumerate(deviations[1:], 1):
            width = NARROWEST * self.grid.spacing * 2**step
            maps = noise.at_centres(self.grid, width, random, self.count)
            maps *= deviation
            total += maps
        return total
