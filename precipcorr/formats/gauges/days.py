"""From rows to one amount for each gauge and day."""

from collections.abc import Sequence

import numpy as np

from ...errors import FileError, OtherData
from ...messages import get_logger
from ...windows.calendar import (
    CHIRPS_PENTADS,
    DAY,
    DEKADS,
    HOUR,
    PENTADS,
    day_text,
    length_text,
    minute_text,
)
from ...windows.schedule import Schedule
from .networks import SEVERAL_DAYS
from .rows import NO_TIME, SPAN, GaugeRows, ReadingLog, refuse, stable_order, too_many

log = get_logger(__name__)
# The limits are chosen by judgement.
_MOST_REPEATS = 0.3  # share of the rows that may have the gauge and time of the line before
_SPARSE = 5  # days between all dates, at which they look like the starts of longer totals


def merge_repeats(rows: GaugeRows, names: Sequence[str], register: ReadingLog) -> None:
    """Sort the rows by gauge and time, and keep one for each time, in place.

    The row of the higher rank is kept, and then a sound one. If two such differ in their values,
    that is a fault.
    """
    if np.any(rows.site[1:] < rows.site[:-1]):  # which is all that most tables need
        rows.keep(stable_order(rows.site))
    key = rows.site * np.int64(SPAN) + rows.instants
    if np.any(key[1:] <= key[:-1]):
        sound = rows.sound
        # Rank counts first, then being sound, then having a fault rather than no value at all.
        merit = (4 * rows.rank + 2 * sound + (rows.fault > 0)).astype(np.int8)
        order = np.argsort(16 * key - merit, kind="stable")
        rows.keep(order)
        key, merit, sound = key[order], merit[order], sound[order]
        del order
        leads = np.r_[True, key[1:] != key[:-1]]
        repeats = np.flatnonzero(~leads)
        leaders = np.flatnonzero(leads)[np.cumsum(leads)[repeats] - 1] if repeats.size else repeats
        np.maximum.at(rows.days, leaders, rows.days[repeats])
        conflicts = sound[repeats] & (merit[repeats] == merit[leaders])
        conflicts &= rows.value[repeats] != rows.value[leaders]
        _mark_conflicts(rows, leaders[conflicts], repeats[conflicts], names, register)
        if repeats.size:
            rows.keep(leads)


def _mark_conflicts(
    rows: GaugeRows,
    firsts: np.ndarray,
    seconds: np.ndarray,
    names: Sequence[str],
    register: ReadingLog,
) -> None:
    if not firsts.size:
        return

    def told(first: int, second: int) -> str:
        time = rows.take(np.array([first])).instants[0]
        when = day_text(rows.day[first]) if rows.minute[first] == NO_TIME else minute_text(time)
        other = rows.file[first] != rows.file[second]
        elsewhere = f" of {register.files[rows.file[first]].name}" if other else ""
        return (
            f"has two values for {when}: {rows.value[first]:g} on line {rows.line[first]}"
            f"{elsewhere} and {rows.value[second]:g} on line {rows.line[second]}"
        )

    # Where a time of day was overlooked, most rows follow one of their own date, dry as they are.
    repeated = np.diff(rows.line) == 1
    repeated &= (np.diff(rows.day) == 0) & (np.diff(rows.minute) == 0) & (np.diff(rows.site) == 0)
    if too_many(firsts.size, rows.site.size) or too_many(
        repeated.sum(), repeated.size, _MOST_REPEATS
    ):
        example = f"station {names[rows.site[firsts[0]]]} {told(firsts[0], seconds[0])}"
        remedy = "Keep one; or name the columns that tell them apart, with --columns."
        refuse(register.files[rows.file[seconds[0]]].name, example, firsts.size, remedy)
    for first, second in zip(firsts, seconds, strict=True):
        rows.fault[first] = register.faults(told(first, second))


def leave_out_totals(rows: GaugeRows, register: ReadingLog) -> None:
    """Mark as a fault every day of a total over several days. Rows are sorted by gauge and day."""
    if not (ends := np.flatnonzero(rows.days > 1)).size:
        return
    key = rows.site * np.int64(SPAN) + rows.day
    starts = np.searchsorted(key, key[ends] - rows.days[ends] + 1)
    for start, end in zip(starts, ends, strict=True):
        part = slice(start, end + 1)
        lost = ~np.isnan(rows.value[part]) & (rows.fault[part] == 0)
        lost[-1] = rows.fault[end] == 0
        rows.fault[part][lost] = register.faults(f"{SEVERAL_DAYS} ({rows.days[end]})")


def dates_of(rows: GaugeRows) -> np.ndarray:
    """Return the distinct days of the rows, in order."""
    first = rows.day.min(initial=np.iinfo(rows.day.dtype).max)
    return np.flatnonzero(np.bincount(rows.day - first)) + first


