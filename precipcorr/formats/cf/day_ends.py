"""A variable of End-of-Day hours, in which a negative number may be an hour or a code."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...local_time import HOURS
from ...messages import get_logger

log = get_logger(__name__)
LONG_NAME = "end of the day, in hours after 00 UTC of its date"
_CODES = {-1, -9}  # the negative values that may mean "unknown"


def known_hours(hours: np.ndarray, attributes: Mapping[Any, Any], name: str) -> np.ndarray:
    """Mark the values that are hours, and not codes for "unknown".

    -1 and -9 are codes if they are the only negative hours, some hours are not negative, and the
    attribute ``valid_min`` is absent.

    >>> known_hours(np.array([6, -1, np.nan]), {"valid_min": -24}, "eod.nc").tolist()
    [True, True, False]
    """
    below = set(hours[(hours < 0) & (hours >= HOURS.start)].tolist())
    if "valid_min" in attributes or below - _CODES or not np.any(hours >= 0):
        return hours >= HOURS.start
    if below and attributes.get("long_name") != LONG_NAME:  # `open_observations` uses -1 so
        log.warning(
            "%s: taking %d to mean unknown. If it is an hour, give it valid_min = -24.",
            name,
            max(below),
        )
    return hours >= 0
