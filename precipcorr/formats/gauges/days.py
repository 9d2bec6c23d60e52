"""From rows to one amount for each gauge and day."""

import logging
from collections.abc import Sequence

import numpy as np

from ...core.calendar import (
    CHIRPS_PENTADS,
    DAY,
    DEKADS,
    HOUR,
    PENTADS,
    day_text,
    length_text,
    minute_text,
)
from ...core.grids import Points
from ...core.schedule import Schedule
from ...errors import FileError, OtherData
from ...local_time import LOCAL, utc_offset
from .clocks import zone_at
from .networks import SEVERAL_DAYS
from .rows import NO_TIME, Register, Rows, refuse, too_many

log = logging.getLogger(__name__)
_LONGEST_STEP = 12 * HOUR
_SPAN = 2**32  # more minutes than lie between any two dates
_MOST_RUNS = 0.3  # of the rows
_SPARSE = 5  # days between all dates, at which they look like the starts of longer totals


def instants(rows: Rows) -> np.ndarray:
    return rows.day.astype(int) * DAY + np.where(rows.minute == NO_TIME, 0, rows.minute)


def step_lengths(rows: Rows, gauges: int, register: Register) -> np.ndarray:
    """For each gauge the commonest minutes between its rows, or 0 if it reports by the day."""
    steps = np.zeros(gauges, int)
    if np.ptp(rows.minute) == 0:
        return steps
    site, gap = np.divmod(
        np.unique(rows.site * np.int64(_SPAN) + instants(rows) + _SPAN // 2), _SPAN
    )
    same = np.diff(site) == 0
    pairs, counts = np.unique((site[1:] * _SPAN + np.diff(gap))[same], return_counts=True)
    owners, gaps = np.divmod(pairs[np.lexsort((-pairs, counts))], _SPAN)
    steps[owners] = gaps  # the commonest comes last
    # Some tables have several rows a day, and the day's rain always on the same one.
    valued = ~np.isnan(rows.value)
    clock = np.unique(rows.site[valued] * np.int64(_SPAN) + rows.minute[valued] - NO_TIME) // _SPAN
    once = (np.bincount(clock, minlength=gauges) == 1) & (
        np.bincount(rows.site[valued], minlength=gauges) > 1
    )
    stamped = np.zeros(gauges, bool)
    stamped[rows.site] = np.array([False, *(bool(f.stamp) for f in register.files.items)])[
        rows.file
    ]
    return np.where((steps > _LONGEST_STEP) | (once & ~stamped), 0, steps)


def merge_repeats(rows: Rows, names: Sequence[str], register: Register) -> None:
    """Sort by gauge and time. Of rows for one time a sound one is kept, unless two such differ."""
    key = rows.site * np.int64(_SPAN) + instants(rows)
    if np.any(key[1:] <= key[:-1]):
        sound = rows.sound
        merit = (4 * rows.rank + 2 * sound + (rows.fault > 0)).astype(np.int8)
        order = np.argsort(16 * key - merit, kind="stable")
        rows.keep(order)
        key, merit, sound = key[order], merit[order], sound[order]
        del order
        leads = np.r_[True, key[1:] != key[:-1]]
        repeats = np.flatnonzero(~leads)
        leaders = np.flatnonzero(leads)[np.cumsum(leads)[repeats] - 1] if repeats.size else repeats
        np.maximum.at(rows.days, leaders, rows.days[repeats])
        rivals = sound[repeats] & (merit[repeats] == merit[leaders])
        rivals &= rows.value[repeats] != rows.value[leaders]
        _mark_rivals(rows, leaders[rivals], repeats[rivals], names, register)
        if repeats.size:
            rows.keep(leads)


def _mark_rivals(
    rows: Rows, firsts: np.ndarray, seconds: np.ndarray, names: Sequence[str], register: Register
) -> None:
    if not firsts.size:
        return

    def told(first: int, second: int) -> str:
        time = instants(rows.take(np.array([first])))[0]
        when = day_text(rows.day[first]) if rows.minute[first] == NO_TIME else minute_text(time)
        other = rows.file[first] != rows.file[second]
        elsewhere = f" of {register.files[rows.file[first]].name}" * bool(other)
        return (
            f"has two values for {when}: {rows.value[first]:g} on line {rows.line[first]}"
            f"{elsewhere} and {rows.value[second]:g} on line {rows.line[second]}"
        )

    # Where a time of day was overlooked, most rows follow one of their own date, dry as they are.
    runs = np.diff(rows.line) == 1
    runs &= (np.diff(rows.day) == 0) & (np.diff(rows.minute) == 0) & (np.diff(rows.site) == 0)
    if too_many(firsts.size, rows.site.size) or too_many(runs.sum(), runs.size, _MOST_RUNS):
        example = f"station {names[rows.site[firsts[0]]]} {told(firsts[0], seconds[0])}"
        remedy = "Keep one; or name the columns that tell them apart, with --columns."
        refuse(register.files[rows.file[seconds[0]]].name, example, firsts.size, remedy)
    for first, second in zip(firsts, seconds, strict=True):
        rows.fault[first] = register.faults(told(first, second))


def leave_out_totals(rows: Rows, register: Register) -> None:
    """Every day of a total over several, in rows sorted by gauge and day."""
    if not (ends := np.flatnonzero(rows.days > 1)).size:
        return
    key = rows.site * np.int64(_SPAN) + rows.day
    starts = np.searchsorted(key, key[ends] - rows.days[ends] + 1)
    for start, end in zip(starts, ends, strict=True):
        part = slice(start, end + 1)
        lost = ~np.isnan(rows.value[part]) & (rows.fault[part] == 0)
        lost[-1] = rows.fault[end] == 0
        rows.fault[part][lost] = register.faults(f"{SEVERAL_DAYS} ({rows.days[end]})")


def refuse_longer_totals(rows: Rows, file: str) -> None:
    """Dates that are all the starts or ends of pentads, weeks, dekads or months."""
    days = np.unique(rows.day)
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


def sum_to_days(
    rows: Rows, steps: np.ndarray, schedule: Schedule, places: Points, register: Register
) -> Rows:
    """Rows shorter than a day, sorted by gauge and time. A day that lacks one is left out."""
    step = steps[rows.site]
    starts = starts_of(rows, step, places, register)
    day = starts // DAY - 2
    for _ in range(4):  # on to the first day that ends after the step begins
        day += starts >= _ends(schedule, rows.site, day)
    leads = np.flatnonzero(np.r_[True, (np.diff(rows.site) != 0) | (np.diff(day) != 0)])
    sound = rows.sound & (rows.value >= 0)
    amounts = np.where(sound, millimetres(rows, step, register), 0)
    found, step = rows.take(leads), step[leads]
    found.day, found.value = day[leads].astype(np.int32), np.add.reduceat(amounts, leads)
    begin, end = (_ends(schedule, found.site, found.day - back) for back in (1, 0))
    had, whole = np.add.reduceat(sound.astype(int), leads), np.round((end - begin) / step)
    found.minute[:], found.days[:], found.fault[:] = NO_TIME, 0, 0
    short = np.flatnonzero((had != whole) & (had > 0))
    found.fault[short] = [
        register.faults(f"its day has {had[at]} sound steps, not {whole[at]:g}") for at in short
    ]
    found.value[had == 0] = np.nan
    return found


def millimetres(rows: Rows, step: np.ndarray, register: Register) -> np.ndarray:
    rates = np.array([False, *(each.rate for each in register.files.items)])[rows.file]
    return rows.value * np.where(rates, step / HOUR, 1)


def _ends(schedule: Schedule, site: np.ndarray, day: np.ndarray) -> np.ndarray:
    return day.astype(int) * DAY + schedule.hours(day, site) * HOUR


def starts_of(rows: Rows, step: np.ndarray, places: Points, register: Register) -> np.ndarray:
    """The minute in UTC with which each row's step begins."""
    times, files = instants(rows), register.files.items
    used = [files[number - 1] for number in np.unique(rows.file)]
    # Loggers stamp the end of a step; but steps from 00:00 to 23:00 were cut by their starts.
    filled = times.min() % DAY == 0 and (times.max() + step[times.argmax()]) % DAY == 0
    usual = "start" if filled else "end"
    if unsaid := [each for each in used if not each.stamp]:
        log.warning(
            "%s: taking each time as the %s of its step%s; set --obs-time-stamp if it is not.",
            unsaid[0].name,
            usual,
            "" if unsaid[0].zone else ", and as UTC unless it has an offset",
        )
    for number in np.unique(rows.file).tolist():
        if stated := files[number - 1].zone:
            mine = np.flatnonzero(rows.file == number)
            for part in np.split(mine, np.flatnonzero(np.diff(rows.site[mine])) + 1):
                times[part] -= _offsets(times[part], stated, zone_at(places, rows.site[part[0]]))
    shares = {"start": 0, "middle": 0.5, "end": 1}
    early = np.array([0, *(shares[each.stamp or usual] for each in files)])[rows.file]
    return times - (early * step).astype(int)


def _offsets(times: np.ndarray, stated: str, own: str) -> np.ndarray:
    zone = own if stated in (LOCAL, "standard") else stated
    hours, inverse = np.unique(times // HOUR, return_inverse=True)
    offsets = [utc_offset(zone, HOUR * hour, stated != "standard") for hour in hours.tolist()]
    return np.array(offsets)[inverse]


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
