"""Constants, humidity, and the layers of a column. Everything is in SI units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# The conventional values of meteorology.
GRAVITY = 9.80665  # m s-2, standard gravity
HEAT_CAPACITY = 1004.64  # J kg-1 K-1, of dry air at constant pressure (cp)
GAS_CONSTANT = 287.04  # J kg-1 K-1, of dry air
LATENT_HEAT = 2.501e6  # J kg-1, of vaporisation at 0 degrees Celsius
ROTATION = 7.2921e-5  # rad s-1, the Earth's angular velocity
ZERO_CELSIUS = 273.15  # K
MOLAR_RATIO = 0.622  # the molar mass of water over that of dry air


def mixing_ratio(kelvin: np.ndarray, percent: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """Compute the mixing ratio in kg/kg from K, relative humidity over water in %, and Pa.

    ``q = 0.622 e / (p - e)``, where the vapour pressure ``e`` is the given share of that at
    saturation, ``611.2 exp(17.67 (T - 273.15) / (T - 29.65))`` Pa (Bolton 1980).

    >>> round(1000 * float(mixing_ratio(293.15, 100, 1e5)), 1)
    14.9
    """
    vapour = percent * 6.112 * np.exp(17.67 * (kelvin - ZERO_CELSIUS) / (kelvin - 29.65))
    return MOLAR_RATIO * vapour / (pressure - vapour)


def edges_between(levels: np.ndarray) -> np.ndarray:
    """Return the edges of the layers: midway between levels, and half a step beyond each end."""
    outer = max(1.5 * levels[0] - 0.5 * levels[1], 0), 1.5 * levels[-1] - 0.5 * levels[-2]
    return np.r_[outer[0], (levels[1:] + levels[:-1]) / 2, outer[1]]


@dataclass(frozen=True)
class Layers:
    """The layers of a column, from the top down. The lowest ends at the surface, which moves."""

    levels: np.ndarray  # Pa
    surface: np.ndarray  # Pa, by time

    @cached_property
    def thickness(self) -> np.ndarray:
        """The thickness of each layer in Pa, as (time, level)."""
        edges = np.tile(edges_between(self.levels), (self.surface.size, 1))
        edges[:, -1] = self.surface
        return np.diff(edges)

    @cached_property
    def rise(self) -> np.ndarray:
        """The matrix that turns temperatures into the geopotential above the lowest level.

        It sums the hypsometric equation, ``dphi = R T ln(p_lower / p_upper)``, where ``T`` is the
        mean of two neighbouring levels. Its unit is J kg-1 K-1.
        """
        halves = np.diag(GAS_CONSTANT * np.diff(np.log(self.levels)) / 2)
        steps = np.pad(halves, ((0, 1), (0, 1))) + np.pad(halves, ((0, 1), (1, 0)))
        return steps[::-1].cumsum(axis=0)[::-1]

    def geopotential(self, kelvin: np.ndarray, vapour: np.ndarray) -> np.ndarray:
        """Compute the hydrostatic geopotential above the surface, in m2 s-2.

        All arrays are (time, level, point). It uses the virtual temperature ``T (1 + q / 0.622) /
        (1 + q)``, taken as constant below the lowest level.
        """
        virtual = kelvin * (1 + vapour / MOLAR_RATIO) / (1 + vapour)
        lowest = np.log(self.surface / self.levels[-1])[:, None, None] * virtual[:, -1:]
        return self.rise @ virtual + GAS_CONSTANT * lowest
