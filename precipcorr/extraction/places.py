"""Named points and areas, and their means of a field on any grid."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from ..grids.base import Grid, Points
from ..grids.latlon import LatLonGrid
from .mesh_overlap import overlaps_on_mesh
from .overlap import area_of, overlaps
from .shapes import Shape, edges_of

Subgrid = tuple[slice, slice]  # rows and columns of a grid
_TILE = 64  # cells along the side of the parts in which scattered places are read; chosen for speed


class Means(NamedTuple):
    """The places' means as (hour, place), and the share of each place's area that had data.

    ``share`` may have one row for all hours.
    """

    values: np.ndarray
    share: np.ndarray


class Places:
    """Named points and areas. The names are made unique, and one line of printable text."""

    def __init__(self, names: Sequence[str], shapes: Sequence[Shape]) -> None:
        self.shapes = shapes
        self._weights: dict[Grid, Weights] = {}
        self.names: list[str] = []
        taken = set(names)
        counts = Counter[str]()
        for name in names:
            counts[name] += 1
            while counts[name] > 1 and f"{name} ({counts[name]})" in taken:
                counts[name] += 1
            unique = f"{name} ({counts[name]})" if counts[name] > 1 else name
            self.names.append("".join(c if c.isprintable() else " " for c in unique))

    @classmethod
    def at(cls, points: Points, names: Sequence[str] | None = None) -> "Places":
        """Make places of points. By default, each is named by its latitude and longitude."""
        names = names or [f"{a:g} {b:g}" for a, b in zip(points.lat, points.lon, strict=True)]
        return cls(names, list(shapely.points(points.lon, points.lat)))

    @cached_property
    def has_areas(self) -> bool:
        return bool(shapely.get_dimensions(self.shapes).any())

    @cached_property
    def middles(self) -> Points:
        """A point inside each place, with a longitude from -180 to 180."""
        lon, lat = shapely.get_coordinates(shapely.point_on_surface(self.shapes)).T
        return Points(lat, np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon))

    def on(self, grid: Grid) -> "Weights":
        """Return the places' weights on a grid. They are computed once for each grid."""
        if grid not in self._weights:
            self._weights[grid] = Weights(grid, [_shares(each, grid) for each in self.shapes])
        return self._weights[grid]


def _shares(shape: Shape, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells that a place touches, and its share in each. A point is in one cell."""
    if shape.geom_type == "Point":
        row, column = grid.cells_of(Points(np.array([shape.y]), np.array([shape.x])))
        cell = (row * grid.shape[1] + column)[(row >= 0) & (column >= 0)]
        return cell, np.ones(cell.size)
    edges = edges_of(shape)
    if isinstance(grid, LatLonGrid):
        cells, areas = overlaps(edges, grid)
    else:
        cells, areas = overlaps_on_mesh(shape, grid)
    return cells, areas / area_of(edges)


class Weights:
    """The share of each place that lies in each cell of one grid.

    ``cells`` has the flat indices of the cells that some place touches, in the order in which they
    are read. ``inside`` is the share of each place that lies on the grid.
    """

    def __init__(self, grid: Grid, shares: list[tuple[np.ndarray, np.ndarray]]) -> None:
        cells, values = map(np.concatenate, zip(*shares, strict=True))
        used, columns = np.unique(cells, return_inverse=True)
        groups = _groups(*np.divmod(used, grid.shape[1]))
        order = np.concatenate([np.zeros(0, int), *groups])
        owners = np.repeat(np.arange(len(shares)), [len(each) for each, _ in shares])
        index = owners, np.argsort(order)[columns]
        self._matrix = sparse.csr_array((values, index), (len(shares), used.size))
        self.cells = used[order]
        self.inside = self._matrix @ np.ones(used.size)
        self._windows = [_window(*np.divmod(used[each], grid.shape[1])) for each in groups]

    def read(self, read: Callable[[Subgrid], np.ndarray]) -> Means:
        """Return the places' means of a day, given a function that reads its hours in a window."""
        return self.means(self.in_cells(read))

    def in_cells(self, read: Callable[[Subgrid], np.ndarray]) -> np.ndarray:
        """Return a day as (hour, cell), given a function that reads its 24 hours in a window."""
        parts = [read(window).reshape(24, -1).take(at, axis=1) for window, at in self._windows]
        return np.hstack(parts) if parts else np.zeros((24, 0))

    def means(self, values: np.ndarray) -> Means:
        """Average values on (hour, cell) over the part of each place that has data."""
        values = np.ascontiguousarray(values.T, float)
        share = self.inside[:, None]
        if (missing := np.isnan(values)).any():
            values[missing] = 0
            share = self._matrix @ (1.0 - missing)
        sums = self._matrix @ values
        with np.errstate(invalid="ignore"):
            sums /= share
        return Means(sums.T, share.T)


def _groups(rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    """Group the cells that are read together: all at once, or by tile if they are far apart."""
    if not rows.size:
        return []
    tiles = np.unique(rows // _TILE * 2**20 + columns // _TILE, return_inverse=True)[1]
    if 2 * (tiles.max() + 1) * _TILE**2 > (np.ptp(rows) + 1) * (np.ptp(columns) + 1):
        return [np.arange(rows.size)]
    return [np.flatnonzero(tiles == tile) for tile in range(tiles.max() + 1)]


def _window(rows: np.ndarray, columns: np.ndarray) -> tuple[Subgrid, np.ndarray]:
    """Return the smallest window around some cells, and their flat indices within it."""
    down, across = (slice(int(each.min()), int(each.max()) + 1) for each in (rows, columns))
    width = across.stop - across.start
    return (down, across), (rows - down.start) * width + columns - across.start
