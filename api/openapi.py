"""The API's definition in OpenAPI 3.0, which the OGC standards name; FastAPI writes 3.1."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from .problems import documented


def definition(app: FastAPI, products: list[str], token: bool) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        openapi_version="3.0.3",
    )
    refusals = {str(status): answer for status, answer in documented(400, *[401] * token).items()}
    for operation in (each for path in document["paths"].values() for each in path.values()):
        operation["responses"].pop("422", None)  # bad requests get 400 here
        operation["responses"] |= refusals
        for parameter in operation.get("parameters", ()):
            schema = parameter["schema"]
            if parameter["name"] == "product":
                schema["enum"] = products
            if parameter["name"] == "day":
                schema["examples"] = ["2020-07-01"]
            options = [each for each in schema.pop("anyOf", ()) if each != {"type": "null"}]
            schema |= options[0] if options else {}  # a query cannot send null
    for name in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(name, None)
    if token:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
    return _downgraded(document)


def _downgraded(node: Any) -> Any:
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
