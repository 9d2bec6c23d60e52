"""Grids that are regular on a map projection, or around a rotated pole."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..errors import InputError
from .axes import Axis
from .base import LATITUDE, LONGITUDE, Coordinate, Grid, Points
from .mesh import MeshGrid, bands, corner_bounds, in_threads, outline, spread_over
from .projections import Projection

MAPPING = "crs"  # the name of the grid mapping variable in our files
_EASE2 = "EPSG:6933"
# The side of a cell in m, the rows and the columns of EASE-Grid 2.0 (Brodzik et al. 2012, 2014).
EASE2_GRIDS = {
    "ease2-m09": (9008.055210146, 1624, 3856),
    "ease2-m36": (36032.220840584, 406, 964),
}
_MOST_WITH_CORNERS = 250_000  # cells; the corners take about as much disk as a day of rain
_LARGEST_SCALE = 10.0  # by which a new grid's map may stretch or shrink a distance; by judgement


@dataclass(frozen=True)
class ProjectedGrid(MeshGrid):
    """Cells that are equal rectangles on a map. The axes are in m, or in rotated degrees."""

    projection: Projection
    y: Axis
    x: Axis

    @classmethod
    def ease2(cls, name: str) -> "ProjectedGrid":
        """Make one of SMAP's global grids, with its rows from the south."""
        step, *sizes = EASE2_GRIDS[name]
        y, x = (Axis(-step * (size - 1) / 2, step, size) for size in sizes)
        return cls(Projection.parse(_EASE2), y, x)

    @classmethod
    def around(cls, grid: Grid, projection: Projection, step: float) -> "ProjectedGrid":
        """Cover a grid with squares of ``step`` m, whose edges are multiples of the step."""
        ring = outline(grid)
        inner = grid.mesh(*(axis.centres[spread_over(axis.size)] for axis in grid.axes))
        places = Points(np.append(ring.lat, inner.lat), np.append(ring.lon, inner.lon))
        y, x = projection.forward(places)
        if period := projection.period:
            x[: ring.lat.size] = np.unwrap(x[: ring.lat.size], period=period)
            x = x[: ring.lat.size]
        refusal = InputError(
            f"The projection ({projection.name}) cannot show all of the background's {grid}. "
            "Check --crs, or take a part of the background with --bbox."
        )
        if not _shows_whole(projection, ring, y, x):
            raise refusal
        axes = []
        for values in (y, x):
            first, last = np.floor(values.min() / step + 1e-6), np.ceil(values.max() / step - 1e-6)
            axes.append(Axis(float(first + 0.5) * step, step, max(int(last - first), 1)))
        if period:
            axes[1] = replace(axes[1], size=min(axes[1].size, int(period / step + 1e-6)))
        result = cls(projection, *axes)
        if not result.is_on_earth:
            raise refusal
        return result

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.y, self.x

    @property
    def is_angular(self) -> bool:
        return self.projection.is_rotated

    @property
    def period(self) -> float | None:
        return self.projection.period

    @property
    def wraps(self) -> bool:
        return abs(self.x.size - (self.period or 0) / self.x.step) < 1e-3

    @property
    def latitudes(self) -> np.ndarray:
        return _centres(self).lat

    @property
    def longitudes(self) -> np.ndarray:
        return _centres(self).lon

    @property
    def kind(self) -> str:
        unit, name = (1, "degrees") if self.is_angular else (1000, "km")
        return f"{self.y.step / unit:.5g} x {self.x.step / unit:.5g} {name}, {self.projection.name}"

    def to_points(self, y: np.ndarray, x: np.ndarray) -> Points:
        return self.projection.inverse(y, x)

    def from_points(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        y, x = self.projection.forward(points)
        if period := self.period:
            middle = self.x.first + self.x.step * (self.x.size - 1) / 2
            x = x - period * np.floor((x - middle) / period + 0.5)
        return y, x

    def window(self, rows: slice, columns: slice) -> "ProjectedGrid":
        return ProjectedGrid(self.projection, self.y.part(rows), self.x.part(columns))

    @property
    def field_attributes(self) -> dict[str, str]:
        return {"coordinates": "lat lon", "grid_mapping": MAPPING}

    def coordinates(self) -> dict[str, Coordinate]:
        found = {}
        for name, axis, angle in (("y", self.y, "latitude"), ("x", self.x, "longitude")):
            attrs = {
                "standard_name": f"projection_{name}_coordinate",
                "long_name": f"{name} on the map",
                "units": "m",
            }
            if self.is_angular:
                attrs = {
                    "standard_name": f"grid_{angle}",
                    "long_name": f"rotated {angle}",
                    "units": "degrees",
                }
            found[name] = Coordinate((name,), axis.centres, attrs | {"axis": name.upper()})
        # Single precision places a centre within a metre, and y and x are exact.
        found["lat"] = Coordinate(("y", "x"), self.latitudes.astype(np.float32), LATITUDE)
        found["lon"] = Coordinate(("y", "x"), self.longitudes.astype(np.float32), LONGITUDE)
        found[MAPPING] = Coordinate((), np.array(0, np.int32), self.projection.attributes())
        return found

    def cell_bounds(self) -> dict[str, Coordinate]:
        """Give the corners, which CDO asks for; and the edges of an axis with only one cell."""
        found = {
            name: Coordinate((name, "nv"), edges[None], {})
            for name, edges in zip(self.dimensions, self.edges, strict=True)
            if edges.size == 2
        }
        if self.y.size * self.x.size <= _MOST_WITH_CORNERS:
            found |= corner_bounds(self, self.mesh(*self.edges), np.float32)
        return found

    @property
    def is_on_earth(self) -> bool:
        """Whether every cell lies in the part of the plane that shows the earth."""
        y, x = (edges[spread_over(edges.size)] for edges in self.edges)
        if not np.isfinite(outline(self).lat).all():
            return False
        # Some projections fold such a point back onto the earth, and so do not find it again.
        found = self.projection.forward(self.mesh(y, x))
        return bool(self.period or np.abs(found[1] - x).max() < self.x.step / 10)


def _shows_whole(projection: Projection, ring: Points, y: np.ndarray, x: np.ndarray) -> bool:
    """Tell whether a map shows an outline in one piece, and not stretched beyond use."""
    if not np.isfinite(np.append(y, x)).all():
        return False
    on_earth = 1000 * np.linalg.norm(np.diff(ring.positions(), axis=0), axis=-1)
    on_map = np.hypot(np.diff(y[: ring.lat.size]), np.diff(x[: ring.lat.size]))
    if projection.period:  # a cylinder shows a pole as a line, or not at all
        return bool(np.abs(y).max() < projection.period)
    return bool(np.all(on_map <= _LARGEST_SCALE * on_earth + 1))


@lru_cache(maxsize=4)
def _centres(grid: ProjectedGrid) -> Points:
    lat, lon = np.empty(grid.shape), np.empty(grid.shape)

    def place(rows: slice) -> None:
        part = grid.mesh(grid.y.centres[rows], grid.x.centres)
        lat[rows], lon[rows] = part.lat, part.lon

    in_threads(place, bands(grid))
    return Points(lat, lon)
