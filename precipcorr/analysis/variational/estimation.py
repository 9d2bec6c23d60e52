"""How the background's errors are correlated between gauges, as one window's gauges show it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ...grids.base import Points
from .summation import decay

# Beside the local errors there are regional ones: of amount, and in proportion to the background.
REGIONAL_LENGTH = 16.0  # length scales; by cross-validation, as is the next
REGIONAL_VARIANCE = 1.5  # times the local variance
_MOST_GAUGES = 100  # around the heaviest rain; for speed


class _Prior(NamedTuple):
    """What is assumed of a value before the gauges are seen: that it is log-normal."""

    typical: float
    log_deviation: float
    trials: np.ndarray  # the values that are tried


_LENGTH_PRIOR = _Prior(50.0, 1.5, 3.0 * 2.0 ** np.arange(8))  # km
_OBS_ERROR_PRIOR = _Prior(0.05, 0.9, np.array([0.02, 0.06, 0.2, 0.6]))


class Estimate(NamedTuple):
    """The parameters of the errors in one window."""

    length: float  # km
    error: float  # the observations' variance, as a share of the local errors' variance
    variance: float  # of the local errors, over ``sigma ** 2``


def static_covariance(distances: np.ndarray, length: float, pattern: np.ndarray) -> np.ndarray:
    """Give the covariance of the background's errors between gauges, in units of sigma.

        Bc = exp(-d / L) + (1.5 + p p') exp(-d / 16 L)

    d and L are in km, and the ``pattern`` p is the background over sigma.
    """
    result = decay(distances, REGIONAL_LENGTH * length)
    result *= REGIONAL_VARIANCE + np.outer(pattern, pattern)
    result += decay(distances, length)
    return result


def estimate(
    gauges: Points,
    innovation: np.ndarray,
    sigma: np.ndarray,
    background: np.ndarray,
    length: float | None,
    error: float | None,
) -> Estimate:
    """Estimate the length scale and the observations' error, unless they are given.

    Each pair of trial values is weighted by its prior and by the Gaussian likelihood of the
    innovations, with the variance at its best fit. The result is the weighted geometric mean.
    """
    positions = gauges.positions()
    from_heaviest = cdist(positions[[sigma.argmax()]], positions)[0]
    near = np.argsort(from_heaviest, kind="stable")[:_MOST_GAUGES]
    distances = cdist(positions[near], positions[near])
    scaled, pattern = innovation[near] / sigma[near], background[near] / sigma[near]
    logs, scores = [], []
    for trial_length, prior_length in _trials(length, _LENGTH_PRIOR):
        signal = static_covariance(distances, trial_length, pattern)
        for trial_error, prior_error in _trials(error, _OBS_ERROR_PRIOR):
            factor = np.linalg.cholesky(signal + (trial_error + 1e-6) * np.eye(near.size))
            white = linalg.solve_triangular(factor, scaled, lower=True, check_finite=False)
            fit = -np.log(factor.diagonal()).sum() - near.size / 2 * np.log(white @ white + 1e-12)
            logs.append(np.log([trial_length, trial_error, white @ white / near.size + 1e-12]))
            scores.append(fit + prior_length + prior_error)
    best = np.exp(np.average(logs, axis=0, weights=np.exp(np.array(scores) - max(scores))))
    rounded = [float(f"{each:.3g}") for each in best]
    return Estimate(length or rounded[0], error or rounded[1], rounded[2])


def _trials(given: float | None, prior: _Prior) -> list[tuple[float, float]]:
    """List the values to try, each with the logarithm of its prior probability."""
    if given is not None:
        return [(given, 0.0)]
    typical, deviation, values = prior
    return [(value, -0.5 * (np.log(value / typical) / deviation) ** 2) for value in values]
