"""Method V's one model of the errors. Both solvers and the members take their covariance from here.

Between two places that lie d km apart, the background's errors have the covariance

    B  = (1 - w) Bc + w X X' exp(-d / 1.5 L)            (Todling and El Akkraoui 2018, equation 4)
    Bc = sigma sigma' (exp(-d / L) + 1.5 exp(-d / 16 L))  +  p p' exp(-d / 16 L)

The first part of Bc is the error of amount, which grows with the rain around. In the second, p is
in proportion to the background, so the observations decide how much weight its pattern gets. X are
the deviations of the prior ensemble. An observation has the error variance r sigma ** 2.
"""

import math
from typing import NamedTuple

import numpy as np

from .summation import decay

# These were chosen by cross-validation on the gauges of Telangana and Rio.
REGIONAL_LENGTH = 16.0  # length scales
REGIONAL_VARIANCE = 1.5  # times the local variance
LOCALISATION = 1.5  # length scales in which the ensemble's covariance falls to 1 / e
NEARBY = 45.0  # km in which an observation's weight in the rain around falls to 1 / e
_POWER = 0.75  # of that rain, in `relative_sigma`
_DRY_RAIN = 1.0  # mm/day; gives a dry neighbourhood an error too
_BACKGROUND_WORTH = 0.3  # observations; what the background counts as among them
# These three set how closely the covariance is followed on a grid.
_MOST_POINTS = 4  # along each side of a cell
NARROWEST = 0.25  # cells; the width of the first Gaussian
_WIDEST = 3.5  # lengths of an exponential, beyond which its Gaussians have no weight

Exponentials = tuple[tuple[float, float], ...]  # the variance and the length in km of each
Gaussians = tuple[tuple[float, float], ...]  # the variance and the width in km of each


class ErrorModel(NamedTuple):
    """The parameters of the errors in one window."""

    scale: float  # turns `relative_sigma` into sigma, in mm/day
    length: float  # L, in km
    obs_error: float  # r
    relative: float  # p over the background
    ensemble_share: float  # w
    inflation: float  # of X X', to the static variance; it includes the share

    @property
    def of_amount(self) -> Exponentials:
        return (1.0, self.length), (REGIONAL_VARIANCE, REGIONAL_LENGTH * self.length)

    @property
    def in_proportion(self) -> Exponentials:
        return ((1.0, REGIONAL_LENGTH * self.length),)

    @property
    def of_ensemble(self) -> Exponentials:
        return ((1.0, LOCALISATION * self.length),)

    def points_per_side(self, spacing: float) -> int:
        """Tell at how many points a cell of this size is taken, before their mean."""
        return int(np.clip(np.ceil(3 * spacing / self.length), 1, _MOST_POINTS))


def relative_sigma(rain: np.ndarray, count: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Give the standard deviation of the background's local error, but for one factor.

        sigma = (1 + R) ** 0.75,  R = (rain + 0.3 background) / (count + 0.3)

    ``rain`` (mm/day) and ``count`` are sums over the observations, each weighted by
    exp(-distance / 45 km).
    """
    return sigma_of_rain((rain + _BACKGROUND_WORTH * background) / (count + _BACKGROUND_WORTH))


def sigma_of_rain(rain: np.ndarray) -> np.ndarray:
    """Give `relative_sigma` for a known R."""
    return (_DRY_RAIN + np.maximum(rain, 0)) ** _POWER


def static_covariance(distances: np.ndarray, length: float, pattern: np.ndarray) -> np.ndarray:
    """Give Bc among some places, or a stack of such, in sigmas. ``pattern`` is p over sigma."""
    result = decay(distances, REGIONAL_LENGTH * length)
    result *= REGIONAL_VARIANCE + pattern[..., :, None] * pattern[..., None, :]
    result += decay(distances, length)
    return result


def as_gaussians(exponentials: Exponentials, spacing: float) -> Gaussians:
    """Write exponentials as a sum of Gaussians, which a grid can filter by and draw from.

    exp(-d / L) is the mean of exp(-d^2 / 2 s^2) over a half-normal distribution of s with the
    scale L. The widths s double from a quarter of a cell on, whatever L is. The first Gaussian
    also stands for all narrower ones.

    >>> terms = as_gaussians(((1.0, 50.0),), spacing=4.0)
    >>> round(sum(variance * math.exp(-0.5 * (50 / width) ** 2) for variance, width in terms), 2)
    0.37
    """
    first, widest = NARROWEST * spacing, _WIDEST * max(length for _, length in exponentials)
    widths = first * np.exp2(np.arange(max(math.log2(widest / first), 1)))
    variances = np.zeros(widths.shape)
    for variance, length in exponentials:
        ratios = widths[1:] / length
        shares = math.log(2) * math.sqrt(2 / math.pi) * ratios * np.exp(-(ratios**2) / 2)
        variances += variance * np.r_[max(1 - shares.sum(), 1e-6), shares]
    return tuple(zip(variances.tolist(), widths.tolist(), strict=True))


def of_cell_means(gaussians: Gaussians, spacing: float, points_per_side: int) -> Gaussians:
    """Give the covariance of the cells' means: each Gaussian becomes wider and lower."""
    blur = spacing**2 / 6 * (1 - points_per_side**-2)
    return tuple(
        (variance * width**2 / (width**2 + blur), math.sqrt(width**2 + blur))
        for variance, width in gaussians
    )


def unresolved(gaussians: Gaussians, spacing: float, points_per_side: int) -> float:
    """Give the variance at a point that is lost by interpolating between the cells' means."""
    blur = spacing**2 / 6 * (3 - points_per_side**-2)
    return sum(variance * blur / (width**2 + blur) for variance, width in gaussians)
