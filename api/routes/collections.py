"""OGC API - EDR: each product is a collection. These routes describe them."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from precipcorr.errors import InputError
from precipcorr.extraction.selection import cells_in_box, offered_names
from precipcorr.grids.base import Grid
from precipcorr.windows.calendar import day_text, within

from .. import parsing
from ..context import JsonFormat, ServiceOf, link
from ..encodings import CRS84, parameter
from ..problems import documented
from ..products import Served
from ..querying import FORMATS, MEDIA_TYPES

router = APIRouter(tags=["Data"])
_GREGORIAN = "http://www.opengis.net/def/uom/ISO-8601/0/Gregorian"
_OUTPUTS = ["CoverageJSON", "CSV", "NetCDF"]
_ABOUT = {
    "position": "Hourly values at points.",
    "cube": "Hourly values in a box.",
    "area": "The mean over a polygon.",
}
_WKT = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AXIS["Lon",EAST],AXIS["Lat",NORTH]]'
)


@router.get("/collections", summary="List the products")
def collections(
    request: Request,
    service: ServiceOf,
    bbox: Annotated[str | None, Query(description="Only products with cells in this box.")] = None,
    datetime: Annotated[
        str | None, Query(description="Only products with days in this period.")
    ] = None,
    f: JsonFormat = "json",
) -> dict[str, Any]:
    box = parsing.box(bbox) if bbox else None
    days = [None if hour is None else hour // 24 for hour in parsing.hours(datetime)]

    def matches(product: Served) -> bool:
        if box and not ((known := product.appearance()) and _meets(known[0], box)):
            return False
        return datetime is None or any(within(day, *days) for day in product.store.days())

    found = [
        _describe(request, product) for product in service.products.values() if matches(product)
    ]
    return {"collections": found, "links": [link(request, "collections", "self", "This list")]}


@router.get("/collections/{product}", summary="Describe a product", responses=documented(404))
def collection(
    request: Request, service: ServiceOf, product: str, f: JsonFormat = "json"
) -> dict[str, Any]:
    return _describe(request, service.product(product, "collection"))


def _meets(grid: Grid, box: tuple[float, float, float, float]) -> bool:
    """Tell whether a box holds the centre of any cell of a grid."""
    try:
        return cells_in_box(grid, box) is not None
    except InputError:  # the box meets the grid from both sides
        return True


def _describe(request: Request, product: Served) -> dict[str, Any]:
    """Build a product's description as an EDR collection."""
    path = f"collections/{product.name}"
    days = product.store.days()
    grid, fields = product.appearance() or (None, ("PRECTOT",))
    extent: dict[str, Any] = {"spatial": {"bbox": [_bounds(grid)], "crs": CRS84}}
    if days:
        period = [f"{day_text(days[0])}T00:30:00Z", f"{day_text(days[-1])}T23:30:00Z"]
        extent["temporal"] = {"interval": [period], "trs": _GREGORIAN}
    links = {
        kind: link(request, f"{path}/{kind}", "data", _title(kind), MEDIA_TYPES["CoverageJSON"])
        for kind in FORMATS
    }
    return {
        "id": product.name,
        "title": product.name,
        "description": product.title,
        "extent": extent,
        **({"members": members} if (members := len(product.entry.product.members)) else {}),
        "crs": [CRS84],
        "output_formats": _OUTPUTS,
        "f": _OUTPUTS,  # EDR's schema has the name above, and its text this one
        "parameter_names": {
            name: parameter(name, localised=False) for name in offered_names(fields)
        },
        "data_queries": {
            kind: {"link": links[kind] | {"variables": _query(kind)}} for kind in FORMATS
        },
        "links": [
            link(request, path, "self", "This collection"),
            link(
                request, f"{path}/days", "related", "Which days are final, provisional or possible"
            ),
            link(request, f"processes/{product.name}", "related", "The process that makes days"),
            links["position"],
            links["cube"],
        ],
    }


def _title(kind: str) -> str:
    return f"{'An' if kind == 'area' else 'A'} {kind} query"


def _query(kind: str) -> dict[str, Any]:
    return {
        "title": _title(kind),
        "description": _ABOUT[kind],
        "query_type": kind,
        "output_formats": FORMATS[kind],
        "default_output_format": "CoverageJSON",
        "crs_details": [{"crs": CRS84, "name": CRS84, "wkt": _WKT}],
    } | ({"height_units": ["m"]} if kind == "cube" else {})


def _bounds(grid: Grid | None) -> list[float]:
    """Return a grid's west, south, east and north; or the globe's, if no grid is known."""
    if grid is None:
        return [-180, -90, 180, 90]
    box = grid.bounds()
    west, east = (box.west + 180) % 360 - 180, 180 - (180 - box.east) % 360
    if box.width > 360 - 1e-6:
        west, east = -180, 180
    return [round(float(edge), 9) for edge in (west, box.south, east, box.north)]
