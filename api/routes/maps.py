"""What a map is drawn from: a period's totals, the gauges, and coasts."""

import math
from typing import Annotated, Literal

import numpy as np
import orjson
from fastapi import APIRouter, Depends, Query, Response

from precipcorr.extraction import maps
from precipcorr.grids.base import Bounds
from precipcorr.reports import coasts

from .. import encodings, parsing, querying
from ..context import JSON, ServiceOf
from ..problems import Problem, documented
from ..querying import MEDIA_TYPES, BboxParameter, DataQuery

router = APIRouter(tags=["Data"])
MOST_CELLS = 70_000  # of a map, which keeps one of float32 under 300 kB
GEOJSON = "application/geo+json"


@router.get(
    "/collections/{product}/map",
    summary="A map of a period's total",
    **querying.answers_in(MEDIA_TYPES["CSV"], MEDIA_TYPES["float32"]),
)
def total_map(
    service: ServiceOf,
    bbox: BboxParameter,
    query: Annotated[DataQuery, Depends()],
    layer: Annotated[
        Literal["result", "background", "difference"],
        Query(description="The last is the result less the background."),
    ] = "result",
    f: Annotated[
        Literal["CSV", "float32"],
        Query(
            description="The second is bare little-endian rows from the south; see Precipcorr-Grid."
        ),
    ] = "CSV",
) -> Response:
    """In mm, of the first parameter, in the cells that the box touches.

    More than 70,000 cells are given as the means of square blocks. In `float32`, a grid that is not
    regular in latitude and longitude is sampled on one that is.
    """
    view = Bounds(*parsing.box(bbox))
    with querying.query_slot():
        if not (selection := query.select(service, service.config.service.max_days)):
            return Response(status_code=204)
        if not (grid := selection.touched(view)):
            return Response(status_code=204)
        if layer != "result" and selection.names[0] != "PRECTOT":
            raise Problem(400, f"layer={layer} needs parameter-name=PRECTOT.")
        querying.check_reading(
            service, selection, math.prod((grid if layer == "result" else selection.grid).shape)
        )
        values = 0 if layer == "background" else maps.result_map(selection, grid)
        if layer != "result":
            sources = service.product(query.product, "collection").sources_of(selection, True)
            before = maps.background_map(selection, grid, sources)
            values = before if layer == "background" else values - before
        blocks = maps.Blocks.of(np.asarray(values), grid, MOST_CELLS)
    if f == "CSV":
        return querying.answer(
            encodings.map_csv(blocks.values, blocks.centres(), layer),
            f,
            selection,
            f"{query.product}.csv",
        )
    shown, raster = blocks.raster(view, MOST_CELLS)
    answer = querying.answer(shown.astype("<f4").tobytes(), f, selection)
    numbers = (
        n for axis in (raster.lon, raster.lat) for n in (axis.edges[0], axis.step, axis.size)
    )
    answer.headers["Precipcorr-Grid"] = ",".join(f"{each:.12g}" for each in numbers)
    return answer


@router.get(
    "/collections/{product}/gauges",
    summary="The gauges' totals",
    **querying.answers_in(GEOJSON),
)
def gauges(
    service: ServiceOf, product: str, datetime: querying.DatetimeParameter = None
) -> Response:
    """Each gauge over its own days of these dates, if the product's table is at hand."""
    with querying.query_slot():
        query = DataQuery(product, datetime)
        if not (selection := query.select(service, service.config.service.max_days)):
            return Response(status_code=204)
        sources = service.product(product, "collection").sources_of(selection, False)
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [each.lon, each.lat]},
                "properties": {
                    "name": each.name,
                    "precip_mm": each.precip_mm,
                    "rejected": each.rejected,
                },
            }
            for each in maps.gauges_of(selection, sources)
        ]
    return Response(
        orjson.dumps({"type": "FeatureCollection", "features": features}), media_type=GEOJSON
    )


@router.get(
    "/coasts",
    summary="Coasts and borders",
    response_class=Response,
    responses={200: {"content": {JSON: {}}}, **documented(429)},
)
def coast_lines(bbox: BboxParameter) -> Response:
    """Lists of lines, each of longitudes and latitudes in turn. Empty without the extra `maps`."""
    view = Bounds(*parsing.box(bbox))
    if view.width > 100:
        digits = 1
    elif view.width > 10:
        digits = 2
    else:
        digits = 3
    with querying.query_slot():
        found = coasts.lines_in(view)
    lines = {kind: [line.round(digits).ravel() for line in each] for kind, each in found.items()}
    return Response(orjson.dumps(lines, option=orjson.OPT_SERIALIZE_NUMPY), media_type=JSON)
