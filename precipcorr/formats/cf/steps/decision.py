"""Deciding how long a source's steps are, and where in them the values are stamped."""

import math
from dataclasses import replace

import numpy as np

from ....errors import FileError, LongSteps
from ....messages import get_logger
from ....windows.calendar import DAY, HOUR, length_text
from . import lengths
from .accumulation import with_accumulation
from .calendars import check_looks_like_a_day, with_calendar
from .ecmwf import only_first_days
from .evidence import Evidence, least_gap
from .methods import check_units
from .options import Behaviour, ReadOptions, Stamps
from .producers import ECMWF
from .timing import Timing

log = get_logger(__name__)
_LONE_HOUR = "its being a lone step, taken as an hour"
_LONE_DAY = "its being a lone step that looks like a day"
_SHORT_STEP = 15  # minutes; to be so much early or late does little harm to hours
_GUESSES = _LONE_HOUR, _LONE_DAY


def decide(source: Stamps, options: ReadOptions, behaviour: Behaviour) -> tuple[Timing, Stamps]:
    """Decide the timing of a source, and return it with the files that have it.

    Files with other steps are passed over. ``behaviour`` is called if the values must be judged.
    """
    accumulated = _bounds_show_running_totals(source)
    if accumulated:
        step = least_gap(source.across(lambda each: each.stamps)) or HOUR
        reason = "time bounds that share their start"
    elif lead := _lone_lead(source):
        step = lead
        reason = "the start of its forecast"
    else:
        step, reason, source = _step(_without_empty_starts(source), options)
        _refuse_overlap(source, step)
    _refuse_mean_days(source, options)
    spread_day = step == DAY and options.role == "member" and source.first.bounds is not None
    if step >= DAY and not (options.observed or spread_day):
        raise LongSteps(
            source.first.file,
            f"is {_long_steps(step)}, not hourly or a few hours apart. Give the hourly files "
            "instead, or give this as observations.",
        )
    timing = Timing(
        step,
        stamp=options.stamp,
        by_bounds=accumulated,
        option=options.option("time-stamp"),
        reasons=(reason,),
        assumed=reason in _GUESSES,
    )
    check_units(source.first, step, options)
    producer = source.first.producer
    since_start = (
        accumulated or (producer and producer.accumulated) or options.accumulation == "run"
    )
    since_start = since_start or source.first.since_run
    in_hours = spread_day or (since_start and options.accumulation != "none")
    if step > DAY or (step == DAY and not in_hours):
        return with_calendar(timing, source, options), source
    if options.rain:
        timing = with_accumulation(timing, source, options, behaviour)
    if options.stamp != "instant":
        timing = _stamp(timing, source, options)
    tick = math.gcd(*map(timing.common_tick, source.files), *source.later)
    return replace(timing, tick=tick), source


def _long_steps(step: int) -> str:
    return "monthly means" if 28 * DAY <= step <= 31 * DAY else f"in steps of {length_text(step)}"


def _bounds_show_running_totals(source: Stamps) -> bool:
    """Whether time bounds share their start, as 0 to 1, 0 to 2 and 0 to 3 hours do."""
    bounded = [each.bounds for each in source.files if each.bounds is not None]
    if not bounded:
        return False
    pairs = np.unique(np.concatenate(bounded), axis=0)
    gap = least_gap(source.across(lambda each: each.stamps)) or 0
    if source.later and source.first.grib and np.ptp(pairs, axis=1).max() > gap:
        return True
    _, counts = np.unique(pairs[:, 0], return_counts=True)
    return bool(counts[counts > 1].sum() > len(pairs) / 2) and (gap < DAY or counts.max() > 2)


def _without_empty_starts(source: Stamps) -> Stamps:
    """Drop the GRIB files with a forecast's total over no time at all, which is no step."""

    def is_empty(each: Evidence) -> bool:
        at_start = each.runs is not None and np.array_equal(each.runs, each.stamps)
        return each.grib and each.step_type == "accum" and each.bounds is None and at_start

    kept = [each for each in source.files if not is_empty(each)]
    if len(kept) == len(source.files) or not any(each.bounds is not None for each in kept):
        return source
    return source.only(kept)


def _lone_lead(source: Stamps) -> int | None:
    """Return the minutes that a forecast's only total covers; None for any other source."""
    first = source.first
    if not first.since_run or first.runs is None or first.bounds is not None:
        return None
    lone = len(source.files) == 1 and first.stamps.size == 1
    return int(first.stamps[0] - first.runs[0]) if lone else None


