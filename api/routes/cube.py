"""OGC API - EDR: the hours in a box."""

import math
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from precipcorr.extraction.selection import cells_in_box, cube_on
from precipcorr.grids.base import Bounds

from .. import encodings, parsing, querying
from ..context import ServiceOf
from ..problems import as_bad_request
from ..querying import TEXT_COST, BboxParameter, DataQuery, answers

router = APIRouter(tags=["Data"])


@router.get("/collections/{product}/cube", summary="Hourly fields in a box", **answers("cube"))
def cube(
    request: Request,
    service: ServiceOf,
    bbox: BboxParameter,
    query: Annotated[DataQuery, Depends()],
    f: Annotated[str | None, Query(description="CoverageJSON or NetCDF.")] = None,
) -> Response:
    """The cells with their centres in the box. A west beyond the east crosses the dateline."""
    box = parsing.box(bbox)
    form = querying.format_of(request, f, "cube")
    with querying.query_slot():
        selection = query.select(service, service.config.service.max_days)
        with as_bad_request():
            grid = selection and cells_in_box(selection.grid, box)
        if not (selection and grid):
            return Response(status_code=204)
        values = len(selection.hours) * len(selection.names) * math.prod(grid.shape)
        querying.check_size(service, values * (1 if form == "NetCDF" else TEXT_COST))
        fields = cube_on(selection, grid)
        if form == "CoverageJSON":
            return querying.answer(
                encodings.cube_json(selection, grid, Bounds(*box), fields), form, selection
            )
        content = encodings.cube_netcdf(selection, grid, fields)
        return querying.answer(content, form, selection, f"{query.product}.nc")
