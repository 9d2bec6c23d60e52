"""What a file's name says of its time and its version."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from ...windows.calendar import DAY, HOUR, day_of

_DATE = re.compile(r"(?<!\d)((?:18|19|20|21)\d\d)([-_.]?)([01]\d)\2([0-3]\d)(?!\d)")
_MOMENT = re.compile(
    r"(?<!\d)(?P<year>(18|19|20|21)\d\d)(?P<mark>[-_.]?)(?P<month>[01]\d)(?P=mark)(?P<day>[0-3]\d)"
    r"([-_.T]?S?(?P<hour>[01]\d|2[0-3])([:_]?(?P<minute>[0-5]\d)([:_]?\d\d)?)?(?![a-gi-y]))?(?!\d)"
)
_DAY_OF_YEAR = re.compile(r"((?:19|20)\d\d)([0-3]\d\d)(?:\.([0-2]\d))?\.")  # as MSWEP has it


def day_in_name(path: Path) -> int | None:
    """Return the first date in a file's name, in days since 1970; or None.

    >>> day_in_name(Path("gpcp_v01r03_daily_d19700102_c20170530.nc"))
    1
    """
    for year, _, month, day in _DATE.findall(path.name):
        try:
            return day_of(date(int(year), int(month), int(day)))
        except ValueError:
            continue
    return None


def minute_in_name(path: Path) -> int | None:
    """Return the first date in a file's name, with any time of day, in minutes since 1970.

    >>> names = "3B-HHR.19700101-S013000.HDF5", "AORC_1970010102.nc4", "1970002.03.nc"
    >>> [minute_in_name(Path(name)) for name in names]
    [90, 120, 1620]
    """
    for found in _MOMENT.finditer(path.name):
        with suppress(ValueError):
            day = day_of(date(int(found["year"]), int(found["month"]), int(found["day"])))
            return day * DAY + int(found["hour"] or 0) * HOUR + int(found["minute"] or 0)
    if found_day := _DAY_OF_YEAR.match(path.name):
        day = day_of(date(int(found_day[1]), 1, 1)) + int(found_day[2]) - 1
        return day * DAY + int(found_day[3] or 0) * HOUR
    return None


def without_times(name: str) -> str:
    """Take every date, with its time of day, out of a file's name.

    >>> without_times("radar2_202007010030.nc")
    'radar2_.nc'
    """
    rest = _DAY_OF_YEAR.sub("", _MOMENT.sub("", name))
    return re.sub(r"-E\d{6}\.\d{4}", "", rest)  # IMERG gives the end and the minute of the day too


def rank_in_name(name: str) -> tuple[int, ...]:
    """Rank a file by its name: a final analysis above a real-time one, then the later version."""
    final = not re.search(r"\dRT|\.RT|_rt_|3B-(DAY|HHR)-[EL]|prelim", name)
    version = re.search(r"[._]v(\d+)(?:[.r](\d{1,2})(?!\d))?", name, re.IGNORECASE)
    major, minor = (int(part or 0) for part in (version.groups() if version else (0, 0)))
    made = re.search(r"_c(\d{8})", name)
    if major > 9700:  # CMAP's versions are YYMM, and the first was in 1998
        major -= 10_000
    return final, major, minor, int(made[1]) if made else 0
