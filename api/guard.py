"""What every request passes first: the token, the host name, and the size of the body."""

import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from precipcorr.fetching.client import is_loopback

from .middleware import own_path
from .problems import Problem

# Both limits are chosen by judgement.
MAX_BODY = 16 * 1024  # bytes; a request for a job has about 60
MAX_OUTLINE = 2**20  # bytes, for the body of an area query
_OPEN = ("/", "/health", "/docs", "/openapi.json")  # need no token, and tell nothing of the data
_OPEN_FOLDERS = ("/page/", "/docs-assets/")
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"


class Guard:
    """Middleware that checks a request's host, token and size, and adds security headers.

    ``local_only`` refuses other host names, by which a web site could reach a local service.
    """

    def __init__(self, app: ASGIApp, token: str | None, local_only: bool) -> None:
        self._app, self._token, self._local_only = app, token, local_only

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                headers.setdefault("Cache-Control", "no-cache")
                if own_path(scope) != "/docs":  # Swagger UI starts from an inline script
                    headers["Content-Security-Policy"] = _POLICY
            await send(message)

        try:
            self._admit(own_path(scope) or "/", Headers(scope=scope))
            most = MAX_OUTLINE if scope["path"].endswith("/area") else MAX_BODY
            replay = await _limited(Headers(scope=scope), receive, most)
        except Problem as problem:
            await problem.response()(scope, receive, send_marked)
            return
        await self._app(scope, replay, send_marked)

    def _admit(self, path: str, headers: Headers) -> None:
        """Raise a `Problem` unless the host name and the token are acceptable."""
        try:
            address = urlsplit(f"//{headers.get('host', 'localhost')}")
            host, _ = address.hostname or "", address.port
        except ValueError:
            raise Problem(400, "The Host header is not a host name.") from None
        if self._local_only and not is_loopback(host):
            raise Problem(400, "Without a token this service answers only as localhost.")
        if self._token and path not in _OPEN and not path.startswith(_OPEN_FOLDERS):
            scheme, _space, given = headers.get("authorization", "").partition(" ")
            right = secrets.compare_digest(given.strip().encode(), self._token.encode())
            if scheme.lower() != "bearer" or not right:
                ask = {"WWW-Authenticate": "Bearer"}
                raise Problem(401, "Send the header 'Authorization: Bearer TOKEN'.", headers=ask)


async def _limited(headers: Headers, receive: Receive, most: int) -> Receive:
    """Read the body, stopping at the limit, and return a way to read it again."""
    too_large = Problem(413, f"The body is over the limit of {most} bytes.")
    if int(headers.get("content-length", 0)) > most:
        raise too_large
    messages, size = [], 0
    while True:
        messages.append(await receive())
        size += len(messages[-1].get("body", b""))
        if size > most:
            raise too_large
        if not messages[-1].get("more_body"):
            break

    async def replay() -> Message:
        return messages.pop(0) if messages else await receive()

    return replay