def _refuse_overlap(source: Stamps, step: int) -> None:
    """Refuse totals that overlap in time.

    MRMS issues its totals of three hours every hour. Only forecasts may overlap.
    """
    first = source.first
    gap = least_gap(source.across(lambda each: each.stamps))
    analysed = first.runs is None or np.array_equal(first.runs, first.stamps)
    if first.grib and first.bounds is not None and analysed and gap and gap < step < DAY:
        raise FileError(
            first.file,
            f"holds a total of {length_text(step)}, but the next one comes {length_text(gap)} "
            "later. Give only totals that follow each other, or the shortest ones.",
        )


def _refuse_mean_days(source: Stamps, options: ReadOptions) -> None:
    """Refuse what seems to be CDO's copy of monthly means by hour of day.

    CDO drops the marks of ERA5's monthly means by hour of day, which fill each first day.
    """
    first = source.first
    unmarked = first.producer is ECMWF and first.copied_by_cdo and not options.accumulation
    if unmarked and options.rain and only_first_days(first):
        raise FileError(
            first.file,
            "has only the first day of each month, as ECMWF's monthly means by hour of day do. "
            "Give the GRIB file itself; or, if these are the hours of those very days, set "
            f"{options.option('accumulation')} {'daily' if first.land else 'none'}.",
        )


def _step(source: Stamps, options: ReadOptions) -> tuple[int, str, Stamps]:
    """Return the minutes of a step, how that is known, and the files with such steps.

    Among files with several kinds of step, hours are the background and days the observation.
    """
    stamps = source.across(lambda each: each.stamps)
    default = DAY if options.observed else HOUR
    own = lengths.own_lengths(source.files, stamps, default)
    if not own:
        if gap := least_gap(stamps):
            return gap, "the spacing of the stamps across files", source
        return *_lone_step(source.first, options), source
    kinds = {lengths.kind(length.minutes) for length in own.values()}
    wanted = (DAY, lengths.kind(5 * DAY)) if options.observed else (HOUR,)
    chosen = next((each for each in wanted if each in kinds), min(kinds))
    kept = [each for each in source.files if lengths.kind(own[each].minutes) == chosen]
    for each in (each for each in source.files if lengths.kind(own[each].minutes) != chosen):
        log.warning("Passing over %s, which is %s.", each.file, _long_steps(own[each].minutes))
    shortest = min(own[each] for each in kept)
    return *shortest, source.only(kept)


def _lone_step(evidence: Evidence, options: ReadOptions) -> tuple[int, str]:
    """Return the minutes of a source's only step, and how that is known.

    It is a day only if it looks like one. An hour of background is too short to do harm.
    """
    if options.observed:
        check_looks_like_a_day(evidence, options)
        log.info("%s has one step and no time bounds: taking it to be a day.", evidence.file)
    elif Timing(HOUR, stamp=options.stamp).stamped(evidence) or not lengths.looks_like_a_day(
        evidence
    ):
        return HOUR, _LONE_HOUR
    return DAY, _LONE_DAY


def _stamp(timing: Timing, source: Stamps, options: ReadOptions) -> Timing:
    """Return the timing, completed with where in its step a value is stamped, and why."""
    first = source.first
    if options.stamp:
        if first.bounds is not None and np.any(timing.edges(first)[1] != first.bounds[:, 1]):
            log.warning(
                "%s contradicts the time bounds in the files, and is followed.", timing.option
            )
        return timing.because(timing.option)
    if options.observed and not all(map(timing.stamped, source.files)):
        return _by_whole_days(timing, source)
    if options.role == "timing" and timing.step <= _SHORT_STEP and not timing.stamped(first):
        timing = _by_whole_days(timing, source)
        if not timing.stamped(first):
            return timing.because("the habit of radars", usual="end", assumed=True)
        return timing
    if first.bounds is not None:
        return timing.because(lengths.bounds_reason(first))
    if first.producer and first.producer.stamp == timing.stamped(first):
        return timing.because(f"{first.producer.title}'s convention")
    middle = timing.stamped(first) == "middle"
    return timing.because("stamps in the middle of their steps") if middle else timing


def _by_whole_days(timing: Timing, source: Stamps) -> Timing:
    """Take the stamps as starts or as ends, whichever makes the steps fill whole days.

    That will do for observations, since they are only summed.

    The last stamp alone never makes it "end", or a growing source could change its old days.
    """
    first, last = source.across(lambda each: each.stamps)[[0, -1]] % DAY
    start = first == 0 or last + timing.step == DAY
    end = first == timing.step
    if start == end or (start and last == 0):
        return timing
    usual = "start" if start else "end"
    log.warning(
        "%s: taking each stamp as the %s of its step, since the steps then fill whole days; set %s "
        "if it is not.",
        source.first.file,
        usual,
        timing.option,
    )
    return timing.because("steps that fill whole days", usual=usual, assumed=True)
