"""The one entry: how long a source's steps are, and where in them the values are stamped."""

import logging
import math
from dataclasses import replace

import numpy as np

from ....core.calendar import (
    DAY,
    HOUR,
    length_text,
)
from ....errors import FileError, LongSteps
from . import lengths
from .accumulation import with_accumulation
from .calendars import check_looks_like_a_day, with_calendar
from .evidence import Evidence, least_gap
from .question import Behaviour, Stamps, Wishes
from .timing import Timing

log = logging.getLogger(__name__)


def decide(source: Stamps, wishes: Wishes, behaviour: Behaviour) -> tuple[Timing, Stamps]:
    """The timing, and the files that have it. Those with other steps are passed over."""
    running = _bounds_show_running_totals(source)
    if running:
        step = least_gap(source.across(lambda each: each.stamps)) or HOUR
        reason = "time bounds that share their start"
    else:
        step, reason, source = _step(source, wishes)
    if step >= DAY and not wishes.observed:
        raise LongSteps(
            source.first.file,
            f"is {_long_steps(step)}, not hourly or a few hours apart. Give the hourly files "
            "instead, or give this as observations.",
        )
    timing = Timing(step, stamp=wishes.stamp, by_bounds=running, reasons=(reason,))
    producer = source.first.producer
    since_start = running or (producer and producer.running) or wishes.accumulation == "run"
    if step > DAY or (step == DAY and not (since_start and wishes.accumulation != "none")):
        return with_calendar(timing, source, wishes), source
    if wishes.rain:
        timing = with_accumulation(timing, source, wishes, behaviour)
    if wishes.stamp != "instant":
        timing = _stamp(timing, source, wishes)
    tick = math.gcd(*map(timing.common_tick, source.files), *source.later)
    return replace(timing, tick=tick), source


def _long_steps(step: int) -> str:
    return "monthly means" if 28 * DAY <= step <= 31 * DAY else f"in steps of {length_text(step)}"


def _bounds_show_running_totals(source: Stamps) -> bool:
    """As 0 to 1, 0 to 2 and 0 to 3 hours do."""
    bounded = [each.bounds for each in source.files if each.bounds is not None]
    if not bounded:
        return False
    pairs = np.unique(np.concatenate(bounded), axis=0)
    gap = least_gap(source.across(lambda each: each.stamps)) or 0
    if source.later and source.first.grib and np.ptp(pairs, axis=1).max() > gap:
        return True
    _, counts = np.unique(pairs[:, 0], return_counts=True)
    return bool(counts[counts > 1].sum() > len(pairs) / 2) and (gap < DAY or counts.max() > 2)


def _step(source: Stamps, wishes: Wishes) -> tuple[int, str, Stamps]:
    """Among files with several kinds of step, hours are the background and days the observation."""
    stamps = source.across(lambda each: each.stamps)
    default = DAY if wishes.observed else HOUR
    own = lengths.own_lengths(source.files, stamps, default)
    if not own:
        if gap := least_gap(stamps):
            return gap, "the spacing of the stamps across files", source
        return *_lone_step(source.first, wishes), source
    kinds = {lengths.kind(length.minutes) for length in own.values()}
    wanted = {DAY, lengths.kind(5 * DAY)} if wishes.observed else {HOUR}
    chosen = kinds & wanted or {min(kinds)}
    kept = [each for each in source.files if lengths.kind(own[each].minutes) in chosen]
    for each in (each for each in source.files if each not in kept):
        log.info("Passing over %s, which is %s.", each.file, _long_steps(own[each].minutes))
    shortest, longest = (pick(kept, key=lambda each: own[each].minutes) for pick in (min, max))
    if len(chosen) > 1:
        raise FileError(
            longest.file,
            f"holds pentads, but {shortest.file} holds days. Give the files of one product.",
        )
    return *own[shortest], Stamps(kept, source.later if source.first in kept else ())


def _lone_step(evidence: Evidence, wishes: Wishes) -> tuple[int, str]:
    """It is a day only if it looks like one. An hour of background is too short to do harm."""
    if wishes.observed:
        check_looks_like_a_day(evidence, wishes)
        log.info("%s has one step and no time bounds: taking it to be a day.", evidence.file)
    elif Timing(HOUR, stamp=wishes.stamp).stamped(evidence) or not lengths.looks_like_a_day(
        evidence
    ):
        return HOUR, "its being a lone step, taken as an hour"
    return DAY, "its being a lone step that looks like a day"


def _stamp(timing: Timing, source: Stamps, wishes: Wishes) -> Timing:
    """Where in its step a value is stamped."""
    option = wishes.option("time-stamp")
    for each in source.files:
        if each.zone is None:
            raise FileError(
                each.file, "names its time zone. Write it as an offset in the units, like +05:30."
            )
        if timing.stamped(each) is None:
            timing = _by_whole_days(timing, source, each, wishes)
        if wishes.stamp:
            _check_stamp_option(timing, each, option)
    first = source.first
    if wishes.stamp:
        return timing.because(option)
    if first.bounds is not None:
        return timing.because(lengths.bounds_reason(first))
    if first.producer and first.producer.stamp == timing.stamped(first):
        return timing.because(f"{first.producer.title}'s convention")
    middle = timing.stamped(first) == "middle"
    return timing.because("stamps in the middle of their steps") if middle else timing


def _by_whole_days(timing: Timing, source: Stamps, evidence: Evidence, wishes: Wishes) -> Timing:
    """Observations are only summed, so it will do that their steps begin and end with days."""
    stamps, option = source.across(lambda each: each.stamps), wishes.option("time-stamp")
    start = stamps[0] % DAY == 0 or (stamps[-1] + timing.step) % DAY == 0
    end = (stamps[0] - timing.step) % DAY == 0 or stamps[-1] % DAY == 0
    if not wishes.observed or start == end:
        span = "hour" if timing.step == HOUR else length_text(timing.step)
        raise FileError(
            evidence.file,
            f"does not say whether a value belongs to the {span} before or after its time stamp. "
            f"Set {option} to start or end.",
        )
    usual = "start" if start else "end"
    log.warning(
        "%s: taking each stamp as the %s of its step, since the steps then fill whole days; set %s "
        "if it is not.",
        source.first.file,
        usual,
        option,
    )
    return timing.because("steps that fill whole days", usual=usual)


def _check_stamp_option(timing: Timing, evidence: Evidence, option: str) -> None:
    starts, ends = timing.edges(evidence)
    if evidence.bounds is not None and not np.array_equal(ends, evidence.bounds[:, 1]):
        log.warning("%s contradicts the time bounds in the files, and is followed.", option)
    on_the_hour = not np.any(starts % HOUR) or not np.any((starts + (evidence.zone or 0)) % HOUR)
    centred = timing.stamp == "middle" and timing.step > HOUR
    if timing.step % HOUR == 0 and not (on_the_hour or centred):
        raise FileError(
            evidence.file, f"has hours that do not start on the UTC hour. Check {option}."
        )
