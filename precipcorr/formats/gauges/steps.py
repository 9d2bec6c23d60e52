"""Records shorter than a day: which span of time each row covers."""

from collections.abc import Sequence

import numpy as np

from ...messages import get_logger
from ...windows.calendar import DAY, HOUR, length_text, minute_text
from .rows import NO_TIME, SPAN, GaugeRows, ReadingLog

log = get_logger(__name__)
# The limits are chosen by judgement.
_LONGEST_STEP = 12 * HOUR  # minutes; a gauge with longer steps reports by the day
_JITTER = 0.05  # the share of a step by which a logger's stamp may be early or late
_LEAST_RUN = 3  # equal gaps in a row, which must also fill a day, before they count as a new step
_LASTING = 7 * DAY  # minutes for which a longer step must last amid the usual one
_FEWEST_SPECIALS = 8  # wet special reports; so many would not stay below the next report by chance
_AGREEING = 0.9  # the share of them that must not exceed the next routine report
_STAMPED = {"start": "starting at", "middle": "centred on", "end": "ending at"}
_BEFORE_STAMP = {"start": 0, "middle": 0.5, "end": 1}  # the share of a step


def usual_steps(rows: GaugeRows, gauges: int, register: ReadingLog) -> np.ndarray:
    """Return each gauge's commonest minutes between rows, or 0 if it reports by the day."""
    steps = np.zeros(gauges, int)
    if np.ptp(rows.minute) == 0:
        return steps
    gaps = np.diff(np.sort(rows.site * np.int64(SPAN) + rows.instants, kind="stable"))
    owner = np.repeat(np.arange(gauges), np.bincount(rows.site, minlength=gauges))
    apart = (gaps > 0) & (owner[1:] == owner[:-1])
    owners, commonest = _commonest(owner[1:][apart], gaps[apart])
    steps[owners] = commonest
    # Some tables have several rows a day, and the day's rain always on the same one.
    valued = ~np.isnan(rows.value)
    owner, minute = rows.site[valued], rows.minute[valued]
    any_minute = np.zeros(gauges, minute.dtype)
    any_minute[owner] = minute
    once = np.bincount(owner[minute != any_minute[owner]], minlength=gauges) == 0
    once &= np.bincount(owner, minlength=gauges) > 1
    stamped = np.zeros(gauges, bool)
    stamped[rows.site] = register.by_file(lambda origin: bool(origin.stamp))[rows.file]
    return np.where((steps > _LONGEST_STEP) | (once & ~stamped), 0, steps)


