"""Conservative regridding through the exchange grid (Reichle and Liu 2014, 3.1.1, step ii).

Between regular grids the overlap of two cells is an overlap in latitude times one in
longitude, so two small matrices do the work and the exchange grid is never built.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .base import Grid
from .esmf import EsmfWeights
from .latlon import LatLonGrid, as_latlon
from .remap import Remap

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
        check_overlap(source, target)

    def apply(self, field: np.ndarray) -> np.ndarray:
        return _separable(self._rows, self._columns, field)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return _separable(self._rows.T, self._columns.T, field)


def check_overlap(source: Grid, target: Grid) -> None:
    """Refuse two grids that have no area in common."""
    source, target = as_latlon(source), as_latlon(target)
    rows = _pieces(source.lat_edges, target.lat_edges)[0]
    turns = (
        _pieces(edges, target.lon.edges)[0]
        for edges in globe_turns(source.lon.edges, target.lon.edges)
    )
    if not (rows.size and any(columns.size for columns in turns)):
        raise InputError(
            f"The grids do not overlap: one has {source}, the other {target}. "
            "Give data for the same region."
        )


@lru_cache(maxsize=8)
def remap(source: Grid, target: Grid, weighting: str = "area", engine: str = "exchange") -> Remap:
    """Give the weights between two grids. They are built once in each process."""
    grids = as_latlon(source), as_latlon(target)
    exchange = ExchangeGrid(*grids, weighting)  # also checks that the grids overlap
    if engine == "xesmf":
        return EsmfWeights(*grids)
    return exchange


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
