"""Putting the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from typing import Any
from urllib.parse import urlsplit

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Route

from precipcorr import __version__
from precipcorr.errors import InputError
from precipcorr.pipeline.config import Config

from . import metrics, openapi
from .context import Service, refuse_unknown_parameters
from .guard import Guard
from .jobs import Unwritable
from .middleware import Compress, ProxyPaths
from .problems import Problem, without_paths
from .routes import collections, cube, days, jobs, landing, maps, processes, series

_OWN_HEADERS = "Status", "Provisional-Days", "Absent-Days", "Grid"
_CORS: dict[str, Any] = {
    "allow_methods": ["GET", "HEAD", "POST", "DELETE"],
    "allow_headers": ["Authorization", "Content-Type", "If-None-Match", "Prefer", "Range"],
    "expose_headers": [
        "Content-Disposition",
        "Content-Range",
        "ETag",
        "Location",
        "Retry-After",
        *(f"Precipcorr-{name}" for name in _OWN_HEADERS),
    ],
}


def create_app(
    config: Config, token: str | None, local_only: bool, base_url: str | None = None
) -> FastAPI:
    """Build the service: its routes, error handlers and middleware.

    With a ``token``, requests for data must carry it. ``local_only`` refuses every host name but a
    loopback one. ``base_url`` is the address that clients use, if there is a proxy.
    """
    service = Service(config, base_url or config.service.base_url)
    root = urlsplit(service.base_url or "").path

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        service.runners.start()
        try:
            yield
        finally:
            service.runners.stop()

    app = FastAPIOffline(
        title="precipcorr",
        version=__version__,
        description=f"{landing.DESCRIPTION} The examples fit `precipcorr serve --demo`.",
        lifespan=lifespan,
        redoc_url=None,
        static_url="/docs-assets",
        favicon_url=f"{root}/page/icon.svg",
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.service = service
    app.state.metrics = CollectorRegistry()
    app.state.metrics.register(metrics.ServiceCollector(service))
    for module in (landing, processes, jobs, collections, series, cube, maps, days):
        app.include_router(module.router, dependencies=[Depends(refuse_unknown_parameters)])
    app.mount("/page", StaticFiles(directory=landing.PAGE))
    definition = cache(lambda names: openapi.definition(app, names, bool(token), service.base_url))
    app.openapi = lambda: definition(tuple(service.products))  # type: ignore[method-assign]
    app.router.routes.insert(0, Route("/openapi.json", openapi.serve_definition))

    async def refuse(request: Request, error: Exception) -> Response:
        return _as_problem(error, service.config).response()

    for kind in (Problem, InputError, Unwritable, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, refuse)
    app.add_middleware(Guard, token=token, local_only=local_only)
    app.add_middleware(Compress)
    if origins := config.service.cors_origins:
        app.add_middleware(CORSMiddleware, allow_origins=origins, **_CORS)
    app.add_middleware(metrics.RequestMetrics, registry=app.state.metrics)
    app.add_middleware(ProxyPaths, base_url=service.base_url)
    return app


def _as_problem(error: Exception, config: Config) -> Problem:
    """Convert any error to the problem that the client is sent."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, InputError):  # a stored day is damaged, say
        return Problem(409, without_paths(str(error), config))
    if isinstance(error, Unwritable):
        return Problem(507 if error.full else 503, f"{error} Stored days can still be read.")
    if isinstance(error, HTTPException):
        return Problem(error.status_code, f"{error.detail}. See /docs.", headers=error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][1:])) or "the JSON body"
        return Problem(400, f"{where}: {first['msg'].removeprefix('Value error, ')}. See /docs.")
    return Problem(500, "Internal error; see the server's log.")
