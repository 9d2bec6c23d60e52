"""The time zone of a table's stamps, and turning those into UTC."""

import re
from contextlib import suppress

import numpy as np

from ...grids.base import Points
from ...local_time import LOCAL, STANDARD, UTC, at_place, utc_offset, zone_name
from ...messages import get_logger
from ...windows.calendar import DAY, HOUR, minute_text
from . import columns, spelling
from .clocks import zone_at
from .rows import SPAN, GaugeRows, ReadingLog
from .tables import Table

log = get_logger(__name__)
_NAMED_ZONE = re.compile(r"[A-Z][a-z]+/[A-Z][\w/-]+")
_OFFSET = re.compile(r"(?i)(?:utc|gmt)[ _]*([+-]|plus|minus)[ _]*(\d\d?(?::?\d\d)?)")
_AFTER_CLOCK = re.compile(r"\d ?(?:[ap]\.?m\.? )?([a-z]{3,4})$", re.IGNORECASE)
# The abbreviations of a standard time that stand for only one zone.
_HOURS_AHEAD = {"utc": 0, "gmt": 0, "z": 0, "cet": 1, "mez": 1, "eet": 2, "jst": 9, "kst": 9}
_SUMMER_TIME = re.compile(r"local|bst|[cew]est|mesz|(a[cek]|nz|[acemp])dt")
_STANDARD_TIME = re.compile(r"wet|brt|(a[cekw]|nz|sa|[acehilmp])st")


def zone_in(text: str) -> str | None:
    """Return the time zone that a heading or a cell gives, or None.

    An abbreviation such as IST fits several zones, so it stands for the gauge's own.

    >>> [zone_in(text) for text in ("Time (utc +9)", "time_utc", "CEST", "Date (LST)", "time")]
    ['UTC+09:00', 'UTC', 'local', 'standard', None]
    """
    with suppress(ValueError):
        if offset := _OFFSET.search(text):
            return zone_name(f"UTC{'+' if offset[1].lower() in ('+', 'plus') else '-'}{offset[2]}")
        if named := _NAMED_ZONE.search(text):
            return zone_name(named[0])
    words = columns.words(text)
    if any(map(_SUMMER_TIME.fullmatch, words)):
        return LOCAL
    for hours in (_HOURS_AHEAD[word] for word in words if word in _HOURS_AHEAD):
        return zone_name(f"UTC+{hours}") if hours else UTC
    return STANDARD if any(map(_STANDARD_TIME.fullmatch, words)) else None


