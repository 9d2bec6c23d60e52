"""Constants, humidity, and the layers of a column. Everything is in SI units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

GRAVITY, HEAT_CAPACITY, GAS_CONSTANT, LATENT_HEAT = 9.80665, 1004.64, 287.04, 2.501e6
ROTATION, ZERO_CELSIUS, MOLAR_RATIO = 7.2921e-5, 273.15, 0.622


def mixing_ratio(kelvin: np.ndarray, percent: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """From the relative humidity over water, by Bolton's formula.

    >>> round(1000 * float(mixing_ratio(293.15, 100, 1e5)), 1)
    14.9
    """
    vapour = percent * 6.112 * np.exp(17.67 * (kelvin - ZERO_CELSIUS) / (kelvin - 29.65))
    return MOLAR_RATIO * vapour / (pressure - vapour)


def edges_between(levels: np.ndarray) -> np.ndarray:
    """Midway, and half a step beyond each end."""
    outer = max(1.5 * levels[0] - 0.5 * levels[1], 0), 1.5 * levels[-1] - 0.5 * levels[-2]
    return np.r_[outer[0], (levels[1:] + levels[:-1]) / 2, outer[1]]


@dataclass(frozen=True)
class Layers:
    """Levels from the top down. The lowest layer ends at the surface, which moves."""

    levels: np.ndarray
    surface: np.ndarray  # by time

    @cached_property
    def thickness(self) -> np.ndarray:
        """As (time, level)."""
        edges = np.tile(edges_between(self.levels), (self.surface.size, 1))
        edges[:, -1] = self.surface
        return np.diff(edges)

    @cached_property
    def rise(self) -> np.ndarray:
        """The matrix from temperatures to the geopotential above the lowest level."""
        halves = np.diag(GAS_CONSTANT * np.diff(np.log(self.levels)) / 2)
        steps = np.pad(halves, ((0, 1), (0, 1))) + np.pad(halves, ((0, 1), (1, 0)))
        return steps[::-1].cumsum(axis=0)[::-1]

    def geopotential(self, kelvin: np.ndarray, vapour: np.ndarray) -> np.ndarray:
        """Above the surface, from (time, level, point)."""
        virtual = kelvin * (1 + vapour / MOLAR_RATIO) / (1 + vapour)
        lowest = np.log(self.surface / self.levels[-1])[:, None, None] * virtual[:, -1:]
        return self.rise @ virtual + GAS_CONSTANT * lowest
