"""Regular latitude-longitude grids, and sets of points."""

from dataclasses import dataclass

import numpy as np

from .base import EARTH_RADIUS, Bounds, Points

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
class LatLonGrid:
    """Cells with edges midway between their centres, cut at the poles."""

    lat: Axis
    lon: Axis

    @classmethod
    def cell_centred(cls, step: float) -> "LatLonGrid":
        """The global grid with edges on the poles and on Greenwich, as CPCU and CMAP have."""
        rows = round(180 / step)
        return cls(Axis(step / 2 - 90, step, rows), Axis(step / 2, step, 2 * rows))

    @classmethod
    def geos(cls, rows: int, columns: int) -> "LatLonGrid":
        """The global grid with centres on the poles and on 180 W."""
        return cls(Axis(-90.0, 180 / (rows - 1), rows), Axis(-180.0, 360 / columns, columns))

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.size, self.lon.size

    @property
    def wraps(self) -> bool:
        """Whether the columns go all the way round."""
        return abs(self.lon.size * self.lon.step - 360) < 1e-6

    @property
    def lat_edges(self) -> np.ndarray:
        return self.lat.edges.clip(-90, 90)

    @property
    def cell_height(self) -> float:
        """From south to north, in km."""
        return float(np.radians(self.lat.step)) * EARTH_RADIUS

    @property
    def row_areas(self) -> np.ndarray:
        """The area of one cell in each row, in km2."""
        heights = np.diff(np.sin(np.radians(self.lat_edges)))
        return heights * np.radians(self.lon.step) * EARTH_RADIUS**2

    def bounds(self, margin: float = 0.0) -> Bounds:
        """The outer edges, moved outward by some degrees."""
        lat, lon = self.lat_edges, self.lon.edges
        return Bounds(lon[0] - margin, lat[0] - margin, lon[-1] + margin, lat[-1] + margin)

    def divided(self, step: float) -> "LatLonGrid":
        """Cells of so many degrees from the south-west corner, as many as cover this grid."""
        axes = []
        for edges in (self.lat_edges, self.lon.edges):
            count = max(int(np.ceil((edges[-1] - edges[0]) / step - 1e-6)), 1)
            axes.append(Axis(round(float(edges[0]) + step / 2, 10), step, count))
        return LatLonGrid(*axes)

    def points(self) -> Points:
        """All cell centres, row by row."""
        lat, lon = np.meshgrid(self.lat.centres, self.lon.centres, indexing="ij")
        return Points(lat.ravel(), lon.ravel())

    def rows_of(self, lat: np.ndarray) -> np.ndarray:
        """The row that holds each latitude, or -1."""
        inside = np.minimum(np.asarray(lat) + EDGE_NUDGE, 90 - EDGE_NUDGE)
        rows = np.floor((inside - self.lat.edges[0]) / self.lat.step).astype(int)
        return np.where((rows >= 0) & (rows < self.lat.size), rows, -1)

    def columns_of(self, lon: np.ndarray) -> np.ndarray:
        """The column that holds each longitude, or -1."""
        east = (np.asarray(lon) + EDGE_NUDGE - self.lon.edges[0]) % 360
        columns = np.floor(east / self.lon.step).astype(int)
        return np.where(columns < self.lon.size, columns, -1)

    def sample(self, field: np.ndarray, target: "LatLonGrid", outside: float) -> np.ndarray:
        """For each cell of the target, the value of the cell that holds its centre."""
        padded = np.pad(field, (0, 1), constant_values=outside)
        return padded[np.ix_(self.rows_of(target.lat.centres), self.columns_of(target.lon.centres))]

    def __str__(self) -> str:
        lat, lon = self.lat_edges, self.lon.edges
        return (
            f"{self.lat.size} x {self.lon.size} cells of {self.lat.step:.4g} x "
            f"{self.lon.step:.4g} degrees (latitude {lat[0]:g} to {lat[-1]:g}, "
            f"longitude {lon[0]:g} to {lon[-1]:g})"
        )
