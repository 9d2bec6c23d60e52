"""OGC API - EDR: a series at a position, and a cube."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from precipcorr.core.calendar import day_text, stretches

from .. import encodings, parsing
from ..context import NETCDF, Member, Service, ServiceOf
from ..extraction import Selection, cube_on, select, series_at, window
from ..problems import Problem, documented

router = APIRouter(tags=["Data"])
MEDIA_TYPES = {"CoverageJSON": "application/prs.coverage+json", "CSV": "text/csv", "NetCDF": NETCDF}
FORMATS = {"position": ["CoverageJSON", "CSV"], "cube": ["CoverageJSON", "NetCDF"]}
_ALIASES = {"json": "coveragejson", "covjson": "coveragejson", "nc": "netcdf", "netcdf4": "netcdf"}
_TEXT_COST = 20  # a value as text counts as this many against the limit on an answer
_AT_WORK, _IN_LINE = threading.Semaphore(3), threading.Semaphore(24)

When = Annotated[
    str | None,
    Query(
        description="An instant, a date, or an interval with `..` for an open end. Default: all.",
        examples=["2020-07-01/2020-07-03"],
    ),
]
Names = Annotated[
    list[str] | None,
    Query(
        alias="parameter-name",
        description="Fields, with commas. Default: all.",
        examples=[["PRECTOT"]],
    ),
]
OwslibNames = Annotated[str | None, Query(alias="parameter_names", include_in_schema=False)]
Crs = Annotated[str | None, Query(description="Only CRS84.")]
Height = Annotated[str | None, Query(description="Ignored: there is only the surface.")]


def _answers(kind: str) -> dict[int | str, dict[str, Any]]:
    content: dict[str, Any] = {MEDIA_TYPES[name]: {} for name in FORMATS[kind]}
    empty = {"description": "No stored day or cell matches."}
    return {200: {"content": content}, 204: empty, **documented(404, 409, 413, 429)}


@router.get(
    "/collections/{product}/position",
    summary="Hourly series at a point",
    response_class=Response,
    responses=_answers("position"),
)
def position(
    request: Request,
    service: ServiceOf,
    product: str,
    coords: Annotated[
        str, Query(description="POINT(lon lat), or MULTIPOINT.", examples=["POINT(-37.5 35)"])
    ],
    datetime: When = None,
    names: Names = None,
    owslib_names: OwslibNames = None,
    f: Annotated[str | None, Query(description="CoverageJSON or CSV.")] = None,
    crs: Crs = None,
    z: Height = None,
    member: Member = None,
) -> Response:
    """The cell that holds the point. Hours of absent days are null."""
    places, form = parsing.points(coords), _format(request, f, "position")
    with _turn():
        wanted = [*(names or ()), owslib_names or ""]
        selection = _select(service, product, member, datetime, wanted, crs)
        if selection is None:
            return Response(status_code=204)
        _check_size(service, selection, len(places) * _TEXT_COST)
        if not (series := series_at(selection, places)):
            return Response(status_code=204)
        if form == "CSV":
            return _answer(
                encodings.series_csv(selection, series), form, selection, f"{product}.csv"
            )
        return _answer(
            encodings.series_json(selection, series, "MULTI" in coords.upper()), form, selection
        )


@router.get(
    "/collections/{product}/cube",
    summary="Hourly fields in a box",
    response_class=Response,
    responses=_answers("cube"),
)
def cube(
    request: Request,
    service: ServiceOf,
    product: str,
    bbox: Annotated[str, Query(description="west,south,east,north", examples=["-40,34,-38,36"])],
    datetime: When = None,
    names: Names = None,
    owslib_names: OwslibNames = None,
    f: Annotated[str | None, Query(description="CoverageJSON or NetCDF.")] = None,
    crs: Crs = None,
    z: Height = None,
    member: Member = None,
) -> Response:
    """The cells with their centres in the box. A west beyond the east crosses the dateline."""
    box, form = parsing.box(bbox), _format(request, f, "cube")
    with _turn():
        wanted = [*(names or ()), owslib_names or ""]
        selection = _select(service, product, member, datetime, wanted, crs)
        if selection is None or (grid := window(selection.grid, box)) is None:
            return Response(status_code=204)
        _check_size(
            service, selection, math.prod(grid.shape) * (1 if form == "NetCDF" else _TEXT_COST)
        )
        fields = cube_on(selection, grid)
        if form == "CoverageJSON":
            return _answer(encodings.cube_json(selection, grid, fields), form, selection)
        content = encodings.cube_netcdf(selection, grid, fields)
        return _answer(content, form, selection, f"{product}.nc")


@contextmanager
def _turn() -> Iterator[None]:
    """Few queries work at once, to bound memory; few wait, to leave threads for other routes."""
    if not _IN_LINE.acquire(blocking=False):
        raise Problem(429, "Too many data queries are waiting.", headers={"Retry-After": "5"})
    try:
        with _AT_WORK:
            yield
    finally:
        _IN_LINE.release()


def _select(
    service: Service,
    product: str,
    member: int | None,
    when: str | None,
    names: list[str],
    crs: str | None,
) -> Selection | None:
    store = service.product(product, "collection").store_of(member)
    if crs and not crs.upper().endswith("CRS84"):
        raise Problem(400, f"crs must be {encodings.CRS84}.")
    wanted = [name.strip() for text in names for name in text.split(",") if name.strip()]
    return select(store, parsing.hours(when), wanted, service.config.service.max_days)


def _format(request: Request, asked: str | None, kind: str) -> str:
    if asked is None:
        accepted = request.headers.get("accept", "")
        return next(
            (name for name in FORMATS[kind] if MEDIA_TYPES[name] in accepted), "CoverageJSON"
        )
    for name in FORMATS[kind]:
        if _ALIASES.get(asked.lower(), asked.lower()) in (name.lower(), MEDIA_TYPES[name]):
            return name
    raise Problem(400, f"f must be {' or '.join(FORMATS[kind])}.")


def _check_size(service: Service, selection: Selection, cost: int) -> None:
    most = service.config.service.max_values
    if len(selection.hours) * len(selection.names) * cost > most:
        raise Problem(
            413,
            f"The answer would be over the limit of {most:,} values ({most // _TEXT_COST:,} as "
            "JSON or CSV). Ask for fewer hours, cells or parameters, or download whole days.",
        )


def _answer(
    content: bytes | str, form: str, selection: Selection, name: str | None = None
) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'} if name else {}
    for status in ("provisional", "absent"):
        if runs := stretches(selection.days(status)):
            ranges = (f"{day_text(run[0])}/{day_text(run[-1])}" for run in runs)
            headers[f"Precipcorr-{status.capitalize()}-Days"] = ", ".join(ranges)
    return Response(content, media_type=MEDIA_TYPES[form], headers=headers)
