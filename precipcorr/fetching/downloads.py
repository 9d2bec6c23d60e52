"""Bringing one file up to date. It is checked before it gets its name."""

import filecmp
import json
import os
import shutil
import tempfile
import time
from contextlib import suppress
from email.utils import formatdate
from pathlib import Path

import httpx

from ..atomic import write_atomically
from ..errors import FileError
from ..formats.containers.content import identity
from .archives import Check
from .client import MAX_BYTES, Client, DownloadError, Passing

_STAGING = ".download-"
_ABANDONED = 86400  # seconds after which what a killed download left is removed


def download(client: Client, url: str, path: Path, check: Check) -> bool | None:
    """Whether the file is new or changed; None if the server does not have it."""

    def receive(response: httpx.Response) -> bool:
        if response.status_code == 304:
            response.read()
            return False
        path.parent.mkdir(parents=True, exist_ok=True)
        # Readers go by the name, so the file has its own from the start, in a hidden folder.
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=path.parent) as staging:
            fresh = Path(staging) / path.name
            _save(response, fresh)
            _examine(client, fresh, path, check)
            # An equal file is left untouched, so that the days made from it stay up to date.
            changed = not (path.exists() and filecmp.cmp(fresh, path, shallow=False))
            if changed:
                fresh.replace(path)
        validators = {name: response.headers.get(name) for name in ("etag", "last-modified")}
        write_atomically(_record(path), json.dumps({"file": identity(path), **validators}))
        return changed

    return client.get(url, _conditions(path, check), receive)


def remove_abandoned(folder: Path) -> None:
    for staging in folder.glob(f"{_STAGING}*"):
        with suppress(OSError):
            if time.time() - staging.stat().st_mtime > _ABANDONED:
                shutil.rmtree(staging)


def _save(response: httpx.Response, path: Path) -> None:
    with path.open("wb") as stream:
        for piece in response.iter_bytes():
            stream.write(piece)
            if stream.tell() > MAX_BYTES:
                raise DownloadError(f"it is larger than the limit of {MAX_BYTES // 2**30} GiB")
        stream.flush()
        os.fsync(stream.fileno())


def _examine(client: Client, fresh: Path, old: Path, check: Check) -> None:
    try:
        windows = check(fresh)
    except FileError as error:
        if "web page" in error.problem:
            raise DownloadError(f"what came {error.problem}. {client.login_advice}") from None
        raise Passing(f"what came {error.problem}") from None
    # A yearly file that is cut between two pentads looks sound, but it never shrinks.
    with suppress(FileError):
        if old.exists() and windows < check(old):
            raise Passing("what came holds less than the copy that is here")


def _record(path: Path) -> Path:
    return path.with_name(f".{path.name}.http")


def _conditions(path: Path, check: Check) -> dict[str, str]:
    """Headers that ask for the file only if it differs from a sound copy that is here."""
    if not path.exists():
        return {}
    with suppress(OSError, ValueError, KeyError):
        record = json.loads(_record(path).read_text())
        if tuple(record["file"]) == identity(path):
            known = {"If-None-Match": record["etag"], "If-Modified-Since": record["last-modified"]}
            return {name: value for name, value in known.items() if value}
    try:
        check(path)
    except FileError:
        return {}
    return {"If-Modified-Since": formatdate(path.stat().st_mtime, usegmt=True)}
