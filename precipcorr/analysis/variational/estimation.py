"""How the background's errors are correlated between gauges, as one window's gauges show it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ...grids.base import Points
from .summation import decay

# Beside local errors there are regional ones, of amount and in proportion to the background.
WIDE, WIDE_VARIANCE = 16.0, 1.5  # times the length scale; times the local variance
# What is assumed of daily rain before the gauges speak: a typical value, the standard deviation
# of its logarithm, and the values that are tried.
_LENGTH = 50.0, 1.5, 3.0 * 2.0 ** np.arange(8)
_ERROR = 0.05, 0.9, np.array([0.02, 0.06, 0.2, 0.6])
_MOST_GAUGES = 100  # around the heaviest rain


class Estimate(NamedTuple):
    length: float
    error: float  # of the observations, as a share of the local errors' variance
    variance: float  # of those, over the square of the spread


def static_covariance(distances: np.ndarray, length: float, pattern: np.ndarray) -> np.ndarray:
    """In units of the local errors' size, in which ``pattern`` is the background."""
    result = decay(distances, WIDE * length)
    result *= WIDE_VARIANCE + np.outer(pattern, pattern)
    result += decay(distances, length)
    return result


def estimate(
    gauges: Points,
    innovation: np.ndarray,
    spread: np.ndarray,
    background: np.ndarray,
    length: float | None,
    error: float | None,
) -> Estimate:
    """The posterior geometric means, where the user has given no value."""
    positions = gauges.positions()
    from_heaviest = cdist(positions[[spread.argmax()]], positions)[0]
    near = np.argsort(from_heaviest, kind="stable")[:_MOST_GAUGES]
    distances = cdist(positions[near], positions[near])
    scaled, pattern = innovation[near] / spread[near], background[near] / spread[near]
    logs, scores = [], []
    for trial_length, prior_length in _trials(length, *_LENGTH):
        signal = static_covariance(distances, trial_length, pattern)
        for trial_error, prior_error in _trials(error, *_ERROR):
            factor = np.linalg.cholesky(signal + (trial_error + 1e-6) * np.eye(near.size))
            white = linalg.solve_triangular(factor, scaled, lower=True, check_finite=False)
            fit = -np.log(factor.diagonal()).sum() - near.size / 2 * np.log(white @ white + 1e-12)
            logs.append(np.log([trial_length, trial_error, white @ white / near.size + 1e-12]))
            scores.append(fit + prior_length + prior_error)
    best = np.exp(np.average(logs, axis=0, weights=np.exp(np.array(scores) - max(scores))))
    rounded = [float(f"{each:.3g}") for each in best]
    return Estimate(length or rounded[0], error or rounded[1], rounded[2])


def _trials(
    given: float | None, typical: float, deviation: float, values: np.ndarray
) -> list[tuple[float, float]]:
    """Values to try, each with the logarithm of its prior."""
    if given is not None:
        return [(given, 0.0)]
    return [(value, -0.5 * (np.log(value / typical) / deviation) ** 2) for value in values]
