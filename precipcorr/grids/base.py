"""What every kind of grid can tell, and sets of points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

EARTH_RADIUS = 6371.0  # km; the mean radius
# Single values of hourly maps: their hours from the first day's start, their rows and columns.
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]


class Bounds(NamedTuple):
    """A box in degrees. It runs eastward from ``west``, across the dateline if need be."""

    west: float
    south: float
    east: float
    north: float

    @property
    def width(self) -> float:
        return self.east - self.west if self.east >= self.west else (self.east - self.west) % 360

    def __str__(self) -> str:
        return ",".join(f"{side:g}" for side in self)


@dataclass(frozen=True, eq=False)
class Points:
    """Places on the sphere, in degrees."""

    lat: np.ndarray
    lon: np.ndarray

    @property
    def shape(self) -> tuple[int]:
        return (len(self.lat),)

    def __getitem__(self, index: np.ndarray) -> "Points":
        return Points(self.lat[index], self.lon[index])

    def positions(self) -> np.ndarray:
        """Cartesian coordinates in km, in which chords stand in for distances."""
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        ring = np.cos(lat)
        return EARTH_RADIUS * np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], -1)

    def __str__(self) -> str:
        return (
            f"{len(self.lat)} gauge{'s' * (len(self.lat) > 1)} "
            f"(latitude {self.lat.min():g} to {self.lat.max():g}, "
            f"longitude {self.lon.min():g} to {self.lon.max():g})"
        )