def _commonest(groups: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group and its commonest value; of equally common ones, the least."""
    keys = np.sort(groups.astype(int) * SPAN + values, kind="stable")
    firsts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    owners, found = np.divmod(keys[firsts], SPAN)
    order = np.lexsort((found, -np.diff(firsts, append=keys.size), owners))
    best = order[np.diff(owners[order], prepend=-1) > 0]
    return owners[best], found[best]


def stamp_shares(rows: GaugeRows, steps: np.ndarray, register: ReadingLog) -> np.ndarray:
    """Return, by file, the share of a step that lies before its stamp.

    The times of the rows must still be the table's own.

    Loggers stamp the end of a step; but steps from 00:00 to 23:00 were cut by their starts.
    """
    timed = np.flatnonzero(steps[rows.site] > 0)
    times = rows.instants[timed]
    last = times.max() + steps[rows.site[timed[times.argmax()]]]
    usual = "start" if times.min() % DAY == 0 and last % DAY == 0 else "end"
    used = [register.files[int(n)] for n in np.flatnonzero(np.bincount(rows.file[timed]))]
    for origin in used:
        register.note(f"each {_STAMPED[origin.stamp or usual]} its time", assumed=not origin.stamp)
    if unsaid := [each for each in used if not each.stamp]:
        log.warning(
            "%s: taking each time as the %s of its step; set --obs-time-stamp if it is not.",
            unsaid[0].name,
            usual,
        )
    return register.by_file(lambda origin: float(_BEFORE_STAMP[origin.stamp or usual]))


def measure_steps(
    rows: GaugeRows,
    steps: np.ndarray,
    shares: np.ndarray,
    names: Sequence[str],
    register: ReadingLog,
) -> None:
    """Give rows, sorted by gauge and time, their ``length``, and move their time to its start."""
    rows.length = _lengths(rows, steps, shares[rows.file] > 0, names).astype(np.int16)
    _drop_special_reports(rows, register)
    timed = rows.length > 0
    starts = rows.instants - (shares[rows.file] * rows.length).astype(int)
    rows.day[timed], rows.minute[timed] = np.divmod(starts[timed], DAY)
    rates = timed & register.by_file(lambda origin: origin.rate)[rows.file]
    rows.value[rates] *= rows.length[rates] / HOUR


def _lengths(
    rows: GaugeRows, steps: np.ndarray, ending: np.ndarray, names: Sequence[str]
) -> np.ndarray:
    """Return the minutes of each row's step.

    A gauge's step may change. A new one counts once it has been kept for a whole day.

    Any other long gap is a hole, and the rows beside it have the step that held before it.
    """
    usual = steps[rows.site]
    times = rows.instants
    gaps = np.where((np.diff(rows.site) == 0) & (usual[1:] > 0), np.diff(times), 0)
    gaps = np.where(np.abs(gaps - usual[1:]) <= np.round(_JITTER * usual[1:]), usual[1:], gaps)
    firsts = np.flatnonzero(np.diff(gaps, prepend=-1))
    sizes = gaps[firsts]
    counts = np.diff(firsts, append=gaps.size)
    kept = (sizes * (counts + 1) >= DAY) & (counts >= _LEAST_RUN) & (sizes <= _LONGEST_STEP)
    kept &= DAY % np.maximum(sizes, 1) == 0
    # Between two spells of the usual step, a short spell of longer gaps is more likely a fault.
    as_usual = np.cumsum(kept & (sizes == usual[firsts]))
    own_first, own_stop = (
        np.searchsorted(rows.site[firsts], rows.site[firsts], s) for s in ("left", "right")
    )
    earlier = np.pad(as_usual, (1, 0))[own_first]
    enclosed = (as_usual > earlier) & (as_usual < as_usual[own_stop - 1])
    kept &= ~(enclosed & (sizes > usual[firsts]) & (sizes * counts < _LASTING))
    if not (changes := firsts[kept & (sizes != usual[firsts])]).size:
        return usual
    log.warning(
        "%s has steps of %s from %s on, but mostly of %s. Taking each value as the rain of its "
        "whole step; if rows are missing instead, add them with blank amounts.",
        names[rows.site[changes[0]]],
        length_text(gaps[changes[0]]),
        minute_text(times[changes[0]]),
        length_text(usual[changes[0]]),
    )
    steady = np.repeat(np.where(kept, sizes, 0), counts)
    before, after = np.pad(steady, (1, 0)), np.pad(steady, (0, 1))
    own, other = np.where(ending, before, after), np.where(ending, after, before)
    lengths = np.where(own > 0, own, other)
    last_known = np.maximum.accumulate(np.where(lengths > 0, np.arange(lengths.size), 0))
    inherited = np.where(rows.site[last_known] == rows.site, lengths[last_known], 0)
    # A hole may also end a spell of another step.
    own_gap = np.where(ending, np.pad(gaps, (1, 0)), np.pad(gaps, (0, 1)))
    return np.where((lengths == 0) & ((inherited == 0) | (own_gap == usual)), usual, inherited)


def _drop_special_reports(rows: GaugeRows, register: ReadingLog) -> None:
    """Drop the special reports between the routine hourly ones, in place.

    Airports also report between the hours, with the rain since their last routine report.

    The next routine report holds that rain again. Other rows between the hours stay, and their
    day is left out for having too many steps.
    """
    hourly = np.flatnonzero((rows.length == HOUR) & rows.sound)
    site, times, value = rows.site[hourly], rows.instants[hourly], rows.value[hourly]
    if not np.any((np.diff(times) < HOUR) & (np.diff(site) == 0)):
        return
    day = np.cumsum(np.r_[0, (np.diff(site) != 0) | (np.diff(times // DAY) != 0)])
    past = (times - _commonest(day, times % HOUR)[1][day]) % HOUR  # minutes since the routine one
    keys = site * np.int64(SPAN) + times
    following = np.searchsorted(keys, keys - past + HOUR).clip(max=keys.size - 1)
    followed = (past > 0) & (keys[following] == keys - past + HOUR)
    between = followed & np.isin(keys - past, keys)
    wet = between & (value > 0)
    agreeing = np.count_nonzero(value[wet] <= value[following[wet]])
    shown = wet.sum() >= _FEWEST_SPECIALS and agreeing >= _AGREEING * wet.sum()
    known = register.by_file(lambda origin: origin.special_reports)[rows.file[hourly]]
    # The usual minute may change within a day.
    in_step = np.isin(keys - HOUR, keys[~between]) | np.isin(keys + HOUR, keys[~between])
    special = (between | ((past > 0) & ~in_step)) & (known | shown)
    if special.any():
        register.note(f"without {special.sum():,} special reports between the routine ones")
        rows.keep(np.delete(np.arange(rows.site.size), hourly[special]))


def by_day(rows: GaugeRows, steps: np.ndarray) -> None:
    """Remove the time of day and the zone from the rows of gauges that report by the day."""
    daily = steps[rows.site] == 0
    rows.minute[daily] = NO_TIME
    rows.zone[daily] = 0
