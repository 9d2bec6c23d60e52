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
from .archives import ARCHIVES, Wanted, wanted_files
from .client import Client, DownloadError, LoginError
from .downloads import download, remove_abandoned

log = logging.getLogger(__name__)
_CONNECTIONS = 3
_MOST_FAILURES = 5  # in a row, after which the server is taken to be down


@dataclass
class Fetched:
    downloaded: list[str] = field(default_factory=list)
    unchanged: int = 0
    unpublished: int = 0
    untried: int = 0
    errors: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return (
            f"{len(self.downloaded)} downloaded, {self.unchanged} unchanged, "
            f"{self.unpublished} not published, {len(self.errors)} failed"
        ) + f", {self.untried} not tried" * bool(self.untried)


def fetch_source(
    config: Config,
    name: str,
    days: Collection[int],
    progress: Progress = no_progress,
    recheck_from: int | None = None,
) -> Fetched:
    """Newest first. Files from before ``recheck_from`` are asked for only if absent."""
    folder, source = _folder(config, name), config.sources[name]
    wanted = wanted_files(
        ARCHIVES[name], [date_of(d) for d in sorted(days)], _collections(config, name)
    )
    folder.mkdir(parents=True, exist_ok=True)
    for local in {file.local for file in wanted}:
        remove_abandoned(folder / local)
    client = Client(source.login_host, source.timeout, source.retries, source.retry_wait)
    visit = _Visit(client, (source.url or ARCHIVES[name].root).rstrip("/"), folder, source.path)
    with closing(client), ThreadPoolExecutor(_CONNECTIONS) as threads:
        try:
            tasks = [
                threads.submit(
                    visit.fetch, file, recheck_from is None or day_of(last) >= recheck_from
                )
                for file, last in sorted(wanted.items(), key=lambda item: item[1], reverse=True)
            ]
            for done, task in enumerate(tasks):
                progress(done, len(tasks))
                task.result()
            progress(len(tasks), len(tasks))
        finally:
            visit.abandoned = True
    return visit.result


class _Visit:
    """The state that the threads of one fetch share."""

    def __init__(self, client: Client, root: str, folder: Path, paths: Sequence[str]) -> None:
        self._client, self._root, self._folder = client, root, folder
        self.result, self.abandoned = Fetched(), False
        self._lock, self._index_lock = threading.Lock(), threading.Lock()
        self._indexes: dict[str, set[str] | None] = {}
        self._failures = 0  # in a row
        self._here: dict[str, Path] = {}  # wherever the user keeps them
        for path in paths:
            with suppress(NothingThere):
                self._here |= {file.name: file for file in find_files([path])}

    def fetch(self, file: Wanted, recheck: bool) -> None:
        if not (recheck or file.grows or self._here.keys().isdisjoint(file.names)):
            return
        if self.abandoned:
            with self._lock:
                self.result.untried += 1
            return
        url = base = f"{self._root}/{file.folder}".rstrip("/") + "/"
        changed = None
        try:
            for name in self._names(file, base):
                url, path = base + name, self._here.get(name, self._folder / file.local / name)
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
            self.result.unchanged += changed is False
            self.result.unpublished += changed is None

    def _names(self, file: Wanted, base: str) -> list[str]:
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
        return names if file.ranked else sorted(names, key=lambda name: name not in self._here)


def _folder(config: Config, name: str) -> Path:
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
    """The GEOS collections that the configuration names, or else that its products read."""
    source, found = config.sources[name], set[str]()
    for settings in config.readers_of(name):
        triplet = "PRECCU" in map(str.upper, settings.variables)
        found.add(
            settings.collection or ("flx" if not triplet else "lfo" if name == "fp" else "int")
        )
    if found and "flx" not in found:
        found.add("inst-lfo")  # for TLML
    return source.collections or sorted(found) or ("flx",)
