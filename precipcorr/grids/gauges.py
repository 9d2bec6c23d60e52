"""Between grids and gauges: interpolation one way, Barnes and Cressman analysis the other."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .base import Grid, Points
from .latlon import LatLonGrid, latlon_around
from .remap import Remap

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.spatial import KDTree

_CELLS_AT_ONCE = 10_000  # whose pairs with the gauges are in memory; it changes no value
_REACH = 2.0  # length scales; a cell with no gauge this near has no observation


class Interpolation(Remap):
    """Bilinear, from cell centres to points. A point outside the grid gets no value."""

    def __init__(self, source: Grid, target: Points) -> None:
        from scipy import sparse

        super().__init__(source, target)
        inside = np.minimum(*source.cells_of(target)) >= 0
        if not inside.any():
            raise InputError(
                f"The grids do not overlap: there are {target}, and the background has {source}. "
                "Check that latitude and longitude are not swapped."
            )
        height, width = source.shape
        down, across = source.fractional_index(target)
        rows = _neighbours(down, height, False)
        columns = _neighbours(across, width, source.wraps)
        weights = [
            (row * width + column, a * b * inside) for row, a in rows for column, b in columns
        ]
        cells, shares = (np.concatenate(each) for each in zip(*weights, strict=True))
        points = np.tile(np.arange(inside.size), 4)
        shape = inside.size, height * width
        self._weights = sparse.csr_array((shares, (points, cells)), shape=shape)
        self._transposed = self._weights.T

    def apply(self, field: np.ndarray) -> np.ndarray:
        return self._weights @ field.ravel()

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return (self._transposed @ field).reshape(self.source.shape)


def _neighbours(index: np.ndarray, size: int, wraps: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Give the whole indices on either side of fractional ones, with their weights."""
    index = np.round(index, 9)
    low = np.floor(index).astype(int)
    sides = (low, 1 - (index - low)), (low + 1, index - low)
    return [(i % size if wraps else i.clip(0, size - 1), share) for i, share in sides]


def grid_gauges(
    gauges: Points, values: np.ndarray, grid: Grid, scheme: str, length: float
) -> np.ndarray:
    """Put gauges on a grid by successive corrections (Zhang et al. 2001, section 3.2.3).

    The first pass is a weighted mean. Later ones, at shorter range, add back what it smoothed.
    With ``r`` the distance over ``length`` in km, the weights are

        Barnes:    exp(-r^2 / g),              g = 1 and then 0.3
        Cressman:  (R^2 - r^2) / (R^2 + r^2),  R = 2, 1 and then 0.5

    A cell with no gauge within ``2 * length`` is NaN. The result has the units of the values.
    ``values`` may be a stack of windows, which then share the search for neighbours.
    """
    from scipy.spatial import KDTree

    stack = values.reshape(-1, values.shape[-1]).T
    used = ~np.isnan(stack).all(axis=1)
    stack, sites = stack[used], gauges[used].positions()
    known, tree = ~np.isnan(stack), KDTree(sites)

    def correction(weights: "sparse.csr_array", residuals: np.ndarray, number: int) -> np.ndarray:
        total = weights @ known.astype(float)
        with np.errstate(invalid="ignore"):
            # A later correction fades out where it rests on less than one nearby gauge.
            return (weights @ residuals) / (np.maximum(total, 1) if number else total)

    # What each pass has left to explain depends only on the field at the gauges themselves.
    at_gauges, residuals = np.zeros(stack.shape), []
    for number, weights in enumerate(_passes(sites, tree, scheme, length)):
        residuals.append(np.where(known, stack - at_gauges, 0))
        at_gauges = at_gauges + correction(weights, residuals[number], number)

    lat, lon = np.broadcast_arrays(grid.latitudes, grid.longitudes)
    field = np.zeros((lat.size, stack.shape[1]))
    for first in range(0, lat.size, _CELLS_AT_ONCE):
        some = slice(first, first + _CELLS_AT_ONCE)
        cells = Points(lat.flat[some], lon.flat[some]).positions()
        for number, weights in enumerate(_passes(cells, tree, scheme, length)):
            field[some] += correction(weights, residuals[number], number)
    return np.maximum(field.T, 0).reshape(*values.shape[:-1], *grid.shape)


def _passes(
    places: np.ndarray, gauges: "KDTree", scheme: str, length: float
) -> list["sparse.csr_array"]:
    """Give the weights of each pass, as (place, gauge)."""
    from scipy import sparse
    from scipy.spatial import KDTree

    pairs = KDTree(places, balanced_tree=False).sparse_distance_matrix(
        gauges, _REACH * length, output_type="ndarray"
    )
    pairs = pairs[np.argsort(pairs["i"] * gauges.n + pairs["j"])]
    ratio, starts = pairs["v"] / length, np.searchsorted(pairs["i"], np.arange(len(places) + 1))
    if scheme == "barnes":
        passes = [np.exp(-(ratio**2) / narrowing) for narrowing in (1.0, 0.3)]
    else:
        passes = [np.maximum(r**2 - ratio**2, 0) / (r**2 + ratio**2) for r in (_REACH, 1.0, 0.5)]
    return [
        sparse.csr_array((each, pairs["j"], starts), (len(places), gauges.n)) for each in passes
    ]


def half_degree_cover(grid: Grid) -> LatLonGrid:
    """Give the cells of CPCU's grid that cover a background. Method A puts gauges on them."""
    return latlon_around(grid, 0.5)
