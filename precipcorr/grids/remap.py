"""What every set of weights between a grid and a grid, or a grid and points, can do."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .base import Grid, Points


class Remap(ABC):
    """Weights from one grid to another: the share of a target cell in each source cell."""

    def __init__(self, source: Grid, target: Grid | Points) -> None:
        self.source, self.target = source, target

    @abstractmethod
    def apply(self, field: np.ndarray) -> np.ndarray:
        """Take the mean over each whole target cell, with zero outside the source grid.

        Between grids, ``field`` may be a stack of maps.
        """

    @abstractmethod
    def adjoint(self, field: np.ndarray) -> np.ndarray:
        """Apply the transpose of `apply`, from the target grid to the source grid."""

    @cached_property
    def cover(self) -> np.ndarray:
        """The share of each target cell that lies on the source grid."""
        return self.apply(np.ones(self.source.shape))

    def mean(self, field: np.ndarray) -> np.ndarray:
        """Take the mean over the valid part of each target cell; NaN where it has none."""
        missing = np.isnan(field)
        if missing.any():
            amount, share = self.apply(np.where(missing, 0.0, field)), self.apply(~missing)
        else:
            amount, share = self.apply(field), self.cover
        with np.errstate(invalid="ignore"):
            return amount / share
