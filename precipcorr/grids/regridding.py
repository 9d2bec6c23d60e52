"""Conservative regridding through the exchange grid (Reichle and Liu 2014, 3.1.1, step ii).

Between latitude-longitude grids the overlap of two cells is an overlap in latitude times one in
longitude, so two small matrices do the work and the exchange grid is never built. For any other
pair it is built by `overlaps`.
"""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache, reduce
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .base import Grid
from .esmf import EsmfWeights
from .latlon import LatLonGrid
from .overlaps import WHOLE, meet, overlaps
from .remap import Remap
from .sharing import shared

if TYPE_CHECKING:  # a rerun with nothing to do would spend a fifth of its time importing it
    from scipy import sparse

SLIVER = 1e-9  # degrees: a thinner overlap is rounding error between edges that coincide


class ExchangeGrid(Remap):
    """Exact overlaps, weighted by spherical area or (``"simple"``) by degrees.

    >>> remap = ExchangeGrid(LatLonGrid.cell_centred(90), LatLonGrid.cell_centred(180))
    >>> remap.mean(np.array([[4, 4, 1, 2], [4, np.nan, 3, 6]]))
    array([[4., 3.]])
    """

    def __init__(self, source: LatLonGrid, target: LatLonGrid, weighting: str = "area") -> None:
        super().__init__(source, target)
        self._rows = _overlaps(source.lat_edges, target.lat_edges, sines=weighting == "area")
        east, west = globe_turns(source.lon.edges, target.lon.edges)
        self._columns = _overlaps(east, target.lon.edges) + _overlaps(west, target.lon.edges)

    def apply(self, field: np.ndarray) -> np.ndarray:
        return _separable(self._rows, self._columns, field)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return _separable(self._rows.T, self._columns.T, field)


class SameGrid(Remap):
    """The weights from a grid to itself."""

    def apply(self, field: np.ndarray) -> np.ndarray:
        return field.astype(float)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return field.astype(float)


class PolygonExchange(Remap):
    """The overlaps of any two grids, weighted by spherical area."""

    def __init__(self, source: Grid, target: Grid) -> None:
        super().__init__(source, target)
        first, second = sorted((source, target), key=lambda each: (each.shape, str(each)))
        areas = _common_areas(first, second)  # the way there and the way back share them
        self._areas = areas if first is source else areas.T

    @cached_property
    def _target_areas(self) -> np.ndarray:
        """The cells' areas. For a whole cell it is the sum of its pieces, so that 1 stays 1."""
        sums = (self._areas @ np.ones(self._areas.shape[1])).reshape(self.target.shape)
        assert isinstance(self.target, Grid)
        return np.where(sums > (1 - WHOLE) * self.target.cell_areas, sums, self.target.cell_areas)

    def apply(self, field: np.ndarray) -> np.ndarray:
        if field.ndim == 3:
            return np.array([self.apply(each) for each in field])
        result = (self._areas @ field.ravel()).reshape(self.target.shape)
        result /= self._target_areas
        return result

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return (self._areas.T @ (field / self._target_areas).ravel()).reshape(self.source.shape)


@shared
def _common_areas(source: Grid, target: Grid) -> "sparse.csr_array":
    """Give the km2 that the cells have in common, as (target's cell, source's cell)."""
    from scipy import sparse

    found = overlaps(source, target)
    shape = math.prod(target.shape), math.prod(source.shape)
    return sparse.csr_array((found.area, (found.target, found.source)), shape)


def check_overlap(source: Grid, target: Grid) -> None:
    """Refuse two grids that have no area in common."""
    if isinstance(source, LatLonGrid) and isinstance(target, LatLonGrid):
        turns = globe_turns(source.lon.edges, target.lon.edges)
        columns = (_pieces(edges, target.lon.edges)[0].size for edges in turns)
        they_meet = bool(_pieces(source.lat_edges, target.lat_edges)[0].size) and any(columns)
    else:
        they_meet = meet(source, target)
    if not they_meet:
        raise InputError(
            f"The grids do not overlap: one has {source}, the other {target}. "
            "Give data for the same region."
        )


