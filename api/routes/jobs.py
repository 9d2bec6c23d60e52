"""OGC API - Processes: listing, following and dismissing jobs, and their results."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request
from pydantic import BaseModel

from precipcorr.windows.calendar import day_text

from .. import parsing
from ..context import NETCDF, OGC_RELATION, JsonFormat, ServiceOf, link
from ..jobs import STATUSES, Job
from ..problems import Problem, documented

router = APIRouter(tags=["Jobs"])
JobId = Annotated[str, Path(alias="jobID")]
Seconds = Annotated[int | None, Query(ge=0, le=10**9)]


# A job's state, under the names of OGC API - Processes. The models have comments, since a docstring
# would become a part of the OpenAPI definition.
class StatusInfo(BaseModel):
    jobID: str
    type: Literal["process"] = "process"
    processID: str
    status: Literal["accepted", "running", "successful", "failed", "dismissed"]
    message: str
    progress: int
    inputs: dict[str, str]
    created: str
    updated: str
    started: str | None = None
    finished: str | None = None
    links: list[dict[str, str]]


# One page of the list of jobs.
class JobList(BaseModel):
    jobs: list[StatusInfo]
    links: list[dict[str, str]]


def status_info(request: Request, job: Job) -> StatusInfo:
    """Describe a job for a client, with links to itself and to any results."""
    links = [link(request, f"jobs/{job.id}", "self", "This job")]
    if job.status == "successful":
        links.append(link(request, f"jobs/{job.id}/results", f"{OGC_RELATION}results", "Results"))
    times = {
        name: datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")
        for name in ("created", "updated", "started", "finished")
        if (seconds := getattr(job, name))
    }
    inputs = {"start": day_text(job.first_day), "end": day_text(job.last_day)}
    own = {"jobID": job.id, "processID": job.product, "inputs": inputs, "links": links}
    return StatusInfo.model_validate(vars(job) | times | own)


@router.get("/jobs", summary="List jobs, newest first", response_model_exclude_none=True)
def jobs(
    request: Request,
    service: ServiceOf,
    processID: Annotated[list[str] | None, Query()] = None,
    status: Annotated[list[str] | None, Query(description=", ".join(STATUSES))] = None,
    type: Annotated[list[str] | None, Query()] = None,
    created: Annotated[str | None, Query(alias="datetime")] = None,
    minDuration: Seconds = None,
    maxDuration: Seconds = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    before: Annotated[int | None, Query(ge=0, le=2**62, description="Set by next links.")] = None,
    f: JsonFormat = "json",
) -> JobList:
    products, statuses, kinds = (
        [w for text in each or () for w in text.split(",")] for each in (processID, status, type)
    )
    if not set(statuses) <= set(STATUSES):
        raise Problem(400, f"status must be among {', '.join(STATUSES)}.")
    durations = minDuration, maxDuration
    found = service.queue.find(
        products, statuses, parsing.interval(created), durations, before, limit + 1
    )
    if kinds and "process" not in kinds:
        found = []
    links = [link(request, "jobs", "self", "This list")]
    if len(found) > limit:
        query = request.url.include_query_params(before=found[limit - 1].number).query
        links.append(link(request, f"jobs?{query}", "next", "Older jobs"))
    return JobList(jobs=[status_info(request, job) for job in found[:limit]], links=links)


@router.get(
    "/jobs/{jobID}",
    summary="Follow a job",
    response_model_exclude_none=True,
    responses=documented(404),
)
def job(request: Request, service: ServiceOf, job: JobId, f: JsonFormat = "json") -> StatusInfo:
    return status_info(request, _known(service.queue.get(job)))


@router.delete(
    "/jobs/{jobID}",
    summary="Dismiss a job",
    response_model_exclude_none=True,
    responses=documented(404, 503, 507),
)
def dismiss(request: Request, service: ServiceOf, job: JobId, f: JsonFormat = "json") -> StatusInfo:
    """A running job stops. The days that it has made stay, since other jobs may share them."""
    return status_info(request, _known(service.queue.dismiss(job)))


@router.get("/jobs/{jobID}/results", summary="Link to a job's days", responses=documented(404, 409))
def results(
    request: Request, service: ServiceOf, job: JobId, f: JsonFormat = "json"
) -> dict[str, Any]:
    """A link for each date. A job that asked for a `document` has them under `days.value`."""
    found = _known(service.queue.get(job))
    if found.status == "failed":
        raise Problem(409, f"The job failed: {found.message}")
    if found.status != "successful":
        raise Problem(404, f"The job is {found.status}, and has no results.", "result-not-ready")
    store = service.product(found.product, "process").store
    days = {}
    for day in range(found.first_day, found.last_day + 1):
        if provenance := store.legible_record(day):
            date = day_text(day)
            path = f"collections/{found.product}/days/{date}"
            days[date] = link(request, path, "enclosure", date, NETCDF) | {
                "status": provenance.status
            }
    return (
        days
        if found.response == "raw"
        else {"days": {"value": days, "mediaType": "application/json"}}
    )


def _known(job: Job | None) -> Job:
    if job is None:
        raise Problem(404, "There is no such job. Old ones expire.", "no-such-job")
    return job
