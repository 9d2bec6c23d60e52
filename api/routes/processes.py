"""OGC API - Processes: each product is a process that makes a range of days."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from precipcorr import __version__
from precipcorr.windows.calendar import day_of

from ..context import OGC_RELATION, JsonFormat, ServiceOf, address, link
from ..problems import Problem, documented
from ..products import Served
from .jobs import StatusInfo, status_info

router = APIRouter(tags=["Processes"])


def _date_text(value: Any) -> Any:
    """Return the text of a date that is given bare or as ``{"value": ...}``.

    Anything else is refused, so that pydantic does not take a number for a time stamp.
    """
    value = value.get("value") if isinstance(value, dict) else value
    if not (isinstance(value, str) and re.fullmatch(r"(1[89]|2[01])\d\d-\d\d-\d\d", value)):
        raise ValueError("give a date like 2020-07-01")
    return value


Date = Annotated[date, BeforeValidator(_date_text)]


# The days that a job is to make. The models have comments, since a docstring would become a part of
# the OpenAPI definition, as their names do.
class Period(BaseModel):
    model_config = ConfigDict(extra="forbid")

    start: Date = Field(description="The first UTC day.")
    end: Date = Field(description="The last UTC day, included.")


# The outputs that a client may name. There is only one.
class Outputs(BaseModel):
    model_config = ConfigDict(extra="forbid")

    days: dict[str, Any] = {}


# The body of a request for a job.
class Execute(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"inputs": {"start": "2020-07-01", "end": "2020-07-03"}}]},
    )

    inputs: Period
    outputs: Outputs = Outputs()
    response: Literal["raw", "document"] = "raw"


def _summary(request: Request, product: Served) -> dict[str, Any]:
    path = f"processes/{product.name}"
    return {
        "id": product.name,
        "title": product.name,
        "description": product.title,
        "version": __version__,
        "jobControlOptions": ["async-execute", "dismiss"],
        "outputTransmission": ["value"],
        "links": [
            link(request, path, "self", "This process"),
            link(request, f"{path}/execution", f"{OGC_RELATION}execute", "Queue a job"),
            link(request, f"collections/{product.name}", "related", "Its stored days"),
        ],
    }


@router.get("/processes", summary="List the products that can be made")
def processes(
    request: Request,
    service: ServiceOf,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10_000)] = 0,
    f: JsonFormat = "json",
) -> dict[str, Any]:
    products = list(service.products.values())
    links = [link(request, "processes", "self", "This list")]
    if offset + limit < len(products):
        links.append(
            link(request, f"processes?limit={limit}&offset={offset + limit}", "next", "More")
        )
    return {
        "processes": [_summary(request, p) for p in products[offset : offset + limit]],
        "links": links,
    }


@router.get("/processes/{product}", summary="Describe a process", responses=documented(404))
def process(
    request: Request, service: ServiceOf, product: str, f: JsonFormat = "json"
) -> dict[str, Any]:
    inputs = {
        name: {
            "title": name.capitalize(),
            "description": field.description,
            "minOccurs": 1,
            "maxOccurs": 1,
            "schema": {"type": "string", "format": "date"},
        }
        for name, field in Period.model_fields.items()
    }
    days = {
        "title": "Days",
        "description": "For each date, a link to that day's NetCDF file.",
        "schema": {
            "type": "object",
            "additionalProperties": {"type": "object", "required": ["href"]},
        },
    }
    return _summary(request, service.product(product, "process")) | {
        "inputs": inputs,
        "outputs": {"days": days},
    }


@router.post(
    "/processes/{product}/execution",
    summary="Queue a job",
    status_code=201,
    response_model_exclude_none=True,
    responses=documented(404, 409, 413, 429, 503, 507),
)
def execute(
    request: Request,
    response: Response,
    service: ServiceOf,
    product: str,
    body: Execute,
    f: JsonFormat = "json",
) -> StatusInfo:
    """Always asynchronous. Days that are up to date are not made again.

    A range that the inputs cannot cover is refused with `available`, the ranges that they can.
    """
    served = service.product(product, "process")
    limits = service.config.service
    if "json" not in request.headers.get("content-type", ""):  # other sites can send plain forms
        raise Problem(400, "Send the body with 'Content-Type: application/json'.")
    days = range(day_of(body.inputs.start), day_of(body.inputs.end) + 1)
    if not days:
        raise Problem(400, "The end is before the start.")
    if len(days) > limits.max_days:
        raise Problem(400, f"The range is over the limit of {limits.max_days} days. Split it.")
    if trouble := service.runners.trouble:
        raise trouble.with_traceback(None)
    served.check_writable()
    served.check_covered(days)
    job = service.queue.submit(product, days, body.response, limits.max_queue)
    if job is None:
        detail = (
            f"The queue is at its limit of {limits.max_queue} unfinished jobs. Try again later."
        )
        raise Problem(429, detail, headers={"Retry-After": "30"})
    response.headers["Location"] = address(request, f"jobs/{job.id}")
    if "respond-async" in request.headers.get("prefer", ""):
        response.headers["Preference-Applied"] = "respond-async"
    return status_info(request, job)
