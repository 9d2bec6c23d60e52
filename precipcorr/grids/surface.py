"""A smooth surface through hourly rain, which keeps the water of every cell.

Each hour is interpolated bilinearly between values n at the old cells' centres. With n = r, the
cells' own rain, that would flatten the peaks, and move water between cells. So five times

    n <- n r / m(n)

where m(n) is the mean of the bilinear surface over a cell. Last, the surface in each cell is
multiplied by r / m(n), which is by then near 1. So each cell keeps its water exactly, nothing is
negative, and a dry cell stays dry. A new cell takes the mean of the surface over its area.

A surface that had to be continuous in every hour would fall to zero at each dry neighbour. Over a
season that starves the edges of all cells, and prints the old grid into the totals.
"""

from typing import NamedTuple

import numpy as np

ITERATIONS = 5  # on ERA5 in Telangana, 20 change the centres of a month's total by under 0.5 %
WHOLE_CELL = np.array([[0.125], [0.75], [0.125]])  # the weights of three centres in a cell's mean
_NEGLIGIBLE = 1e-30  # a smaller value at a centre is zero, since single precision is slow there


class Span(NamedTuple):
    """The rows, or the columns, of the old grid that can influence the new one."""

    cells: np.ndarray
    neighbours: np.ndarray  # for each, as places in ``cells``: the one before, itself, the next

    @classmethod
    def around(cls, used: np.ndarray, count: int, wraps: bool) -> "Span":
        def moved(cells: np.ndarray, reach: int) -> np.ndarray:
            around = cells + np.arange(-reach, reach + 1)[:, None]
            return around % count if wraps else around.clip(0, count - 1)

        cells = np.unique(moved(np.unique(used), ITERATIONS + 1))
        # A neighbour outside the span is too far off to matter, so any cell may stand for it.
        return cls(cells, cells.searchsorted(moved(cells, 1)).clip(max=cells.size - 1))


def in_spans(values: np.ndarray, rows: Span, columns: Span) -> np.ndarray:
    return values.take(rows.cells, -2).take(columns.cells, -1)


def centre_values(rain: np.ndarray, rows: Span, columns: Span) -> np.ndarray:
    """Find the values n at the centres."""
    centres = rain.astype(float)
    for _ in range(ITERATIONS):
        centres *= ratio(rain, cell_means(centres, rows, columns))
    centres[centres < _NEGLIGIBLE] = 0
    return centres


def cell_means(centres: np.ndarray, rows: Span, columns: Span) -> np.ndarray:
    """Give m(n), the mean of the surface over each cell."""
    down = weighted(centres, rows.neighbours, WHOLE_CELL, -2)
    return weighted(down, columns.neighbours, WHOLE_CELL, -1)


def weighted(values: np.ndarray, index: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    """Add up three neighbours along an axis. A missing one takes the value of the middle one."""
    weights = weights if axis == -1 else weights[..., None]
    own = values.take(index[1], axis)
    result = own * weights[1]
    has_gaps = np.isnan(values.max(initial=0))
    for side in (0, 2):
        other = values.take(index[side], axis)
        if has_gaps:
            np.copyto(other, own, where=np.isnan(other))
        other *= weights[side]
        result += other
    return result


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Divide, with 0 where ``below`` is 0 or missing."""
    return np.divide(above, below, out=np.zeros(below.shape, below.dtype), where=below > 0)
