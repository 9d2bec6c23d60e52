"""Between grids and gauges: interpolation one way, Barnes and Cressman analysis the other."""

import numpy as np

from ..errors import InputError
from .base import Points
from .latlon import Axis, LatLonGrid
from .remap import Remap

_REACH = 2.0  # length scales; a cell with no gauge this near has no observation


class Interpolation(Remap):
    """Bilinear, from cell centres to points. A point outside the grid gets no value."""

    def __init__(self, source: LatLonGrid, target: Points) -> None:
        from scipy import sparse

        super().__init__(source, target)
        inside = (source.rows_of(target.lat) >= 0) & (source.columns_of(target.lon) >= 0)
        if not inside.any():
            raise InputError(
                f"The grids do not overlap: there are {target}, and the background has {source}. "
                "Check that latitude and longitude are not swapped."
            )
        east = (target.lon - source.lon.edges[0] + 1e-7) % 360 - 1e-7 + source.lon.edges[0]
        rows = _brackets(source.lat, target.lat, False)
        columns = _brackets(source.lon, east, source.wraps)
        weights = [
            (row * source.lon.size + column, a * b * inside)
            for row, a in rows
            for column, b in columns
        ]
        cells, shares = (np.concatenate(each) for each in zip(*weights, strict=True))
        points = np.tile(np.arange(inside.size), 4)
        shape = inside.size, source.lat.size * source.lon.size
        self._weights = sparse.csr_array((shares, (points, cells)), shape=shape)
        self._transposed = self._weights.T

    def spread(self, field: np.ndarray) -> np.ndarray:
        return self._weights @ field.ravel()

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return (self._transposed @ field).reshape(self.source.shape)


def _brackets(axis: Axis, places: np.ndarray, wraps: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """The centres on either side of each place, with their weights."""
    position = np.round((places - axis.first) / axis.step, 9)
    low = np.floor(position).astype(int)
    sides = (low, 1 - (position - low)), (low + 1, position - low)
    return [(i % axis.size if wraps else i.clip(0, axis.size - 1), share) for i, share in sides]


def grid_gauges(
    gauges: Points, values: np.ndarray, grid: LatLonGrid, scheme: str, length: float
) -> np.ndarray:
    """Successive corrections (Zhang et al. 2001, section 3.2.3); NaN far from every gauge.

    The first pass is a weighted mean. Later ones, at shorter range, add back what it smoothed.
    ``values`` may be a stack of windows, which then share the search for neighbours.
    """
    from scipy import sparse
    from scipy.spatial import KDTree

    stack = values.reshape(-1, values.shape[-1]).T
    used = ~np.isnan(stack).all(axis=1)
    stack, sites = stack[used], gauges[used].positions()
    known = ~np.isnan(stack)
    places = np.concatenate([sites, grid.points().positions()])
    pairs = KDTree(places, balanced_tree=False).sparse_distance_matrix(
        KDTree(sites), _REACH * length, output_type="ndarray"
    )
    pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
    ratio, starts = pairs["v"] / length, np.searchsorted(pairs["i"], np.arange(len(places) + 1))
    if scheme == "barnes":
        passes = [np.exp(-(ratio**2) / narrowing) for narrowing in (1.0, 0.3)]
    else:
        passes = [np.maximum(r**2 - ratio**2, 0) / (r**2 + ratio**2) for r in (_REACH, 1.0, 0.5)]

    field = np.zeros((len(places), stack.shape[1]))
    for number, each in enumerate(passes):
        weights = sparse.csr_array((each, pairs["j"], starts), (len(places), len(sites)))
        total = weights @ known.astype(float)
        change = weights @ np.where(known, stack - field[: len(sites)], 0)
        with np.errstate(invalid="ignore"):
            # A correction fades out where it rests on less than one nearby gauge.
            field = field + change / (np.maximum(total, 1) if number else total)
    return np.maximum(field[len(sites) :].T, 0).reshape(*values.shape[:-1], *grid.shape)


def half_degree_cover(grid: LatLonGrid) -> LatLonGrid:
    """The cells of CPCU's grid over a background: what method A puts gauges on."""
    axes = []
    for edges in (grid.lat_edges, grid.lon.edges):
        first, last = np.floor(2 * edges[0]), np.ceil(2 * edges[-1])
        axes.append(Axis(float(first / 2 + 0.25), 0.5, min(int(last - first), 720)))
    return LatLonGrid(*axes)
