"""Scaling to a climatology, as for CMAP/GPCPv2.1-clim (Reichle and Liu 2014, section 2.1.1)."""

from collections.abc import Iterable

import numpy as np

from ..messages import get_logger
from ..windows.calendar import PENTADS_A_YEAR, date_of, pentad_days

log = get_logger(__name__)
FACTOR_LIMITS = 0.1, 10.0  # from the paper
DRY_CLIMATE = 1e-4  # mm/day; a drier climate is not rescaled
_SHORT_RECORD = 3 * 360  # days; by judgement
_COMMON_YEAR = 2001  # any year without a leap day


def warn_if_short(days: int, what: str) -> None:
    """Warn of a record so short that its weather would be taken for the climate."""
    if days < _SHORT_RECORD:
        log.warning(
            "The record has only %s days, which is short for %s: single storms shape it. It suits "
            "those days, but for other years give at least three.",
            f"{days:,}",
            what,
        )


def rescaling_factors(years: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Find the factor of each pentad, GPCP's climate over CMAP's: the paper's steps (i) to (iv).

    Each year is a pair of CMAP and GPCP, as (73, lat, lon) in mm/day.
    """
    sums, count = np.array(0.0), np.array(0)
    for year in years:
        # (i) What is missing in either is masked in both.
        both = ~np.isnan(year).any(axis=0)
        sums, count = sums + np.where(both, year, 0.0), count + both
    with np.errstate(invalid="ignore", divide="ignore"):
        # (ii) The long-term mean of each pentad.
        cmap, gpcp = sums / count
        # (iii) The 5-pentad mean; (iv) the ratio, limited, and 1 where either climate is dry.
        factors = np.clip(_smooth(gpcp) / _smooth(cmap), *FACTOR_LIMITS)
    return np.where((cmap >= DRY_CLIMATE) & (gpcp >= DRY_CLIMATE), factors, 1.0)


def factors_between(source: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Divide any two climates, by pentad or by month: steps (iii) and (iv).

    Months are not smoothed. The factors are by pentad, and NaN where a climate is unknown.
    """
    if len(source) == PENTADS_A_YEAR:
        known = ~np.isnan(source + reference)
        with np.errstate(invalid="ignore"):
            source, reference = (
                np.where(known, _smooth(np.where(known, each, np.nan)), np.nan)
                for each in (source, reference)
            )
    with np.errstate(invalid="ignore", divide="ignore"):
        factors = np.clip(reference / source, *FACTOR_LIMITS)
    factors[(source < DRY_CLIMATE) & ~np.isnan(reference)] = 1
    return by_pentad(factors)


def by_pentad(maps: np.ndarray) -> np.ndarray:
    """Turn twelve months' maps into the means over each pentad's days that have a value."""
    if len(maps) == PENTADS_A_YEAR:
        return maps
    pentads = (pentad_days(_COMMON_YEAR * PENTADS_A_YEAR + n) for n in range(PENTADS_A_YEAR))
    return np.array([_mean(maps[[date_of(d).month - 1 for d in days]]) for days in pentads])


def _smooth(climate: np.ndarray) -> np.ndarray:
    """Average each pentad with the two on either side that have a value, round the year."""
    return _mean(np.stack([np.roll(climate, shift, axis=0) for shift in range(-2, 3)]))


def _mean(maps: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(maps, axis=0) / (~np.isnan(maps)).sum(axis=0, dtype=maps.dtype)
