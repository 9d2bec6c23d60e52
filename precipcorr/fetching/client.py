"""HTTP for data servers: retries, conditional requests, and credentials for one host only."""

import ipaddress
import logging
import netrc
import os
import re
from collections.abc import Callable, Generator, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import sleep
from typing import TypeVar
from urllib.parse import unquote

import httpx

from ..version import __version__

log = logging.getLogger(__name__)
Result = TypeVar("Result")

TOKEN_VARIABLE = "EARTHDATA_TOKEN"
# The limits are chosen by judgement.
MAX_BYTES = 4 * 2**30  # the largest real file, a MERRA-2 day, has 0.4 GB
_MOST_INDEX_BYTES = 2**24  # the rest of a longer index page is not read
_MOST_REDIRECTS = 10
_LONGEST_WAIT = 300.0  # seconds; a server that asks for more is left until the next run
_TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}  # of HTTP; worth another try


class DownloadError(Exception):
    """A download failed. The text never holds credentials, or the target of a redirect."""


class LoginError(DownloadError):
    """A login is needed or was refused. It is not tried again, lest the account be locked."""


class TransientError(DownloadError):
    """A failure that is worth another try, after ``wait`` seconds if the server says so."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


class Client:
    """An HTTP client that retries, and logs in to one host only. Threads may share it."""

    def __init__(self, login_host: str, timeout: float, retries: int, backoff: float) -> None:
        self._login_host = login_host.lower()
        self._retries = retries
        self._backoff = backoff  # seconds before the first retry; doubled for each further one
        headers = {"User-Agent": f"precipcorr/{__version__}", "Accept-Encoding": "identity"}
        self._http = httpx.Client(timeout=timeout, headers=headers)

    def close(self) -> None:
        self._http.close()

    def get(
        self, url: str, headers: Mapping[str, str], use: Callable[[httpx.Response], Result]
    ) -> Result | None:
        """Request an address, and return what ``use`` makes of a 200 or 304 answer.

        Returns None if the server has no such file. A `TransientError`, which ``use`` may raise
        too, leads to another try. Raises `DownloadError` when the tries are used up, or on any
        other failure.
        """
        attempt = 0
        while True:
            try:
                return self._try(url, headers, use)
            except TransientError as error:
                wait = self._backoff * 2**attempt if error.wait is None else error.wait
                attempt += 1
                if attempt > self._retries or wait > _LONGEST_WAIT:
                    raise DownloadError(f"{error} (tried {attempt} times)") from None
                log.info("%s: %s; trying again in %g s.", url, error, wait)
                sleep(wait)

    def listing(self, folder: str) -> set[str] | None:
        """Return the names that a folder's index page links to, or None if it has no such page."""

        def names(response: httpx.Response) -> set[str]:
            page = bytearray()
            for piece in response.iter_bytes():
                page += piece
                if len(page) > _MOST_INDEX_BYTES:
                    break
            if re.search(rb"""type=["']?password|<title>[^<]*log ?in""", page, re.IGNORECASE):
                raise LoginError(f"what came is a login page. {self.login_advice}")
            links = re.findall(rb"""href=["']([^"'?#]+)""", page, re.IGNORECASE)
            return {unquote(link.decode(errors="replace")).rpartition("/")[2] for link in links}

        return self.get(folder, {}, names)

    def _try(
        self, url: str, headers: Mapping[str, str], use: Callable[[httpx.Response], Result]
    ) -> Result | None:
        """Make one attempt. Redirects are followed here, to choose the login anew for each."""
        try:
            target = httpx.URL(url)
            for _ in range(_MOST_REDIRECTS):
                with self._http.stream(
                    "GET", target, headers=headers, auth=self._login(target)
                ) as response:
                    if response.has_redirect_location:
                        target = target.join(response.headers["location"])
                    elif response.status_code in (404, 410):
                        response.read()  # so that the connection can be used again
                        return None
                    else:
                        self._check(response)
                        return use(response)
        except (httpx.UnsupportedProtocol, httpx.InvalidURL):
            raise DownloadError("the address, or one that it redirects to, is not HTTP") from None
        except httpx.TimeoutException:
            raise TransientError("no answer in time") from None
        except httpx.RequestError as error:
            raise TransientError(
                f"the connection failed or was cut ({type(error).__name__})"
            ) from None
        raise LoginError(f"the redirects never end. {self.login_advice}")

    def _check(self, response: httpx.Response) -> None:
        answer = f"the server answers {response.status_code}"
        if response.status_code in _TRANSIENT_STATUSES:
            raise TransientError(answer, _retry_after(response.headers.get("retry-after")))
        if response.status_code in (401, 403):
            raise LoginError(f"{answer}. {self.login_advice}")
        if response.status_code not in (200, 304):
            raise DownloadError(answer)

    @property
    def login_advice(self) -> str:
        host = httpx.URL(f"//{self._login_host}").host
        line = f"machine {host} login ... password ..."
        return (
            f"If it needs a login, check the line {line!r} in ~/.netrc, or {TOKEN_VARIABLE}; only "
            "the source's login_host is sent either. For GES DISC, approve the application "
            '"NASA GESDISC DATA ARCHIVE" in your Earthdata profile'
        )

    def _login(self, url: httpx.URL) -> httpx.Auth | None:
        """Return the credentials for an address, from .netrc or else the token; or None.

        Only the login host, with its port, gets any. Without HTTPS, it must be a loopback address.
        """
        if url.netloc.decode().lower() != self._login_host:
            return None
        if url.scheme != "https" and not is_loopback(url.host):
            return None
        path = Path(os.environ.get("NETRC") or Path.home() / ".netrc")
        try:
            entry = netrc.netrc(path).hosts.get(url.host)  # never its "default" entry
        except FileNotFoundError:
            entry = None
        except (netrc.NetrcParseError, OSError, UnicodeError):  # their text may quote a password
            raise LoginError(f"{path} cannot be read. {self.login_advice}") from None
        if entry:
            return httpx.BasicAuth(entry[0], entry[2])
        token = os.environ.get(TOKEN_VARIABLE, "").strip()
        return _Bearer(token) if token else None


class _Bearer(httpx.Auth):
    def __init__(self, token: str) -> None:
        if not re.fullmatch(r"[!-~]+", token):  # or the HTTP library's complaint would quote it
            raise LoginError(f"{TOKEN_VARIABLE} must be the token alone, one word of ASCII")
        self._token = token

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        request.headers["Authorization"] = f"Bearer {self._token}"
        yield request


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _retry_after(text: str | None) -> float | None:
    """Parse a Retry-After header, which has seconds or a date, into seconds to wait."""
    if not text:
        return None
    try:
        if text.strip().isdigit():
            return float(text)
        return max((parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds(), 0)
    except (TypeError, ValueError):
        return None
