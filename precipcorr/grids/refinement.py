"""Carrying hourly rain to another grid: smoothly, and with the water of every cell kept.

Along each axis in turn, a cell's rain is given the parabola that has the cell's mean and meets its
neighbours' parabolas at the edges. The value at an edge is the harmonic mean of the two cells, as
in Fritsch and Butland's monotone interpolation of their running sum. So it is zero beside a dry
cell, and no parabola goes below zero. A new cell takes the mean of the surface over its area.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .latlon import LatLonGrid
from .regridding import SLIVER, globe_turns


@dataclass(frozen=True)
class _Pieces:
    """The overlaps of the cells of an old axis and a new one, in the order of the new one."""

    parents: np.ndarray  # for each cell that is used: the one before it, itself, and the next
    which: np.ndarray  # of those, for each piece
    weights: np.ndarray  # of the first edge, the mean and the last edge in each piece's mean
    cells: np.ndarray  # the new cell of each piece
    sizes: np.ndarray
    count: int  # of new cells

    @classmethod
    def of(cls, old: np.ndarray, new: np.ndarray, wraps: bool, sines: bool) -> "_Pieces":
        """Find the pieces from the edges of both axes.

        Longitudes are tried on two turns of the globe.
        """
        count = len(old) - 1
        found = []
        measure = (lambda lat: np.sin(np.radians(lat))) if sines else np.asarray
        for edges in (old,) if sines else globe_turns(old, new)[::-1]:
            cuts = np.union1d(edges, new)
            cuts = cuts[(cuts >= max(edges[0], new[0])) & (cuts <= min(edges[-1], new[-1]))]
            low, high = (side[np.diff(cuts) > SLIVER] for side in (cuts[:-1], cuts[1:]))
            parent, cell = (np.searchsorted(each, (low + high) / 2) - 1 for each in (edges, new))
            first, length = measure(edges)[parent], np.diff(measure(edges))[parent]
            a, b = ((measure(side) - first) / length for side in (low, high))
            found.append([parent, cell, a, b, (b - a) * length])
        parent, cell, a, b, sizes = map(np.concatenate, zip(*found, strict=True))
        # The means of 1, 2 t and 3 t ** 2 over a piece give those of the three parabolas.
        linear, square = a + b, a * a + a * b + b * b
        weights = [1 - 2 * linear + square, 3 * linear - 2 * square, square - linear]
        used, which = np.unique(parent, return_inverse=True)
        around = used + np.array([[-1], [0], [1]])
        around = around % count if wraps else around.clip(0, count - 1)
        return cls(around, which, np.array(weights, np.float32), cell, sizes, len(new) - 1)

    def surface(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Give the mean over each piece. Next to a missing cell, an edge has the cell's value."""
        before, own, after = (values.take(each, axis) for each in self.parents)
        first, mean, last = self.weights if axis == -1 else self.weights[..., None]
        result = mean * own.take(self.which, axis)
        for weight, other in ((first, before), (last, after)):
            other = np.where(np.isnan(other), own, other)
            both = own + other
            share = np.divide(other, both, out=np.zeros_like(own), where=both > 0)
            result += weight * (2 * own * share).take(self.which, axis)
        return np.maximum(result, 0, out=result)

    def steps(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Give each piece the value of the old cell in which it lies."""
        return values.take(self.parents[1][self.which], axis)

    @cached_property
    def nests(self) -> bool:
        """Whether the pieces are the new cells."""
        return np.array_equal(self.cells, np.arange(self.count))

    def totals(self, pieces: np.ndarray, axis: int) -> np.ndarray:
        """Add up the pieces times their sizes in each new cell."""
        covered, starts = np.unique(self.cells, return_index=True)
        sums = np.add.reduceat(np.moveaxis(pieces, axis, -1) * self.sizes, starts, axis=-1)
        result = np.zeros((*sums.shape[:-1], self.count))
        result[..., covered] = sums
        return np.moveaxis(result, -1, axis)


class Refinement:
    """A smooth, conservative regridding of rain to another grid, finer or not.

    Fields are float32, and their last two axes are latitude and longitude.

    >>> halves = Refinement(LatLonGrid.geos(3, 4), LatLonGrid.geos(3, 4).divided(45))
    >>> halves(np.float32([[0, 0, 0, 0], [0, 8, 8, 0], [0, 0, 0, 0]]))[1].round(3).tolist()
    [0.0, 0.0, 6.0, 10.0, 10.0, 6.0, 0.0, 0.0]
    """

    def __init__(self, source: LatLonGrid, target: LatLonGrid) -> None:
        self.source, self.target = source, target
        self._rows = _Pieces.of(source.lat_edges, target.lat_edges, wraps=False, sines=True)
        self._columns = _Pieces.of(source.lon.edges, target.lon.edges, source.wraps, sines=False)

    def __call__(self, rain: np.ndarray, total: np.ndarray | None = None) -> np.ndarray:
        """Carry rain to the new grid.

        Rain that is a part of a ``total`` keeps its share in each old cell, and so never exceeds
        the total.
        """
        rows, columns = self._rows, self._columns
        pieces = columns.surface(rows.surface(rain if total is None else total, -2), -1)
        if total is not None:
            share = np.divide(rain, total, out=np.zeros_like(rain), where=total > 0)
            # After rounding, a part may be above zero where the total is zero.
            rest = np.where(total > 0, 0, rain)
            pieces = pieces * self._steps(share) + self._steps(rest)
        if rows.nests and columns.nests:
            return np.ascontiguousarray(pieces)
        valid = ~np.isnan(pieces)
        water, area = (
            columns.totals(rows.totals(each, -2), -1)
            for each in (np.where(valid, pieces, 0), valid)
        )
        with np.errstate(invalid="ignore"):
            return np.ascontiguousarray(water / area, np.float32)

    @cached_property
    def parents(self) -> tuple[np.ndarray, np.ndarray]:
        """For each new row and column, the old one in its middle; any, for those outside."""
        found = []
        for axis in (self._rows, self._columns):
            first, stop = (
                np.searchsorted(axis.cells, np.arange(axis.count), side)
                for side in ("left", "right")
            )
            middle = ((first + stop) // 2).clip(0, axis.cells.size - 1)
            found.append(axis.parents[1][axis.which[middle]])
        return found[0], found[1]

    def _steps(self, values: np.ndarray) -> np.ndarray:
        return self._columns.steps(self._rows.steps(values, -2), -1)
