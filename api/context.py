"""What the routes share: the running service, links, and the check of query parameters."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request

from precipcorr.errors import InputError
from precipcorr.pipeline.config import Config, load_config
from precipcorr.settings import suggest
from precipcorr.store.state import STATE_FOLDER

from .jobs import Queue
from .problems import Problem
from .products import Served
from .runners import Runners

log = logging.getLogger("precipcorr.service")
JSON = "application/json"
NETCDF = "application/x-netcdf"
OGC_RELATION = "http://www.opengis.net/def/rel/ogc/1.0/"
JsonFormat = Annotated[Literal["json"], Query(description="The format; only JSON here.")]
Member = Annotated[
    int | None, Query(ge=1, description="A member of the ensemble. Default: the central product.")
]


class Service:
    """The state of the running service: its configuration, products, queue and runners.

    It follows changes to the configuration file. While that is broken, the last sound one is
    served.
    """

    def __init__(self, config: Config, base_url: str | None = None) -> None:
        self.config = config
        self.base_url = base_url and base_url.rstrip("/")
        self.queue = Queue(config.store / STATE_FOLDER / "jobs.sqlite")
        self.runners = Runners(config, self.queue)
        self.products = {name: Served(config, entry) for name, entry in config.products.items()}
        self._text = b""

    def refresh(self) -> None:
        """Load the configuration again if the file's content has changed."""
        with suppress(OSError):
            if (text := self.config.path.read_bytes()) != self._text:
                self._text = text
                self._reload()

    def _reload(self) -> None:
        try:
            config = load_config(self.config.path)
        except InputError as error:
            log.error("%s Jobs will fail until that is mended.", error)
            return
        if config.products and config != self.config:
            self.products = {name: Served(config, entry) for name, entry in config.products.items()}
            self.config = config

    def product(self, name: str, kind: str) -> Served:
        """Return a product, or raise a 404 that calls it a ``kind``: "process" or "collection"."""
        if name not in self.products:
            detail = f"There is no {kind} {name!r}. {suggest(name, self.products)}"
            raise Problem(404, detail, "no-such-process" if kind == "process" else None)
        return self.products[name]


async def _service(request: Request) -> Service:
    request.app.state.service.refresh()
    return request.app.state.service


ServiceOf = Annotated[Service, Depends(_service)]


def address(request: Request, path: str) -> str:
    """Return the full address at which clients reach a route."""
    return f"{request.app.state.service.base_url or str(request.base_url).rstrip('/')}/{path}"


def link(request: Request, path: str, rel: str, title: str, kind: str = JSON) -> dict[str, Any]:
    return {"href": address(request, path), "rel": rel, "type": kind, "title": title}


async def refuse_unknown_parameters(request: Request) -> None:
    """Raise a 400 for a query parameter that the route does not have.

    A misspelt ``datetime`` would otherwise give an answer for other days.
    """
    known = set(_query_parameters(request.scope["route"].dependant))
    for name in request.query_params.keys() - known:
        hint = suggest(name, known) if known else "This route takes none."
        raise Problem(400, f"There is no query parameter {name!r}. {hint}")


def _query_parameters(dependant: Any) -> Iterator[str]:
    yield from (field.alias for field in dependant.query_params)
    for each in dependant.dependencies:
        yield from _query_parameters(each)