def refuse_longer_totals(rows: GaugeRows, file: str) -> None:
    """Refuse a table whose dates are all the starts or ends of pentads, weeks, dekads or months."""
    days = dates_of(rows)
    gaps = np.diff(days)
    if days.size < 3 or gaps.min() < _SPARSE - 2 or np.all(rows.days > 0):
        return
    remedy = "Give daily amounts; or, if these are single days, add a column days that says 1."
    if gaps.min() >= 28:
        raise OtherData(file, f"has dates a month or more apart. {remedy}")
    for calendar in (DEKADS, PENTADS, CHIRPS_PENTADS):
        windows = [calendar.days(calendar.label(day)) for day in days.tolist()]
        if any([window[end] for window in windows] == days.tolist() for end in (0, -1)):
            raise OtherData(
                file, f"has one date a {calendar.unit}, so it holds their totals. {remedy}"
            )
    if gaps.min() >= _SPARSE and np.ptp(gaps) == 0:
        raise OtherData(
            file, f"has a date every {gaps[0]} days, so it holds their totals. {remedy}"
        )
    if gaps.min() >= _SPARSE:
        log.warning("%s: no two dates are near each other. Taking each as a single day.", file)


def sum_to_days(rows: GaugeRows, schedule: Schedule, register: ReadingLog) -> GaugeRows:
    """Sum steps shorter than a day, sorted by gauge and time, into one row for each day.

    A day that lacks a step is marked as a fault.

    A step belongs to the day that holds most of it, or else to that in which it starts.
    """
    starts = rows.instants
    length = rows.length.astype(int)
    day = _days_holding(starts + (length - 1) // 2, rows.site, schedule)
    leads = np.flatnonzero(np.r_[True, (np.diff(rows.site) != 0) | (np.diff(day) != 0)])
    sound = rows.sound & (rows.value >= 0)
    found = rows.take(leads)
    step = np.maximum.reduceat(length, leads)
    found.day = day[leads].astype(np.int32)
    found.value = np.add.reduceat(np.where(sound, rows.value, 0), leads)
    begin, end = (_ends(schedule, found.site, found.day - back) for back in (1, 0))
    had, covered = (np.add.reduceat(sound * each, leads) for each in (1, length))
    lacking = np.round((end - begin - covered) / np.minimum.reduceat(length, leads))
    found.minute[:] = NO_TIME
    found.days[:] = 0
    found.fault[:] = 0
    found.length[:] = 0
    found.fault[_crowded(starts, length, sound, leads)] = register.faults("its steps overlap")
    short = np.flatnonzero((lacking != 0) & (had > 0))
    found.fault[short] = [
        register.faults(f"its day has {had[at]} sound steps, not {had[at] + lacking[at]:g}")
        for at in short
    ]
    found.value[had == 0] = np.nan
    off = np.where(found.sound, np.abs(starts[leads] - begin), 0)
    if off.max() > HOUR // 2:
        log.warning(
            "Steps of %s do not end when the day does, so some days are moved by %s. Set --eod "
            "to an hour at which a step ends.",
            length_text(step[off.argmax()]),
            length_text(off.max()),
        )
    return found


def _days_holding(minutes: np.ndarray, site: np.ndarray, schedule: Schedule) -> np.ndarray:
    """Return the date of the gauge's day in which each minute lies."""
    hours = schedule.steady(range(minutes.min() // DAY - 2, minutes.max() // DAY + 3))
    if hours is not None:
        return (minutes - HOUR * hours[site]) // DAY + 1
    day = minutes // DAY - 2
    for _ in range(4):  # on to the first day that ends after that minute
        day += minutes >= _ends(schedule, site, day)
    return day


def _crowded(
    starts: np.ndarray, length: np.ndarray, sound: np.ndarray, leads: np.ndarray
) -> np.ndarray:
    """Return the days in which a sound step begins before half of the last one is over."""
    index = np.flatnonzero(sound)
    owner = np.searchsorted(leads, index, "right") - 1
    early = (2 * np.diff(starts[index]) < length[index[:-1]]) & (np.diff(owner) == 0)
    return owner[1:][early]


def _ends(schedule: Schedule, site: np.ndarray, day: np.ndarray) -> np.ndarray:
    return day.astype(int) * DAY + schedule.hours(day, site) * HOUR


def no_whole_day(file: str, steps: np.ndarray) -> FileError:
    step = int(steps[steps > 0].min())
    kind = (
        "hourly records" if step == HOUR else f"records every {length_text(step)}, hourly or alike,"
    )
    return FileError(
        file,
        f"has {kind} but no whole day of them. If it lists only the wet steps, add the dry ones as "
        "0; or give daily totals.",
    )
