"""The lasting pattern of rain, as a method is given it for one window (``--pattern``)."""

from typing import NamedTuple

import numpy as np


class DailyErrors(NamedTuple):
    """What a whole record shows of method V's errors. What is None is estimated in each window."""

    length: float | None = None  # km
    obs_error: float | None = None  # its variance over that of the background's error
    trust: float = 1.0  # in the background's pattern of a day, from 0 to 1
    map_error: float | None = None  # the RMSE of the pattern at left-out gauges, over its mean


class WindowPattern(NamedTuple):
    """Long-term rain over its mean at the observations, so about 1. It is never 0 or missing."""

    cells: np.ndarray  # on the background's grid
    observed: np.ndarray  # at each observation
    model: np.ndarray  # the background's own, on its grid
    errors: DailyErrors = DailyErrors()
