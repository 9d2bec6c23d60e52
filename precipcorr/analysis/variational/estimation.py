"""The parameters of method V's error model, as one window's observations show them."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ...grids.base import Points
from ..spec import VariationalSpec
from .error_model import NEARBY, ErrorModel, relative_sigma, static_covariance
from .network import GaugeGeometry, ReportingGauges

# Means over cells show little of these two. They were chosen in Telangana. A longer scale
# gains little there under the weak constraint, and makes the strong one slower and worse.
GRID_LENGTH = 15.0  # km
GRID_ERROR = 0.1
_POINT_VARIANCE = 0.5  # of a gauge against its cell, over `relative_sigma` squared; see the manual
_MOST_GAUGES = 100  # around the heaviest rain; for speed


class _Prior(NamedTuple):
    """What is assumed of a value before the gauges are seen: that it is log-normal."""

    typical: float
    log_deviation: float
    trials: np.ndarray  # the values that are tried


_LENGTH_PRIOR = _Prior(50.0, 1.5, 3.0 * 2.0 ** np.arange(8))  # km
_OBS_ERROR_PRIOR = _Prior(0.05, 0.9, np.array([0.02, 0.06, 0.2, 0.6]))


def gauge_errors(
    network: GaugeGeometry, gauges: ReportingGauges, spec: VariationalSpec
) -> tuple[ErrorModel, np.ndarray]:
    """Estimate the errors that gauges show, and give sigma at each gauge."""
    rain, count = network.sums(NEARBY, gauges.rain_and_count).T
    sigma = relative_sigma(rain, count, gauges.background)
    innovation = gauges.observed - gauges.background
    model = scaled_model(innovation, sigma, gauges.background, gauges.deviations, spec)
    sigma *= model.scale
    given = spec.length_scale or spec.fitted.length, spec.obs_error or spec.fitted.obs_error
    in_proportion = model.relative * gauges.background
    length, obs_error = estimate(gauges.places, innovation, sigma, in_proportion, *given)
    if spec.is_corrected and not spec.obs_error:
        obs_error = max(obs_error, _POINT_VARIANCE / model.scale**2)
    return model._replace(length=length, obs_error=obs_error), sigma


def scaled_model(
    innovation: np.ndarray,
    sigma: np.ndarray,
    background: np.ndarray,
    deviations: np.ndarray,
    spec: VariationalSpec,
) -> ErrorModel:
    """Scale the errors to the innovations, so that these have a mean square of 1 in sigmas.

    All arrays are at the observations, and ``sigma`` is `relative_sigma`. The length scale and the
    observations' error are those of the settings, or else those that serve for grids.

    An earlier product may be so good that the innovations are mostly the observations' own noise,
    which would then be spread over whole regions. So there the error in proportion to the
    background is no larger than the innovations show, and `gauge_errors` puts a floor under R.
    """
    scale = max(float(np.sqrt(np.mean((innovation / sigma) ** 2))), spec.least_scale)
    relative = 1.0
    if spec.is_corrected:
        size = max(float(np.linalg.norm(background)), 1e-9)
        relative = min(float(np.linalg.norm(innovation)) / size, 1)
    # The ensemble gives only the pattern of the errors, so it is inflated to the static variance.
    variance = np.sum(deviations**2)
    share = spec.ensemble_share if variance else 0.0
    inflation = share * np.sum((scale * sigma) ** 2) / (variance or 1)
    length, obs_error = spec.length_scale or GRID_LENGTH, spec.obs_error or GRID_ERROR
    return ErrorModel(scale, length, obs_error, relative, share, inflation)


def estimate(
    gauges: Points,
    innovation: np.ndarray,
    sigma: np.ndarray,
    background: np.ndarray,
    length: float | None,
    error: float | None,
) -> tuple[float, float]:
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
            logs.append(np.log([trial_length, trial_error]))
            scores.append(fit + prior_length + prior_error)
    best = np.exp(np.average(logs, axis=0, weights=np.exp(np.array(scores) - max(scores))))
    rounded = [float(f"{each:.3g}") for each in best]
    return length or rounded[0], error or rounded[1]


def _trials(given: float | None, prior: _Prior) -> list[tuple[float, float]]:
    """List the values to try, each with the logarithm of its prior probability."""
    if given is not None:
        return [(given, 0.0)]
    typical, deviation, values = prior
    return [(value, -0.5 * (np.log(value / typical) / deviation) ** 2) for value in values]
