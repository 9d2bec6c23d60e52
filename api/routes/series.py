"""OGC API - EDR: series at positions, and of the mean over an area."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from precipcorr.extraction import companions
from precipcorr.extraction.places import Places
from precipcorr.extraction.selection import Selection
from precipcorr.extraction.series import Companion, Extraction
from precipcorr.extraction.steps import DayEnd, Steps
from precipcorr.grids.base import Points

from .. import parsing, querying
from ..context import ServiceOf
from ..problems import Problem, as_bad_request
from ..products import Served
from ..querying import TEXT_COST, DataQuery, answers
from ..series_answers import SeriesAnswer

router = APIRouter(tags=["Data"])
_COMPANION_KINDS = ("background", "observations", "gauges", "members")
_AREA = "POLYGON or MULTIPOLYGON, in longitude and latitude."
_SQUARE = "POLYGON((-40 34, -38 34, -38 36, -40 36, -40 34))"


class SeriesOptions:
    """The query parameters of a series: its step, units, end of day, companions and format."""

    def __init__(
        self,
        step: Annotated[
            Literal["hour", "day", "month", "total"] | None,
            Query(description="What the hours are added up to. Default: hour."),
        ] = None,
        units: Annotated[
            Literal["mm", "flux"] | None,
            Query(
                description="mm a step, or its mean in kg m-2 s-1; named in a CSV's headings. "
                "Default: flux for hours, else mm."
            ),
        ] = None,
        eod: Annotated[
            str | None,
            Query(
                description="When the days of datetime end: an hour after 00 UTC, or a time like "
                "`09:00 Australia/Sydney`."
            ),
        ] = None,
        companions: Annotated[
            str | None,
            Query(
                alias="beside",
                description=f"Further series, with commas: {', '.join(_COMPANION_KINDS)}.",
            ),
        ] = None,
        name: Annotated[
            str | None, Query(max_length=200, description="For a CSV's first column.")
        ] = None,
        f: Annotated[str | None, Query(description="CoverageJSON or CSV.")] = None,
    ) -> None:
        # Without any of these, the answer has the form of release 1.0.
        self.plain = all(each is None for each in (step, units, companions, name))
        self.step = step or "hour"
        self.name = name
        self.f = f
        self.units = units or ("flux" if self.step == "hour" else "mm")
        self.companions = [
            each.strip().lower() for each in (companions or "").split(",") if each.strip()
        ]
        if set(self.companions) - set(_COMPANION_KINDS):
            raise Problem(400, f"beside takes {', '.join(_COMPANION_KINDS)}.")
        with as_bad_request():
            self.end = DayEnd.parse(eod)


# The body of an area query by POST. A docstring would become a part of the OpenAPI definition.
class AreaBody(BaseModel):
    model_config = ConfigDict(extra="forbid")
    coords: str = Field(description=_AREA, examples=[_SQUARE])


DataQueryOf = Annotated[DataQuery, Depends()]
SeriesOptionsOf = Annotated[SeriesOptions, Depends()]


@router.get(
    "/collections/{product}/position", summary="Hourly series at a point", **answers("position")
)
def position(
    request: Request,
    service: ServiceOf,
    coords: Annotated[
        str, Query(description="POINT(lon lat), or MULTIPOINT.", examples=["POINT(-37.5 35)"])
    ],
    query: DataQueryOf,
    options: SeriesOptionsOf,
) -> Response:
    """The cell that holds the point. A step with an hour of an absent day is null."""
    lon, lat = np.array(parsing.points(coords)).T
    places = Places.at(Points(lat, lon))
    return _series(request, service, query, options, places, "MULTI" in coords.upper())


@router.get("/collections/{product}/area", summary="Series of an area's mean", **answers("area"))
def area(
    request: Request,
    service: ServiceOf,
    coords: Annotated[str, Query(description=_AREA, examples=[_SQUARE])],
    query: DataQueryOf,
    options: SeriesOptionsOf,
) -> Response:
    """Cells count by their exact area inside; `data_share` is the part of it that had data."""
    return _series(
        request, service, query, options, Places(["area"], [parsing.area(coords)]), False
    )


@router.post(
    "/collections/{product}/area", summary="The same, for a long outline", **answers("area")
)
def long_area(
    request: Request,
    service: ServiceOf,
    body: AreaBody,
    query: DataQueryOf,
    options: SeriesOptionsOf,
) -> Response:
    """For outlines that do not fit into an address."""
    return area(request, service, body.coords, query, options)


def _series(
    request: Request,
    service: ServiceOf,
    query: DataQuery,
    options: SeriesOptions,
    places: Places,
    several: bool,
) -> Response:
    """Answer a position or area query. ``several`` asks for a collection of coverages."""
    form = querying.format_of(request, options.f, "position")
    with (
        querying.query_slot(),
        ThreadPoolExecutor(2) as threads,
    ):  # one inflates while the other waits
        selection = query.select(service, service.config.service.series_days, options.end)
        grids = {record.grid for record in selection.records.values()} if selection else ()
        if not (selection and any(places.on(grid).cells.size for grid in grids)):
            return Response(status_code=204)
        steps = Steps.of(options.step, selection.hours, options.end)
        others = _companion_readers(
            service.product(query.product, "collection"), selection, options.companions
        )
        count = len(selection.names) + len(others)
        querying.check_size(service, len(steps) * count * len(places.names) * TEXT_COST)
        cells = count * max(places.on(grid).cells.size for grid in grids)
        if {"BACKGROUND", "OBSERVED"} & others.keys():  # these count as the whole grid
            cells += math.prod(selection.grid.shape)
        querying.check_reading(service, selection, cells)
        extraction = Extraction(
            selection.store, places, steps, selection.names, others, selection.statuses
        )
        block = extraction.whole(threads.map)
        answer = SeriesAnswer(selection, extraction, block, options.units, options.plain)
        if form == "CSV":
            return querying.answer(
                answer.csv(options.name), form, selection, f"{query.product}.csv"
            )
        return querying.answer(answer.json(several), form, selection)


def _companion_readers(
    product: Served, selection: Selection, wanted: list[str]
) -> dict[str, Companion]:
    """Return the readers of the series that are to accompany the product's own, by name."""
    found: dict[str, Companion] = {}
    if wanted and selection.names != ["PRECTOT"]:
        raise Problem(400, "beside needs parameter-name=PRECTOT.")
    if {"background", "observations", "gauges"}.intersection(wanted):
        sources = product.sources_of(selection, "background" in wanted)
        if "background" in wanted:
            found["BACKGROUND"] = sources.background
        if "observations" in wanted:
            found["OBSERVED"] = sources.observations
        if "gauges" in wanted:
            found["GAUGES"] = sources.hourly_gauges
    members = product.entry.product.members if "members" in wanted else []
    series = companions.members([each.store for each in members])
    return found | {str(number): each for number, each in enumerate(series)}
