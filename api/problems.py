"""Refusals, in one body that fits both standards: RFC 7807 for Processes, and EDR's own."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi.responses import JSONResponse
from pydantic import BaseModel

from precipcorr.errors import InputError
from precipcorr.pipeline.config import Config
from precipcorr.settings import PATH_SETTINGS

_EXCEPTION_TYPES_URL = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"
_LONGEST_DETAIL = 2000  # characters of a message, which may quote the client


# The JSON body of a refusal. A docstring here would become part of the OpenAPI document.
class ProblemBody(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    code: str
    description: str


class Problem(Exception):
    """A refusal of a request, with its HTTP status. Further keywords are added to its body."""

    def __init__(
        self,
        status: int,
        detail: str,
        kind: str | None = None,
        headers: Mapping[str, str] | None = None,
        **extensions: Any,
    ) -> None:
        self.status, self.kind, self.headers = status, kind, headers
        self._extensions = extensions
        self.detail = detail[:_LONGEST_DETAIL].encode(errors="replace").decode()

    def response(self) -> JSONResponse:
        title = HTTPStatus(self.status).phrase
        body = ProblemBody(
            type=_EXCEPTION_TYPES_URL + self.kind if self.kind else "about:blank",
            title=title,
            status=self.status,
            detail=self.detail,
            code=self.kind or title.replace(" ", ""),
            description=self.detail,
        )
        content = body.model_dump() | self._extensions
        return JSONResponse(content, self.status, self.headers, "application/problem+json")


@contextmanager
def as_bad_request() -> Iterator[None]:
    """Turn an `InputError` into status 400, so that it blames the request and not the store."""
    try:
        yield
    except InputError as error:
        raise Problem(400, f"{str(error).rstrip('.')}.") from None


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe the refusals with these statuses, for a route's OpenAPI entry."""
    content = {"application/problem+json": {"schema": ProblemBody.model_json_schema()}}
    return {s: {"description": HTTPStatus(s).phrase, "content": content} for s in statuses}


def without_paths(message: str, config: Config) -> str:
    """Leave only the last name of each path on the server."""
    paths = {str(config.path), str(config.store)}
    for product in (each.product for each in config.products.values()):
        paths.add(str(product.folder))
        for settings in (
            source for segment in product.segments for source in segment.source_settings
        ):
            for value in (getattr(settings, name) for name in PATH_SETTINGS):
                if isinstance(value, tuple):
                    paths.update(value)
                elif isinstance(value, str):
                    paths.add(value)
    # Known folders go first, since they may hold spaces, where the pattern below would stop.
    for folder in sorted({str(Path(path).parent) for path in paths}, key=len, reverse=True):
        if len(folder) > 1:
            message = message.replace(folder + "/", "/")
    return re.sub(r"(?<![\w:/.])/(?:[^\s/:'\"]+/)*(?=\S)", "", message)
