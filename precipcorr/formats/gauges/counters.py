"""Gauges whose values are running totals: taking them apart, and refusing undeclared ones."""

from collections.abc import Sequence

import numpy as np

from ...core.calendar import DAY, day_text, length_text, minute_text
from ...core.resets import Changes, find_restart
from ...errors import FileError
from ...restarts import RUN, Restart
from .rows import Register, Rows

_ROUNDING = 0.005  # mm; a smaller change is none
_EMPTIED = 0.5  # a total that falls below this share of itself has started anew
_MOST_RESETS = 0.25  # of the wet steps; plain rain falls so far at almost every second one
_USUALLY = 0.6  # the share of resets that must come at one time, for that to be their time
_SUSPECT_FALLS = 0.35  # the share of its wet steps at which a gauge may fall and still be looked at
_MOST_SUSPECTS = 50  # gauges
_MOST_CHECKED = 200_000  # rows
_LEAST_CHECKED = 100  # rows of a gauge


def take_apart(rows: Rows, names: Sequence[str], register: Register) -> None:
    """Turn the totals of files that hold such into the rain of each step. Rows are sorted."""
    restarts = [None, *(each.restart for each in register.files.items)]
    for restart in dict.fromkeys(filter(None, restarts)):
        chosen = np.array([each == restart for each in restarts])[rows.file] & rows.sound
        if restart.period != RUN:  # a day's total since that day's start is the day's rain
            chosen &= rows.length > 0
        if chosen.any():
            _take_apart(rows, np.flatnonzero(chosen), restart, names, register)
            register.note("running totals, turned into the rain of each step")
    # A total that was read as its date began holds the rain of the date before.
    early = register.by_file(lambda each: each.restart == Restart(RUN) and each.stamp == "end")
    rows.day[early[rows.file] & (rows.length == 0)] -= 1
    if Restart(RUN) in restarts:
        register.options_used.add("obs_time_stamp")


def _take_apart(
    rows: Rows, index: np.ndarray, restart: Restart, names: Sequence[str], register: Register
) -> None:
    dropouts = _dropouts(rows.site[index], rows.value[index])
    rows.fault[index[dropouts]] = register.faults("its running total drops, and comes back at once")
    index = index[~dropouts]
    site, total, start = rows.site[index], rows.value[index], _on_own_clock(rows)[index]
    length = np.where(rows.length[index] > 0, rows.length[index], DAY)
    same_gauge = np.diff(site, prepend=-1) == 0
    before = np.where(same_gauge, np.roll(total, 1), 0)
    emptied = total < _EMPTIED * before - _ROUNDING
    planned = _planned_restarts(restart, start, length, emptied, total, before)
    if (stray := np.flatnonzero(emptied & ~planned)).size > max(
        2, _MOST_RESETS * np.count_nonzero(before)
    ):
        when = start[stray[0]]
        raise FileError(
            register.files[rows.file[index[stray[0]]]].name,
            f"station {names[site[stray[0]]]} falls on "
            f"{minute_text(when) if rows.length[index[stray[0]]] else day_text(when // DAY)} and "
            f"{stray.size - 1:,} more times, which a running total cannot. Drop "
            "--obs-accumulation.",
        )
    anew = emptied | planned
    # A total that dips a little must first regain its peak, or that rain would count twice.
    peak = _peaks(total, np.cumsum(anew | ~same_gauge))
    rain = np.round(np.where(anew, total, peak - np.roll(peak, 1)), 9)
    follows = same_gauge & (np.diff(rows.instants[index], prepend=0) < 1.5 * length)
    rows.value[index] = rain
    rows.value[index[~same_gauge & ~planned]] = np.nan
    after_gap = same_gauge & ~follows & ~planned
    rows.fault[index[after_gap]] = register.faults("the running total before it is missing")
    unseen = emptied & ~planned & (total == 0) & (length == DAY)
    rows.fault[index[unseen]] = register.faults("its running total was set back to zero")


def _on_own_clock(rows: Rows) -> np.ndarray:
    return rows.instants + rows.offset


