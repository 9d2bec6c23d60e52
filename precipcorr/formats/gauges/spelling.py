"""Numbers, coordinates and dates as people type them and spreadsheets save them.

Each function raises ValueError, with the cause, for text that it cannot read.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from ...local_time import HOURS, LocalTime
from ...windows.calendar import day_of

_MISSING = re.compile(r"|n[/.]?a\.?|#n/a|nan|null|none|nd|m|missing|[-–—?.*]+", re.IGNORECASE)
# The numbers that mean "missing" in a table of no known network; chosen by judgement.
_MISSING_CODES = {999.0, 999.9, 999.99, 8888.0, 9999.0, 9999.9, 99999.0}
_TRACE = re.compile(r"nil|t|tr\.?|trace|<\s*(0[.,]\d+|1)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"[t\s,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?"
_CLOCK += r"\s*(z|utc|[a-z]{2,3}[tz]|[+-]\d\d(:?\d\d)?)?$"
_ZONED = re.compile(
    r"\d ?(z|utc|gmt)$|:\d\d([.,]\d+)? ?([ap]\.?m\.?)? ?(utc|gmt)?"
    r"(?P<sign>[+-])(?P<hours>\d\d)(:?(?P<minutes>\d\d))?$",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[\w.:/+-]+( [\w.:/+-]+)?", re.ASCII)
_ISO_DATE = re.compile(r"(18|19|20|21)\d\d-\d\d-\d\d", re.ASCII)
_EXCEL_EPOCH = date(1899, 12, 30)  # day 0 of a spreadsheet's dates


def plain(text: str) -> str:
    """Remove typographic variants, invisible characters and a spreadsheet's text marks."""
    if _PLAIN.fullmatch(text):
        return text
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = " ".join(re.sub("\x1b\\[[0-9;]*m|[\0\x1a\u200b\u200e\u200f\ufeff]", "", text).split())
    return re.sub(r'^="(.*)"$|^\'(.*?)\'?$', lambda found: found[1] or found[2] or "", text).strip()


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def is_code(text: str) -> bool:
    """Whether a text stands for a missing amount or for a trace."""
    return is_missing(text) or bool(_TRACE.fullmatch(text.lower()))


def number(text: str, points: bool = False) -> float:
    """Read a number. A comma is the decimal mark, unless there is a point after it.

    ``points`` says that the column has decimal points elsewhere, which makes 1,234 ambiguous.

    >>> number("12,5"), number("1,012.5"), number("1.012,5")
    (12.5, 1012.5, 1012.5)
    """
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", text.replace("–", "-"))
    if points and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError("may have a decimal comma or a thousands separator; write it without")
    if "," in text and "." in text:
        text = text.replace("," if text.rfind(",") < text.rfind(".") else ".", "")
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", text):
        raise ValueError("is not a number")
    return float(text.replace(",", "."))


def amount(text: str, points: bool = False) -> float:
    """Read an amount of rain. A trace is 0, and blanks and codes such as -999 are NaN.

    >>> amount("T"), amount("-99.9"), amount("3.5")
    (0.0, nan, 3.5)
    """
    if is_missing(text):
        return math.nan
    if _TRACE.fullmatch(text.lower()):
        return 0.0
    value = number(text, points)
    coded = (
        value in _MISSING_CODES
        or re.fullmatch(r"-9+(\.9+)?|-32768", f"{value:g}")
        or abs(value) > 1e14
    )
    return math.nan if coded else value + 0.0


def coded_amount(text: str, missing: tuple[float, ...], trace: float | None) -> float:
    """Read an amount with no numeric codes but its network's own, since 999 tenths are rain."""
    if is_code(text):
        return amount(text)
    value = number(text)
    if value in missing:
        return math.nan
    return 0.0 if value == trace else value + 0.0  # adding zero turns -0.0 into 0.0


def degrees(text: str, sides: str) -> float:
    """Read a latitude (sides "NS") or a longitude ("EW") as degrees north or east.

    >>> degrees("17,5", "NS"), degrees("78°30' W", "EW")
    (17.5, -78.5)
    """
    if len(cells := [cell for cell in text.split("\t") if cell]) > 1:  # from several columns
        side = cells.pop()[0] if cells[-1][0].upper() in sides else ""
        text = ":".join(cells) + side
    text = text.strip()
    letters = re.findall(f"^[{sides}]|[{sides}]$", text.upper())
    parts = re.split("[°o:'′’\"]+", text.strip(sides + sides.lower() + " ").rstrip("°o'′’\" "))
    size = sum(abs(number(part.strip())) / 60**place for place, part in enumerate(parts))
    if size > (90 if sides == "NS" else 360):
        raise ValueError(f"is not a {'latitude' if sides == 'NS' else 'longitude'}")
    return -size if text.startswith(("-", "–")) or letters == [sides[1]] else size


def end_of_day(text: str) -> LocalTime | None:
    """Read an end of day such as 3, -1, 03:00, 0300 or 09:00 Australia/Sydney; None if blank."""
    if is_missing(text):
        return None
    if re.fullmatch(r"[+-]?\d\d?([.,]0+)?", text) and (hour := int(number(text))) in HOURS:
        return LocalTime(60 * hour)
    if (time := LocalTime.parse(text)) is None:
        raise ValueError("is not a whole hour from -24 to 48, or a local time")
    return time


