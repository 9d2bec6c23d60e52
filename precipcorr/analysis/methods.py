"""Methods A and B and the options M, T and X of Reichle and Liu (2014), section 3.1.

Step (i), the total over each window, is in `windows`; step (v), the scaling of the hours, is in
`hours`. Every amount here is a window's mean in mm/day, NaN where it is missing. A map may
be a stack of several windows' maps.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..grids.remap import Remap
from ..settings import Settings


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


def method_a(
    background: np.ndarray, observed: np.ndarray, there: Remap, back: Remap, settings: Settings
) -> Correction:
    """Compute the factors on the grid of the observations."""
    # (ii) Aggregate the background to the grid of the observations.
    aggregated = there.mean(background)
    # (iii) Divide the observation by the background.
    coarse = divide(observed, aggregated, settings)
    # (iv) Interpolate the factors to the background grid. Area with no factor counts as 1.
    scaled = (coarse.flag == Flag.SCALED) | (coarse.flag == Flag.CAPPED)
    share = back.spread(scaled)
    rest = np.where(share > 1 - 1e-9, 0.0, 1 - share)
    factor = back.spread(coarse.factor * scaled) + rest

    flag = np.full(background.shape, Flag.NO_OBSERVATION, np.int8)
    flag[back.spread(coarse.flag == Flag.DRY_BACKGROUND) > 0] = Flag.DRY_BACKGROUND
    flag[share > 0] = Flag.SCALED
    if settings.max_factor is not None:
        flag[back.spread(coarse.flag == Flag.CAPPED) > 0] = Flag.CAPPED
    correction = Correction(factor, back.spread(coarse.shortfall), flag, np.zeros(flag.shape, bool))
    return leave_alone(correction, np.isnan(background), Flag.MISSING_BACKGROUND)


def method_b(
    background: np.ndarray, observed: np.ndarray, back: Remap, settings: Settings
) -> Correction:
    """Compute the factors on the grid of the background."""
    # (ii) Interpolate the observations to the background grid.
    interpolated = back.mean(observed)
    # (iii) Divide the observation by the background. Step (iv) does not apply.
    return divide(interpolated, background, settings)


def divide(observed: np.ndarray, background: np.ndarray, settings: Settings) -> Correction:
    """Step (iii). The factor is 1 where the background is dry or nothing was observed.

    >>> result = divide(np.array([6.0, 6.0, np.nan]), np.array([2.0, 0.0, 2.0]), Settings())
    >>> result.factor, result.shortfall
    (array([3., 1., 1.]), array([0., 6., 0.]))
    """
    seen = ~np.isnan(observed)
    wet = seen & (background > settings.dry_threshold)
    dry = seen & (background <= settings.dry_threshold)
    factor = np.divide(observed, background, out=np.ones(background.shape), where=wet)

    flag = np.full(background.shape, Flag.MISSING_BACKGROUND, np.int8)
    flag[~seen] = Flag.NO_OBSERVATION
    flag[wet] = Flag.SCALED
    flag[dry] = Flag.DRY_BACKGROUND
    short = dry
    if settings.max_factor is not None:
        capped = factor > settings.max_factor
        factor[capped] = settings.max_factor
        flag[capped] = Flag.CAPPED
        short = dry | capped
    shortfall = np.zeros(background.shape)
    shortfall[short] = np.maximum(observed[short] - factor[short] * background[short], 0)
    return Correction(factor, shortfall, flag, np.zeros(flag.shape, bool))


def option_m(correction: Correction) -> Correction:
    """Mark the cells that get their shortfall added; `hours` puts it into the night."""
    added = correction.shortfall > 0
    correction.flag[added & (correction.flag != Flag.CAPPED)] = Flag.ADDED
    return correction._replace(added=added)


def taper_weight(lat: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """The weight w of equation 1.

    >>> taper_weight(np.array([0, -47.5, 70]), (42.5, 62.5))
    array([1.  , 0.75, 0.  ])
    """
    return np.interp(np.abs(lat), band, (1.0, 0.0))


def option_t(correction: Correction, lat: np.ndarray, band: tuple[float, float]) -> Correction:
    """Equation 1, c' = w c + (1 - w). The shortfall fades with it."""
    factor, shortfall, flag, _ = correction
    weight = taper_weight(lat, band)
    rows = weight < 1
    factor[..., rows, :] = 1 + weight[rows, None] * (factor[..., rows, :] - 1)
    shortfall[..., rows, :] *= weight[rows, None]
    flag[rows[:, None] & (flag == Flag.SCALED)] = Flag.TAPERED
    flag[..., weight == 0, :] = Flag.POLEWARD_OF_TAPER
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
    """One map, as on a global grid, is not copied."""
    return maps[0][None] if len(maps) == 1 else np.array(maps)


def choose(cells: np.ndarray, there: Correction, elsewhere: Correction) -> Correction:
    """One correction in some cells, and another in the rest."""
    return Correction(*(np.where(cells, a, b) for a, b in zip(there, elsewhere, strict=True)))


def has_observation(correction: Correction) -> np.ndarray:
    """Where a correction had an observation that it was allowed to use."""
    return ~np.isin(correction.flag, (Flag.NO_OBSERVATION, Flag.OBSERVATION_GAP, Flag.MASKED))


def is_changed(correction: Correction) -> np.ndarray:
    """Where a correction does not leave the background alone."""
    return np.isin(correction.flag, (Flag.SCALED, Flag.ADDED, Flag.CAPPED, Flag.TAPERED))


def composite(first: Correction, second: Correction) -> Correction:
    """MERRA-2's blend: the first correction where it has an observation, the second elsewhere."""
    return choose(has_observation(first), first, second)
