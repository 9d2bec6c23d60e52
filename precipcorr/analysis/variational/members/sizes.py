"""How large the errors of one window are in mm/day, and how much of them lasts.

The analysis needs only the form of its covariance, since a common factor cancels. Members need that
factor too. Gauges show it: each is left out in turn, and its miss is compared with the model's.
A grid's means say little of the rain within its cells, so with grids it is that of a usual day.

The constants were chosen on gauge networks and on radar; see docs/performance.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..direct import GaugeSystem
from ..error_model import NEARBY, REGIONAL_VARIANCE, relative_sigma, sigma_of_rain
from ..summation import decaying_sums
from .coverage import Coverage

_MORE_RAIN = 5.0  # mm/day that are added to the analysis in the next two
_USUAL_FACTOR = 2.1  # a usual day's whole error, over `sigma_of_rain` of the analysis
_UNDER_GRID = 0.82  # times that, with gridded observations
_STORM_POWER = 0.25  # of the analysis; within a storm, errors are larger where it is wetter
# The size over what the misses show. Few gauges seldom catch the worst storm, and show too little.
_AMONG_MANY = 0.8
_AMONG_FEW = 0.8  # is added to that if no other gauge is near, and half of it if one is
_NETWORK_WORTH = 3.0  # gauges; what the whole network's misses count as among those nearby
_USUAL_WORTH = 3.0  # gauges; what the usual day counts as among the whole network
_FADING = 200.0  # km from the gauges, over which the usual day takes over
_LEAST_SHARE = 0.25  # of the usual size; a background that fits by chance is not thereby certain
_LIGHT_RAIN = 2.5  # mm/day; this times the rain is added to the variance, for where gauges agree
_STORM_SIZE = 15.0  # mm/day; see `_Lasting`


class _Lasting(NamedTuple):
    """How much of the errors is the same on every day.

    Small errors come mostly from the place, such as a slope, and large ones from single storms. So
    the share is halved where the errors reach `_STORM_SIZE`.
    """

    of_variance: float
    # The most, as a share of the rain. The errors of light rain exceed it, and would spoil a year.
    of_rain: np.ndarray | float


_WITH_GAUGES = _Lasting(0.8, 0.46)
_WITH_PATTERN = _Lasting(0.25, 0.15)  # a fitted pattern's own error is added to this
_MOST_BEYOND = 0.28  # of the rain; it takes the place of a higher limit beyond the network,
_BEYOND = 80.0  # over so many km. Otherwise some members would have deserts there
_WITH_GRID = _Lasting(0.4, 0.12)


class Sizes(NamedTuple):
    """Maps that turn errors in sigmas into rain. They are 0 in missing cells."""

    size: np.ndarray  # mm/day for one sigma
    pattern: np.ndarray  # the error in proportion to the background, in sigmas
    lasting: np.ndarray  # the share of the variance that is the same on every day
    most_kept: np.ndarray  # mm/day; the limit to that part's deviation, after the observations


def sizes_among_gauges(
    system: GaugeSystem, analysis: np.ndarray, coverage: Coverage, map_error: float
) -> Sizes:
    """Take the size from the misses of the gauges around, and from a usual day far from them.

    With a fitted pattern, each gauge is divided by its own long-term rain, so the misses do not
    show the error of the pattern's map. That share of the rain, ``map_error``, is added, and lasts.
    """
    gauges, network, background = system.gauges, system.network, system.maps[0]
    misses, variances = system.left_out()
    # A place between gauges knows only the others' rain, so a left-out gauge must not know its own.
    rain, count = (network.sums(NEARBY, gauges.rain_and_count) - gauges.rain_and_count).T
    predicted = np.maximum(gauges.observed - misses, 0)
    expected = relative_sigma(rain, count.clip(0), gauges.background) * _in_storm(predicted)
    weights = expected / expected.mean()  # or dry gauges, which never miss, would hide the others
    margin = _AMONG_MANY + _AMONG_FEW / (1 + count.clip(0))
    squares = weights * (margin * misses / expected) ** 2 / variances

    terms = [(NEARBY, np.column_stack([gauges.rain_and_count, squares, weights]))]
    sums = decaying_sums(system.grid, network.positions, terms, ~np.isnan(analysis))[:, 0, 0]
    rain, count, near_squares, near_weights = sums.clip(0)
    variance = (near_squares + _NETWORK_WORTH * squares.mean()) / (near_weights + _NETWORK_WORTH)
    sigma = relative_sigma(rain, count, background)
    shown = np.sqrt(variance) * sigma * _in_storm(analysis)

    pattern = system.model.relative * background / (system.model.scale * sigma)
    usual = _usual_size(analysis, pattern)
    trust = coverage.observations / (coverage.observations + _USUAL_WORTH)
    trust *= np.exp(-((coverage.distances / _FADING) ** 2))
    size = usual * np.maximum(shown / usual, _LEAST_SHARE) ** trust
    # The map's error is given for a place between gauges, where so much of a sigma remains.
    of_map = trust * (map_error * analysis) ** 2 / np.median(variances)
    rule = _WITH_GAUGES
    if map_error:
        rule = _WITH_PATTERN._replace(of_rain=math.hypot(_WITH_PATTERN.of_rain, map_error))
    excess = max(float(rule.of_rain) - _MOST_BEYOND, 0)
    of_rain = rule.of_rain - excess * (1 - np.exp(-((coverage.distances / _BEYOND) ** 2)))
    return _sizes(size, analysis, pattern, rule._replace(of_rain=of_rain), of_map)


def sizes_under_grid(analysis: np.ndarray, pattern: np.ndarray) -> Sizes:
    """Take the size from a usual day that has this analysis."""
    return _sizes(_UNDER_GRID * _usual_size(analysis, pattern), analysis, pattern, _WITH_GRID)


def _usual_size(analysis: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    return _USUAL_FACTOR * sigma_of_rain(analysis + _MORE_RAIN) / np.sqrt(_variance(pattern))


def _sizes(
    size: np.ndarray,
    analysis: np.ndarray,
    pattern: np.ndarray,
    rule: _Lasting,
    kept: np.ndarray | float = 0.0,
) -> Sizes:
    """Add the least variance of light rain, and a variance that is wholly ``kept`` every day."""
    variance = size**2 + _LIGHT_RAIN * analysis / _variance(pattern)
    lasting = rule.of_variance / (1 + (size / _STORM_SIZE) ** 2)
    size, lasting = np.sqrt(variance + kept), (lasting * variance + kept) / (variance + kept)
    maps = size, pattern, lasting, rule.of_rain * analysis
    return Sizes(*(np.nan_to_num(each.astype(np.float32)) for each in maps))


def _variance(pattern: np.ndarray) -> np.ndarray:
    """Give the background's whole error variance, in sigmas squared."""
    return 1 + REGIONAL_VARIANCE + pattern**2


def _in_storm(rain: np.ndarray) -> np.ndarray:
    return (_MORE_RAIN + rain) ** _STORM_POWER
