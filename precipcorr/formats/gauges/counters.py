"""Gauges whose values are running totals: turning those into the rain of each step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import FileError
from ...messages import get_logger
from ...restarts import RUN, Restart
from ...windows.calendar import DAY, day_text, length_text, minute_text
from .rows import GaugeRows, ReadingLog

log = get_logger(__name__)
# The limits are chosen by judgement.
ROUNDING = 0.005  # mm; a smaller change is none
_EMPTIED = 0.5  # a total that falls below this share of itself has started anew
_MOST_RESETS = 0.25  # share of the wet steps; plain rain falls so far at almost every second one
_USUAL_SHARE = 0.6  # the share of resets that must come at one time, for that to be their time
# A weighing gauge dips by some mm as it warms, SNOTEL's by up to 0.3 inches. More is a draining.
_DIP_SHARE = 0.05  # share of the total by which it may dip
_DIP_FLOOR = 3.0  # mm that any total may dip
_DIP_CEILING = 10.0  # mm that no total may dip beyond
_FEWEST_RESETS = 3  # at one time of the day or the week, for that to be their time
_WEEK = 7 * DAY  # minutes


class _Totals(NamedTuple):
    """Rows of running totals, sorted by gauge and time."""

    row: np.ndarray  # among all rows
    site: np.ndarray
    total: np.ndarray
    start: np.ndarray  # of its step, on the table's clock
    length: np.ndarray

    @property
    def continued(self) -> np.ndarray:
        """Whether the row before is of the same gauge."""
        return np.diff(self.site, prepend=-1) == 0

    @property
    def before(self) -> np.ndarray:
        return np.where(self.continued, np.roll(self.total, 1), 0)

    @property
    def emptied(self) -> np.ndarray:
        return self.total < _EMPTIED * self.before - ROUNDING


def deaccumulate(rows: GaugeRows, names: Sequence[str], register: ReadingLog) -> None:
    """Turn running totals into the rain of each step, in place. Rows are sorted by gauge and time.

    A step's rain, in mm, is the rise of the highest total since the last restart. At a restart it
    is the total itself. Zeros and spikes that the total comes back from, the step after a missing
    total, and the step in which a gauge was drained are marked as faults.
    """
    restarts = [None, *(each.restart for each in register.files.items)]
    for restart in dict.fromkeys(filter(None, restarts)):
        chosen = np.array([each == restart for each in restarts])[rows.file] & rows.sound
        if restart.period != RUN:  # a day's total since that day's start is the day's rain
            chosen &= rows.length > 0
        if chosen.any():
            _deaccumulate(rows, np.flatnonzero(chosen), restart, names, register)
            register.note("running totals, turned into the rain of each step")
    if Restart(RUN) in restarts:
        # A total that was read as its date began holds the rain of the date before.
        early = register.by_file(lambda each: each.restart == Restart(RUN) and each.stamp == "end")
        rows.day[early[rows.file] & (rows.length == 0)] -= 1
        register.options_used.add("obs_time_stamp")


def _deaccumulate(
    rows: GaugeRows, index: np.ndarray, restart: Restart, names: Sequence[str], register: ReadingLog
) -> None:
    length = np.where(rows.length[index] > 0, rows.length[index], DAY)
    start = (rows.instants + rows.offset)[index]
    totals = _Totals(index, rows.site[index], rows.value[index], start, length)
    planned = _by_calendar(totals) if restart.period == RUN else _by_clock(totals, restart)
    _refuse_plain_rain(totals, planned, names, register.files[rows.file[index[0]]].name)
    slips = _dropouts(totals, planned) | _spikes(totals, planned)
    rows.fault[index[slips]] = register.faults("its running total jumps, and comes back")
    totals = _Totals(*(each[~slips] for each in totals))
    planned = planned[~slips]

    index, total, before, continued = totals.row, totals.total, totals.before, totals.continued
    drained = before - total > _largest_dip(before)
    anew = planned | totals.emptied | drained
    # A total that dips a little must first regain its peak, or that rain would count twice.
    peak = _peaks(total, np.cumsum(anew | ~continued))
    rain = np.round(np.where(anew, total, peak - np.roll(peak, 1)), 9)
    rows.value[index] = np.where(continued | planned, rain, np.nan)

    gap = np.diff(rows.instants[index], prepend=0) >= 1.5 * totals.length
    rows.fault[index[continued & gap & ~planned]] = register.faults(
        "the running total before it is missing"
    )
    # After an emptying the new total is the step's rain only if it can have fallen in one step.
    wettest = np.zeros(len(names))
    np.maximum.at(wettest, totals.site, np.where(continued & ~anew, rain, 0))
    believable = totals.emptied & (total <= wettest[totals.site])
    believable &= (total > 0) | (totals.length < DAY)
    rows.fault[index[anew & ~planned & ~believable]] = register.faults(
        "its running total was set back"
    )


def _largest_dip(total: np.ndarray) -> np.ndarray:
    return np.clip(_DIP_SHARE * total, _DIP_FLOOR, _DIP_CEILING)


def _by_calendar(totals: _Totals) -> np.ndarray:
    """Mark the steps that open a day, a month or a week, if that is when the totals start anew."""
    dates = (totals.start // DAY).astype("datetime64[D]")
    emptied = totals.emptied
    months = (dates == dates.astype("datetime64[M]")) & (totals.start % DAY < totals.length)
    days, weeks = (
        totals.start % period == _usual(totals.start[emptied] % period, _FEWEST_RESETS)
        for period in (DAY, _WEEK)
    )
    for opens in (days & (totals.length < DAY), months, weeks):
        shown, possible = (opens & emptied).sum(), (opens & (totals.before > 0)).sum()
        # A daily total that is always 0 then was read before that day's rain.
        holds_rain = np.any(totals.total[opens] > 0) | (totals.length < DAY)
        if shown >= _USUAL_SHARE * max(possible, emptied.sum(), 1):
            return opens & holds_rain
    return np.zeros(emptied.shape, bool)


def _by_clock(totals: _Totals, restart: Restart) -> np.ndarray:
    """Mark the steps with which the totals start anew, whether or not that shows as a fall.

    Loggers differ in whether the value at midnight is the last or the first of its day, and some
    start at 9 am. So unless the user names the hour, it is that at which each gauge's total falls.
    """
    period = restart.period
    emptied = totals.emptied
    phases = np.full(totals.site.max() + 1, restart.phase)
    if not restart.phase:
        times = totals.start[emptied] % period
        owners = totals.site[emptied]
        phases[:] = _usual(times, least=1) or 0
        for site, own in zip(np.unique(owners), _by_gauge(times, owners), strict=False):
            if (usual := _usual(own, least=2)) is not None:
                phases[site] = usual
    since = (totals.start - phases[totals.site] + totals.length // 2) % period
    planned = since < totals.length
    if planned.any() and not restart.phase and not totals.total[planned].any():
        if np.all((totals.start + totals.length)[planned] % period == 0):
            log.warning(
                "The running totals are already 0 when their day ends, so the rain of its last %s "
                "is not in the table, and the days may be too dry.",
                length_text(int(totals.length[planned][0])),
            )
        return planned
    # Where stamps in UTC hide summer time, the fall comes a step before or after.
    near = np.roll(emptied, -1) | np.roll(emptied, 1)
    return planned & ~(near & (totals.total >= totals.before) & (totals.before > 0))


def _by_gauge(values: np.ndarray, site: np.ndarray) -> list[np.ndarray]:
    return np.split(values, np.flatnonzero(np.diff(site)) + 1)


def _usual(times: np.ndarray, least: int) -> int | None:
    counts = np.bincount(times, minlength=1)
    return int(counts.argmax()) if counts.max() >= max(least, _USUAL_SHARE * times.size) else None


def _refuse_plain_rain(
    totals: _Totals, planned: np.ndarray, names: Sequence[str], file: str
) -> None:
    stray = totals.emptied & ~planned
    falls, wet = (np.bincount(totals.site, each) for each in (stray, totals.before > 0))
    plain = falls > np.maximum(2, _MOST_RESETS * wet)
    if not plain.any():
        return
    site = int(plain.argmax())
    at = int(np.argmax(stray & (totals.site == site)))
    start = int(totals.start[at])
    when = minute_text(start) if totals.length[at] < DAY else day_text(start // DAY)
    raise FileError(
        file,
        f"station {names[site]} falls on {when} and {falls[site] - 1:,.0f} more times, which a "
        "running total cannot. Drop --obs-accumulation. If only some gauges hold running totals, "
        "turn those into the rain of each step, or take them out of the table.",
    )


def _dropouts(totals: _Totals, planned: np.ndarray) -> np.ndarray:
    """Mark the zeros after which the total goes on where it was, as when a logger loses power."""
    zero = totals.total == 0
    before = totals.before
    found = np.zeros(zero.shape, bool)
    (resumed,) = np.nonzero(~zero)
    (firsts,) = np.nonzero(zero & (before > 0) & ~planned)
    for first, at in zip(firsts, np.searchsorted(resumed, firsts), strict=True):
        if at < resumed.size and totals.site[stop := resumed[at]] == totals.site[first]:
            carried_on = before[first] <= totals.total[stop] <= before[first] / _EMPTIED
            found[first:stop] = carried_on and not planned[first : stop + 1].any()
    return found


def _spikes(totals: _Totals, planned: np.ndarray) -> np.ndarray:
    """Mark single totals far above the two on either side, which go on from each other."""
    before = totals.before
    after = np.roll(totals.total, -1)
    inside = np.roll(totals.continued, -1) & ~planned & ~np.roll(planned, -1)
    return inside & (before > 0) & (after >= before) & (totals.total - after > _largest_dip(after))


def _peaks(total: np.ndarray, spells: np.ndarray) -> np.ndarray:
    """Return the largest total so far within each spell."""
    distinct, rank = np.unique(total, return_inverse=True)
    return distinct[np.maximum.accumulate(spells * distinct.size + rank) % distinct.size]