@lru_cache(maxsize=8)
def remap(source: Grid, target: Grid, weighting: str = "area", engine: str = "exchange") -> Remap:
    """Give the weights between two grids. They are built once in each process."""
    check_overlap(source, target)
    if engine == "xesmf":
        return EsmfWeights(source, target)
    if isinstance(source, LatLonGrid) and isinstance(target, LatLonGrid):
        return ExchangeGrid(source, target, weighting)
    if source == target:
        return SameGrid(source, target)
    if weighting != "area":
        raise InputError(
            "Simple weighting counts in degrees, so it needs two latitude-longitude grids. Here "
            f"one has {source}, the other {target}. Drop --weighting."
        )
    return PolygonExchange(source, target)


def is_finer(first: Grid, second: Grid) -> bool:
    """Tell whether the first grid has smaller cells than the second."""
    if isinstance(first, LatLonGrid) and isinstance(second, LatLonGrid):
        return first.lat.step * first.lon.step < second.lat.step * second.lon.step
    return first.spacing < second.spacing


def coarsest(grids: Iterable[Grid]) -> Grid:
    """Give the grid with the largest cells; of equals, the first."""
    return reduce(lambda best, each: each if is_finer(best, each) else best, dict.fromkeys(grids))


def _separable(rows: "sparse.sparray", columns: "sparse.sparray", field: np.ndarray) -> np.ndarray:
    if field.ndim == 3:
        return _separable_stack(rows, columns, field)
    # The second product needs a transposed copy, so it is done where the field has fewer rows.
    if rows.shape[0] <= rows.shape[1]:
        return np.ascontiguousarray((columns @ (rows @ field).T).T)
    return rows @ (columns @ field.T).T


def _separable_stack(
    rows: "sparse.sparray", columns: "sparse.sparray", stack: np.ndarray
) -> np.ndarray:
    """Regrid many maps at once, with the same sums in the same order, and so the same bits."""
    if len(stack) == 1:
        return _separable(rows, columns, stack[0])[None]
    steps = (rows, 1), (columns, 2)
    for weights, axis in steps if rows.shape[0] <= rows.shape[1] else steps[::-1]:
        axis_first = np.moveaxis(stack, axis, 0)
        product = weights @ axis_first.reshape(len(axis_first), -1)
        stack = np.moveaxis(product.reshape(-1, *axis_first.shape[1:]), 0, axis)
    return np.ascontiguousarray(stack)


def _pieces(source: np.ndarray, target: np.ndarray, sines: bool = False) -> tuple[np.ndarray, ...]:
    """Find the overlaps of intervals: each one's share of its target, the target and the source."""
    cuts = np.union1d(source, target)
    middle = (cuts[:-1] + cuts[1:]) / 2
    row, column = np.searchsorted(target, middle) - 1, np.searchsorted(source, middle) - 1
    keep = (row >= 0) & (row < len(target) - 1) & (column >= 0) & (column < len(source) - 1)
    keep &= np.diff(cuts) > SLIVER
    if sines:
        cuts, target = np.sin(np.radians(cuts)), np.sin(np.radians(target))
    return np.diff(cuts)[keep] / np.diff(target)[row[keep]], row[keep], column[keep]


def _overlaps(source: np.ndarray, target: np.ndarray, sines: bool = False) -> "sparse.csr_array":
    from scipy import sparse

    share, row, column = _pieces(source, target, sines)
    return sparse.csr_array((share, (row, column)), shape=(len(target) - 1, len(source) - 1))


def globe_turns(source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move longitudes to the two turns of the globe on which they may meet the target's."""
    east = source + 360 * np.ceil((target[0] - source[0]) / 360)
    return east, east - 360
