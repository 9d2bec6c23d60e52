"""What the routes share: the running service, links, and the check of query parameters."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request

from precipcorr.pipeline.config import Config
from precipcorr.settings import suggest

from .jobs import Queue
from .problems import Problem
from .products import Served
from .runners import Runners

JSON = "application/json"
NETCDF = "application/x-netcdf"
OGC_RELATION = "http://www.opengis.net/def/rel/ogc/1.0/"
JsonFormat = Annotated[Literal["json"], Query(description="The format; only JSON here.")]


@dataclass(frozen=True)
class Service:
    config: Config
    queue: Queue
    runners: Runners
    products: dict[str, Served]

    def product(self, name: str, kind: str) -> Served:
        """``kind`` is "process" or "collection"."""
        if name not in self.products:
            detail = f"There is no {kind} {name!r}. {suggest(name, self.products)}"
            raise Problem(404, detail, "no-such-process" if kind == "process" else None)
        return self.products[name]


async def _service(request: Request) -> Service:
    return request.app.state.service


ServiceOf = Annotated[Service, Depends(_service)]


def link(request: Request, path: str, rel: str, title: str, kind: str = JSON) -> dict[str, Any]:
    return {"href": f"{request.base_url}{path}", "rel": rel, "type": kind, "title": title}


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt ``datetime`` would otherwise give an answer for other days."""
    known = {field.alias for field in request.scope["route"].dependant.query_params}
    for name in request.query_params.keys() - known:
        hint = suggest(name, known) if known else "This route takes none."
        raise Problem(400, f"There is no query parameter {name!r}. {hint}")
