"""What method V finds of one window's errors, and what an ensemble is drawn from."""

from typing import NamedTuple

import numpy as np

# Gaussians that fit exp(-d) by least squares: weights, and widths in units of the length scale.
EXPONENTIAL = ((0.12, 0.08), (0.22, 0.28), (0.43, 0.75), (0.23, 1.8))


class Errors(NamedTuple):
    """The errors of the background and of the observations in one window."""

    sigma: np.ndarray  # the background's standard deviation in each cell, in mm/day
    length: float  # km in which their correlation falls to 1 / e
    used: np.ndarray  # the flat indices of the observations that count
    sites: np.ndarray  # their positions
    distances: np.ndarray  # km from each cell to the nearest of them; infinite if it is very far
    variances: np.ndarray  # of their own errors
    extent: float  # the side of an observed cell in km; 0 for gauges


def departures(members: np.ndarray) -> np.ndarray:
    """Take the ensemble's mean from each member. One with no value gets 0."""
    mean = np.nansum(members, axis=0) / np.maximum(np.sum(~np.isnan(members), axis=0), 1)
    return np.nan_to_num(members - mean)
