"""Whole days: the calendar of a product, and each day's NetCDF file."""

import os
import tempfile
from datetime import date
from pathlib import Path
from typing import Any, BinaryIO

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from precipcorr.core.calendar import day_of, hours_of
from precipcorr.output.files import DailyFiles
from precipcorr.output.netcdf import write_netcdf
from precipcorr.output.store import Store, stamp

from ..context import NETCDF, JsonFormat, ServiceOf
from ..problems import Problem, documented
from ..products import as_ranges

router = APIRouter(tags=["Data"])


@router.get(
    "/collections/{product}/days",
    summary="The calendar of a product",
    responses=documented(404, 409),
)
def calendar(service: ServiceOf, product: str, f: JsonFormat = "json") -> dict[str, Any]:
    """Ranges of dates: stored as `final` or `provisional`, and `possible` to ask a job for."""
    served = service.product(product, "collection")
    statuses = served.statuses()
    stored = {
        s: as_ranges([day for day in statuses if statuses[day] == s])
        for s in ("final", "provisional")
    }
    return stored | {"possible": as_ranges(served.possible())}


@router.head("/collections/{product}/days/{day}", include_in_schema=False)
@router.get(
    "/collections/{product}/days/{day}",
    summary="Download a day",
    response_class=Response,
    responses={
        200: {"content": {NETCDF: {}}},
        206: {"description": "The bytes that Range asked for."},
        304: {"description": "The ETag still holds."},
        **documented(404, 409),
    },
)
def download(request: Request, service: ServiceOf, product: str, day: date) -> Response:
    """The daily CF file, as the command line writes it. Range and ETag work."""
    store, number = service.product(product, "collection").store, day_of(day)
    opened = _open(store, number)
    if opened is None:
        raise Problem(404, f"{day} is not in the store. Ask for it with a job.")
    file, tag, status = opened
    headers = {"ETag": f'"{tag}"', "Precipcorr-Status": status}
    known = [
        each.strip().removeprefix("W/")
        for each in request.headers.get("if-none-match", "").split(",")
    ]
    if headers["ETag"] in known or "*" in known:
        file.close()
        return Response(status_code=304, headers=headers)
    # Served from the open file, so that a day published meanwhile cannot mix into the answer.
    return FileResponse(
        f"/dev/fd/{file.fileno()}",
        headers=headers,
        media_type=NETCDF,
        filename=f"{product}.{stamp(number)}.nc4",
        stat_result=os.fstat(file.fileno()),
        background=BackgroundTask(file.close),
    )


def _open(store: Store, day: int) -> tuple[BinaryIO, str, str] | None:
    """The day as one open file, with its entity tag and status."""
    version = store.version(day)
    with store.open(day) as stored:
        if stored is None:
            return None
        provenance = stored.provenance
        if isinstance(store, DailyFiles):
            file = store.paths(day)[0].open("rb")
        else:
            with tempfile.TemporaryDirectory() as folder:
                fields = {name: stored.read(name) for name in stored.names}
                path = Path(folder) / "day.nc4"
                write_netcdf(path, hours_of(day), provenance.grid, fields, provenance.attributes())
                file = path.open("rb")
    if store.version(day) != version:
        file.close()
        return _open(store, day)
    return file, f"{provenance.fingerprint}-{provenance.version}", provenance.status
