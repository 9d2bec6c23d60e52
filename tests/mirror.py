"""A loopback server that is laid out, and that fails, like the producers' own."""

import base64
import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

LOGIN_PAGE = b"<!DOCTYPE html><html><title>Earthdata Login</title></html>"


class Mirror(ThreadingHTTPServer):
    """Serves ``files``. ``faults[path]`` lists what happens to the next requests for it."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.faults, self.requests = {}, {}, []
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.host}"
        self.login = self.password = None  # the server that logs users in; or what it accepts

    def statuses(self, ending):
        return [status for path, status, _ in self.requests if path.endswith(ending)]


@contextmanager
def mirror():
    with Mirror() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, (path, _, query) = self.server, self.path.partition("?")
        fault = server.faults[path].pop(0) if server.faults.get(path) else None
        content = server.files.get(path)
        if server.password:
            right = "Basic " + base64.b64encode(server.password.encode()).decode()
            back = {"Location": f"{query}?code=granted"}
            self.answer(*((302, b"", back) if self.headers["Authorization"] == right else (401,)))
        elif server.login and query == "code=granted":
            self.answer(302, b"", {"Location": path, "Set-Cookie": "session=1; Path=/"})
        elif server.login and "session=1" not in self.headers.get("Cookie", ""):
            self.answer(302, b"", {"Location": f"{server.login.url}/oauth?{server.url}{path}"})
        elif isinstance(fault, tuple):
            self.answer(*fault)
        elif fault == "silence":
            server.requests.append((path, None, self.headers))
            self.rfile.read(1)  # until the client gives up
        elif fault in ("cut", "cut quietly"):
            length = {"Content-Length": len(content) if fault == "cut" else None}
            self.answer(200, content[: len(content) // 2], length)
        elif content is not None:
            tag = f'"{hashlib.md5(content).hexdigest()}"'
            fresh = self.headers["If-None-Match"] == tag
            self.answer(304 if fresh else 200, b"" if fresh else content, {"ETag": tag})
        elif names := [
            name[len(path) :]
            for name in server.files
            if path.endswith("/") and name.startswith(path)
        ]:
            self.answer(200, "".join(f'<a href="{name}">{name}</a>' for name in names).encode())
        else:
            self.answer(404, b"<html>Not found</html>")

    def answer(self, status, content=b"", headers=None):
        self.server.requests.append((self.path.partition("?")[0], status, self.headers))
        self.send_response(status)
        for name, value in ({"Content-Length": len(content)} | (headers or {})).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass
