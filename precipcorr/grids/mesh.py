"""What projected and curvilinear grids share: every cell has its own latitude and longitude."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

import numpy as np

from .base import DEGREE, EARTH_RADIUS, Bounds, Coordinate, Grid, Points

Part = TypeVar("Part")
Result = TypeVar("Result")
_THREADS = 2  # NumPy and PROJ let go of Python's lock for about half of the time
CORNERS = ((0, 0), (0, 1), (1, 1), (1, 0))  # round a cell, as steps in row and column
_CELLS_AT_ONCE = 2**16  # chosen for speed and memory; it changes no value
_SAMPLED = 33  # rows and columns at which the sides of the cells are measured
_STRAIGHT_SIDES = 3.0  # km; the bends in the sides of a smaller cell change its area by under 1e-7


class MeshGrid(Grid):
    """A grid whose rows and columns are not parallels and meridians."""

    @property
    @abstractmethod
    def kind(self) -> str:
        """The kind of grid and the size of its cells, for people."""

    @property
    def dimensions(self) -> tuple[str, str]:
        return "y", "x"

    @property
    def cell_areas(self) -> np.ndarray:
        return _areas(self)

    @property
    def spacing(self) -> float:
        return float(np.median(sampled_sides(self)[0]))

    @property
    def reach(self) -> float:
        heights, widths = sampled_sides(self)
        return float((heights + widths).max()) / DEGREE

    def bounds(self, margin: float = 0.0) -> Bounds:
        west, south, east, north = _bounds(self)
        if east - west + 2 * margin >= 360:
            return Bounds(-180.0, south - margin, 180.0, north + margin)
        return Bounds(west - margin, south - margin, east + margin, north + margin)

    def __str__(self) -> str:
        west, south, east, north = self.bounds()
        rows, columns = self.shape
        return (
            f"{rows} x {columns} cells of {self.kind} (latitude {south:.4g} to {north:.4g}, "
            f"longitude {west:.5g} to {east:.5g})"
        )


def bands(grid: Grid) -> Iterator[slice]:
    """Divide the rows into bands that are small enough to work on at once."""
    rows, columns = grid.shape
    height = max(_CELLS_AT_ONCE // columns, 1)
    return (slice(first, min(first + height, rows)) for first in range(0, rows, height))


def in_threads(work: Callable[[Part], Result], parts: Iterable[Part]) -> list[Result]:
    """Work on parts side by side, while the run's workers still wait for their weights."""
    parts = list(parts)
    if len(parts) < 2 * _THREADS:
        return list(map(work, parts))
    with ThreadPoolExecutor(_THREADS) as threads:
        return list(threads.map(work, parts))


def spread_over(size: int, count: int = _SAMPLED) -> np.ndarray:
    """Choose at most ``count`` indices evenly, with the first and the last among them."""
    return np.unique(np.linspace(0, size - 1, count).round().astype(int))


def outline(grid: Grid) -> Points:
    """Give the places all round a grid, at every corner and in the middle of every side."""
    y, x = (np.interp(np.arange(2 * e.size - 1) / 2, np.arange(e.size), e) for e in grid.edges)
    ring_y = np.concatenate([np.full(x.size, y[0]), y, np.full(x.size, y[-1]), y[::-1]])
    ring_x = np.concatenate([x, np.full(y.size, x[-1]), x[::-1], np.full(y.size, x[0])])
    return grid.to_points(ring_y, ring_x)


