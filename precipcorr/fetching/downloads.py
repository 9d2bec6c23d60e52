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
from ..errors import FileError, WebPage
from ..formats.containers.content import identity
from .archives import Check
from .client import MAX_BYTES, Client, DownloadError, TransientError

_STAGING_PREFIX = ".download-"  # of the hidden folder that holds a file until it is checked
_ABANDONED_SECONDS = 86400  # after which such a folder is removed; chosen by judgement


def download(client: Client, url: str, path: Path, check: Check) -> bool | None:
    """Bring one file up to date. Return whether it changed, or None if the server lacks it."""

    def receive(response: httpx.Response) -> bool:
        if response.status_code == 304:
            response.read()
            return False
        path.parent.mkdir(parents=True, exist_ok=True)
        # Readers go by the name, so the file has its own from the start, in a hidden folder.
        with tempfile.TemporaryDirectory(prefix=_STAGING_PREFIX, dir=path.parent) as staging:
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
    """Remove the old staging folders that killed downloads left behind."""
    for staging in folder.glob(f"{_STAGING_PREFIX}*"):
        with suppress(OSError):
            if time.time() - staging.stat().st_mtime > _ABANDONED_SECONDS:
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
    """Raise if a downloaded file is unsound, or holds fewer windows than the old copy."""
    try:
        windows = check(fresh)
    except WebPage as error:
        raise DownloadError(f"what came {error.problem}. {client.login_advice}") from None
    except FileError as error:
        raise TransientError(f"what came {error.problem}") from None
    # A yearly file that is cut between two pentads looks sound, but it never shrinks.
    with suppress(FileError):
        if old.exists() and windows < check(old):
            raise TransientError("what came holds less than the copy that is here")


def _record(path: Path) -> Path:
    """Return the path of the hidden file that keeps a download's ETag and date."""
    return path.with_name(f".{path.name}.http")


def _conditions(path: Path, check: Check) -> dict[str, str]:
    """Return headers that ask for the file only if it differs from a sound local copy."""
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
