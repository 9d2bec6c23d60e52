"""Methods A and B and the options M, T and X of Reichle and Liu (2014), section 3.1.

Step (i), the total over each window, is in `windows.base`; step (v), the scaling of the hours, is
in `disaggregation.scaling`. Every amount here is a window's mean in mm/day, NaN where it is
missing. A map may be a stack of several windows' maps.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..grids.remap import Remap
from .spec import Limits


class Flag(IntEnum):
    """Why a cell was or was not corrected. The numbers are stored in the output."""

    SCALED = 0
    NO_OBSERVATION = 1
    DRY_BACKGROUND = 2
    ADDED = 3
    CAPPED = 4
    TAPERED = 5
    POLEWARD_OF_TAPER = 6
    MASKED = 7
    MISSING_BACKGROUND = 8
    OBSERVATION_GAP = 9


class Correction(NamedTuple):
    """What one window does to each background cell."""

    factor: np.ndarray
    shortfall: np.ndarray  # observed water that no factor can supply
    flag: np.ndarray
    added: np.ndarray  # whether option M supplies it

    @property
    def addition(self) -> np.ndarray:
        return self.shortfall * self.added

    def applied_to(self, background: np.ndarray) -> np.ndarray:
        """Give the window's corrected mean."""
        return background * self.factor + self.addition


def method_a(
    background: np.ndarray, observed: np.ndarray, there: Remap, back: Remap, limits: Limits
) -> Correction:
    """Compute the factors on the grid of the observations."""
    # (ii) Aggregate the background to the grid of the observations.
    aggregated = there.mean(background)
    # (iii) Divide the observation by the background.
    coarse = divide(observed, aggregated, limits)
    # (iv) Interpolate the factors to the background grid. Area with no factor counts as 1.
    scaled = (coarse.flag == Flag.SCALED) | (coarse.flag == Flag.CAPPED)
    share = back.apply(scaled)
    rest = np.where(share > 1 - 1e-9, 0.0, 1 - share)
    factor = back.apply(coarse.factor * scaled) + rest

    flag = np.full(background.shape, Flag.NO_OBSERVATION, np.int8)
    flag[back.apply(coarse.flag == Flag.DRY_BACKGROUND) > 0] = Flag.DRY_BACKGROUND
    flag[share > 0] = Flag.SCALED
    if limits.max_factor is not None:
        flag[back.apply(coarse.flag == Flag.CAPPED) > 0] = Flag.CAPPED
    correction = Correction(factor, back.apply(coarse.shortfall), flag, np.zeros(flag.shape, bool))
    return leave_alone(correction, np.isnan(background), Flag.MISSING_BACKGROUND)


def method_b(
    background: np.ndarray, observed: np.ndarray, back: Remap, limits: Limits
) -> Correction:
    """Compute the factors on the grid of the background."""
    # (ii) Interpolate the observations to the background grid.
    interpolated = back.mean(observed)
    # (iii) Divide the observation by the background. Step (iv) does not apply.
    return divide(interpolated, background, limits)


def divide(observed: np.ndarray, background: np.ndarray, limits: Limits) -> Correction:
    """Step (iii): factor = observed / background.

    The factor is 1 where the background is dry or nothing was observed.

    >>> result = divide(np.array([6.0, 6.0, np.nan]), np.array([2.0, 0.0, 2.0]), Limits(1e-4))
    >>> result.factor, result.shortfall
    (array([3., 1., 1.]), array([0., 6., 0.]))
    """
    seen = ~np.isnan(observed)
    wet = seen & (background > limits.dry_threshold)
    dry = seen & (background <= limits.dry_threshold)
    factor = np.divide(observed, background, out=np.ones(background.shape), where=wet)

    flag = np.full(background.shape, Flag.MISSING_BACKGROUND, np.int8)
    flag[~seen] = Flag.NO_OBSERVATION
    flag[wet] = Flag.SCALED
    flag[dry] = Flag.DRY_BACKGROUND
    short = dry
    if limits.max_factor is not None:
        capped = factor > limits.max_factor
        factor[capped] = limits.max_factor
        flag[capped] = Flag.CAPPED
        short = dry | capped
    shortfall = np.zeros(background.shape)
    shortfall[short] = np.maximum(observed[short] - factor[short] * background[short], 0)
    return Correction(factor, shortfall, flag, np.zeros(flag.shape, bool))


def option_m(correction: Correction) -> Correction:
    """Mark the cells that get their shortfall added; step (v) puts it into the night."""
    added = correction.shortfall > 0
    correction.flag[added & (correction.flag != Flag.CAPPED)] = Flag.ADDED
    return correction._replace(added=added)


def taper_weight(lat: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """Give the weight w of equation 1: 1 up to the band of latitudes, falling to 0 across it.

    >>> taper_weight(np.array([0, -47.5, 70]), (42.5, 62.5))
    array([1.  , 0.75, 0.  ])
    """
    return np.interp(np.abs(lat), band, (1.0, 0.0))


def option_t(correction: Correction, weight: np.ndarray) -> Correction:
    """Fade the factor by equation 1, c' = w c + (1 - w). The shortfall fades with it."""
    factor, shortfall, flag, _ = correction
    np.copyto(factor, 1 + weight * (factor - 1), where=weight < 1)
    shortfall *= weight
    flag[(weight < 1) & (flag == Flag.SCALED)] = Flag.TAPERED
    np.copyto(flag, np.int8(Flag.POLEWARD_OF_TAPER), where=weight == 0)
    return correction


def option_x(correction: Correction, excluded: np.ndarray) -> Correction:
    """Reset the factor to 1 in Africa, or in the user's mask."""
    return leave_alone(correction, excluded, Flag.MASKED)


def leave_alone(correction: Correction, cells: np.ndarray, reason: Flag) -> Correction:
    """Keep the background in these cells."""
    correction.factor[..., cells] = 1
    correction.shortfall[..., cells] = 0
    correction.flag[..., cells] = reason
    return correction


def unchanged(shape: tuple[int, int], reason: Flag) -> Correction:
    """Keep the background everywhere."""
    flag = np.full(shape, reason, np.int8)
    return Correction(np.ones(shape), np.zeros(shape), flag, np.zeros(shape, bool))


def stacked(maps: Sequence[np.ndarray]) -> np.ndarray:
    """Stack maps along a new first axis. A single one, as on a global grid, is not copied."""
    return maps[0][None] if len(maps) == 1 else np.array(maps)


def choose(cells: np.ndarray, there: Correction, elsewhere: Correction) -> Correction:
    """Take one correction in some cells, and another in the rest."""
    return Correction(*(np.where(cells, a, b) for a, b in zip(there, elsewhere, strict=True)))


def has_observation(correction: Correction) -> np.ndarray:
    """Tell where a correction had an observation that it was allowed to use."""
    return ~np.isin(correction.flag, (Flag.NO_OBSERVATION, Flag.OBSERVATION_GAP, Flag.MASKED))


def is_changed(correction: Correction) -> np.ndarray:
    """Tell where a correction does not leave the background alone."""
    return np.isin(correction.flag, (Flag.SCALED, Flag.ADDED, Flag.CAPPED, Flag.TAPERED))


def composite(first: Correction, second: Correction) -> Correction:
    """Blend as MERRA-2 does: the first where it has an observation, and the second elsewhere."""
    return choose(has_observation(first), first, second)
