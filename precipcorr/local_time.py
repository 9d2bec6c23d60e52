"""A time on the clock of some place, such as that at which a gauge is read."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

UTC, LOCAL = "UTC", "local"  # the second stands for the zone that a gauge lies in
HOURS = range(-24, 49)  # at which a day may end, counted from 00 UTC of its date
_SPELLING = re.compile(
    r"(?P<hour>\d{1,2})(:?(?P<minute>[0-5]\d))?(:00)? *(?P<half>[ap]\.?m\.?)?"
    r"( +(?P<zone>[a-z+-][\w/:+-]*)| *(?P<utc>z|h|utc))?",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d{1,2}):?(\d\d)?", re.IGNORECASE)


class LocalTime(NamedTuple):
    """Minutes after the midnight that opens a date, in a zone."""

    minutes: int
    zone: str = UTC

    @classmethod
    def parse(cls, text: str, zone: str = UTC) -> "LocalTime | None":
        """None if the text is no time at all. ``zone`` serves if it names none.

        >>> LocalTime.parse("9 am australia/sydney"), LocalTime.parse("0300"), LocalTime.parse("x")
        (LocalTime(minutes=540, zone='Australia/Sydney'), LocalTime(minutes=180, zone='UTC'), None)
        """
        found = _SPELLING.fullmatch(text.strip())
        if not found or int(found["hour"]) > (12 if found["half"] else HOURS[-1]):
            return None
        hour = int(found["hour"])
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"][0].lower() == "p")
        zone = UTC if found["utc"] else zone_name(found["zone"]) if found["zone"] else zone
        return cls(60 * hour + int(found["minute"] or 0), zone)

    def hour(self, day: int) -> int:
        """On a date (in days since 1970), the nearest whole hour after its 00 UTC.

        >>> [LocalTime(540, "Australia/Sydney").hour(day) for day in (18262, 18444)]
        [-2, -1]
        """
        return (self.minutes - utc_offset(self.zone, 1440 * day + self.minutes) + 30) // 60

    def __str__(self) -> str:
        return f"{self.minutes // 60:02d}:{self.minutes % 60:02d} {self.zone}"


def utc_offset(zone: str, minute: int, summer_time: bool = True) -> int:
    """The minutes by which a zone is ahead of UTC, when its clocks show a minute since 1970."""
    when = (datetime(1970, 1, 1) + timedelta(minutes=minute)).replace(tzinfo=_zone(zone))
    offset = when.utcoffset() or timedelta()
    return (offset if summer_time else offset - (when.dst() or timedelta())) // timedelta(minutes=1)


@cache
def _zone(name: str) -> tzinfo:
    if found := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-size if found[1] == "-" else size)
    return ZoneInfo(name)


@cache
def zone_name(text: str) -> str:
    if text.lower() in ("utc", "gmt", "z", "h", LOCAL):
        return LOCAL if text.lower() == LOCAL else UTC
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) < 15:
        return f"UTC{found[1]}{int(found[2]):02d}:{found[3] or '00'}"
    names = {name.lower(): name for name in available_timezones() if "/" in name}
    if text.lower() not in names:
        cities = [name for key, name in names.items() if key.endswith(text.lower().split("/")[-1])]
        example = min(cities, default="Australia/Sydney")
        raise ValueError(f"there is no time zone {text}; name one like {example} or UTC+10")
    return names[text.lower()]
