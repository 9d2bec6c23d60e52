"""Decoding the times that a file states, into minutes since 1970 in UTC."""

import re
from datetime import UTC, datetime
from pathlib import Path

import cftime
import numpy as np

from ....errors import InputError
from ....windows.calendar import DAY, HOUR
from ...containers.base import Container, Variable
from ...containers.names import minute_in_name

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_ZONE = re.compile(
    r"(?P<rest>.* since +\d+-\d+-\d+([ T]+\d+(:\d+(:[\d.]+)?)?)?) *(?P<name>[A-Za-z]{1,5})? *"
    r"((?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_LEAD_UNITS = {"s": 1 / 60, "m": 1, "h": HOUR, "d": DAY}  # by first letter
_COVERAGE = (
    (("time_coverage_start",), ("time_coverage_end",)),
    (("begindate", "begintime"), ("enddate", "endtime")),
    (("rangebeginningdate", "rangebeginningtime"), ("rangeendingdate", "rangeendingtime")),
    (("startgranuledatetime",), ("stopgranuledatetime",)),
)


def read_times(container: Container, time: Variable) -> np.ndarray:
    """Read a time coordinate, of numbers or of text, as minutes since 1970."""
    values = container.read(time.name)
    if values.dtype.kind in "SUO":
        rows = values.reshape(time.shape[0] if time.shape else 1, -1).astype(str)
        found = [parse_time("".join(row)) for row in rows]
        if None in found:
            raise InputError(
                "its times are text that cannot be read; write them as 2020-07-01T12:00"
            )
        return np.array(found)
    return decode(values.astype(float).ravel(), time.text("units"), time.text("calendar"))


def read_leads(container: Container, lead: Variable) -> np.ndarray:
    """Read the lead times of a forecast, in minutes."""
    unit = _LEAD_UNITS.get(lead.text("units").lower()[:1])
    if unit is None:
        raise InputError(f"{lead.name} has no units; give it some, such as hours")
    return np.round(container.read(lead.name).astype(float).ravel() * unit).astype(int)


def decode(values: np.ndarray, units: str, calendar: str = "") -> np.ndarray:
    """Convert numbers in CF's units of time to whole minutes since 1970.

    >>> decode(np.array([0, 1.5]), "hours since 1970-01-01 00:00 -6:00").tolist()
    [360, 450]
    """
    calendar = calendar.lower() or "standard"
    if not np.all(np.abs(values) < 1e19):
        raise InputError("some of its time stamps are missing; write the file again")
    try:
        if units.startswith(("months since", "month as %Y%m")):
            return _months(values, units)
        if calendar not in _REAL_CALENDARS:
            raise InputError(
                f"its calendar is {calendar}, but observations need the real one; convert it, as "
                "with xarray's convert_calendar"
            )
        minutes = _minutes(values, units, calendar)
    except InputError:
        raise
    except (ValueError, OverflowError, TypeError, AttributeError) as error:
        raise InputError(
            f"its times in {units!r} cannot be read ({error}); use units like "
            "'hours since 2020-01-01'"
        ) from None
    if not np.all(np.abs(minutes) < 2e9):
        raise InputError("some of its time stamps are missing; write the file again")
    last_second = np.abs(minutes % DAY - (DAY - 0.5 / 60)) < 0.51 / 60
    # 23:59:59 closes a day, and must not be rounded into the next.
    closing = last_second.all() and np.all(minutes % DAY < DAY - 1e-5)
    return (np.floor(minutes) if closing else np.round(minutes)).astype(int)


def zone_of(units: str) -> int | None:
    """Return the minutes east of UTC in CF's units of time; None for a zone that is only named.

    >>> [zone_of(f"days since 2020-01-01 00:00{end}") for end in ("", " UTC", "+05:30", " IST")]
    [0, 0, 330, None]
    """
    found = _ZONE.fullmatch(units)
    if not found:
        return 0
    if not found["sign"]:
        return 0 if (found["name"] or "Z").upper() in ("Z", "UT", "UTC", "GMT") else None
    size = int(found["hours"]) * HOUR + int(found["minutes"] or 0)
    return -size if found["sign"] == "-" else size


def _minutes(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if units.startswith("day as %Y%m%d"):  # CDO's absolute time axis
        days = [datetime.strptime(str(int(value)), "%Y%m%d") for value in values]
        return np.array(days, "datetime64[m]").astype(float) + DAY * (values % 1)
    local = found["rest"] if (found := _ZONE.fullmatch(units)) else units
    local = re.sub(r"(-\d+[ T]+\d+)$", r"\1:00", local)  # cftime passes over a bare hour
    if local.startswith("nanoseconds"):
        local = local.replace("nano", "micro")
        values = values / 1000
    anchor = np.floor(values.flat[0])
    first, second = cftime.num2date([anchor, anchor + 1], local, calendar)
    origin = np.datetime64(first.isoformat(), "us").astype(float) / 6e7 - (zone_of(units) or 0)
    return origin + (values - anchor) * (second - first).total_seconds() / 60


def _months(values: np.ndarray, units: str) -> np.ndarray:
    """Convert counts of months to minutes since 1970, whatever calendar the file names."""
    if units.startswith("month as"):
        whole = (values // 100 - 1970) * 12 + values // 1 % 100 - 1
    else:
        year, month = map(int, re.findall(r"\d+", units)[:2])
        whole = (year - 1970) * 12 + month - 1 + values // 1
    return whole.astype(int).astype("datetime64[M]").astype("datetime64[m]").astype(int)


def parse_time(text: str) -> int | None:
    """Read an ISO date or time as the nearest minute since 1970; return None if it is none."""
    try:
        when = datetime.fromisoformat(text.strip().replace("_", "T").removesuffix(" UTC"))
    except ValueError:
        return None
    return round(when.replace(tzinfo=when.tzinfo or UTC).timestamp() / 60)


def stated_coverage(container: Container) -> tuple[int, int] | None:
    """Return the start and end that the global attributes give; the same twice for a mere date."""
    attrs = {key.lower(): str(value) for key, value in container.attrs.items()}
    headers = ";".join(value for key, value in attrs.items() if key.endswith("fileheader"))
    attrs |= {key.lower(): value for key, value in re.findall(r"(\w+)=([^;\s]+)", headers)}
    for sides in (*_COVERAGE, (("date",), ())):
        texts = ["T".join(attrs[key] for key in keys if key in attrs) for keys in sides]
        start, end = map(parse_time, texts)
        if start is not None:
            timed = end is not None and (":" in texts[1] or end - start >= 27 * DAY)
            return start, end if end is not None and timed and end > start else start
    return None


def named_span(container: Container) -> tuple[int, int] | None:
    """Return the start and end in a file's name; the same twice unless it names a longer window.

    CHIRPS numbers its pentads and dekads alike, so only a word in the path tells them apart.
    """
    name, path = container.file_name.lower(), container.name.lower()
    if (minute := minute_in_name(Path(container.file_name))) is not None:
        return minute, minute
    found = re.search(
        r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])(?:\.([1-6]))?(?![-_.]?\d)", name
    )
    if not found:
        return None
    month = np.datetime64(f"{found[1]}-{found[2]}")
    start, end = (int(each.astype("datetime64[m]").astype(int)) for each in (month, month + 1))
    if not found[3]:
        return (start, end) if re.search("chirps|mon", path) else None
    words = re.findall("pentad|dekad", path)
    days = {"pentad": 5, "dekad": 10}.get("".join(words[-1:]), 0)
    number = int(found[3])
    if not 0 < number * days <= 30:
        return None
    last = number * days == 30
    return start + (number - 1) * days * DAY, end if last else start + number * days * DAY
