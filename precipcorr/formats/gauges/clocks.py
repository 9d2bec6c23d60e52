"""When each gauge's day ends: by its own rows, the user's word, or its network's custom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...grids.base import Points
from ...local_time import LOCAL, STANDARD, UTC, LocalTime, at_place
from ...windows.end_of_day import UNKNOWN, EndOfDay
from ...windows.schedule import ALWAYS, Schedule
from .rows import GaugeRows, Numbering

EodOption = int | LocalTime | EndOfDay | None  # what --eod says


@dataclass(frozen=True, eq=False)
class ReadingTimes:
    """What is known of the time at which each gauge is read.

    A time is given as its number among ``times``, from 1 on; 0 is none.
    """

    places: Points
    spells: np.ndarray  # gauge, first day and time, for each time that a gauge's rows give
    listed: np.ndarray  # by gauge, from a station list
    usual: np.ndarray  # by gauge, from its network
    times: Sequence[LocalTime]

    @property
    def known(self) -> bool:
        return bool(self.spells.size or self.listed.any() or self.usual.any())

    def schedule(self, general: EodOption) -> tuple[Schedule, np.ndarray]:
        """Return the schedule of all gauges, and which of them have a known time.

        A gauge's own rows come first, then its station list, ``general`` (from --eod), and its
        network's custom. The others have the UTC day.
        """
        times = Numbering[LocalTime]()
        for time in self.times:
            times(time)
        if isinstance(general, EndOfDay):
            hours = general.at(self.places).tolist()
            asked = np.array([times(None if h == UNKNOWN else LocalTime(60 * h)) for h in hours])
        else:
            asked = np.array(
                times(LocalTime(60 * general) if isinstance(general, int) else general)
            )
        steady = np.select(
            [self.listed > 0, asked + 0 * self.listed > 0], [self.listed, asked], self.usual
        )
        rest = np.setdiff1d(np.arange(steady.size), self.spells[0])
        known = np.ones(steady.size, bool)
        known[rest] = steady[rest] > 0
        steady = np.where(steady > 0, steady, times(LocalTime(1440)))
        spells = np.concatenate(
            [self.spells, [rest, np.full(rest.size, ALWAYS), steady[rest]]], axis=1
        )
        owners, firsts, which = spells[:, np.lexsort(spells[1::-1])]
        own = [n for n, time in enumerate(times.items, 1) if time.zone in (LOCAL, STANDARD)]
        local = np.isin(which, own)
        pairs, inverse = np.unique([owners[local], which[local]], axis=1, return_inverse=True)
        zoned = [
            times(times[n]._replace(zone=at_place(times[n].zone, zone_at(self.places, at))))
            for at, n in pairs.T.tolist()
        ]
        which[local] = np.array(zoned, int)[inverse.ravel()]
        return Schedule(owners, firsts, which - 1, times.items), known


def spells_of(rows: GaugeRows) -> np.ndarray:
    """Return the gauge, first day and time of each spell with one reading time, as three rows.

    ``rows`` are sorted by gauge and day. After a gap, a total still covers a whole day.
    """
    said = rows.reading > 0
    site = rows.site[said]
    day = rows.day[said].astype(int)
    time = rows.reading[said]
    opens = np.diff(site, prepend=-1) != 0
    first = np.where(opens, ALWAYS, np.maximum(np.roll(day, 1) + 1, day - 1))
    changes = opens | ((np.diff(time, prepend=0) != 0) & (np.diff(day, prepend=0) > 0))
    return np.array([site[changes], first[changes], time[changes]], int)


def zone_at(places: Points, index: int) -> str:
    """Return the name of the time zone in which one of the places lies."""
    from tzfpy import get_tz

    return get_tz(float((places.lon[index] + 180) % 360 - 180), float(places.lat[index])) or UTC
