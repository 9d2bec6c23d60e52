"""The members' totals around an analysis, in mm/day (Todling and El Akkraoui 2018, equation 8).

    member = analysis + (filtered member - their mean) + INFLATION * perturbation

The filter-free scheme has no middle term, and scales the last by the distance from observations.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ...grids import noise
from ...grids.base import Grid
from ...grids.remap import Remap
from .filtering import square_root_update
from .uncertainty import EXPONENTIAL, Errors, departures

# These were chosen by cross-validation on the gauges of Telangana and Rio.
INFLATION = 0.35  # of the background's standard deviation
_FAR_VARIANCE = 0.4  # of the background's, which the filter-free scheme adds far from observations
_SMALLEST_PRIOR = 32  # members; fewer would know too little of the covariance
_REACH = 2.0  # length scales, up to which an observation acts in the filter,
_FURTHEST = 600.0  # but no more than these km
# The numbers of two streams of random numbers. The hours use 0 and 1.
_PRIOR = 2
_ADDED = 3
MemberTotals = Callable[[int], np.ndarray]  # by a member's number, from 1 on


def filtered(
    analysis: np.ndarray,
    errors: Errors,
    operator: Remap,
    prior: np.ndarray | None,
    key: tuple[int, int],
    count: int,
) -> MemberTotals:
    """Draw members whose mean is the analysis, by the square-root filter.

    ``key`` is the seed and the window's label. ``prior`` is the user's ensemble as
    (member, row, column), whose members are taken in turn.
    """
    grid, valid = operator.source, ~np.isnan(analysis)

    def perturbations(stream: int, size: int) -> np.ndarray:
        maps = [_unit(grid, errors, key, number + 1, stream) for number in range(size)]
        return np.array(maps) * errors.sigma

    if prior is None or (deviations := _inflated(prior, errors)) is None:
        deviations = perturbations(_PRIOR, max(count, _SMALLEST_PRIOR))
    predicted = np.array([operator.mean(each).take(errors.used) for each in deviations])
    # Recentring replaces the filter's mean, so it is given no innovations.
    updated = square_root_update(
        deviations[:, valid].T,
        grid.points().positions()[valid.ravel()],
        predicted.T,
        errors.sites,
        np.zeros(errors.used.shape),
        errors.variances,
        max(min(_REACH * errors.length, _FURTHEST), 2 * grid.spacing),
    )
    deviations = updated.T[np.arange(count) % len(deviations)]
    deviations += INFLATION * perturbations(_ADDED, count)[:, valid]
    members = np.full((count, *grid.shape), np.nan, np.float32)
    members[:, valid] = centred(deviations, analysis[valid])
    return lambda number: members[number - 1].astype(float)


def filter_free(
    analysis: np.ndarray, errors: Errors, grid: Grid, key: tuple[int, int]
) -> MemberTotals:
    """Draw members independently of each other, so that their expectation is the analysis."""
    # Within an observed cell, its mean says about as much as a gauge a quarter of its side away.
    distances = np.maximum(errors.distances - 0.7 * errors.extent, 0) + errors.extent / 4
    unexplained = 1 - np.exp(-2 * distances / errors.length)
    size = errors.sigma * np.sqrt(INFLATION**2 + _FAR_VARIANCE * unexplained)
    middle = _before_cutting(analysis, size * noise.deviation(grid, _scales(errors)))
    return lambda number: np.maximum(middle + size * _unit(grid, errors, key, number, _ADDED), 0)


def centred(deviations: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Move members, along the first axis, together until they have this mean when cut off at 0.

    >>> centred(np.array([[-3.0, -3.0], [3.0, 3.0]]), np.array([5.0, 1.0])).tolist()
    [[2.0, 0.0], [8.0, 2.0]]
    """
    sums = np.sort(deviations, axis=0)[::-1].cumsum(axis=0)
    shifts = (len(sums) * mean - sums) / np.arange(1, len(sums) + 1)[:, None]
    return np.maximum(deviations + shifts.min(axis=0), 0) * (mean > 0)


def _before_cutting(mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Find the middle of the normal distribution that has this mean when it is cut off at 0."""
    shifts = np.linspace(-6, 6, 1201)
    means = shifts * special.ndtr(shifts) + np.exp(-(shifts**2) / 2) / np.sqrt(2 * np.pi)
    middle = deviation * np.interp(mean / deviation, means, shifts, left=-np.inf)
    return np.where(mean > means[-1] * deviation, mean, middle)


def _scales(errors: Errors) -> noise.NoiseScales:
    return tuple((variance, width * errors.length) for variance, width in EXPONENTIAL)


def _unit(grid: Grid, errors: Errors, key: tuple[int, int], number: int, stream: int) -> np.ndarray:
    return noise.fields(grid, _scales(errors), (key[0], number, stream, key[1]))[0]


def _inflated(prior: np.ndarray, errors: Errors) -> np.ndarray | None:
    """Scale an ensemble's deviations to the errors. It gives their pattern, but not their size."""
    deviations = np.where(np.isnan(errors.sigma), np.nan, departures(prior))
    if not (variance := np.nansum(deviations**2) / (len(prior) - 1)):
        return None
    return deviations * np.sqrt(np.nansum(errors.sigma**2) / variance)
