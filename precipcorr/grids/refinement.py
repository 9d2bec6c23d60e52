"""Carrying hourly rain between latitude-longitude grids, by the smooth `surface`."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .latlon import LatLonGrid
from .regridding import SLIVER, globe_turns
from .surface import Span, cell_means, centre_values, in_spans, ratio, weighted

_LARGE = 50_000  # new cells; more are made an hour at a time, which needs far less memory


@dataclass(frozen=True)
class _Pieces:
    """The overlaps of the cells of an old axis and a new one, in the order of the new one."""

    span: Span
    parent: np.ndarray  # the old cell of each piece, as a place in the span
    weights: np.ndarray  # of the three neighbours in each piece's mean
    cells: np.ndarray  # the new cell of each piece
    sizes: np.ndarray
    count: int  # of new cells
    splits: bool  # whether some piece is only a part of its old cell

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
        # Across a cell, t runs from 0 to 1. The one before has the weight max(0.5 - t, 0).
        before = (np.maximum(0.5 - a, 0) ** 2 - np.maximum(0.5 - b, 0) ** 2) / (2 * (b - a))
        after = (np.maximum(b - 0.5, 0) ** 2 - np.maximum(a - 0.5, 0) ** 2) / (2 * (b - a))
        weights = np.array([before, 1 - before - after, after], np.float32)
        span = Span.around(parent, count, wraps)
        splits = bool(np.any(b - a < 1 - 1e-6))
        return cls(
            span, span.cells.searchsorted(parent), weights, cell, sizes, len(new) - 1, splits
        )

    def piece_means(self, centres: np.ndarray, axis: int) -> np.ndarray:
        """Give the mean over each piece of the line through the values at the centres."""
        return weighted(centres, self.span.neighbours[:, self.parent], self.weights, axis)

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
    >>> halves(np.float32([[0, 0, 0, 0], [0, 7, 7, 0], [0, 0, 0, 0]]))[1].round(3).tolist()
    [0.0, 0.0, 6.0, 8.0, 8.0, 6.0, 0.0, 0.0]
    """

    def __init__(self, source: LatLonGrid, target: LatLonGrid) -> None:
        self.source, self.target = source, target
        self._rows = _Pieces.of(source.lat_edges, target.lat_edges, wraps=False, sines=True)
        self._columns = _Pieces.of(source.lon.edges, target.lon.edges, source.wraps, sines=False)

    @property
    def interpolates(self) -> bool:
        """Whether old cells are divided. If they are only joined, the surface plays no part."""
        return self._rows.splits or self._columns.splits

    def prepare(self) -> None:
        """Do nothing: the weights are small, and travel with the object."""

    def __call__(self, rain: np.ndarray, total: np.ndarray | None = None) -> np.ndarray:
        """Carry rain to the new grid.

        Rain that is a part of a ``total`` keeps its share in each old cell, and so never exceeds
        the total.
        """
        if rain.ndim == 3 and len(rain) > 1 and math.prod(self.target.shape) > _LARGE:
            result = np.empty((len(rain), *self.target.shape), np.float32)
            for hour, one in enumerate(rain):
                result[hour] = self(one, None if total is None else total[hour])
            return result
        rows, columns = self._rows, self._columns
        rain = self._in_span(rain)
        whole = rain if total is None else self._in_span(total)
        pieces = self._surface(whole) if self.interpolates else self._steps(whole)
        if total is not None:
            # After rounding, a part may be above zero where the total is zero.
            rest = np.where(whole > 0, 0, rain)
            pieces = pieces * self._steps(ratio(rain, whole)) + self._steps(rest)
        if rows.nests and columns.nests:
            return np.ascontiguousarray(pieces, np.float32)
        valid = ~np.isnan(pieces)
        water, area = (
            columns.totals(rows.totals(each, -2), -1)
            for each in (np.where(valid, pieces, 0), valid)
        )
        with np.errstate(invalid="ignore"):
            return np.ascontiguousarray(water / area, np.float32)

    def _surface(self, rain: np.ndarray) -> np.ndarray:
        """Give the mean of the surface over each piece."""
        rows, columns = self._rows, self._columns
        centres = centre_values(rain, rows.span, columns.span)
        means = cell_means(centres, rows.span, columns.span)
        # Rows go first here as in `cell_means`, so that both treat missing cells alike.
        pieces = columns.piece_means(rows.piece_means(centres.astype(np.float32), -2), -1)
        pieces *= self._steps(ratio(rain, means).astype(np.float32))
        if (flat := (means == 0) & (rain > 0)).any():
            pieces += self._steps(np.where(flat, rain, 0))
        return pieces

    def parents(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the old cell in the middle of some new cells; any, for those outside."""
        return self._parents[0][rows], self._parents[1][columns]

    @cached_property
    def _parents(self) -> tuple[np.ndarray, np.ndarray]:
        found = []
        for axis in (self._rows, self._columns):
            first, stop = (
                np.searchsorted(axis.cells, np.arange(axis.count), side)
                for side in ("left", "right")
            )
            middle = ((first + stop) // 2).clip(0, axis.cells.size - 1)
            found.append(axis.span.cells[axis.parent[middle]])
        return found[0], found[1]

    def _in_span(self, values: np.ndarray) -> np.ndarray:
        return in_spans(values, self._rows.span, self._columns.span)

    def _steps(self, values: np.ndarray) -> np.ndarray:
        """Give each piece the value of the old cell in which it lies."""
        return values.take(self._rows.parent, -2).take(self._columns.parent, -1)
