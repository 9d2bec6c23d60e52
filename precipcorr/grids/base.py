"""What every kind of grid can tell, and sets of points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .axes import Axis

EARTH_RADIUS = 6371.0  # km; the mean radius
# Single values of hourly maps: their hours from the first day's start, their rows and columns.
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]
DEGREE = float(np.radians(1)) * EARTH_RADIUS  # km along a meridian
LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_FAR_OUTSIDE = -1e6  # the index of a point that a grid cannot place at all


class Coordinate(NamedTuple):
    """One of the CF variables that describe a grid."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


class Bounds(NamedTuple):
    """A box in degrees. It runs eastward from ``west``, across the dateline if need be."""

    west: float
    south: float
    east: float
    north: float

    @property
    def width(self) -> float:
        return self.east - self.west if self.east >= self.west else (self.east - self.west) % 360

    def holds(self, lat: np.ndarray, lon: np.ndarray, reach: float = 0.0) -> np.ndarray:
        """Tell which places lie in the box, or within ``reach`` degrees of arc from it."""
        across: np.ndarray | float = 0.0
        if reach:
            sines = np.sin(np.radians(min(reach, 90))) / np.cos(np.radians(lat))
            across = np.where(sines < 1, np.degrees(np.arcsin(sines.clip(0, 1))), 180)
        between = (lon - self.west + across) % 360 <= self.width + 2 * across
        return between & (lat >= self.south - reach) & (lat <= self.north + reach)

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

    @classmethod
    def towards(cls, vectors: np.ndarray) -> "Points":
        """Give the places to which Cartesian vectors point, whatever their length."""
        x, y, z = np.moveaxis(vectors, -1, 0)
        return cls(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)))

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

    Every grid has coordinates y and x of its own, in which its cells are rectangles: degrees,
    metres, or plain row and column numbers. `to_points` and `from_points` tie them to the earth.

    A grid cannot be changed, and equal grids have equal hashes, so that weights can be cached.
    Maps of the cells' properties may have one row or one column, to be broadcast to `shape`.
    """

    @property
    @abstractmethod
    def axes(self) -> tuple[Axis, Axis]:
        """The rows and the columns, in the grid's own coordinates."""

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        rows, columns = self.axes
        return rows.size, columns.size

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The y between the rows, and the x between the columns, with the outer ones."""
        rows, columns = self.axes
        return (rows.edges.clip(-90, 90) if self.is_angular else rows.edges), columns.edges

    @property
    @abstractmethod
    def is_angular(self) -> bool:
        """Whether y and x are a latitude and a longitude, around the true pole or another."""

    @property
    @abstractmethod
    def period(self) -> float | None:
        """By how much x grows in one turn round the globe; None if it does not go round."""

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
        """The area of each cell on the sphere, in km2."""

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The usual distance from one row to the next, in km."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The degrees of arc within which every cell lies around its centre."""

    @abstractmethod
    def bounds(self, margin: float = 0.0) -> Bounds:
        """Give the box around the grid, widened by ``margin`` degrees."""

    @abstractmethod
    def to_points(self, y: np.ndarray, x: np.ndarray) -> Points:
        """Give the places that have these coordinates. Both arrays have one shape."""

    @abstractmethod
    def from_points(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the y and x of places. Far from the grid, they may be NaN."""

    @abstractmethod
    def window(self, rows: slice, columns: slice) -> "Grid":
        """Give the grid of some adjacent rows and columns."""

    @property
    @abstractmethod
    def dimensions(self) -> tuple[str, str]:
        """The names of the rows and of the columns in files."""

    @abstractmethod
    def coordinates(self) -> dict[str, Coordinate]:
        """Describe the grid for CF, by the names of the variables."""

    @abstractmethod
    def cell_bounds(self) -> dict[str, Coordinate]:
        """Give CF's bounds of those coordinates that need them, by the coordinate's name."""

    @property
    def field_attributes(self) -> dict[str, str]:
        """The attributes that tie a field to the `coordinates`."""
        return {}

    def variables(self, with_bounds: bool) -> dict[str, Coordinate]:
        """Give all the variables that describe the grid in a file, by their names."""
        found = self.coordinates()
        for name, bounds in self.cell_bounds().items() if with_bounds else ():
            attrs = found[name].attrs | {"bounds": f"{name}_bnds"}
            found |= {name: found[name]._replace(attrs=attrs), f"{name}_bnds": bounds}
        return found

    def fractional_index(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the row and column of each point. Whole numbers are the centres of cells."""
        row, column = (
            np.nan_to_num(axis.index_of(values), nan=_FAR_OUTSIDE)
            for axis, values in zip(self.axes, self.from_points(points), strict=True)
        )
        return row, column

    def cells_of(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the row and column that hold each point. Outside, at least one of them is -1."""
        (rows, columns), (y, x) = self.axes, self.from_points(points)
        return rows.cells_of(y), columns.cells_of(x)

    def sample(self, field: np.ndarray, target: "Grid | Points", outside: float) -> np.ndarray:
        """Give each point, or each centre of a grid, the value of the cell that holds it."""
        padded = np.pad(field, (0, 1), constant_values=outside)
        points = target.points() if isinstance(target, Grid) else target
        return padded[self.cells_of(points)].reshape(target.shape)

    def mesh(self, y: np.ndarray, x: np.ndarray) -> Points:
        """Give the places at which some y and some x cross, as (y, x)."""
        return self.to_points(*np.meshgrid(y, x, indexing="ij"))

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
