"""The query parameters of the OGC standards: datetime, coords and bbox."""

import math
import re
from datetime import UTC, datetime

import shapely

from precipcorr.extraction import shapes

from .problems import Problem, as_bad_request

# Both limits are chosen by judgement, to bound the work of one query.
MAX_POINTS = 50  # in a position query
MAX_VERTICES = 20_000  # in an area query
_NUMBER = r"[+-]?(?:\d{1,3}(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,2})?"
_POINT = rf"\s*\(?\s*({_NUMBER})\s+({_NUMBER})\s*\)?\s*"


def interval(text: str | None) -> tuple[float | None, float | None]:
    """Parse an instant or an interval into its start and end, in seconds since 1970.

    An open end is None. A bare date stands for its whole day.

    >>> interval("1970-01-01T01:00:00Z/.."), interval("1970-01-02")
    ((3600.0, None), (86400.0, 172799.0))
    """
    if text is None:
        return None, None
    first, slash, last = text.partition("/")
    start, end = _instant(first, 0), _instant(last if slash else first, 86399)
    if not slash and start is None:
        raise Problem(400, "datetime is empty. Give an instant, or an interval as START/END.")
    if start is not None and end is not None and end < start:
        raise Problem(400, "datetime ends before it starts.")
    return start, end


def hours(text: str | None) -> tuple[int | None, int | None]:
    """Parse ``datetime`` into the first and last hour since 1970, with None for an open end.

    An interval has the hours whose stamps (HH:30) lie in it. An instant has the hour that holds it.
    """
    start, end = interval(text)
    if start is not None and start == end:
        return int(start // 3600), int(start // 3600)
    return (
        None if start is None else math.ceil(start / 3600 - 0.5),
        None if end is None else math.floor(end / 3600 - 0.5),
    )


def _instant(text: str, into_day: int) -> float | None:
    """Parse one time into seconds since 1970. A bare date gets ``into_day`` seconds added."""
    if text in ("", ".."):
        return None
    try:
        # A + in a query string arrives as a space.
        when = datetime.fromisoformat(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text.upper()))
        if not 1800 <= when.year <= 2200:
            raise ValueError
    except ValueError:
        raise Problem(
            400, f"{text!r} is not a time like 2020-07-01T12:00:00Z, from 1800 to 2200."
        ) from None
    seconds = when.replace(tzinfo=when.tzinfo or UTC).timestamp()
    is_bare_date = len(text) <= len("2020-07-01")
    return seconds + into_day if is_bare_date else seconds


def points(text: str) -> list[tuple[float, float]]:
    """Parse a POINT or MULTIPOINT in well-known text into longitudes and latitudes.

    >>> points("MULTIPOINT((1 2), (3 4.5))")
    [(1.0, 2.0), (3.0, 4.5)]
    """
    shape = re.fullmatch(r"(MULTI)?POINT ?\((.*)\)", " ".join(text.upper().split()))
    found = [re.fullmatch(_POINT, part) for part in shape[2].split(",")] if shape else []
    places = [(float(each[1]), float(each[2])) for each in found if each]
    if not shape or len(places) < len(found) or (len(places) > 1 and not shape[1]):
        raise Problem(400, "coords must be POINT(lon lat), or MULTIPOINT((lon lat), ...).")
    if len(places) > MAX_POINTS:
        raise Problem(413, f"coords has more than the limit of {MAX_POINTS} points.")
    for place in places:
        _check_place(*place)
    return places


def area(text: str) -> shapes.Shape:
    """Parse a POLYGON or MULTIPOLYGON in well-known text into a valid shape."""
    if text.count(",") >= MAX_VERTICES:
        raise Problem(413, f"coords has more than the limit of {MAX_VERTICES:,} vertices.")
    shape = None
    if re.fullmatch(r"\s*(MULTI)?POLYGON ?Z?[-+\d\s.,()E]+", text, re.IGNORECASE | re.ASCII):
        shape = shapely.from_wkt(text, on_invalid="ignore")
    if shape is None:
        raise Problem(
            400, "coords must be POLYGON((lon lat, ...)) or MULTIPOLYGON, with closed rings."
        )
    with as_bad_request():
        return shapes.validated_shape(shapely.force_2d(shape), "coords")


def box(text: str) -> tuple[float, float, float, float]:
    """Parse ``bbox`` into west, south, east and north.

    A box whose west is past its east crosses the dateline.
    """
    parts = [part.strip() for part in text.split(",")]
    if len(parts) not in (4, 6) or not all(re.fullmatch(_NUMBER, part) for part in parts):
        raise Problem(400, "bbox must be four numbers: west,south,east,north.")
    middle = len(parts) // 2  # with six, each corner also has a height
    west, south, east, north = map(float, (*parts[:2], *parts[middle : middle + 2]))
    _check_place(west, south)
    _check_place(east, north)
    if north < south:
        raise Problem(400, "bbox has its south above its north.")
    return west, south, east, north


def _check_place(lon: float, lat: float) -> None:
    if not (-180 <= lon <= 360 and -90 <= lat <= 90):
        raise Problem(400, f"{lon:g} {lat:g} is no place: longitude comes first, then latitude.")