def sides_of(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the heights and widths in km of the cells at which some rows and columns cross."""
    (y, x), (down, across) = grid.edges, grid.axes
    middle_y, middle_x = down.centres[rows], across.centres[columns]
    south, north = (grid.mesh(y[rows + side], middle_x).positions() for side in (0, 1))
    west, east = (grid.mesh(middle_y, x[columns + side]).positions() for side in (0, 1))
    return np.linalg.norm(north - south, axis=-1), np.linalg.norm(east - west, axis=-1)


@lru_cache(maxsize=32)
def sampled_sides(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Give the heights and widths in km of some cells that lie evenly over a grid."""
    return sides_of(grid, *map(spread_over, grid.shape))


def triangle_areas(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Give the areas in km2 of spherical triangles; negative for those that run clockwise.

        tan(E / 2) = a . (b x c) / (1 + a . b + b . c + c . a)

    The corners are unit vectors along the first axis (van Oosterom and Strackee 1983).
    """
    u, v = b - a, c - a  # differences keep the precision in small triangles
    volume = sum(a[n] * (u[n - 2] * v[n - 1] - u[n - 1] * v[n - 2]) for n in range(3))
    return 2 * EARTH_RADIUS**2 * np.arctan2(volume, 1 + (a * (b + c) + b * c).sum(axis=0))


def _unit_vectors(points: Points) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(points.positions(), -1, 0)) / EARTH_RADIUS


def signed_areas(grid: Grid, bent: bool) -> np.ndarray:
    """Give the cells' areas in km2; negative where the rows and columns lie as in a mirror.

    The sides are great circles. ``bent`` sides add the area of a parabola through their middle.
    """
    (y, x), areas = grid.edges, np.empty(grid.shape)

    def measure(rows: slice) -> None:
        own = y[rows.start : rows.stop + 1]
        corners = _unit_vectors(grid.mesh(own, x))
        low, high = corners[:, :-1], corners[:, 1:]
        part = triangle_areas(low[..., :-1], low[..., 1:], high[..., 1:])
        part += triangle_areas(low[..., :-1], high[..., 1:], high[..., :-1])
        if bent:
            middles = _unit_vectors(grid.mesh(own, (x[:-1] + x[1:]) / 2))
            along = triangle_areas(corners[..., :-1], middles, corners[..., 1:])
            middles = _unit_vectors(grid.mesh((own[:-1] + own[1:]) / 2, x))
            upward = triangle_areas(low, middles, high)
            part += 4 / 3 * (np.diff(upward, axis=1) - np.diff(along, axis=0))
        areas[rows] = part

    in_threads(measure, bands(grid))
    return areas


def corner_bounds(grid: Grid, corners: Points, kind: type) -> dict[str, Coordinate]:
    """Give CF's bounds of latitude and longitude: the corners of each cell, anticlockwise."""
    rows, columns = grid.shape
    first = grid.window(slice(0, 1), slice(0, 1))
    order = CORNERS if signed_areas(first, bent=False)[0, 0] > 0 else CORNERS[::-1]
    found = {}
    for name, values in (("lat", corners.lat), ("lon", corners.lon)):
        around: list[np.ndarray] = [
            values[i : i + rows, j : j + columns].astype(kind) for i, j in order
        ]
        found[name] = Coordinate(("y", "x", "corners"), np.stack(around, axis=-1), {})
    return found


@lru_cache(maxsize=4)
def _areas(grid: MeshGrid) -> np.ndarray:
    if grid.is_angular:
        heights = np.diff(np.sin(np.radians(grid.edges[0])))
        return heights[:, None] * np.radians(grid.axes[1].step) * EARTH_RADIUS**2
    areas = signed_areas(grid, bent=grid.spacing > _STRAIGHT_SIDES)
    return np.abs(areas, out=areas)


@lru_cache(maxsize=32)
def _bounds(grid: MeshGrid) -> Bounds:
    ring = outline(grid)
    lon = np.unwrap(ring.lon, period=360)
    poles = Points(np.array([-90.0, 90.0]), np.zeros(2))
    has_pole = np.minimum(*grid.cells_of(poles)) >= 0
    south = -90.0 if has_pole[0] else float(ring.lat.min())
    north = 90.0 if has_pole[1] else float(ring.lat.max())
    if has_pole.any() or np.ptp(lon) >= 360 - 1e-6:
        return Bounds(-180.0, south, 180.0, north)
    west = (float(lon.min()) + 180) % 360 - 180
    return Bounds(west, south, west + float(np.ptp(lon)), north)
