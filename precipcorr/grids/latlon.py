"""Latitude-longitude grids: regular and Gaussian."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from .axes import Axis, GaussianAxis
from .base import EARTH_RADIUS, LATITUDE, LONGITUDE, Bounds, Coordinate, Grid, Points

EDGE_NUDGE = 1e-7  # degrees: sends a point that lies on an edge north or east


@dataclass(frozen=True)
class LatLonGrid(Grid):
    """Cells between parallels and meridians, cut at the poles."""

    lat: Axis
    lon: Axis

    @classmethod
    def cell_centred(cls, step: float) -> "LatLonGrid":
        """Make the global grid with edges on the poles and on Greenwich, as CPCU and CMAP have."""
        rows = round(180 / step)
        return cls(Axis(step / 2 - 90, step, rows), Axis(step / 2, step, 2 * rows))

    @classmethod
    def geos(cls, rows: int, columns: int) -> "LatLonGrid":
        """Make the global grid with centres on the poles and on 180 W."""
        return cls(Axis(-90.0, 180 / (rows - 1), rows), Axis(-180.0, 360 / columns, columns))

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.lat, self.lon

    @property
    def is_angular(self) -> bool:
        return True

    @property
    def period(self) -> float:
        return 360.0

    @property
    def reach(self) -> float:
        return self.lat.step + self.lon.step / 2

    @property
    def dimensions(self) -> tuple[str, str]:
        return "lat", "lon"

    @property
    def wraps(self) -> bool:
        return abs(self.lon.size * self.lon.step - 360) < 1e-6

    @property
    def lat_edges(self) -> np.ndarray:
        return self.lat.edges.clip(-90, 90)

    @property
    def latitudes(self) -> np.ndarray:
        return self.lat.centres[:, None]

    @property
    def longitudes(self) -> np.ndarray:
        return self.lon.centres[None, :]

    @property
    def cell_areas(self) -> np.ndarray:
        return self.row_areas[:, None]

    @property
    def spacing(self) -> float:
        return float(np.radians(self.lat.step)) * EARTH_RADIUS

    @property
    def row_areas(self) -> np.ndarray:
        """The area of one cell in each row, in km2."""
        heights = np.diff(np.sin(np.radians(self.lat_edges)))
        return heights * np.radians(self.lon.step) * EARTH_RADIUS**2

    def bounds(self, margin: float = 0.0) -> Bounds:
        lat, lon = self.lat_edges, self.lon.edges
        return Bounds(lon[0] - margin, lat[0] - margin, lon[-1] + margin, lat[-1] + margin)

    def to_points(self, y: np.ndarray, x: np.ndarray) -> Points:
        return Points(y, x)

    def from_points(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        west = self.lon.edges[0]
        return points.lat, (points.lon - west + EDGE_NUDGE) % 360 - EDGE_NUDGE + west

    def divided(self, step: float) -> "LatLonGrid":
        """Cover this grid with cells of ``step`` degrees, from its south-west corner."""
        axes = []
        for edges in (self.lat_edges, self.lon.edges):
            count = max(int(np.ceil((edges[-1] - edges[0]) / step - 1e-6)), 1)
            axes.append(Axis(round(float(edges[0]) + step / 2, 10), step, count))
        return LatLonGrid(*axes)

    def cells_of(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        return self.rows_of(points.lat), self.columns_of(points.lon)

    def window(self, rows: slice, columns: slice) -> "LatLonGrid":
        return LatLonGrid(self.lat.part(rows), self.lon.part(columns))

    def coordinates(self) -> dict[str, Coordinate]:
        return {
            "lat": Coordinate(("lat",), self.lat.centres, LATITUDE | {"axis": "Y"}),
            "lon": Coordinate(("lon",), self.lon.centres, LONGITUDE | {"axis": "X"}),
        }

    def cell_bounds(self) -> dict[str, Coordinate]:
        return {
            name: Coordinate((name, "nv"), np.stack([edges[:-1], edges[1:]], axis=1), {})
            for name, edges in zip(self.dimensions, self.edges, strict=True)
        }

    def rows_of(self, lat: np.ndarray) -> np.ndarray:
        """Give the row that holds each latitude, or -1."""
        return self.lat.cells_of(np.minimum(np.asarray(lat) + EDGE_NUDGE, 90 - EDGE_NUDGE))

    def columns_of(self, lon: np.ndarray) -> np.ndarray:
        """Give the column that holds each longitude, or -1."""
        east = (np.asarray(lon) + EDGE_NUDGE - self.lon.edges[0]) % 360
        columns = np.floor(east / self.lon.step).astype(int)
        return np.where(columns < self.lon.size, columns, -1)

    def sample(self, field: np.ndarray, target: Grid | Points, outside: float) -> np.ndarray:
        if not isinstance(target, LatLonGrid):
            return super().sample(field, target, outside)
        padded = np.pad(field, (0, 1), constant_values=outside)
        return padded[np.ix_(self.rows_of(target.lat.centres), self.columns_of(target.lon.centres))]

    def __str__(self) -> str:
        lat, lon = self.lat_edges, self.lon.edges
        kind = ", Gaussian" if isinstance(self.lat, GaussianAxis) else ""
        return (
            f"{self.lat.size} x {self.lon.size} cells of {self.lat.step:.4g} x "
            f"{self.lon.step:.4g} degrees{kind} (latitude {lat[0]:g} to {lat[-1]:g}, "
            f"longitude {lon[0]:g} to {lon[-1]:g})"
        )


def is_regular(where: Grid | Points) -> TypeGuard[LatLonGrid]:
    """Tell whether this is a grid with evenly spaced latitudes and longitudes."""
    return isinstance(where, LatLonGrid) and not isinstance(where.lat, GaussianAxis)


def latlon_around(grid: Grid, step: float) -> LatLonGrid:
    """Cover any grid with cells of ``step`` degrees, whose edges are multiples of the step."""
    west, south, east, north = grid.bounds()
    axes = []
    for low, high in ((south, north), (west, east)):
        first, last = np.floor(low / step), np.ceil(high / step)
        count = min(int(last - first), round(360 / step))
        axes.append(Axis(round(float(first * step + step / 2), 10), step, count))
    return LatLonGrid(*axes)
