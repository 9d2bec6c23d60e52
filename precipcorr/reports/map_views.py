"""How the maps of a picture are laid out: in degrees, or in the plane of a projection."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from ..grids.axes import Axis
from ..grids.base import Grid, Points
from ..grids.latlon import LatLonGrid
from ..grids.mesh import outline
from ..grids.projected import ProjectedGrid
from ..grids.projections import Projection
from . import coasts
from .drawing import INK, degrees

_PIXELS = 600  # along the longer side of a map that is drawn by sampling
_GRATICULE: dict[str, Any] = {
    "colors": INK,
    "linewidths": 0.35,
    "alpha": 0.55,
    "linestyles": "solid",
}


class MapView(ABC):
    """The plane in which the maps of one grid are drawn. Its x runs right, and its y up."""

    def __init__(self, grid: Grid, plane: Grid) -> None:
        self.grid = grid
        self.plane = plane  # a grid that covers the view, and whose coordinates are those drawn

    @property
    def aspect(self) -> float:
        """How much longer a unit of y is drawn than one of x."""
        return 1.0

    @property
    def height_over_width(self) -> float:
        y, x = self.plane.edges
        return float(self.aspect * np.ptp(y) / np.ptp(x))

    def xy(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        y, x = self.plane.from_points(points)
        return x, y

    def frame(self, axes: Axes) -> None:
        """Set the limits of a map, and mark latitude and longitude."""
        y, x = self.plane.edges
        axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]], aspect=self.aspect)
        self._mark_degrees(axes)

    def draw(self, axes: Axes, where: Grid, values: np.ndarray, **style: Any) -> ScalarMappable:
        """Draw a map of any grid, by the value at the middle of each pixel."""
        y, x = self.plane.edges
        pixels = Points(self._pixels.lat.ravel(), self._pixels.lon.ravel())
        shown = where.sample(values.astype(float), pixels, np.nan).reshape(self._pixels.lat.shape)
        extent = x[0], x[-1], y[0], y[-1]
        return axes.imshow(shown, origin="lower", extent=extent, interpolation="nearest", **style)

    @abstractmethod
    def coast_lines(self) -> dict[str, list[np.ndarray]]:
        """Give the coasts and the borders, each line as (point, x and y)."""

    @abstractmethod
    def _mark_degrees(self, axes: Axes) -> None: ...

    @cached_property
    def _pixel_axes(self) -> tuple[np.ndarray, np.ndarray]:
        shape = self.height_over_width
        counts = (max(round(_PIXELS * min(each, 1)), 2) for each in (shape, 1 / shape))
        y, x = (
            edges[0] + np.ptp(edges) * (np.arange(count) + 0.5) / count
            for edges, count in zip(self.plane.edges, counts, strict=True)
        )
        return y, x

    @cached_property
    def _pixels(self) -> Points:
        return self.plane.mesh(*self._pixel_axes)


class DegreesView(MapView):
    """Longitude to the right and latitude up."""

    @property
    def aspect(self) -> float:
        return 1 / max(float(np.cos(np.radians(self.grid.latitudes.mean()))), 0.4)

    def draw(self, axes: Axes, where: Grid, values: np.ndarray, **style: Any) -> ScalarMappable:
        if not isinstance(where, LatLonGrid):
            return super().draw(axes, where, values, **style)
        west, _, east, _ = self.grid.bounds()
        for turn in (-360, 0, 360):  # the two grids may count longitude differently
            edges = where.lon.edges + turn
            if edges[0] < east and edges[-1] > west:
                masked = np.ma.masked_invalid(values)
                drawn = axes.pcolorfast(edges, where.lat_edges, masked, **style)
        return drawn

    def coast_lines(self) -> dict[str, list[np.ndarray]]:
        return coasts.lines_in(self.grid.bounds())

    def _mark_degrees(self, axes: Axes) -> None:
        axes.xaxis.set_major_formatter(lambda x, _: _longitude(x))
        axes.yaxis.set_major_formatter(lambda y, _: degrees(y, "SN"))


class ProjectedView(MapView):
    """The plane of a projection, with parallels and meridians drawn across it."""

    def coast_lines(self) -> dict[str, list[np.ndarray]]:
        found = coasts.lines_in(self.plane.bounds())
        jump = np.ptp(self.plane.edges[1]) / 2  # a longer step crosses the map's cut
        for kind, lines in found.items():
            found[kind] = []
            for line in lines:
                x, y = self.xy(Points(line[:, 1], line[:, 0]))
                breaks = np.flatnonzero(np.abs(np.diff(x)) > jump) + 1
                found[kind] += np.split(np.stack([x, y], axis=1), breaks)
        return found

    def _mark_degrees(self, axes: Axes) -> None:
        (y, x), box = self._pixel_axes, self.plane.bounds()
        lat, lon = self._pixels.lat, (self._pixels.lon - box.west) % 360 + box.west
        parallels, meridians = (
            np.array(ticker.MaxNLocator(5, steps=[1, 2, 3, 5, 6, 10]).tick_values(low, high))
            for low, high in ((box.south, box.north), (box.west, box.east))
        )
        seam = np.abs(np.gradient(lon)).max(axis=0) > 30
        axes.contour(x, y, lat, parallels, **_GRATICULE)
        axes.contour(x, y, np.ma.masked_where(seam, lon), meridians, **_GRATICULE)
        at, values = _crossings(x, np.unwrap(lon[0], period=360), meridians)
        axes.set_xticks(at, list(map(_longitude, values)))
        at, values = _crossings(y, lat[:, 0], parallels)
        axes.set_yticks(at, [degrees(each, "SN") for each in values])


def view_of(grid: Grid) -> MapView:
    """Choose the view: the grid's own plane, or for a curvilinear one a map around its middle."""
    if isinstance(grid, LatLonGrid):
        return DegreesView(grid, grid)
    if isinstance(grid, ProjectedGrid):
        return ProjectedView(grid, grid)
    if grid.wraps:
        return DegreesView(*[LatLonGrid.cell_centred(1.0)] * 2)
    lat, lon = grid.centre_of(grid.shape[0] // 2, grid.shape[1] // 2)
    projection = Projection.parse(f"+proj=laea +lat_0={lat} +lon_0={lon} +R=6371000")
    axes = (
        Axis(float(each.min() + np.ptp(each) / _PIXELS / 2), float(np.ptp(each)) / _PIXELS, _PIXELS)
        for each in projection.forward(outline(grid))
    )
    return ProjectedView(grid, ProjectedGrid(projection, *axes))


def _longitude(east: float) -> str:
    return degrees((east + 180) % 360 - 180, "WE")


def _crossings(
    places: np.ndarray, along: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find where the values along a map's side pass some levels, and which level each is."""
    level, at = np.nonzero(np.diff(along > levels[:, None], axis=1))
    return (places[at] + places[at + 1]) / 2, levels[level]
