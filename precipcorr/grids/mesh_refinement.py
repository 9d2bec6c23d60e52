"""Carrying hourly rain between grids of which at least one is not latitude-longitude.

Onto smaller cells it follows the smooth `surface`, taken at the centroid of each piece of the
exchange grid. Otherwise a new cell takes the plain mean of the old ones.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .base import Grid
from .latlon import LatLonGrid
from .overlaps import WHOLE, Overlaps, covered, overlaps
from .refinement import Refinement
from .regridding import remap
from .sharing import shared
from .surface import WHOLE_CELL, Span, centre_values, in_spans, ratio

if TYPE_CHECKING:
    from scipy import sparse

_SMALLER = 0.9  # times the old spacing; new cells from here up cannot show the old ones' edges
_PIECES_AT_ONCE = 2**18  # chosen for speed and memory; it changes no value


class _SurfaceWeights(NamedTuple):
    """From the nine centres around each old cell in the spans, to the new cells."""

    rows: Span
    columns: Span
    matrix: "sparse.csr_array"  # as (new cell, centre among the nine and old cell)
    in_means: np.ndarray  # as (centre among the nine, row, column): in the old cell's own mean
    outside: np.ndarray  # the new cells that no old one touches


class MeshRefinement:
    """Does what `Refinement` does, for any two grids."""

    def __init__(self, source: Grid, target: Grid) -> None:
        self.source, self.target = source, target
        self.interpolates = target.spacing < _SMALLER * source.spacing

    def prepare(self) -> None:
        """Build the weights now, so that workers can be given them."""
        if self.interpolates:
            _surface_weights(self.source, self.target)
        else:
            remap(self.source, self.target)

    def __call__(self, rain: np.ndarray, total: np.ndarray | None = None) -> np.ndarray:
        """Carry rain to the new grid. A part of a ``total`` keeps its share in each old cell."""
        result = np.empty((*rain.shape[:-2], *self.target.shape), np.float32)
        for hour in np.ndindex(rain.shape[:-2]):
            if self.interpolates:
                result[hour] = self._smooth(rain[hour], None if total is None else total[hour])
            else:
                result[hour] = remap(self.source, self.target).mean(rain[hour])
        return result

    def parents(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the old cell at the centre of some new cells; the nearest, for those outside."""
        rows, columns = np.broadcast_arrays(rows, columns)
        y, x = self.target.axes
        found = self.source.fractional_index(
            self.target.to_points(y.centres[rows], x.centres[columns])
        )
        down, across = (
            np.round(each).clip(0, size - 1).astype(int)
            for each, size in zip(found, self.source.shape, strict=True)
        )
        return down, across

    def _smooth(self, rain: np.ndarray, total: np.ndarray | None) -> np.ndarray:
        rows, columns, matrix, in_means, outside = _surface_weights(self.source, self.target)
        rain = in_spans(rain, rows, columns)
        whole = rain if total is None else in_spans(total, rows, columns)
        nine = _around(centre_values(whole, rows, columns), rows, columns)
        means = np.einsum("kij,kij->ij", nine, in_means)
        nine *= ratio(rain, means)
        nine += np.where(means > 0, 0, rain)  # flat, where the surface has no water to share out
        missing = np.isnan(nine)
        if missing.any():
            nine[missing] = 0
            with np.errstate(invalid="ignore"):
                result = matrix @ _flat(nine) / (matrix @ _flat(~missing))
        else:
            result = matrix @ _flat(nine)
        result[outside] = np.nan
        return result.reshape(self.target.shape)


AnyRefinement = Refinement | MeshRefinement


def refinement_between(source: Grid, target: Grid) -> AnyRefinement:
    if isinstance(source, LatLonGrid) and isinstance(target, LatLonGrid):
        return Refinement(source, target)
    return MeshRefinement(source, target)


def _flat(nine: np.ndarray) -> np.ndarray:
    return nine.astype(np.float32).ravel()


def _around(centres: np.ndarray, rows: Span, columns: Span) -> np.ndarray:
    """Stack the nine centres around each cell. A missing one is replaced as `weighted` does it."""
    down = centres[rows.neighbours]
    np.copyto(down, centres, where=np.isnan(down) | np.isnan(centres))
    nine = np.ascontiguousarray(np.moveaxis(down[..., columns.neighbours], 2, 1))
    np.copyto(nine, down[:, None], where=np.isnan(nine))
    return nine.reshape(9, *centres.shape)


@shared
def _surface_weights(source: Grid, target: Grid) -> _SurfaceWeights:
    from scipy import sparse

    found = overlaps(source, target, with_middles=True)
    old_cover = covered(found.source, found.area, source)
    rows = Span.around(np.flatnonzero(old_cover.any(axis=1)), source.shape[0], False)
    columns = Span.around(np.flatnonzero(old_cover.any(axis=0)), source.shape[1], source.wraps)
    shape = rows.cells.size, columns.cells.size
    count, cells = math.prod(shape), math.prod(target.shape)
    new_areas = np.bincount(found.target, found.area, cells)

    index = np.int32 if max(9 * count, 4 * found.area.size) < 2**31 else np.int64
    places, shares = np.empty((found.area.size, 4), index), np.empty((found.area.size, 4), "f4")
    in_means = np.zeros(9 * count)
    order = np.argsort(found.target, kind="stable")
    for first in range(0, order.size, _PIECES_AT_ONCE):
        part = slice(first, first + _PIECES_AT_ONCE)
        some = order[part]
        row, column = np.divmod(found.source[some], source.shape[1])
        old = rows.cells.searchsorted(row) * shape[1] + columns.cells.searchsorted(column)
        among_nine, weights = _bilinear(found, some)
        places[part] = among_nine * count + old[:, None]
        weights *= found.area[some, None]
        np.add.at(in_means, places[part].ravel(), weights.ravel())
        shares[part] = weights / new_areas[found.target[some], None]
    starts = np.zeros(cells + 1, index)
    np.cumsum(4 * np.bincount(found.target, minlength=cells), out=starts[1:])
    matrix = sparse.csr_array((shares.ravel(), places.ravel(), starts), (cells, 9 * count))

    # An old cell that the new grid covers keeps its water in just those pieces. One on the border
    # keeps it over its whole area, so that the result does not depend on where the new grid ends.
    in_pieces = in_means.reshape(9, *shape)
    in_pieces = ratio(in_pieces, np.broadcast_to(in_pieces.sum(axis=0), in_pieces.shape))
    is_whole = in_spans(old_cover, rows, columns) > 1 - WHOLE
    in_means = np.where(is_whole, in_pieces, np.outer(WHOLE_CELL, WHOLE_CELL).reshape(9, 1, 1))
    return _SurfaceWeights(rows, columns, matrix, in_means, np.flatnonzero(new_areas == 0))


def _bilinear(found: Overlaps, some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the four centres among the nine that surround each centroid, and their weights."""
    assert found.middle is not None
    down, across = found.middle[:, some].astype(float)
    row, column = np.where(down < 0, 0, 2), np.where(across < 0, 0, 2)
    down, across = np.abs(down), np.abs(across)
    centres = np.full(some.size, 4), 3 + column, 3 * row + 1, 3 * row + column
    weights = (1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across
    return np.stack(centres, axis=1), np.stack(weights, axis=1)