def _dropouts(site: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Single zeros between two totals that go on from each other."""
    before, after = np.roll(total, 1), np.roll(total, -1)
    inside = (np.diff(site, prepend=-1) == 0) & (np.diff(site, append=-1) == 0)
    carried_on = (after >= before) & (_EMPTIED * after <= before) & (np.roll(total, 2) > 0)
    return inside & (total == 0) & (before > 0) & carried_on


def _planned_restarts(
    restart: Restart,
    start: np.ndarray,
    length: np.ndarray,
    emptied: np.ndarray,
    total: np.ndarray,
    before: np.ndarray,
) -> np.ndarray:
    """The steps with which the total starts anew, whether or not that shows as a fall.

    Loggers differ in whether the value at midnight is the last or the first of its day, and some
    start at 9 am. So unless the user names the hour, it is that at which the totals fall.
    """
    if restart.period == RUN:
        dates = (start // DAY).astype("datetime64[D]")
        opens = (dates == dates.astype("datetime64[M]")) & (start % DAY < length)
        shown, possible = np.count_nonzero(opens & emptied), np.count_nonzero(opens & (before > 0))
        monthly = shown >= _USUALLY * max(int(possible), int(emptied.sum()), 1)
        return opens & monthly & (np.any(total[opens] > 0) | (length < DAY))
    phase = restart.phase
    if not phase and emptied.any():
        counts = np.bincount(start[emptied] % restart.period)
        phase = int(counts.argmax()) if counts.max() >= _USUALLY * counts.sum() else 0
    planned = (start - phase + length // 2) % restart.period < length
    # Where summer time has moved the restart by a step, the fall comes just before or after.
    moved = (np.roll(emptied, -1) | np.roll(emptied, 1)) & (total >= before) & (before > 0)
    return planned & ~moved


def _peaks(total: np.ndarray, spells: np.ndarray) -> np.ndarray:
    """The largest total so far within each spell."""
    distinct, rank = np.unique(total, return_inverse=True)
    return distinct[np.maximum.accumulate(spells * distinct.size + rank) % distinct.size]


def refuse_running_totals(rows: Rows, names: Sequence[str], register: Register) -> None:
    """The last check of values that are read as the rain of each step. Rows are sorted."""
    # Of a large table, the last rows of every gauge.
    stops = np.searchsorted(rows.site, np.arange(len(names)), "right")
    sizes = np.minimum(np.diff(stops, prepend=0), max(_MOST_CHECKED // len(names), _LEAST_CHECKED))
    some = rows.take(np.repeat(stops - sizes.cumsum(), sizes) + np.arange(sizes.sum()))
    some.keep(some.sound & register.by_file(lambda origin: not origin.settled)[some.file])
    length = np.where(some.length > 0, some.length, DAY)
    start, held, gain = _on_own_clock(some)[1:], some.value[:-1], np.diff(some.value)
    wet = (np.diff(some.site) == 0) & (held > _ROUNDING) & (np.diff(some.instants) < 2 * length[1:])
    fell, site = gain < -_ROUNDING, some.site[1:]
    changes = Changes(start, fell, np.abs(gain) <= _ROUNDING, gain.clip(0))
    counts, falls = (np.bincount(site[each], minlength=len(names)) for each in (wet, wet & fell))
    suspects = np.flatnonzero(falls < _SUSPECT_FALLS * counts)
    suspects = suspects[np.argsort(-counts[suspects], kind="stable")][:_MOST_SUSPECTS]
    # Short records show it only together.
    for chosen in (wet, *(wet & (site == each) for each in suspects)) if suspects.size else ():
        row = int(np.argmax(chosen & np.isin(site, suspects))) + 1
        restart = find_restart(Changes(*(each[chosen] for each in changes)), int(length[row]))
        if restart:
            file = register.files[some.file[row]].name
            raise FileError(file, _advice(names[some.site[row]], restart, length[row] == DAY))


def _advice(station: str, restart: Restart, daily: bool) -> str:
    behaves = "hardly ever fall"
    if restart.period != RUN:
        behaves = f"start anew every {length_text(restart.period)}"
    stamp = ", with --obs-time-stamp end if each total was read as its date began" if daily else ""
    return (
        f"seems to hold running totals, since the values of {station} {behaves}. Set "
        f"--obs-accumulation {Restart(restart.period)}{stamp}; or, if each value is the rain of "
        "its own step, --obs-accumulation none."
    )
