"""The exact area of a polygon in each cell of a grid, on the sphere.

Edges are straight in longitude and latitude. By Green's theorem each piece of the outline adds or
takes away all the area south of it, so no cell is ever clipped, and the work grows only with the
outline's length.
"""

import numpy as np

from ..grids.base import EARTH_RADIUS
from ..grids.latlon import LatLonGrid

_SLIVER = 1e-9  # of the polygon's area per cell; less is taken for rounding. Chosen by judgement


def area_of(edges: np.ndarray) -> float:
    """Compute a polygon's area in km2, as ``-R^2`` times the integral of ``sin(lat) dlon``.

    ``edges`` are (edge, end, lon and lat) in degrees, with the inside on their left.

    >>> globe = np.array([[[0, -90], [360, -90]], [[360, 90], [0, 90]]])
    >>> round(area_of(globe) / 1e6)
    510
    """
    widths, sines = _strips(edges[:, 0], edges[:, 1])
    return float(widths @ (sines - sines[0]))


def overlaps(edges: np.ndarray, grid: LatLonGrid) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices of the cells that a polygon covers, and its km2 in each.

    A cell may come twice, since the polygon is tried at every whole turn of longitude.
    """
    west, east = grid.lon.edges[[0, -1]]
    lowest, highest = edges[..., 0].min(), edges[..., 0].max()
    turns = np.arange(np.ceil((west - highest) / 360), np.floor((east - lowest) / 360) + 1)
    parts = [_overlaps(edges + np.array([360 * turn, 0]), grid) for turn in turns]
    cells, areas = (
        np.concatenate(each) for each in zip((np.zeros(0, int), []), *parts, strict=True)
    )
    kept = areas > _SLIVER * abs(area_of(edges)) / max(areas.size, 1) + 1e-9
    return cells[kept], areas[kept]


def _overlaps(edges: np.ndarray, grid: LatLonGrid) -> tuple[np.ndarray, np.ndarray]:
    """Do the work of `overlaps` for the longitudes as they are."""
    lines = grid.lon.edges, grid.lat_edges
    starts, ends = _pieces(edges, lines)
    column, row = (
        each.searchsorted((starts + ends)[:, n] / 2, "right") - 1 for n, each in enumerate(lines)
    )
    if not (used := (column >= 0) & (column < grid.lon.size) & (row >= 0)).any():
        return np.zeros(0, int), np.zeros(0)
    south = min(max(row.min(), 0), grid.lat.size)
    widths, sines = _strips(starts[used], ends[used])
    row, column = row[used] - south, column[used]
    floors = np.sin(np.radians(lines[1][south : south + row.max() + 2]))  # sines of the rows' edges
    west = column.min()
    shape = row.max() + 1, column.max() - west + 1
    own, through = (
        np.bincount(row * shape[1] + column - west, each, shape[0] * shape[1]).reshape(shape)
        for each in (widths * (sines - floors[row]), widths)
    )
    from_north = through[::-1].cumsum(axis=0)[::-1] - through
    count = len(floors) - 1  # a row north of the grid is left out
    areas = own[:count] + from_north[:count] * np.diff(floors)[:, None]
    rows, columns = areas.nonzero()
    return (rows + south) * grid.lon.size + columns + west, areas[rows, columns]


def _pieces(
    edges: np.ndarray, lines: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the edges wherever they cross a line of the grid. Return the starts and the ends."""
    first, change = edges[:, 0], edges[:, 1] - edges[:, 0]
    every = np.arange(len(edges))
    owners, shares = [every, every], [np.zeros(every.size), np.ones(every.size)]
    for axis, each in enumerate(lines):
        low = each.searchsorted(edges[..., axis].min(axis=1), "right")
        counts = np.maximum(each.searchsorted(edges[..., axis].max(axis=1)) - low, 0)
        owners.append(owner := np.repeat(every, counts))
        crossed = each[np.arange(owner.size) + np.repeat(low - counts.cumsum() + counts, counts)]
        shares.append((crossed - first[owner, axis]) / change[owner, axis])
    owner, share = np.concatenate(owners), np.concatenate(shares)
    order = np.lexsort((share, owner))
    points = (first[owner] + share[:, None] * change[owner])[order]
    joined = np.diff(owner[order]) == 0
    return points[:-1][joined], points[1:][joined]


def _strips(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each edge's westward radians times ``R^2``, in km2, and its mean sine of latitude."""
    change = np.radians(ends - starts)
    middle = np.radians(starts + ends)[:, 1] / 2
    return -change[:, 0] * EARTH_RADIUS**2, np.sin(middle) * np.sinc(change[:, 1] / (2 * np.pi))
