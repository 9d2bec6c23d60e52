"""The length scale and the observation error of one window, estimated from its gauges."""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..core.grids import Points
from .correlation import at_distances
from .covariance import Shape

# What is assumed of daily rain before the gauges speak: a typical value, and the standard
# deviation of its logarithm.
_LENGTH, _ERROR = (100.0, 0.6), (0.2, 0.7)
_TRIALS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])  # in those standard deviations
_MOST_GAUGES = 300
# Rain is far from Gaussian, so a Gaussian likelihood overstates what many gauges prove. It is
# weakened to the worth of this many.
_WORTH = 15


def estimate(
    gauges: Points,
    innovation: np.ndarray,
    spread: np.ndarray,
    background: np.ndarray,
    length: float | None,
    error: float | None,
) -> tuple[float, float]:
    """The posterior geometric means of whichever of the two the user has not set."""
    positions = gauges.positions()
    near = np.argsort(cdist(positions[[spread.argmax()]], positions)[0], kind="stable")[
        :_MOST_GAUGES
    ]
    distances = cdist(positions[near], positions[near])
    scaled, pattern = innovation[near] / spread[near], background[near] / spread[near]
    logs, scores = [], []
    for trial_length, prior_length in _trials(length, *_LENGTH):
        shape = Shape(trial_length, sparse=True)
        signal = at_distances(distances, shape.amount)
        signal += np.outer(pattern, pattern) * at_distances(distances, shape.scale)
        for trial_error, prior_error in _trials(error, *_ERROR):
            factor = linalg.cholesky(signal + (trial_error + 1e-6) * np.eye(near.size), lower=True)
            white = linalg.solve_triangular(factor, scaled, lower=True)
            fit = -np.log(factor.diagonal()).sum() - near.size / 2 * np.log(white @ white + 1e-12)
            logs.append(np.log([trial_length, trial_error]))
            scores.append(fit * min(_WORTH / near.size, 1) + prior_length + prior_error)
    best = np.exp(np.average(logs, axis=0, weights=np.exp(np.array(scores) - max(scores))))
    return length or float(f"{best[0]:.3g}"), error or float(f"{best[1]:.3g}")


def _trials(given: float | None, typical: float, deviation: float) -> list[tuple[float, float]]:
    """Values to try, each with the logarithm of its prior."""
    if given is not None:
        return [(given, 0.0)]
    return [(typical * np.exp(deviation * trial), -0.5 * trial**2) for trial in _TRIALS]
