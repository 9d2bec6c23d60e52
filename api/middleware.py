"""Middleware for a proxy's sub-path, for HEAD requests, and for gzip."""

from urllib.parse import unquote, urlsplit

from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send


class ProxyPaths:
    """Middleware that puts requests under the path of ``base_url``, and treats HEAD as GET.

    A proxy may pass that path on, or take it off; both work.
    """

    def __init__(self, app: ASGIApp, base_url: str | None) -> None:
        self._app = app
        self._root = unquote(urlsplit(base_url or "").path)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            path = scope["path"]
            if self._root and not f"{path}/".startswith(f"{self._root}/"):
                path = self._root + path
            scope = {**scope, "root_path": self._root, "path": path}
            # The server drops the body. A day's download does not even read it.
            if scope["method"] == "HEAD" and "/days/" not in path:
                scope["method"] = "GET"
        await self._app(scope, receive, send)


class Compress:
    """Middleware that compresses answers with gzip, except a day's file.

    That file is compressed already, and may be asked for in ranges.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._zipped = GZipMiddleware(app, compresslevel=2)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app if "/days/" in scope.get("path", "") else self._zipped
        await app(scope, receive, send)


def own_path(scope: Scope) -> str:
    """Return a request's path below the base URL."""
    return scope["path"].removeprefix(scope.get("root_path", ""))
