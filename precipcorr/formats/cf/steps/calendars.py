"""Steps of a day or more: which calendar a source follows, and ECMWF's special cases."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....errors import FileError, OtherData
from ....messages import get_logger
from ....windows.calendar import (
    CHIRPS_PENTADS,
    DAY,
    DAYS,
    MONTHS,
    PENTADS,
    Calendar,
    length_text,
    minute_text,
)
from ..units import is_rate
from . import dates, lengths
from .evidence import Evidence
from .options import ReadOptions, Stamps
from .producers import ECMWF
from .timing import Timing

log = get_logger(__name__)


def with_calendar(timing: Timing, source: Stamps, options: ReadOptions) -> Timing:
    """Return the timing of steps of a day or more, completed with their calendar."""
    calendar = _calendar(timing, source, options)
    first = source.first
    forecast = first.since_run or timing.by_bounds or (first.delivered and calendar != MONTHS)
    if forecast and calendar != DAYS:
        raise OtherData(
            first.file,
            f"holds steps of a model's run that are {length_text(timing.step)} apart, and not "
            f"{calendar.unit}s. Download steps of a day or less.",
        )
    spans = [int(np.ptp(e.bounds, axis=1).max()) for e in source.files if e.bounds is not None]
    timing = replace(timing, step=DAY, calendar=calendar, day_bounds=max(spans, default=DAY))
    if options.stamp:
        return timing.because(options.option("time-stamp"))
    if options.accumulation == "daily" and calendar == DAYS:
        return timing.because(options.option("accumulation"), stamp="end")
    if first.producer is ECMWF and calendar == DAYS:
        return _ecmwf_days(timing, first, options)
    if first.producer is ECMWF and calendar == MONTHS:
        return _ecmwf_months(timing, first, options)
    return timing


def _calendar(timing: Timing, source: Stamps, options: ReadOptions) -> Calendar:
    first = source.first
    days = timing.step / DAY
    if days <= 1:
        return DAYS
    unit = dates.named_unit(first)
    scattered = all(each.stamps.size == 1 for each in source.files)
    unbounded = first.bounds is None
    named = [each for each in dates.LENGTHS if each.unit == unit and days >= dates.LENGTHS[each][0]]
    spaced = [each for each, (least, most) in dates.LENGTHS.items() if least <= days <= most]
    if scattered and unbounded and not unit and lengths.says_daily(first):
        spaced = []
    stamps = [replace(first, bounds=None, stamps=source.across(lambda each: each.stamps))]
    files = stamps if unbounded else source.files
    for candidates in (named, spaced if unbounded else list(dates.LENGTHS)):
        matching = dates.best_calendars(files, candidates, options.stamp)
        if len(matching) > 1:  # the bounds of a few files may leave open what all the names do not
            matching = dates.best_calendars(stamps, matching, options.stamp) or matching
        if matching:
            return matching[0] if len(matching) == 1 else _which_pentads(files, first, options)
    if unbounded and timing.step % DAY == 0 and not unit:
        if scattered:
            check_looks_like_a_day(first, options)
        if scattered or lengths.says_daily(first):
            return DAYS
    raise OtherData(
        first.file,
        f"holds steps of {length_text(timing.step)} that are not whole days, pentads, dekads or "
        "months. Give the product in one of those"
        + ("; or, if these are single days, put daily in the file's name." if unbounded else "."),
    )


def _which_pentads(files: Sequence[Evidence], first: Evidence, options: ReadOptions) -> Calendar:
    """Choose between the pentads of CMAP and those of CHIRPS.

    In some months the stamps of CMAP's pentads and of CHIRPS's are the same.
    """
    if re.search("cmap|gpcp|merged analysis", first.words):
        return PENTADS
    if "chirps" in first.words:
        return CHIRPS_PENTADS
    windows = [
        [each.days(n) for file in files for n in dates.fit(file, each, options.stamp)[0].tolist()]
        for each in (PENTADS, CHIRPS_PENTADS)
    ]
    if windows[0] == windows[1] or is_rate(first.units):  # as CMAP and GPCP are
        return PENTADS
    if "pentad" in first.units:  # CHIRPS's own spelling
        return CHIRPS_PENTADS
    log.warning(
        "%s: taking its pentads to be CMAP's 73 a year; if they are CHIRPS's six a month, put "
        "chirps in the file's name.",
        first.file,
    )
    return PENTADS


def _ecmwf_days(timing: Timing, first: Evidence, options: ReadOptions) -> Timing:
    """Decide which day each of ECMWF's daily steps covers, or refuse the file.

    One hour of each day, as the CDS delivers it, is a day only in ERA5-Land at 00 UTC.
    """
    option = options.option("accumulation")
    if options.accumulation == "none" or (is_rate(first.units) and not first.delivered):
        return timing
    if first.summed or first.bounds is not None:
        mended = first.delivered or re.search("deltat|sub|diff", first.history)
        if first.land and first.converted and not mended:
            log.warning(
                "%s was summed from ERA5-Land, whose hours are running totals. Unless they were "
                "taken apart first, its days are far too wet: give the hours themselves.",
                first.file,
            )
        return timing
    if first.land and not np.any(first.stamps % DAY):
        moved = "shifttime" in first.history
        if not moved and (first.delivered or (first.converted and not lengths.says_daily(first))):
            text = "the day before, as in ERA5-Land; set %s none if it is that of its own date"
            timing = timing.because("ERA5-Land's convention", stamp="end")
        else:
            text = "its own date; set %s daily if it is that of the day before, as in ERA5-Land"
        log.warning(f"%s: taking each step as the total of {text}.", first.file, option)
        timing = replace(timing, assumed=True)
    elif first.delivered:
        raise FileError(
            first.file,
            "has one of ECMWF's hourly steps a day, which is not the rain of a whole day. Download "
            f"every hour; or, if each is the total of its own date, set {option} none. If "
            f"they are the totals of a forecast since its start, as IFS's are, set {option} run.",
        )
    return timing


def _ecmwf_months(timing: Timing, first: Evidence, options: ReadOptions) -> Timing:
    if options.units or is_rate(first.units) or "mon" in first.units:
        return timing
    if first.units == "m" and (first.delivered or "moda" in first.history) and not first.summed:
        return timing.because("ECMWF's monthly means, which are in m a day", units="m/day")
    unit = first.units
    raise FileError(
        first.file,
        f"is in {unit}, which in ECMWF's monthly means is {unit} a day, but in sums {unit} a "
        f"month. Set {options.option('units')} to {unit}/day or {unit}/month.",
    )


def check_looks_like_a_day(evidence: Evidence, options: ReadOptions) -> None:
    if not lengths.looks_like_a_day(evidence):
        raise FileError(
            evidence.file,
            f"has one step, at {minute_text(evidence.stamps[0])} in {evidence.units!r}, "
            "and nothing shows that it is a day. Add the other steps of the day; or, if it is a "
            f"day's rain, give its units per day, as with {options.option('units')} mm/day.",
        )
