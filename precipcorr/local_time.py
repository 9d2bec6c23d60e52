"""A time on the clock of some place, such as that at which a gauge is read."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

UTC = "UTC"
LOCAL = "local"  # stands for the zone that a gauge lies in
STANDARD = "standard"  # the same without summer time; after a zone's name, that zone without it
HOURS = range(-24, 49)  # the hours at which a day may end, counted from 00 UTC of its date
_SPELLING = re.compile(
    r"(?P<hour>\d{1,2})(:?(?P<minute>[0-5]\d))?(:00)? *(?P<half>[ap]\.?m\.?)?"
    r"( +(?P<zone>[a-z+-][\w/:+-]*)| *(?P<utc>z|h|utc))?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d{1,2}):?(\d\d)?", re.IGNORECASE)


class LocalTime(NamedTuple):
    """A time on the clock of a zone, as minutes after the midnight that opens a date."""

    minutes: int
    zone: str = UTC

    @classmethod
    def parse(cls, text: str, zone: str = UTC) -> "LocalTime | None":
        """Read a time of day; return None if the text is none. ``zone`` serves if it names no zone.

        >>> LocalTime.parse("9 am australia/sydney"), LocalTime.parse("0300"), LocalTime.parse("x")
        (LocalTime(minutes=540, zone='Australia/Sydney'), LocalTime(minutes=180, zone='UTC'), None)
        """
        found = _SPELLING.fullmatch(text.strip())
        if not found or int(found["hour"]) > (12 if found["half"] else HOURS[-1]):
            return None
        hour = int(found["hour"])
        if found["half"]:
            hour %= 12
            if found["half"][0].lower() == "p":
                hour += 12
        if found["utc"]:
            zone = UTC
        elif found["zone"]:
            zone = zone_name(found["zone"])
        return cls(60 * hour + int(found["minute"] or 0), zone)

    @staticmethod
    def lacks_zone(text: str) -> bool:
        """Whether a text is a time on a clock, like 08:30 or 9 am, that names no zone."""
        found = _SPELLING.fullmatch(text.strip())
        return bool(found and not (found["zone"] or found["utc"] or text.strip().isdigit()))

    def hour(self, day: int) -> int:
        """Return this time on a day since 1970, as the nearest whole hour after its 00 UTC.

        >>> [LocalTime(540, "Australia/Sydney").hour(day) for day in (18262, 18444)]
        [-2, -1]
        """
        return (self.minutes - utc_offset(self.zone, 1440 * day + self.minutes) + 30) // 60

    def __str__(self) -> str:
        return f"{self.minutes // 60:02d}:{self.minutes % 60:02d} {self.zone}"


def utc_offset(zone: str, minute: int, again: bool = False) -> int:
    """Return the minutes by which a zone is ahead of UTC, when its clocks show ``minute``.

    ``minute`` counts from 1970.

    ``again`` means the second time that they show it, after they have gone back in autumn.
    """
    name = zone.removesuffix(f" {STANDARD}")
    when = datetime(1970, 1, 1) + timedelta(minutes=minute)
    when = when.replace(tzinfo=_zone(name), fold=again)
    offset = when.utcoffset() or timedelta()
    if name != zone:
        offset -= when.dst() or timedelta()
    return offset // timedelta(minutes=1)


def at_place(zone: str, own: str) -> str:
    """Return the zone that "local" or "standard" stands for at a place with its ``own`` zone.

    >>> at_place("local", "Europe/Rome"), at_place("standard", "Europe/Rome")
    ('Europe/Rome', 'Europe/Rome standard')
    """
    return own if zone == LOCAL else f"{own} {STANDARD}"


@cache
def _zone(name: str) -> tzinfo:
    if found := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-size if found[1] == "-" else size)
    return ZoneInfo(name)


@cache
def zone_name(text: str) -> str:
    """Return the standard spelling of a time zone. Raise ValueError if there is no such zone."""
    if text.lower() in ("utc", "gmt", "z", "h", LOCAL, STANDARD):
        return text.lower() if text.lower() in (LOCAL, STANDARD) else UTC
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) < 15:
        return f"UTC{found[1]}{int(found[2]):02d}:{found[3] or '00'}"
    names = {name.lower(): name for name in available_timezones() if "/" in name}
    if text.lower() not in names:
        cities = [name for key, name in names.items() if key.endswith(text.lower().split("/")[-1])]
        example = min(cities, default="Australia/Sydney")
        raise ValueError(f"there is no time zone {text}; name one like {example} or UTC+10")
    return names[text.lower()]
