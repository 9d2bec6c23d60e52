"""What the data queries share: their parameters, their limits, and the form of their answers."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Query, Request, Response

from precipcorr.extraction.selection import Selection, offered_names
from precipcorr.extraction.steps import DayEnd
from precipcorr.settings import suggest
from precipcorr.windows.calendar import day_text, days_of, stretches

from . import parsing
from .context import NETCDF, Member, Service
from .encodings import CRS84
from .problems import Problem, documented

MEDIA_TYPES = {
    "CoverageJSON": "application/prs.coverage+json",
    "CSV": "text/csv",
    "NetCDF": NETCDF,
    "float32": "application/octet-stream",
}
FORMATS = {
    "position": ["CoverageJSON", "CSV"],
    "cube": ["CoverageJSON", "NetCDF"],
    "area": ["CoverageJSON", "CSV"],
}
NO_ANSWER: dict[int | str, dict[str, Any]] = {
    204: {"description": "No stored day or cell matches."},
    **documented(404, 409, 413, 429),
}
_ALIASES = {"json": "coveragejson", "covjson": "coveragejson", "nc": "netcdf", "netcdf4": "netcdf"}
# These limits are chosen by judgement, to bound memory and time. See docs/service.md.
TEXT_COST = 20  # a value as text counts as this many against the limit on an answer
_READ_FACTOR = 50  # times as many values may be read for an answer as it may have
_WORKING_QUERIES = threading.Semaphore(3)
_ADMITTED_QUERIES = threading.Semaphore(24)  # working or waiting

DatetimeParameter = Annotated[
    str | None,
    Query(
        description="An instant, a date, or an interval with `..` for an open end. Default: all.",
        examples=["2020-07-01/2020-07-03"],
    ),
]
FieldsParameter = Annotated[
    list[str] | None,
    Query(
        alias="parameter-name",
        description="Fields, with commas. Default: all.",
        examples=[["PRECTOT"]],
    ),
]
OwslibFieldsParameter = Annotated[
    str | None, Query(alias="parameter_names", include_in_schema=False)
]
CrsParameter = Annotated[str | None, Query(description="Only CRS84.")]
HeightParameter = Annotated[str | None, Query(description="Ignored: there is only the surface.")]
BboxParameter = Annotated[
    str, Query(description="west,south,east,north", examples=["-40,34,-38,36"])
]


@dataclass
class DataQuery:
    """The parameters that all data queries have."""

    product: str
    datetime: DatetimeParameter = None
    names: FieldsParameter = None
    owslib_names: OwslibFieldsParameter = None
    crs: CrsParameter = None
    z: HeightParameter = None
    member: Member = None

    def select(self, service: Service, most_days: int, end: DayEnd = DayEnd()) -> Selection | None:  # noqa: B008 - frozen
        """Return the stored days and fields that the query asks for, or None if there are none.

        An open end of the period is as far as the store goes. Raises a `Problem` for a wrong
        parameter, or for a period of over ``most_days``.
        """
        served = service.product(self.product, "collection")
        store = served.store_of(self.member)
        if self.crs and not self.crs.upper().endswith("CRS84"):
            raise Problem(400, f"crs must be {CRS84}.")
        first, last = parsing.hours(self.datetime)
        if end != DayEnd():
            first = None if first is None else end(first // 24 - 1)
            last = None if last is None else end(last // 24) - 1
        if first is None or last is None:
            if not (held := store.days()):
                return None
            first = 24 * held[0] if first is None else first
            last = 24 * held[-1] + 23 if last is None else last
        if not (hours := range(first, last + 1)):
            return None
        if len(days_of(hours)) > most_days:
            raise Problem(
                413, f"The period is over the limit of {most_days} days. Narrow datetime."
            )
        records = {day: record for day in days_of(hours) if (record := store.record(day))}
        served.check_members(records.values() if self.member else ())
        kinds = list(dict.fromkeys(record.fields for record in records.values()))
        return Selection(store, hours, self._names(kinds), records) if records else None

    def _names(self, stored: list[tuple[str, ...]]) -> list[str]:
        """Return the requested fields; by default, all that every stored day offers."""
        first, *others = map(offered_names, stored)
        offered = [name for name in first if all(name in each for each in others)]
        words = ",".join([*(self.names or ()), self.owslib_names or ""]).upper().split(",")
        wanted = list(dict.fromkeys(filter(None, map(str.strip, words)))) or offered
        for name in (each for each in wanted if each not in offered):
            raise Problem(400, f"There is no parameter {name!r}. {suggest(name, offered)}")
        return wanted


def answers(kind: str) -> dict[str, Any]:
    """Return the keywords for the route decorator of a kind of query in `FORMATS`."""
    return answers_in(*(MEDIA_TYPES[name] for name in FORMATS[kind]))


def answers_in(*media_types: str) -> dict[str, Any]:
    """Return the keywords for the decorator of a route that answers in these media types."""
    content: dict[str, Any] = {each: {} for each in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}, **NO_ANSWER}}


@contextmanager
def query_slot() -> Iterator[None]:
    """Wait until a query may work, or raise a 429 if too many are waiting.

    Few work at once, to bound memory. Few wait, to leave threads for other routes.
    """
    if not _ADMITTED_QUERIES.acquire(blocking=False):
        raise Problem(429, "Too many data queries are waiting.", headers={"Retry-After": "5"})
    try:
        with _WORKING_QUERIES:
            yield
    finally:
        _ADMITTED_QUERIES.release()


def format_of(request: Request, requested: str | None, kind: str) -> str:
    """Choose the answer's format: by the parameter ``f``, or else by the Accept header."""
    if requested is None:
        accepted = request.headers.get("accept", "")
        return next(
            (name for name in FORMATS[kind] if MEDIA_TYPES[name] in accepted), "CoverageJSON"
        )
    for name in FORMATS[kind]:
        if _ALIASES.get(requested.lower(), requested.lower()) in (name.lower(), MEDIA_TYPES[name]):
            return name
    raise Problem(400, f"f must be {' or '.join(FORMATS[kind])}.")


def check_size(service: Service, cost: int) -> None:
    """Raise a 413 if an answer's ``cost``, in values, is over the limit."""
    most = service.config.service.max_values
    if cost > most:
        raise Problem(
            413,
            f"The answer would be over the limit of {most:,} values ({most // TEXT_COST:,} as "
            "JSON or CSV). Ask for fewer hours, cells or parameters, or download whole days.",
        )


def check_reading(service: Service, selection: Selection, cells: int) -> None:
    """Raise a 413 if reading so many cells in every selected hour is over the limit."""
    if len(selection.hours) * cells > (most := _READ_FACTOR * service.config.service.max_values):
        raise Problem(
            413,
            f"That would read over the limit of {most:,} values. Ask for a smaller area or period.",
        )


def answer(
    content: bytes | str, form: str, selection: Selection, name: str | None = None
) -> Response:
    """Make the response, with headers that list the provisional and the absent days.

    With a ``name``, it is a download of that name.
    """
    headers = {"Content-Disposition": f'attachment; filename="{name}"'} if name else {}
    for status in ("provisional", "absent"):
        if periods := stretches(selection.days(status)):
            ranges = (f"{day_text(period[0])}/{day_text(period[-1])}" for period in periods)
            headers[f"Precipcorr-{status.capitalize()}-Days"] = ", ".join(ranges)
    return Response(content, media_type=MEDIA_TYPES[form], headers=headers)
