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
from ..querying import TEXT_COST, Asked, answers
from ..series_answers import SeriesAnswer

router = APIRouter(tags=["Data"])
_BESIDE = ("background", "observations", "members")
_AREA = "POLYGON or MULTIPOLYGON, in longitude and latitude."
_SQUARE = "POLYGON((-40 34, -38 34, -38 36, -40 36, -40 34))"


class Totals:
    """The parameters by which series differ from the stored hours."""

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
            str | None, Query(description=f"Further series, with commas: {', '.join(_BESIDE)}.")
        ] = None,
        name: Annotated[
            str | None, Query(max_length=200, description="For a CSV's first column.")
        ] = None,
        f: Annotated[str | None, Query(description="CoverageJSON or CSV.")] = None,
    ) -> None:
        self.plain = step is units is companions is name is None  # as release 1.0 answered
        self.step, self.name, self.f = step or "hour", name, f
        self.units = units or ("flux" if self.step == "hour" else "mm")
        self.beside = [
            each.strip().lower() for each in (companions or "").split(",") if each.strip()
        ]
        if set(self.beside) - set(_BESIDE):
            raise Problem(400, f"beside takes {', '.join(_BESIDE)}.")
        with as_bad_request():
            self.end = DayEnd.parse(eod)


class AreaBody(BaseModel):
    model_config = ConfigDict(extra="forbid")
    coords: str = Field(description=_AREA, examples=[_SQUARE])


AskedOf = Annotated[Asked, Depends()]
TotalsOf = Annotated[Totals, Depends()]


@router.get(
    "/collections/{product}/position", summary="Hourly series at a point", **answers("position")
)
def position(
    request: Request,
    service: ServiceOf,
    coords: Annotated[
        str, Query(description="POINT(lon lat), or MULTIPOINT.", examples=["POINT(-37.5 35)"])
    ],
    asked: AskedOf,
    totals: TotalsOf,
) -> Response:
    """The cell that holds the point. A step with an hour of an absent day is null."""
    lon, lat = np.array(parsing.points(coords)).T
    places = Places.at(Points(lat, lon))
    return _series(request, service, asked, totals, places, "MULTI" in coords.upper())


@router.get("/collections/{product}/area", summary="Series of an area's mean", **answers("area"))
def area(
    request: Request,
    service: ServiceOf,
    coords: Annotated[str, Query(description=_AREA, examples=[_SQUARE])],
    asked: AskedOf,
    totals: TotalsOf,
) -> Response:
    """Cells count by their exact area inside; `data_share` is the part of it that had data."""
    return _series(request, service, asked, totals, Places(["area"], [parsing.area(coords)]), False)


@router.post(
    "/collections/{product}/area", summary="The same, for a long outline", **answers("area")
)
def long_area(
    request: Request, service: ServiceOf, body: AreaBody, asked: AskedOf, totals: TotalsOf
) -> Response:
    """For outlines that do not fit into an address."""
    return area(request, service, body.coords, asked, totals)


def _series(
    request: Request,
    service: ServiceOf,
    asked: Asked,
    totals: Totals,
    places: Places,
    several: bool,
) -> Response:
    form = querying.format_of(request, totals.f, "position")
    with querying.turn(), ThreadPoolExecutor(2) as threads:  # one inflates while the other waits
        selection = asked.select(service, service.config.service.series_days, totals.end)
        grids = {record.grid for record in selection.records.values()} if selection else ()
        if not (selection and any(places.on(grid).cells.size for grid in grids)):
            return Response(status_code=204)
        steps = Steps.of(totals.step, selection.hours, totals.end)
        others = _beside(service.product(asked.product, "collection"), selection, totals.beside)
        count = len(selection.names) + len(others)
        querying.check_size(service, len(steps) * count * len(places.names) * TEXT_COST)
        cells = count * max(places.on(grid).cells.size for grid in grids)
        whole = {"BACKGROUND", "OBSERVED"} & others.keys()
        querying.check_reading(
            service, selection, cells + bool(whole) * math.prod(selection.grid.shape)
        )
        extraction = Extraction(
            selection.store, places, steps, selection.names, others, selection.statuses
        )
        block = extraction.whole(threads.map)
        answer = SeriesAnswer(selection, extraction, block, totals.units, totals.plain)
        if form == "CSV":
            return querying.answer(answer.csv(totals.name), form, selection, f"{asked.product}.csv")
        return querying.answer(answer.json(several), form, selection)


def _beside(product: Served, selection: Selection, wanted: list[str]) -> dict[str, Companion]:
    found: dict[str, Companion] = {}
    if wanted and selection.names != ["PRECTOT"]:
        raise Problem(400, "beside needs parameter-name=PRECTOT.")
    if {"background", "observations"}.intersection(wanted):
        sources = product.sources_of(selection, "background" in wanted)
        found |= {"BACKGROUND": sources.background} if "background" in wanted else {}
        found |= {"OBSERVED": sources.observations} if "observations" in wanted else {}
    members = product.entry.product.members if "members" in wanted else []
    return found | {
        str(number): companions.member(each.store) for number, each in enumerate(members)
    }
