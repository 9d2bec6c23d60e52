"""Fetching some days into one configured source."""

import logging
import re
import threading
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import FileError, InputError, NothingThere
from ..formats.finding import find_files
from ..pipeline.config import Config
from ..pipeline.progress import Progress, no_progress
from ..settings import suggest
from ..windows.calendar import date_of, day_of
from .archives import ARCHIVES, RemoteFile, wanted_files
from .client import Client, DownloadError, LoginError
from .downloads import download, remove_abandoned

log = logging.getLogger(__name__)
# Both are chosen by judgement.
_CONNECTIONS = 3  # to one server at a time
_MOST_FAILURES = 5  # in a row, after which the server is taken to be down


@dataclass
class FetchReport:
    """What became of the files of one fetch. As text, it is a summary in one line."""

    downloaded: list[str] = field(default_factory=list)
    unchanged: int = 0
    unpublished: int = 0
    untried: int = 0
    errors: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        text = (
            f"{len(self.downloaded)} downloaded, {self.unchanged} unchanged, "
            f"{self.unpublished} not published, {len(self.errors)} failed"
        )
        if self.untried:
            text += f", {self.untried} not tried"
        return text


def fetch_source(
    config: Config,
    name: str,
    days: Collection[int],
    progress: Progress = no_progress,
    recheck_from: int | None = None,
) -> FetchReport:
    """Download a source's files for some days, the newest first, and report on them.

    Days count from 1970. A file from before the day ``recheck_from`` is asked for only if it is
    absent, or of a kind that grows. Failed downloads are listed in the report, and not raised.
    """
    folder = _folder(config, name)
    source = config.sources[name]
    wanted = wanted_files(
        ARCHIVES[name], [date_of(d) for d in sorted(days)], _collections(config, name)
    )
    folder.mkdir(parents=True, exist_ok=True)
    for local in {file.local for file in wanted}:
        remove_abandoned(folder / local)
    client = Client(source.login_host, source.timeout, source.retries, source.retry_wait)
    fetcher = _Fetcher(client, (source.url or ARCHIVES[name].root).rstrip("/"), folder, source.path)
    with closing(client), ThreadPoolExecutor(_CONNECTIONS) as threads:
        try:
            tasks = [
                threads.submit(
                    fetcher.fetch, file, recheck_from is None or day_of(last) >= recheck_from
                )
                for file, last in sorted(wanted.items(), key=lambda item: item[1], reverse=True)
            ]
            for done, task in enumerate(tasks):
                progress(done, len(tasks))
                task.result()
            progress(len(tasks), len(tasks))
        finally:
            fetcher.abandoned = True
    return fetcher.result


class _Fetcher:
    """The state that the threads of one fetch share."""

    def __init__(self, client: Client, root: str, folder: Path, paths: Sequence[str]) -> None:
        self._client, self._root, self._folder = client, root, folder
        self.result = FetchReport()
        self.abandoned = False
        self._lock, self._index_lock = threading.Lock(), threading.Lock()
        self._indexes: dict[str, set[str] | None] = {}
        self._failures = 0  # in a row
        self._local_files: dict[str, Path] = {}  # wherever the user keeps them
        for path in paths:
            with suppress(NothingThere):
                self._local_files |= {file.name: file for file in find_files([path])}

    def fetch(self, file: RemoteFile, recheck: bool) -> None:
        """Download one file under the first name that the server has, and count the outcome."""
        if not (recheck or file.grows or self._local_files.keys().isdisjoint(file.names)):
            return
        if self.abandoned:
            with self._lock:
                self.result.untried += 1
            return
        url = base = f"{self._root}/{file.folder}".rstrip("/") + "/"
        changed = None
        try:
            for name in self._names(file, base):
                url = base + name
                path = self._local_files.get(name, self._folder / file.local / name)
                if (changed := download(self._client, url, path, file.check)) is not None:
                    break
        except DownloadError as error:
            with self._lock:
                self.result.errors.append(f"{url}: {error}.")
                self._failures += 1
                self.abandoned |= self._failures >= _MOST_FAILURES or isinstance(error, LoginError)
            return
        with self._lock:
            self._failures = 0
            if changed:
                self.result.downloaded.append(name)
            elif changed is None:
                self.result.unpublished += 1
            else:
                self.result.unchanged += 1

    def _names(self, file: RemoteFile, base: str) -> list[str]:
        """Return a file's names in the order in which to try them. Each index is read once."""
        with self._index_lock:
            if file.listed and base not in self._indexes:
                try:
                    self._indexes[base] = self._client.listing(base)
                except LoginError:  # many servers forbid listings but serve the files
                    if file.pattern:
                        raise
                    self._indexes[base] = None
        index = self._indexes.get(base)
        # An index that shows none of the product's files is some other page, or out of date.
        if index and not file.pattern and not any(name.endswith(".nc4") for name in index):
            index = None
        names = file.candidates(index)
        return (
            names if file.ranked else sorted(names, key=lambda name: name not in self._local_files)
        )


def _folder(config: Config, name: str) -> Path:
    """Return the folder to fetch into, which is the source's first path."""
    if name not in ARCHIVES:
        raise InputError(f"There is no download for {name!r}. {suggest(name, ARCHIVES)}")
    if name not in config.sources:
        raise FileError(
            config.path, f'has no source {name}. Add {name} = "FOLDER" under [sources].'
        )
    folder = Path(config.sources[name].path[0])
    if folder.is_file() or (not folder.exists() and re.search(r"[*?\[]", str(folder))):
        raise FileError(
            config.path, f"[sources] {name}: to fetch into it, make its first path a folder."
        )
    return folder


def _collections(config: Config, name: str) -> Sequence[str]:
    """Return the GEOS collections that the source names, or else those that its products read."""
    source = config.sources[name]
    found: set[str] = set()
    for settings in config.readers_of(name):
        triplet = "PRECCU" in map(str.upper, settings.variables)
        if settings.collection:
            found.add(settings.collection)
        elif triplet:
            found.add("lfo" if name == "fp" else "int")
        else:
            found.add("flx")
    if found and "flx" not in found:
        found.add("inst-lfo")  # for TLML
    return source.collections or sorted(found) or ("flx",)
