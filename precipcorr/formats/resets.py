"""The last check of any rain: whether values taken as the rain of each step are running totals.

It needs no metadata. Real rain weakens again and again, at any time of day. A running total
falls only when it starts anew.
"""

from collections.abc import Iterable
from itertools import tee
from typing import NamedTuple

import numpy as np

from ..restarts import RUN, Restart
from ..windows.calendar import DAY, HOUR

# The minutes between restarts that are tried, in this order: for totals, and for mean rates.
_PERIODS = tuple(hours * HOUR for hours in (24, 12, 8, 6, 4, 3, 2, 7 * 24))
_MEAN_PERIODS = tuple(hours * HOUR for hours in (6, 12, 24, 3))
# The limits are chosen by judgement. docs/time.md lists the real rain that passes them.
_NOISE = 0.005  # mm; a change up to this may be rounding
_NOISE_SHARE = 2e-3  # the same, as a share of the largest value
_WET = 4  # times the noise: a value whose fall would show
_FALLEN = 0.02  # the share of the water that must be gone for a step to count as a fall
# In real rain about half of the wet steps are followed by a fall. So many without one would
# happen by chance less than once in ten million times.
_FEWEST_STEPS = 24  # wet steps
_FEWEST_RISES = 6  # of different sizes; a steady ramp is as likely made as accumulated
_FEWEST_RESETS = 2  # falls at one time of the period
_MANY_PLACES = 12  # wet places with distinct values, from which a step counts as broad
_LARGEST_WEIGHT = 4  # steps at one place that a broad step counts for; doubled for short periods
_USUAL_SHARE = 0.6  # the least share of restarts that must show as a fall
_FALLS_PER_RISE = 0.3  # at most; daily rain that was spread over hours has as many of each
_STRAY_FALLS = 0.03  # the share of steps that may fall all the same, as a gauge's slips do
_SELDOM = 0.08  # the share of falls up to which a series "hardly ever falls"
_ENOUGH_FALLS = 4  # that follow another at once; after them ordinary rain needs no further look


class Changes(NamedTuple):
    """What happened from each wet step to the next."""

    starts: np.ndarray  # the minute at which the earlier step ended
    fell: np.ndarray
    rested: np.ndarray  # whether some wet value stayed as it was
    rises: np.ndarray  # mm, or 0
    broad: np.ndarray  # whether many places were wet, and unlike each other


def changes_of(steps: Iterable[tuple[int, np.ndarray]], longest: int) -> Changes:
    """Compare fields of mm, each given with its last minute, and return what changed.

    The noise is 0.005 mm, or 0.2 % of the largest value if that is more. A step is *wet* if some
    value is over 4 times the noise. It *falls* if the places that drop by more than the noise lose
    over 2 % of the field's water. Reading stops after 4 falls that each follow another at once,
    since that is ordinary rain.

    Fields more than ``longest`` minutes apart are not compared.
    """
    rows: list[tuple[float, ...]] = []
    last_end, last, just_fell, falls_in_a_row = 0, None, False, 0
    for end, values in steps:
        fell = False
        if last is not None and 0 < end - last_end <= longest:
            held, gain = np.nan_to_num(last), np.nan_to_num(values - last)
            noise = max(_NOISE, _NOISE_SHARE * held.max())
            if (wet := held > _WET * noise).any():
                fell = -gain[gain < -noise].sum() > _FALLEN * held.sum()
                rested = bool(np.any(wet & (np.abs(values - last) <= _NOISE_SHARE * held)))
                broad = np.unique(held[wet][:1000]).size >= _MANY_PLACES
                rows.append((last_end, fell, rested, gain[gain > noise].sum(), broad))
        if fell and just_fell:
            falls_in_a_row += 1
        if falls_in_a_row >= _ENOUGH_FALLS:
            break
        last_end, last, just_fell = end, values, fell
    starts, falls, rests, rises, many = np.array(rows, float).reshape(-1, 5).T
    return Changes(starts.astype(int), falls > 0, rests > 0, rises, many > 0)


def find_restart(changes: Changes, step: int) -> Restart | None:
    """Return when the values start anew if they behave as running totals; None for ordinary rain.

    ``step`` is in minutes. The rule is our own:

    - They restart with a period (2, 3, 4, 6, 8, 12 or 24 hours, or a week) if, at one time of that
      period, they fall at least twice and after 60 % of the wet steps, and at other times after at
      most 3 %. Two steps a day cannot show a daily restart.
    - Otherwise they run on without a period (RUN) if they fall after at most 8 % of the wet steps.

    Both need 24 wet steps, rises of 6 different sizes, and at most 0.3 falls for each rise.

    Rain that keeps up at many places for several hours is rarer than at one place for one hour,
    so such a step counts for more. Rain has a daily cycle, but no shorter one.
    """
    weight = 2 if step >= DAY else int(np.clip(step // HOUR, 1, _LARGEST_WEIGHT))
    for period in (each for each in _PERIODS if each > step):
        phases = changes.starts % period
        resets = np.bincount(phases[changes.fell], minlength=1)
        phase = int(resets.argmax())
        inner = phases != phase
        usual = resets[phase] >= max(_FEWEST_RESETS, _USUAL_SHARE * np.count_nonzero(~inner))
        day_and_night = period == DAY == 2 * step
        own = 2 * weight if period < DAY else weight
        if usual and not day_and_night and _hardly_falls(changes, inner, _STRAY_FALLS, own):
            return Restart(period, phase)
    everywhere = np.ones(changes.fell.shape, bool)
    return Restart(RUN) if _hardly_falls(changes, everywhere, _SELDOM, weight) else None


def find_restart_of_means(steps: Iterable[tuple[int, np.ndarray]], step: int) -> Restart | None:
    """Return the restart if rates are means since one, as GFS's are; or else None.

    Multiplied by the steps since that restart, such means make a running total. It stays as it was
    wherever a dry step follows rain, which no other rain does. Periods of 6, 12, 24 and 3 hours are
    tried. Between the restarts the total must never fall, must stay as it was at 12 steps, and must
    have as many wet steps and rises as `find_restart` needs.
    """
    periods = [each for each in _MEAN_PERIODS if each > step]
    for period, copy in zip(periods, tee(steps, len(periods)), strict=True):
        totals = ((end, values * ((end - 1) % period + 1) / step) for end, values in copy)
        changes = changes_of(totals, step)
        inner = changes.starts % period != 0
        rests = np.count_nonzero(changes.rested & inner)
        if 2 * rests >= _FEWEST_STEPS and _hardly_falls(changes, inner, 0):
            return Restart(period, means=True)
    return None


def _hardly_falls(changes: Changes, among: np.ndarray, share: float, weight: int = 1) -> bool:
    """Whether at most a ``share`` of some changes are falls, with enough rain to judge by.

    A broad change counts for ``weight`` steps.
    """
    weights = np.where(changes.broad, weight, 1) * among
    rising = among & ~changes.fell & (changes.rises > 0)
    sizes = np.unique(np.round(changes.rises[rising], 2)).size
    varied = sizes * (weight if changes.broad[rising].all() else 1) >= _FEWEST_RISES
    falls = np.count_nonzero(changes.fell & among)
    seldom = falls <= min(share * among.sum(), _FALLS_PER_RISE * rising.sum())
    return bool(weights.sum() >= _FEWEST_STEPS and seldom and varied)