def zones_of_rows(table: Table, register: ReadingLog) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of each row's zone as the table gives it, or 0; and its cell's offset.

    A cell outranks a heading. A time with an offset has been moved to UTC already.
    """

    def after_clock(text: str) -> int:
        if spelling.offset(text) is not None:
            return register.zones(UTC)
        found = _AFTER_CLOCK.search(text)
        return register.zones(zone_in(found[1]) if found else None)

    headings = " ".join(table.layout.heading(role) for role in ("date", "time"))
    zones = np.full(table.lines.size, register.zones(zone_in(headings)), np.int16)
    offsets = np.zeros(table.lines.size, np.int16)
    if column := table.columns.get("zone"):
        own = column.parsed(lambda text: register.zones(_zone_of_cell(text)), 0)[0]
        zones = np.where(own > 0, own, zones)
    for column in filter(None, map(table.columns.get, ("date", "time"))):
        if any(map(after_clock, column.texts)):
            own = column.parsed(after_clock, 0)[0]
            zones = np.where(own > 0, own, zones)
            offsets = column.parsed(lambda text: spelling.offset(text) or 0, 0)[0]
    return zones, offsets


def _zone_of_cell(text: str) -> str | None:
    with suppress(ValueError):
        return zone_name(text)
    return zone_in(text)


def settle_zones(
    rows: GaugeRows, timed: np.ndarray, asked: str | None, register: ReadingLog
) -> None:
    """Give every row that is ``timed`` a zone: the table's, the user's, its network's, or UTC.

    The user's zone also says which one the table's "local" stands for.
    """
    pairs, which = _distinct(rows.file[timed], rows.zone[timed])
    settled, unused, assumed = [], [], []
    for file, number in pairs:
        origin = register.files[file]
        stated = register.zones[number] if number else None
        if stated in (LOCAL, STANDARD) and asked and asked != LOCAL:
            zone = at_place(stated, asked) if asked != STANDARD else STANDARD
        else:
            zone = stated or asked or origin.zone or UTC
            if asked and zone != asked:
                unused.append(origin.name)
        if not (stated or asked or origin.zone):
            assumed.append(origin.name)
        told = {LOCAL: "local time", STANDARD: "local standard time"}.get(zone, zone)
        register.note(f"times in {told}", assumed=not (stated or asked or origin.zone))
        settled.append(register.zones(zone))
    rows.zone[timed] = np.array(settled)[which]
    if assumed:
        log.warning(
            "%s: taking its times to be UTC. Set --obs-timezone to UTC if they are, or else to "
            "their zone, like Asia/Seoul.",
            assumed[0],
        )
    if unused:
        log.warning("--obs-timezone is not used for %s, which gives its own zone.", unused[0])


def _distinct(one: np.ndarray, other: np.ndarray) -> tuple[list[list[int]], np.ndarray]:
    """Return the distinct pairs of numbers, and which each row has.

    It is quick because neighbouring rows are mostly alike.
    """
    firsts = np.flatnonzero((np.diff(one, prepend=-1) != 0) | (np.diff(other, prepend=-1) != 0))
    keys, which = np.unique(one[firsts] * np.int64(SPAN) + other[firsts], return_inverse=True)
    pairs = np.transpose(np.divmod(keys, SPAN)).tolist()
    return pairs, np.repeat(which, np.diff(firsts, append=one.size))


def to_utc(rows: GaugeRows, places: Points, register: ReadingLog) -> None:
    """Move the stamps of rows that have a zone to UTC. The rows are in the order of their files."""
    moved = np.flatnonzero((rows.zone > 0) & (rows.zone != register.zones(UTC)))
    if not moved.size:
        return
    pairs, which = _distinct(rows.site[moved], rows.zone[moved])
    names = []
    for site, number in pairs:
        zone = register.zones[number]
        names.append(at_place(zone, zone_at(places, site)) if zone in (LOCAL, STANDARD) else zone)
    times = rows.instants
    for zone in dict.fromkeys(names):
        mine = moved[np.array([name == zone for name in names])[which]]
        rows.offset[mine] = _offsets(rows, mine, times[mine], zone, register)
    rows.day[moved], rows.minute[moved] = np.divmod(times[moved] - rows.offset[moved], DAY)


def _offsets(
    rows: GaugeRows, mine: np.ndarray, times: np.ndarray, zone: str, register: ReadingLog
) -> np.ndarray:
    """Return the minutes by which the zone is ahead of UTC, for each of some rows.

    When the clocks go back, an hour comes twice. The order of the rows tells which is which.
    """
    hours, inverse = np.unique(times // HOUR, return_inverse=True)
    first, second = (
        np.array([utc_offset(zone, HOUR * hour, again) for hour in hours.tolist()])[inverse]
        for again in (False, True)
    )
    keys = rows.site[mine] * np.int64(SPAN) + times
    skipped = np.flatnonzero(first < second)
    if (clashes := skipped[np.isin(keys[skipped] + (second - first)[skipped], keys)]).size:
        log.warning(
            "%s has the time %s, which the clocks of %s skip. If its clock keeps no summer time, "
            "set --obs-timezone standard.",
            register.files[rows.file[mine[clashes[0]]]].name,
            minute_text(times[clashes[0]]),
            zone,
        )
    twice = np.flatnonzero(first > second)
    files = rows.file[mine]
    for file in np.unique(files[twice]).tolist():
        steps = np.diff(times[files == file])
        newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        own = twice[files[twice] == file][:: -1 if newest_first else 1]
        own = own[np.argsort(keys[own], kind="stable")]
        _, starts, counts = np.unique(keys[own], return_index=True, return_counts=True)
        later = own[
            2 * (np.arange(own.size) - np.repeat(starts, counts)) >= np.repeat(counts, counts)
        ]
        first[later] = second[later]
    return first
