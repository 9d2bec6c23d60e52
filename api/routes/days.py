"""Whole days: the calendar of a product, and each day's NetCDF file."""

import hashlib
import io
import os
import tempfile
from collections import deque
from datetime import date
from functools import partial
from typing import Any, BinaryIO

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from precipcorr.store.layouts.base import stamp
from precipcorr.store.layouts.daily import DailyFiles
from precipcorr.store.layouts.netcdf import tile_shape, write_netcdf
from precipcorr.store.provenance import Provenance
from precipcorr.store.store import Store
from precipcorr.store.stored_day import StoredDay
from precipcorr.windows.calendar import date_ranges, day_of, hours_of

from ..context import NETCDF, JsonFormat, Member, ServiceOf
from ..problems import Problem, documented

router = APIRouter(tags=["Data"])
_SOUND_DIGESTS: deque[bytes] = deque(maxlen=1000)  # of the files that passed their checks


@router.get(
    "/collections/{product}/days",
    summary="The calendar of a product",
    responses=documented(404, 409),
)
def calendar(service: ServiceOf, product: str, f: JsonFormat = "json") -> dict[str, Any]:
    """Ranges of dates: stored as `final` or `provisional`, and `possible` to ask a job for.

    Days that were found damaged, if any, are under `damaged` until they are made again.
    """
    served = service.product(product, "collection")
    statuses = served.statuses()
    stored = {
        s: date_ranges([day for day in statuses if statuses[day] == s])
        for s in ("final", "provisional")
    }
    if damaged := served.store.damaged():
        stored["damaged"] = date_ranges(damaged)
    return stored | {"possible": date_ranges(served.possible())}


@router.head("/collections/{product}/days/{day}", include_in_schema=False)
@router.get(
    "/collections/{product}/days/{day}",
    summary="Download a day",
    response_class=Response,
    responses={
        200: {"content": {NETCDF: {}}},
        206: {
            "description": "The bytes that Range asked for.",
            "content": {NETCDF: {}, "multipart/byteranges": {}},
        },
        400: {"description": "The date or Range is malformed.", "content": {"text/plain": {}}},
        416: {"description": "The file has no such bytes.", "content": {"text/plain": {}}},
        304: {"description": "The ETag still holds."},
        **documented(404, 409),
    },
)
def download(
    request: Request, service: ServiceOf, product: str, day: date, member: Member = None
) -> Response:
    """The daily CF file, as the command line writes it. Range and ETag work."""
    served = service.product(product, "collection")
    store, number = served.store_of(member), day_of(day)
    if member and (record := store.legible_record(number)):
        served.check_members([record])
    opened = store.read(number, partial(_as_file, store))
    if opened is None:
        raise Problem(404, f"{day} is not in the store. Ask for it with a job.")
    file, provenance = opened
    tag = f"{provenance.fingerprint}-{provenance.version}"
    headers = {"ETag": f'"{tag}"', "Precipcorr-Status": provenance.status}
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
        filename=f"{product}{f'.{member:03d}' if member else ''}.{stamp(number)}.nc4",
        stat_result=os.fstat(file.fileno()),
        background=BackgroundTask(file.close),
    )


def _as_file(store: Store, stored: StoredDay) -> tuple[BinaryIO, Provenance]:
    """Give the day as one open file, all of which has been checked."""
    provenance = stored.provenance
    if isinstance(store.layout, DailyFiles):
        file = stored.place.open("rb")
        # A client may ask for a hundred ranges, and hashing is far quicker than decoding.
        if (digest := hashlib.file_digest(file, "sha1").digest()) not in _SOUND_DIGESTS:
            stored.audit()
            _SOUND_DIGESTS.append(digest)
        return file, provenance
    fields = {name: stored.read(name) for name in stored.names}
    attributes = provenance.checked(fields, tile_shape(provenance.grid.shape)).attributes()
    write_netcdf(
        content := io.BytesIO(), hours_of(provenance.day), provenance.grid, fields, attributes
    )
    scratch = _scratch_file()
    scratch.write(content.getbuffer())
    scratch.flush()
    return scratch, provenance


def _scratch_file() -> BinaryIO:
    """Open a temporary file, in memory if possible: the disk may be full or read-only."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("day"), "w+b")
    return tempfile.TemporaryFile()
