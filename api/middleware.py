"""What stands before the routes: a proxy's sub-path, HEAD, and gzip."""

from urllib.parse import unquote, urlsplit

from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send


class ProxyPaths:
    """A proxy may pass on the path of ``base_url``, or take it off; both work."""

    def __init__(self, app: ASGIApp, base_url: str | None) -> None:
        self._app, self._root = app, unquote(urlsplit(base_url or "").path)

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
    """All but a day's file, which is compressed already and may be asked for in ranges."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._zipped = app, GZipMiddleware(app, compresslevel=2)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._app if "/days/" in scope.get("path", "") else self._zipped)(
            scope, receive, send
        )


def own_path(scope: Scope) -> str:
    """The path below the base URL."""
    return scope["path"].removeprefix(scope.get("root_path", ""))
