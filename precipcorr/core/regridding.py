"""Conservative regridding through the exchange grid (Reichle and Liu 2014, 3.1.1, step ii).

Between regular grids the overlap of two cells is an overlap in latitude times one in
longitude, so two small matrices do the work and the exchange grid is never built.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ..errors import InputError
from .esmf import EsmfWeights
from .grids import Grid
from .weights import Remap

_SLIVER = 1e-9  # degrees: a thinner overlap is rounding error between edges that coincide


class ExchangeGrid(Remap):
    """Exact overlaps, weighted by spherical area or (``"simple"``) by degrees.

    >>> remap = ExchangeGrid(Grid.cell_centred(90), Grid.cell_centred(180))
    >>> remap.mean(np.array([[4, 4, 1, 2], [4, np.nan, 3, 6]]))
    array([[4., 3.]])
    """

    def __init__(self, source: Grid, target: Grid, weighting: str = "area") -> None:
        super().__init__(source, target)
        self._rows = _overlaps(source.lat_edges, target.lat_edges, sines=weighting == "area")
        self._columns = _wrapped_overlaps(source.lon.edges, target.lon.edges)
        if not (self._rows.nnz and self._columns.nnz):
            raise InputError(
                f"The grids do not overlap: one has {source}, the other {target}. "
                "Give data for the same region."
            )

    def spread(self, field: np.ndarray) -> np.ndarray:
        return _separable(self._rows, self._columns, field)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return _separable(self._rows.T, self._columns.T, field)


@lru_cache(maxsize=8)
def remap(source: Grid, target: Grid, weighting: str = "area", engine: str = "exchange") -> Remap:
    """The weights between two grids, built once in each process."""
    exchange = ExchangeGrid(source, target, weighting)  # also checks that the grids overlap
    if engine == "xesmf":
        return EsmfWeights(source, target)
    return exchange


def _separable(rows: sparse.sparray, columns: sparse.sparray, field: np.ndarray) -> np.ndarray:
    # The second product needs a transposed copy, so it is done where the field has fewer rows.
    if rows.shape[0] <= rows.shape[1]:
        return np.ascontiguousarray((columns @ (rows @ field).T).T)
    return rows @ (columns @ field.T).T


def _overlaps(source: np.ndarray, target: np.ndarray, sines: bool = False) -> sparse.csr_array:
    """The share of each target interval (row) that lies in each source interval (column)."""
    cuts = np.union1d(source, target)
    middle = (cuts[:-1] + cuts[1:]) / 2
    row, column = np.searchsorted(target, middle) - 1, np.searchsorted(source, middle) - 1
    shape = len(target) - 1, len(source) - 1
    keep = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    keep &= np.diff(cuts) > _SLIVER
    if sines:
        cuts, target = np.sin(np.radians(cuts)), np.sin(np.radians(target))
    share = np.diff(cuts)[keep] / np.diff(target)[row[keep]]
    return sparse.csr_array((share, (row[keep], column[keep])), shape=shape)


def _wrapped_overlaps(source: np.ndarray, target: np.ndarray) -> sparse.csr_array:
    east = source + 360 * np.ceil((target[0] - source[0]) / 360)
    return _overlaps(east, target) + _overlaps(east - 360, target)
