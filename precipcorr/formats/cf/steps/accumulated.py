"""Telling running totals from the rain of each step, by how the values behave.

ERA5-Land's header is ERA5's, so nothing else can. Real rain falls off again and again, while a
running total does so only when it starts anew.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....restarts import RUN, Restart
from ....windows.calendar import DAY, HOUR

_PERIODS = RUN, DAY, 12 * HOUR, 6 * HOUR
# The limits are chosen by judgement.
_NOISE = 0.005  # mm by which packing may move a value
_NOISE_SHARE = 2e-3  # the same, as a share of the largest value
_WET = 4  # times the noise: a total whose fall would show
_VERY_WET = 20  # times the noise: a total that the next day's first step will not equal by chance
_FALLEN = 0.01  # the share of a field's water that must be gone for a step to count as a fall
_FEW = 3  # falls that show ordinary rain
_SEVERAL = 6  # wet steps, or rises of different sizes, that point to a running total
_MANY = 12  # wet steps, or distinct values in a field, that leave no doubt
_ENOUGH = 72  # steps with rain, after which reading may stop
_SELDOM = 0.15  # the largest share of wet steps that fall; for real rain it is a half or more


class Strength(IntEnum):
    """How strongly the values support a verdict."""

    NONE = 0  # dry or constant
    FAINT = 1  # it never falls, but there is little to go by
    LIKELY = 2
    CERTAIN = 3  # real rain does not do this


class AccumulationVerdict(NamedTuple):
    """What the values of a source say about running totals.

    ``period`` is that of the running totals which they could be, in minutes or RUN. It is None if
    they can be none.
    """

    period: int | None
    strength: Strength
    irregular: bool = False  # running totals that start anew at times that cannot be told
    crosses_midnight: bool = False
    keeps: bool = False  # whether rain once fallen stayed as it was, or stayed for a day
    restart: Restart | None = None  # of irregular ones, if they do have a fixed time


class StepValues(NamedTuple):
    """One step's values in mm, with the minute at which it ends."""

    end: int
    run: int | None
    values: np.ndarray
    quantum: float = 0.0  # the mm between two values that packing can tell apart


class _Change(NamedTuple):
    start: int
    end: int
    wet: bool
    fell: bool
    rose: bool
    varied: bool  # a rise that follows one of another size
    rested: bool
    carried: bool  # whether it surely went on from the total before


def judge(fields: Iterable[StepValues], step: int, usual: int | None = None) -> AccumulationVerdict:
    """Judge whether fields of mm, in the order of time, are running totals.

    A step *falls* if the cells that drop by more than the noise lose over 1 % of the field's water.
    The noise is the largest of 0.005 mm, 0.2 % of the largest value, and 1.5 steps of the packing.
    The period is the first of a run, 24, 12 and 6 hours within which no step falls. 12 and 6 hours
    need certain evidence, unless they are ``usual`` for the producer. The rule is our own.

    ``step`` is in minutes. No more fields are taken than are needed.
    """
    changes: list[_Change] = []
    previous = None
    earlier = np.zeros(1)
    restarts = 0
    for field in fields:
        if previous and 0 < field.end - previous.end <= max(step, 6 * HOUR):
            if field.run == previous.run:
                change, earlier = _change(previous, field, earlier)
                if change.wet and change.start % DAY == 0:
                    restarts += 1
                if change.wet or change.rose or change.fell:
                    changes.append(change)
            elif changes:
                restarts += 1
            if changes and _is_settled(changes, restarts):
                break
        previous = field
    return _verdict(changes, usual)


def _change(
    before: StepValues, after: StepValues, earlier: np.ndarray
) -> tuple[_Change, np.ndarray]:
    gain = np.nan_to_num(after.values - before.values)
    held = np.nan_to_num(before.values)
    noise = max(_NOISE, 1.5 * max(before.quantum, after.quantum), _NOISE_SHARE * held.max())
    wet = held > _WET * noise
    rising = gain > noise
    lost = -gain[gain < -noise].sum()
    still = wet & (np.abs(gain) <= noise)
    telling = np.any(held[still] > _VERY_WET * noise) or np.unique(held[wet][:1000]).size >= _MANY
    change = _Change(
        before.end,
        after.end,
        wet=bool(wet.any()),
        fell=bool(lost > _FALLEN * held.sum()),
        rose=bool(rising.any()),
        varied=bool(np.any(rising & (earlier > noise) & (np.abs(gain - earlier) > noise))),
        rested=bool(still.any()),
        carried=bool(telling and not lost),
    )
    return change, gain


def _within(changes: list[_Change], period: int) -> list[_Change]:
    """Return the changes at which a total with this period does not start anew."""
    return [each for each in changes if period == RUN or each.start % period]


def _is_settled(changes: list[_Change], restarts: int) -> bool:
    falls = sum(each.fell for each in changes)
    if any(each.fell for each in _within(changes, _PERIODS[-1])):
        return len(changes) >= _ENOUGH or (falls >= _FEW and 2 * falls > len(changes))
    return len(changes) >= _ENOUGH and restarts >= 2


def _verdict(changes: list[_Change], usual: int | None) -> AccumulationVerdict:
    if not changes:
        return AccumulationVerdict(RUN, Strength.NONE)
    for period in _PERIODS:
        inner = _within(changes, period)
        if inner and not any(each.fell for each in inner):
            strength = _strength(inner, restarted=any(each.fell for each in changes))
            if period in (RUN, DAY, usual) or strength == Strength.CERTAIN:
                midnight = any(e.wet and (e.start - 1) // DAY < (e.end - 1) // DAY for e in inner)
                keeps = sum(each.rested for each in inner) > 1
                keeps |= inner[-1].start - inner[0].start >= DAY
                skipped = period != RUN and any(c.carried and not c.start % period for c in changes)
                return AccumulationVerdict(
                    period, strength, skipped and strength > 0, midnight, keeps
                )
    falls, wet = sum(each.fell for each in changes), sum(each.wet for each in changes)
    varied = sum(each.varied for each in changes)
    irregular = varied >= _SEVERAL and wet >= _MANY and falls <= _SELDOM * wet
    return AccumulationVerdict(
        None, Strength.CERTAIN if falls >= _FEW else Strength.NONE, irregular
    )


def _strength(inner: list[_Change], restarted: bool) -> Strength:
    wet = sum(each.wet for each in inner)
    # A value that changes only with the date is no total.
    if not any(each.rose and each.start % DAY not in (0, DAY - HOUR) for each in inner):
        return Strength.NONE
    if wet >= _MANY and sum(each.varied for each in inner) >= _SEVERAL:
        return Strength.CERTAIN
    shaped = restarted or any(each.rested for each in inner)
    return Strength.LIKELY if wet >= _SEVERAL and shaped else Strength.FAINT
