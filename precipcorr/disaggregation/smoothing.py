"""The arithmetic of smooth hours: weights that allow for an error in the model's timing.

Arrays are (hour, window), where a window is that of one cell. Nothing outside a window enters its
weights, so they need no more input than the paper's scaling does.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

# The first two were chosen on long hourly records; see docs/performance.md.
TIMING_ERROR = 1.5  # hours; the width of the Gaussian under which the model's rain is taken
FLOOR = 0.002  # of the total, added to each hour's weight; it outweighs a model with mere drizzle
_DRIZZLE = np.float32(0.02 / 3600)  # kg m-2 s-1; an hour with less says little of its components


class CellWindows(NamedTuple):
    """Windows as parts of the columns of an (hour, cell) array, each with its correction."""

    column: np.ndarray
    start: np.ndarray
    end: np.ndarray
    factor: np.ndarray
    addition: np.ndarray  # mm
    in_gap: np.ndarray  # whether its observations are absent, so that only timing may change it

    def among(self, columns: range) -> "CellWindows":
        """Take the windows of some columns, counted from the first. They must be sorted."""
        part = slice(*np.searchsorted(self.column, [columns.start, columns.stop]))
        return CellWindows(self.column[part] - columns.start, *(each[part] for each in self[1:]))


class Aligned:
    """Takes windows out of (hour, cell) arrays so that all begin in row 0, and puts them back."""

    def __init__(self, windows: CellWindows, first_hour: int, shape: tuple[int, ...]) -> None:
        lengths, self._shape = windows.end - windows.start, shape
        hours = np.arange(lengths.max())[:, None]
        # As (hour, window): whether an hour lies in the window, and is no padding.
        self.inside = hours < (lengths if np.ptp(lengths) else lengths[:1])
        starts = (windows.start - first_hour) * shape[1] + windows.column
        self._index = starts + np.minimum(hours, lengths[: self.inside.shape[1]] - 1) * shape[1]

    def take(self, values: np.ndarray) -> np.ndarray:
        return values.take(self._index) * self.inside

    def put(self, values: np.ndarray) -> np.ndarray:
        """Put hours back into an (hour, cell) array, which is NaN outside the windows."""
        result = np.full(self._shape, np.nan, np.float32)
        for index, row in zip(
            self._index[::-1], np.broadcast_to(values, self._index.shape)[::-1], strict=True
        ):  # backwards, since the rows past a window's end point to its last hour
            result.reshape(-1)[index] = row
        return result


def sum_of(hours: np.ndarray) -> np.ndarray:
    """Add up hours in one order, so that a window has the same bits alone and among others."""
    return reduce(np.add, hours, np.zeros(hours.shape[1:]))


def gaussian(width: float, reach: int) -> np.ndarray:
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2).astype(np.float32)


def convolved(hours: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Convolve hours with a symmetric kernel whose middle is 1, taking zero beyond both ends."""
    result = hours.astype(np.float32)
    for shift, weight in enumerate(kernel[len(kernel) // 2 + 1 :], 1):
        weighted = hours * weight
        result[shift:] += weighted[:-shift]
        result[:-shift] += weighted[shift:]
    return result


def smooth_weights(model: np.ndarray, inside: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Weigh each hour by the model's rain around it.

        w(t) = sum of g(t - s) model(s) / sum of g(t - s)  +  0.002 total

    g is a Gaussian of 1.5 hours, and s runs over the hours ``inside`` the window. ``total`` is
    the sum that the hours are to have, in the units of ``model``.
    """
    kernel = gaussian(TIMING_ERROR, 4)
    weights = convolved(model, kernel)
    weights /= np.maximum(convolved(inside, kernel), 1)
    weights += (FLOOR * np.maximum(total, 1e-20)).astype(np.float32)
    return weights * inside


def shared_out(total: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Share each total among its hours, in proportion to their weights.

    >>> shared_out(np.array([8.0]), np.array([[1], [3]], "f4")).ravel().tolist()
    [2.0, 6.0]
    """
    return weights * (total / sum_of(weights)).astype(np.float32)


def component(
    total: np.ndarray, model: np.ndarray, part: np.ndarray, usual: np.ndarray | float
) -> np.ndarray:
    """Give a component of the new total: the model's share in wet hours, and else ``usual``."""
    return total * ((part + _DRIZZLE * usual) / (model + _DRIZZLE))
