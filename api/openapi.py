"""The API's definition in OpenAPI 3.0, which the OGC standards name; FastAPI writes 3.1."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse

from .problems import documented

OPENAPI = "application/vnd.oai.openapi+json;version=3.0"
_BBOX_SCHEMA = {
    "type": "array",
    "items": {"type": "number"},
    "oneOf": [{"minItems": count, "maxItems": count} for count in (4, 6)],
    "examples": [[-40, 34, -38, 36]],
}


async def serve_definition(request: Request) -> Response:
    """Send the definition, with OpenAPI's media type if that is accepted, or as plain JSON."""
    asked = OPENAPI.partition(";")[0] in request.headers.get("accept", "")
    kind = OPENAPI if asked else "application/json"
    return JSONResponse(request.app.openapi(), headers={"Vary": "Accept"}, media_type=kind)


def definition(
    app: FastAPI, products: Sequence[str], token: bool, base_url: str | None
) -> dict[str, Any]:
    """Build the OpenAPI 3.0 document. ``token`` tells whether the service needs one."""
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        openapi_version="3.0.3",
        servers=[{"url": base_url}] if base_url else None,
    )
    refusals = [400, 413, 500]
    if token:
        refusals.append(401)
    for operation in (each for path in document["paths"].values() for each in path.values()):
        operation["responses"].pop("422", None)  # bad requests get 400 here
        for status, answer in documented(*refusals).items():
            operation["responses"].setdefault(str(status), answer)["content"] |= answer["content"]
        for parameter in operation.get("parameters", ()):
            schema = parameter["schema"]
            if parameter["name"] == "product":
                schema["enum"] = list(products)
            if parameter["name"] == "day":
                schema["examples"] = ["2020-07-01"]
            options = [each for each in schema.pop("anyOf", ()) if each != {"type": "null"}]
            if options:  # a query cannot send null
                schema |= options[0]
            if parameter["name"] == "bbox":
                parameter["schema"] = _BBOX_SCHEMA
            if parameter["name"] in ("bbox", "parameter-name"):
                parameter |= {"style": "form", "explode": False}
    for name in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(name, None)
    if token:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return _downgraded(document)


def _downgraded(node: Any) -> Any:
    """Rewrite OpenAPI 3.1's ``const``, ``examples`` and null types in the forms of 3.0."""
    if isinstance(node, list):
        return [_downgraded(each) for each in node]
    if not isinstance(node, dict):
        return node
    node = {key: _downgraded(value) for key, value in node.items()}
    if "const" in node:
        node["enum"] = [node.pop("const")]
    if isinstance(node.get("examples"), list):
        node["example"] = node.pop("examples")[0]
    if {"type": "null"} in node.get("anyOf", ()):
        (kind,) = (each for each in node.pop("anyOf") if each != {"type": "null"})
        node |= kind | {"nullable": True}
    return node
