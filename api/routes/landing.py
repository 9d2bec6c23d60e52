"""The landing page, conformance, health and metrics."""

import sqlite3
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from precipcorr import __version__

from ..context import OGC_RELATION, JsonFormat, ServiceOf, link
from ..openapi import OPENAPI
from ..problems import Problem, documented

router = APIRouter(tags=["Service"])
PAGE = Path(__file__).parents[1] / "page"
DESCRIPTION = "Observation-corrected hourly precipitation for land and hydrological models."

# The conformance classes that the service meets, by standard.
# None of Processes: its core requires inputs by reference, and we fetch nothing for a client.
# Not EDR's "json" either, since queries answer with CoverageJSON's own media type.
_CLASSES = {
    "ogcapi-common-1/1.0": ("core", "landing-page", "json", "oas30"),
    "ogcapi-common-2/1.0": ("collections", "json"),
    "ogcapi-edr-1/1.1": ("core", "collections", "queries", "covjson", "oas30"),
}


@router.get("/", summary="Landing page", responses={200: {"content": {"text/html": {}}}})
async def landing(
    request: Request, f: Annotated[Literal["json", "html"] | None, Query()] = None
) -> Response:
    """The web page for browsers, and links to everything else for programs."""
    vary = {"Vary": "Accept"}
    if f == "html" or (f is None and "text/html" in request.headers.get("accept", "")):
        return FileResponse(PAGE / "index.html", headers=vary)
    links = [
        link(request, "", "self", "This document"),
        link(request, "?f=html", "alternate", "The web page", "text/html"),
        link(request, "openapi.json", "service-desc", "The API's definition", OPENAPI),
        link(request, "docs", "service-doc", "The API's documentation", "text/html"),
        link(request, "conformance", "conformance", "Conformance classes"),
        link(request, "conformance", f"{OGC_RELATION}conformance", "Conformance classes"),
        link(request, "collections", "data", "The stored days of each product"),
        link(request, "processes", f"{OGC_RELATION}processes", "The products that can be made"),
        link(request, "jobs", f"{OGC_RELATION}job-list", "Jobs"),
    ]
    return JSONResponse(
        {"title": "precipcorr", "description": DESCRIPTION, "links": links}, headers=vary
    )


@router.get("/conformance", summary="Conformance classes")
async def conformance(f: JsonFormat = "json") -> dict[str, list[str]]:
    root = "http://www.opengis.net/spec"
    return {
        "conformsTo": [f"{root}/{s}/conf/{c}" for s, classes in _CLASSES.items() for c in classes]
    }


@router.get("/health", summary="Health", responses=documented(503))
def health(service: ServiceOf) -> dict[str, Any]:
    """200 if the queue can be read and a runner is alive. It needs no token.

    On a store that could not be written at the start, it is 200 and `jobs` gives the cause.
    """
    if trouble := service.runners.trouble:
        return {"status": "ok", "version": __version__, "jobs": str(trouble)}
    try:
        service.queue.counts()
    except sqlite3.Error:
        raise Problem(503, "The job queue cannot be read.") from None
    if not service.runners.alive:
        raise Problem(503, "No job runner is alive.")
    return {"status": "ok", "version": __version__}


@router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
)
def metrics(request: Request, service: ServiceOf) -> Response:
    return Response(generate_latest(request.app.state.metrics), media_type=CONTENT_TYPE_LATEST)
