"""Whether observed hours fit a background, or daily totals, better some hours earlier or later."""

from typing import NamedTuple

import numpy as np

MOST_SHIFT = 14  # hours; no time zone lies further from UTC
# The limits were set on hourly gauges in Porto Alegre and The Hague; see docs/timing.md.
_LEAST_SHIFT = 3  # hours; a model's own rain is often one or two hours early
_CLEAR_GAIN = 0.04  # the least rise in correlation
_LEAST_CORRELATION = 0.25  # after the shift
_CLEAR_SCORE = 1.3  # standard errors that the days' mean gain must reach
_FEWEST_DAYS = 4  # on which the shift makes a difference
_CLEAR_FIT = 0.4  # of the unshifted misfit to daily totals; by judgement
_LEAST_MOVED = 2.0  # mm that a shift must take from one gauge's day to another, to count that day


class HourShift(NamedTuple):
    """The observations fit better if their times are moved by ``hours``."""

    hours: int
    better: float
    correlation: float


def better_hours(observed: np.ndarray, background: np.ndarray) -> HourShift | None:
    """Find the shift at which two series, as (hour, place) with NaN for gaps, agree clearly best.

    The fit is the correlation of square roots. A model may rain too early in every afternoon, so
    the shift must also hold once each side's mean by hour of day has been taken off.
    """
    seen, made = np.sqrt(observed), np.sqrt(background)
    found = _best_shift(seen, made)
    if found and len(observed) >= 24 * 2 * _FEWEST_DAYS:
        without = _best_shift(_without_daily_cycle(seen), _without_daily_cycle(made), 0)
        if not without or without.hours * found.hours < 0:
            return None
    return found


def shift_by_totals(hours: np.ndarray, totals: np.ndarray) -> int:
    """Find the shift at which gauges' hours add up clearly best to their daily totals, or give 0.

    ``totals`` are (day, gauge). ``hours`` are (day, hour, gauge), with `MOST_SHIFT` more hours
    before and after each day. Both are in mm, with NaN for gaps.
    """
    shifts = np.arange(-MOST_SHIFT, MOST_SHIFT + 1)
    shifts = shifts[np.argsort(np.abs(shifts), kind="stable")]  # of equals, the smallest wins
    sums = np.array([hours[:, MOST_SHIFT - n :][:, :24].sum(axis=1) for n in shifts])
    valid = ~np.isnan(sums.sum(axis=0) + totals)
    misfits = np.abs(sums - totals)[:, valid].sum(axis=1)
    best = int(misfits.argmin())
    days = np.any(valid & (np.abs(sums[best] - sums[0]) >= _LEAST_MOVED), axis=1).sum()
    clear = days >= _FEWEST_DAYS and misfits[best] < _CLEAR_FIT * misfits[0]
    return int(shifts[best]) if clear else 0


def _best_shift(
    observed: np.ndarray, model: np.ndarray, least_correlation: float = _LEAST_CORRELATION
) -> HourShift | None:
    if not (valid := ~np.isnan(observed + model)).any():
        return None
    if min(observed[valid].std(), model[valid].std()) < 1e-6:
        return None
    seen, made = (np.nan_to_num(n - n[valid].mean()) / n[valid].std() for n in (observed, model))
    padded = np.pad(seen, ((MOST_SHIFT, MOST_SHIFT), (0, 0)))
    shifts = np.arange(-MOST_SHIFT, MOST_SHIFT + 1)
    by_hour = np.array([(padded[MOST_SHIFT - n :][: len(made)] * made).sum(axis=1) for n in shifts])
    by_day = by_hour.reshape(shifts.size, -1, 24).sum(axis=2) / valid.sum()
    fits = by_day.sum(axis=1)
    best = int(fits.argmax())
    found = HourShift(int(shifts[best]), float(fits[best]), float(fits[MOST_SHIFT]))
    gains = by_day[best] - by_day[MOST_SHIFT]
    if np.count_nonzero(np.abs(gains) > 0.01 * np.abs(gains).max(initial=0)) < _FEWEST_DAYS:
        return None
    clear = gains.sum() >= _CLEAR_SCORE * gains.std() * np.sqrt(gains.size)
    clear &= found.better >= max(found.correlation + _CLEAR_GAIN, least_correlation)
    return found if clear and abs(found.hours) >= _LEAST_SHIFT else None


def _without_daily_cycle(hours: np.ndarray) -> np.ndarray:
    days = hours.reshape(-1, 24, hours.shape[1])
    cycle = np.nansum(days, axis=0) / np.maximum(np.sum(~np.isnan(days), axis=0), 1)
    return (days - cycle).reshape(hours.shape)
