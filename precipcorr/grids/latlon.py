"""Regular latitude-longitude grids."""

from dataclasses import dataclass

import numpy as np

from .base import EARTH_RADIUS, Bounds, Grid, Points

EDGE_NUDGE = 1e-7  # degrees: sends a point that lies on an edge north or east


@dataclass(frozen=True)
class Axis:
    """Evenly spaced, rising cell centres."""

    first: float
    step: float
    size: int

    @property
    def centres(self) -> np.ndarray:
        return np.round(self.first + self.step * np.arange(self.size), 12) + 0.0

    @property
    def edges(self) -> np.ndarray:
        return self.first + self.step * (np.arange(self.size + 1) - 0.5)


@dataclass(frozen=True)
class LatLonGrid(Grid):
    """Cells with edges midway between their centres, cut at the poles."""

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
    def shape(self) -> tuple[int, int]:
        return self.lat.size, self.lon.size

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

    def divided(self, step: float) -> "LatLonGrid":
        """Cover this grid with cells of ``step`` degrees, from its south-west corner."""
        axes = []
        for edges in (self.lat_edges, self.lon.edges):
            count = max(int(np.ceil((edges[-1] - edges[0]) / step - 1e-6)), 1)
            axes.append(Axis(round(float(edges[0]) + step / 2, 10), step, count))
        return LatLonGrid(*axes)

    def fractional_index(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        west = self.lon.edges[0]
        lon = (points.lon - west + EDGE_NUDGE) % 360 - EDGE_NUDGE + west
        return (points.lat - self.lat.first) / self.lat.step, (lon - self.lon.first) / self.lon.step

    def cells_of(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        return self.rows_of(points.lat), self.columns_of(points.lon)

    def window(self, rows: slice, columns: slice) -> "LatLonGrid":
        lat, lon = self.lat.centres[rows], self.lon.centres[columns]
        return LatLonGrid(
            Axis(float(lat[0]), self.lat.step, lat.size),
            Axis(float(lon[0]), self.lon.step, lon.size),
        )

    def coordinates(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        return {"lat": (("lat",), self.lat.centres), "lon": (("lon",), self.lon.centres)}

    def rows_of(self, lat: np.ndarray) -> np.ndarray:
        """Give the row that holds each latitude, or -1."""
        inside = np.minimum(np.asarray(lat) + EDGE_NUDGE, 90 - EDGE_NUDGE)
        rows = np.floor((inside - self.lat.edges[0]) / self.lat.step).astype(int)
        return np.where((rows >= 0) & (rows < self.lat.size), rows, -1)

    def columns_of(self, lon: np.ndarray) -> np.ndarray:
        """Give the column that holds each longitude, or -1."""
        east = (np.asarray(lon) + EDGE_NUDGE - self.lon.edges[0]) % 360
        columns = np.floor(east / self.lon.step).astype(int)
        return np.where(columns < self.lon.size, columns, -1)

    def sample(self, field: np.ndarray, target: "LatLonGrid", outside: float) -> np.ndarray:
        """Give each cell of the target the value of the cell that holds its centre."""
        padded = np.pad(field, (0, 1), constant_values=outside)
        return padded[np.ix_(self.rows_of(target.lat.centres), self.columns_of(target.lon.centres))]

    def __str__(self) -> str:
        lat, lon = self.lat_edges, self.lon.edges
        return (
            f"{self.lat.size} x {self.lon.size} cells of {self.lat.step:.4g} x "
            f"{self.lon.step:.4g} degrees (latitude {lat[0]:g} to {lat[-1]:g}, "
            f"longitude {lon[0]:g} to {lon[-1]:g})"
        )


def as_latlon(grid: Grid | Points) -> LatLonGrid:
    """Mark a place in the stages that needs separable axes, and refuse any other grid there."""
    if not isinstance(grid, LatLonGrid):
        raise TypeError(f"A latitude-longitude grid is needed here, not {grid}.")
    return grid
