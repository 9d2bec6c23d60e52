"""What every kind of grid can tell, and sets of points."""

from abc import ABC, abstractmethod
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
        """Give Cartesian coordinates in km, in which chords stand in for distances."""
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        ring = np.cos(lat)
        return EARTH_RADIUS * np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], -1)

    def __str__(self) -> str:
        return (
            f"{len(self.lat)} gauge{'s' * (len(self.lat) > 1)} "
            f"(latitude {self.lat.min():g} to {self.lat.max():g}, "
            f"longitude {self.lon.min():g} to {self.lon.max():g})"
        )


class Grid(ABC):
    """Cells in rows and columns. The stages know a grid only by this interface.

    A grid cannot be changed, and equal grids have equal hashes, so that weights can be cached.
    Maps of the cells' properties may have one row or one column, to be broadcast to `shape`.
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""

    @property
    @abstractmethod
    def wraps(self) -> bool:
        """Whether the last column lies next to the first."""

    @property
    @abstractmethod
    def latitudes(self) -> np.ndarray:
        """The latitude of each cell's centre, in degrees."""

    @property
    @abstractmethod
    def longitudes(self) -> np.ndarray:
        """The longitude of each cell's centre, in degrees east."""

    @property
    @abstractmethod
    def cell_areas(self) -> np.ndarray:
        """The area of each cell, in km2."""

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The distance from one row to the next, in km."""

    @abstractmethod
    def bounds(self, margin: float = 0.0) -> Bounds:
        """Give the box around the grid, widened by ``margin`` degrees."""

    @abstractmethod
    def fractional_index(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the row and column of each point. Whole numbers are the centres of cells."""

    @abstractmethod
    def cells_of(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the row and column that hold each point. Outside, at least one of them is -1."""

    @abstractmethod
    def window(self, rows: slice, columns: slice) -> "Grid":
        """Give the grid of some adjacent rows and columns."""

    @abstractmethod
    def coordinates(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """Describe the grid for CF: the dimensions and values of each coordinate, by name."""

    def points(self) -> Points:
        """Give all cell centres, row by row."""
        lat, lon = np.broadcast_arrays(self.latitudes, self.longitudes)
        return Points(lat.flatten(), lon.flatten())

    def centre_of(self, row: int, column: int) -> tuple[float, float]:
        """Give the latitude and longitude of one cell."""
        lat, lon = np.broadcast_arrays(self.latitudes, self.longitudes)
        return float(lat[row, column]), float(lon[row, column])

    def integrate(self, maps: np.ndarray) -> float:
        """Add up a stack of maps, each value times the area of its cell in km2."""
        areas = self.cell_areas
        alike = (0, *(axis + 1 for axis in (0, 1) if areas.shape[axis] == 1))
        return float(np.sum(maps.sum(axis=alike, dtype=float, keepdims=True) * areas))
