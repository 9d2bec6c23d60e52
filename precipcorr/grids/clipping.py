"""Cutting polygons into the cells of a grid, in the plane where those cells are rectangles.

By Green's theorem each piece of an outline adds or takes away all the area below it. So no cell
is ever clipped: the outlines are cut at the grid's lines, and sums down each column do the rest.
"""

from typing import NamedTuple

import numpy as np

from .base import Grid


class Edges(NamedTuple):
    """Straight edges in a plane, in any order. Those of one owner must form closed rings."""

    owner: np.ndarray
    start: np.ndarray  # as (y and x, edge)
    end: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Edges]") -> "Edges":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


class Clipped(NamedTuple):
    """The pieces of polygons in cells."""

    owner: np.ndarray
    cell: np.ndarray  # its flat index
    area: np.ndarray  # km2; negative if the ring runs clockwise in the plane
    middle: np.ndarray  # as (y and x, piece): its centroid, from -0.5 to 0.5 across the cell


class Plane:
    """The plane of a grid's own coordinates.

    A latitude is replaced by its sine, which makes areas true. Elsewhere, the scale of the map is
    taken to change evenly across each cell.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        y, x = grid.edges
        self._y = self.of(y, y)[0]
        self._x, self._columns = x, np.arange(grid.shape[1])
        if period := grid.period:  # three turns, each followed by a gap
            self._x = np.maximum.accumulate(np.concatenate([x - period, x, x + period]))
            self._columns = np.tile(np.append(self._columns, -1), 3)

    def of(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Give the places in the plane of some of the grid's coordinates, as (y and x, ...)."""
        return np.array([np.sin(np.radians(y)) if self.grid.is_angular else y, x])

    def beside(self, x: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Move each x by whole turns of the globe, to where it is closest to another."""
        period = self.grid.period
        return x - period * np.round((x - near) / period) if period else x

    def rings(self, owner: np.ndarray, points: np.ndarray) -> tuple[Edges, Edges]:
        """Join points, as (y and x, ring, point), into rings that do not jump at the seam.

        Give their edges in order, and the edges along a pole that close the rings around one.
        """
        closed = np.concatenate([points, points[..., :1]], axis=-1)
        y, x = closed
        period = self.grid.period
        if period:
            x[:, 1:] -= period * np.cumsum(np.round(np.diff(x) / period), axis=1)
        own = Edges(
            np.repeat(owner, points.shape[-1]),
            closed[..., :-1].reshape(2, -1),
            closed[..., 1:].reshape(2, -1),
        )
        around = x[:, -1] != x[:, 0]
        below, above = self._y[0] - 1, self._y[-1] + 1
        equator = 0.0 if self.grid.is_angular else (below + above) / 2
        pole = np.where(y[around].mean(axis=1) > equator, above, below)
        back = Edges(owner[around], np.array([pole, x[around, -1]]), np.array([pole, x[around, 0]]))
        return own, back

    def clip(self, edges: Edges) -> Clipped:
        """Find the area of each owner in each cell."""
        owner, row, column, share, moments = _shares(edges, self._y, self._x)
        column = self._columns[column]
        kept = (column >= 0) & (share != 0)
        owner, row, column, share = owner[kept], row[kept], column[kept], share[kept]
        middle = (moments[:, kept] / share - 0.5).clip(-0.5, 0.5)
        areas = np.broadcast_to(self.grid.cell_areas, self.grid.shape)
        area = share * areas[row, column]
        if not self.grid.is_angular:
            part = np.flatnonzero(np.abs(share) < 1 - 1e-9)
            area[part] *= 1 + np.sum(middle[:, part] * _growth(areas, row[part], column[part]), 0)
        return Clipped(owner, row * self.grid.shape[1] + column, area, middle)


def _growth(areas: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Give the share by which the cells' area grows from row to row, and column to column."""
    low, high = np.maximum(row - 1, 0), np.minimum(row + 1, areas.shape[0] - 1)
    down = (areas[high, column] - areas[low, column]) / np.maximum(high - low, 1)
    low, high = np.maximum(column - 1, 0), np.minimum(column + 1, areas.shape[1] - 1)
    across = (areas[row, high] - areas[row, low]) / np.maximum(high - low, 1)
    return np.array([down, across]) / areas[row, column]


def _shares(edges: Edges, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give the owner, row and column of each piece, its share of the cell, and its moments."""
    edges, column = _cut(edges, x, axis=1)
    used = (column >= 0) & (column < x.size - 1) & (edges.start[1] != edges.end[1])
    edges, column = Edges(*(each[..., used] for each in edges)), column[used]
    (piece, start, end), row = _cut(edges._replace(owner=np.arange(column.size)), y, axis=0)
    owner, column = edges.owner[piece], column[piece]

    # Across its cell, each end has the coordinates t and s from 0 to 1.
    inner = row.clip(0, y.size - 2)
    t0, t1 = ((each[0] - y[inner]) / np.diff(y)[inner] for each in (start, end))
    s0, s1 = ((each[1] - x[column]) / np.diff(x)[column] for each in (start, end))
    width = s0 - s1
    slot, owners, rows, columns = _boxes(owner, row, column)

    def in_cell(values: np.ndarray) -> np.ndarray:
        return np.bincount(slot, width * values, owners.size)

    def from_above(values: np.ndarray) -> np.ndarray:
        sums = in_cell(values)  # a closed ring brings them back to zero at the foot of a column
        return sums.cumsum() - sums

    through = from_above(np.ones(1))
    share = in_cell((t0 + t1) / 2) + through
    down = in_cell((t0 * t0 + t0 * t1 + t1 * t1) / 6) + through / 2
    across = in_cell((s0 * (2 * t0 + t1) + s1 * (t0 + 2 * t1)) / 6) + from_above((s0 + s1) / 2)
    kept = (rows >= 0) & (rows < y.size - 1) & (np.abs(share) > 1e-13)
    return (
        owners[kept],
        rows[kept],
        columns[kept],
        share[kept],
        np.array([down[kept], across[kept]]),
    )


def _cut(edges: Edges, lines: np.ndarray, axis: int) -> tuple[Edges, np.ndarray]:
    """Cut edges at the lines of one axis. Give the pieces, and the interval in which each lies."""
    first, last = edges.start[axis], edges.end[axis]
    lowest = lines.searchsorted(np.minimum(first, last), "right")
    counts = np.maximum(lines.searchsorted(np.maximum(first, last)) - lowest, 0) + 1
    which = np.repeat(np.arange(counts.size), counts)
    interval = np.arange(which.size) + (lowest - 1 - counts.cumsum() + counts)[which]
    limits = np.concatenate([[-np.inf], lines, [np.inf]])
    low, high = limits[interval + 1], limits[interval + 2]
    change = edges.end - edges.start
    slope = np.divide(change[1 - axis], change[axis], out=np.zeros(counts.size), where=counts > 1)
    ends = []
    for whole in (edges.start, edges.end):
        end = whole[:, which]
        clipped = end[axis].clip(low, high)
        end[1 - axis] += (clipped - end[axis]) * slope[which]
        end[axis] = clipped
        ends.append(end)
    return Edges(edges.owner[which], *ends), interval


def _boxes(owner: np.ndarray, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, ...]:
    """Lay out the cells of a box around each owner in one list, each column from its top.

    Give the place in that list of each edge, and the owner, row and column of each place.
    """
    count = int(owner.max(initial=-1)) + 1
    top, right = np.full((2, count), -2)
    foot, left = np.full((2, count), 2**31)
    np.maximum.at(top, owner, row)
    np.minimum.at(foot, owner, row)
    np.maximum.at(right, owner, column)
    np.minimum.at(left, owner, column)
    heights = np.maximum(top - foot + 1, 0)
    sizes = heights * np.maximum(right - left + 1, 0)
    firsts = sizes.cumsum() - sizes
    slot = firsts[owner] + (column - left[owner]) * heights[owner] + top[owner] - row
    owners = np.repeat(np.arange(count), sizes)
    across, down = np.divmod(np.arange(owners.size) - firsts[owners], heights[owners])
    return slot, owners, top[owners] - down, left[owners] + across
