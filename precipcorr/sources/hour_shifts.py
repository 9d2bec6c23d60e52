"""Whether observed hours fit a background better some hours earlier or later."""

from typing import NamedTuple

import numpy as np

MOST_SHIFT = 14  # hours; no time zone lies further from UTC
# The limits were set on hourly gauges in Porto Alegre, The Hague, Rio and Peru; see docs/timing.md.
_LEAST_SHIFT = 3  # hours; a model's own rain is often one or two hours early
_CLEAR_GAIN = 0.04  # the least rise in correlation
_LEAST_CORRELATION = 0.25  # after the shift
_CLEAR_SCORE = 2.0  # standard errors that the days' mean gain must reach
_FEWEST_DAYS = 4  # on which the shift makes a difference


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