def minute(text: str, alone: bool = False) -> int | None:
    """Read the time of day after a date, or ``alone`` in a cell; return None if there is none.

    The result is in minutes, less the offset of its zone.

    >>> minute("2020-07-01T06:30+05:30"), minute("2020070106"), minute("0100 UTC", alone=True)
    (60, 360, 60)
    """
    text = re.sub(r"^(\d\d?)\t(\d\d?)$", lambda n: f"{n[1]}:{n[2]:0>2}", text.lower())  # 2 columns
    found = re.search(r"(?<![\d+-])(?P<h>\d{1,2}):(?P<m>\d\d)(:[\d.,]+)?\s*(?P<rest>.*)$", text)
    found = found or re.fullmatch(r"[12]\d{7}t?(?P<h>\d\d)(?P<m>\d\d)?(\d\d)?(?P<rest>z?)", text)
    if alone and not found:
        found = re.fullmatch(r"(?P<h>\d\d??)(?P<m>\d\d)?(\.0)? ?(?P<rest>utc|z|h|[ap]m)?", text)
    if not found:
        serial = re.fullmatch(r"[2-6]\d{4}[.,](\d+)", text)  # a spreadsheet's day number
        return round(float(f"0.{serial[1]}") * 1440) if serial else None
    hour = int(found["h"])
    rest = found["rest"] or ""
    if re.match(r"[ap](\.?m|\b)", rest):
        hour %= 12
        if rest.startswith("p"):
            hour += 12
    zone = re.search(r"([+-])(\d\d):?(\d\d)?$", rest)
    ahead = int(f"{zone[1]}1") * (60 * int(zone[2]) + int(zone[3] or 0)) if zone else 0
    return 60 * hour + int(found["m"] or 0) - ahead if hour <= 24 else None


def offset(text: str) -> int | None:
    """Return the minutes ahead of UTC that follow a time of day; 0 for UTC, or else None.

    >>> [offset(text) for text in ("06:30+05:30", "0100 UTC", "2020-07-01", "06:30")]
    [330, 0, None, None]
    """
    if not (found := _ZONED.search(text)):
        return None
    minutes = 60 * int(found["hours"] or 0) + int(found["minutes"] or 0)
    return -minutes if found["sign"] == "-" else minutes


def without_clock(text: str) -> str:
    return re.sub(_CLOCK, "", text.lower())


def is_date(text: str) -> bool:
    return bool(date_orders([text])[0][1])


def day(text: str, order: str) -> int:
    """Read a date as days since 1970.

    ``order`` (dmy, mdy or ymd) matters only where the spelling leaves it open.

    >>> day("1970-01-02 00:00", "dmy"), day("2 Jan 70", "mdy"), day("01/02/1970", "mdy")
    (1, 1, 1)
    """
    if _ISO_DATE.fullmatch(text):
        with suppress(ValueError):
            return day_of(date.fromisoformat(text))
    text = without_clock(text)
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's day number
        return day_of(_EXCEL_EPOCH + timedelta(days=int(text[:5])))
    compact = re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)(?:\.0+|t?\d{2,6}z?)?", text)
    parts = list(compact.groups()) if compact else re.findall(r"\d+", text)
    months = [n for n, name in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z]){name}", text)]
    if len(months) == 1 and len(parts) == 2:
        first_is_year = len(parts[0]) == 4 or (order == "ymd" and len(parts[1]) < 4)
        parts = [str(months[0]), *parts]
        order = "myd" if first_is_year else "mdy"
    elif len(parts) != 3:
        raise ValueError("is not a date")
    elif len(parts[0]) == 4:
        order = "ymd"
    named = dict(zip(order, parts, strict=True))
    year = int(named["y"])
    if len(named["y"]) == 2:
        year += 2000 if year < 50 else 1900
    if not 1800 <= year <= 2200:
        raise ValueError("is not a date")
    try:
        return day_of(date(year, int(named["m"]), int(named["d"])))
    except (ValueError, OverflowError):
        raise ValueError("is not a date") from None


def date_orders(texts: Iterable[str]) -> list[tuple[str, dict[str, int]]]:
    """Return the orders under which the most texts are dates, each with the days that it gives.

    Of orders that give the same days, only the first is returned.
    """
    readings: dict[str, dict[str, int]] = {"dmy": {}, "mdy": {}, "ymd": {}}
    for text in texts:
        for order, days in readings.items():
            with suppress(ValueError):
                days[text] = day(text, order)
    best = max(map(len, readings.values()))
    found: list[tuple[str, dict[str, int]]] = []
    for order, days in readings.items():
        if len(days) < best or any(days == other for _, other in found):
            continue
        # A two-digit year seldom comes first, so that reading counts only if it is more compact.
        if order != "ymd" or all(_extent(days) < _extent(other) for _, other in found):
            found.append((order, days))
    return found


def _extent(days: dict[str, int]) -> int:
    return max(days.values(), default=0) - min(days.values(), default=0)
