"""Refusing gauges whose values behave as running totals, though nothing declares them so."""

from collections.abc import Sequence

import numpy as np

from ...errors import FileError
from ...restarts import RUN, Restart
from ...windows.calendar import DAY, length_text
from ..resets import Changes, find_restart
from .counters import ROUNDING
from .rows import GaugeRows, ReadingLog

# How much is looked at; chosen for speed.
_MOST_CHECKED = 200_000  # rows of all gauges together
_LEAST_CHECKED = 100  # rows of each gauge, however many gauges there are
_MOST_SUSPECTS = 50  # gauges that are tested one by one
# The limits; chosen by judgement.
_FALLEN = 0.05  # the share of its value that a gauge must lose; a weighing gauge jitters by less
_SUSPECT_FALLS = 0.35  # the share of its wet steps at which a gauge may fall and still be looked at
_FALLING_GAUGES = 0.05  # the share of the wet gauges that must fall, for the network to do so
_MANY_GAUGES = 5  # gauges wet at one time, from which a step counts as broad


def refuse_running_totals(rows: GaugeRows, names: Sequence[str], register: ReadingLog) -> None:
    """Refuse gauges whose values behave as running totals. Rows are sorted by gauge and time.

    A gauge *falls* when it loses over 5 % of its value, and over 0.005 mm. Gauges that fall after
    fewer than 35 % of their wet steps are tested by `resets.find_restart`. If there are any, the
    whole network is then tested as one series.
    """
    some = _sample(rows, len(names), register)
    site = some.site[1:]
    length = np.where(some.length > 0, some.length, DAY)[1:]
    held = some.value[:-1]
    gain = np.diff(some.value)
    wet = (np.diff(some.site) == 0) & (held > ROUNDING) & (np.diff(some.instants) < 2 * length)
    fell = -gain > np.maximum(ROUNDING, _FALLEN * held)
    changes = Changes(
        (some.instants + some.offset)[1:], fell, gain == 0, gain.clip(0), np.zeros(wet.shape, bool)
    )
    counts, falls = (np.bincount(site[each], minlength=len(names)) for each in (wet, wet & fell))
    suspects = np.flatnonzero(falls < _SUSPECT_FALLS * counts)
    suspects = suspects[np.argsort(-counts[suspects], kind="stable")][:_MOST_SUSPECTS]
    alone = 2 * np.count_nonzero(falls < _SUSPECT_FALLS * counts) <= np.count_nonzero(counts)

    def check(gauge: int, found: Changes) -> None:
        row = int(np.argmax(wet & (site == gauge)))
        if restart := find_restart(found, int(length[row])):
            advice = _advice(names[gauge], restart, length[row] == DAY, bool(alone))
            raise FileError(register.files[some.file[row + 1]].name, advice)

    for gauge in suspects.tolist():
        check(gauge, Changes(*(each[wet & (site == gauge)] for each in changes)))
    if suspects.size:  # short records show it only together
        check(int(suspects[0]), _of_network(Changes(*(each[wet] for each in changes))))


def _sample(rows: GaugeRows, gauges: int, register: ReadingLog) -> GaugeRows:
    """Return each gauge's last sound rows, but for those that an option or network settles."""
    stops = np.searchsorted(rows.site, np.arange(gauges), "right")
    sizes = np.minimum(np.diff(stops, prepend=0), max(_MOST_CHECKED // gauges, _LEAST_CHECKED))
    some = rows.take(np.repeat(stops - sizes.cumsum(), sizes) + np.arange(sizes.sum()))
    settled = register.by_file(lambda origin: origin.settled)[some.file]
    periodic = register.by_file(lambda each: bool(each.restart and each.restart.period))[some.file]
    some.keep(some.sound & (~settled | (periodic & (some.length == 0))))
    return some


def _of_network(changes: Changes) -> Changes:
    """Merge the changes of all gauges into one for each time.

    A storm's onset lifts all gauges, and is still only one rise.
    """
    times, which, counts = np.unique(changes.starts, return_inverse=True, return_counts=True)
    fell = np.bincount(which, changes.fell) > _FALLING_GAUGES * counts
    rests = np.zeros(times.shape, bool)
    rises = np.bincount(which, changes.rises)
    return Changes(times, fell, rests, rises, broad=counts >= _MANY_GAUGES)


def _advice(station: str, restart: Restart, daily: bool, alone: bool) -> str:
    behaves = "hardly ever fall"
    if restart.period != RUN:
        behaves = f"start anew every {length_text(restart.period)}"
    remedy = f"Set --obs-accumulation {Restart(restart.period)}"
    if alone:
        remedy = (
            "Other gauges do not, so turn its totals into the rain of each step, or take it out"
        )
    elif daily:
        remedy += ", with --obs-time-stamp end if each total was read as its date began"
    return (
        f"seems to hold running totals, since the values of {station} {behaves}. {remedy}; or, if "
        "each value is the rain of its own step, set --obs-accumulation none."
    )
