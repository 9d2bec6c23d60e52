"""Which file holds which hour, day or pentad, known as far as possible without opening files."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, KeysView, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import FileError, OtherData
from .containers.content import identity
from .containers.names import day_in_name
from .containers.opening import Source

log = logging.getLogger(__name__)
Scan = Callable[[Source], Sequence[int]]
Skipped = list[FileError]
_MANY = 16  # files; with fewer, all are opened


@dataclass(eq=False)
class Entry:
    """A file and its steps: as its name promises them, until it has been ``checked``."""

    source: Source
    steps: Sequence[int]
    rank: tuple[int, ...] = ()  # of two files for one step, the higher rank wins
    checked: bool = False


class Catalog:
    """Steps and the files that hold them.

    With a list as ``skipped``, a bad file goes there and counts as absent instead of raising.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        check: Callable[[Entry], None] | None = None,
        skipped: Skipped | None = None,
    ) -> None:
        self.entries, self._check, self._skipped = list(entries), check, skipped
        self._reported: set[Entry] = set()
        self._build()

    def _build(self) -> None:
        self._index: dict[int, Entry] = {}
        self._rivals: dict[Entry, Entry] = {}
        for entry in sorted(self.entries, key=lambda entry: entry.rank):
            taken = {step for step in entry.steps if step in self._index}
            for other in {self._index[step] for step in taken}:
                if other.rank == entry.rank and _age(other) > _age(entry):
                    self._rivals[other] = entry
                else:
                    self._rivals[entry] = other
                    taken -= set(other.steps)
            self._index.update(dict.fromkeys((s for s in entry.steps if s not in taken), entry))
        self._span = range(min(self._index, default=0), max(self._index, default=-1) + 1)

    def get(self, step: int) -> Source | None:
        entry = self._index.get(step)
        return entry.source if entry else None

    def steps(self) -> KeysView[int]:
        return self._index.keys()

    def absent(self, steps: Iterable[int]) -> set[int]:
        return {step for step in steps if step not in self._index}

    def span(self) -> range:
        """From the first step to the last."""
        return self._span

    def entry(self, step: int) -> Entry:
        return self._index[step]

    def confirm(self, steps: Iterable[int]) -> None:
        """Check the files of these steps, and from now on go by what they really hold."""
        steps = list(steps)
        while True:
            used = dict.fromkeys(self._index[step] for step in steps if step in self._index)
            if not sum(self._changes(entry) for entry in used if not entry.checked):
                break
            self._build()
        for entry in used:
            if entry in self._rivals and entry not in self._reported:
                self._reported.add(entry)
                log.info(
                    "Using %s, which supersedes %s.",
                    entry.source.name,
                    self._rivals[entry].source.name,
                )

    def _changes(self, entry: Entry) -> bool:
        assert self._check is not None
        promised = list(entry.steps)
        try:
            self._check(entry)
        except FileError as error:
            set_aside(error, self._skipped)
            entry.steps = ()
        entry.checked = True
        return list(entry.steps) != promised

    def listing(self, steps: Iterable[int]) -> "Catalog":
        """Just these steps, small enough to send to a worker."""
        held: dict[Entry, list[int]] = {}
        for step in steps:
            if step in self._index:
                held.setdefault(self._index[step], []).append(step)
        entries = [Entry(entry.source, kept, checked=True) for entry, kept in held.items()]
        return Catalog(entries)


def _age(entry: Entry) -> int:
    return identity(entry.source)[1] if isinstance(entry.source, Path) else 0


def set_aside(error: FileError, skipped: Skipped | None) -> None:
    """Raise, unless the caller collects bad files."""
    if skipped is None:
        raise error
    if not any(error.file == other.file for other in skipped):
        skipped.append(error)


def nearest_first(paths: Sequence[Path], near: int | None) -> list[Path]:
    """Files by how far the date in their name is from a day."""
    if near is None:
        return list(paths)
    days = {path: day_in_name(path) for path in paths}
    return sorted(paths, key=lambda path: 0 if (day := days[path]) is None else abs(day - near))


def survey(
    sources: Sequence[Source],
    scan: Scan,
    per_day: int,
    near: int | None,
    skipped: Skipped | None,
    required: bool = True,
) -> list[Entry]:
    """Entries for files whose names follow no known convention.

    In a large archive with one dated file a day, two files show what all the names mean.
    Files of other data are passed over, unless something is ``required`` and there is nothing else.
    """
    paths = [source for source in sources if isinstance(source, Path)]
    days = {path: day for path in paths if (day := day_in_name(path)) is not None}
    entries: list[Entry] = []
    counts = Counter(days.values())
    days = {path: day for path, day in days.items() if counts[day] == 1}
    if len(days) > _MANY:
        samples = _scanned(nearest_first(list(days), near)[:2], scan, skipped, [])
        offsets = {
            tuple(step - per_day * days[Path(str(entry.source))] for step in entry.steps)
            for entry in samples
        }
        if len(samples) == 2 and len(offsets) == 1 and len(pattern := offsets.pop()) == per_day:
            entries = [Entry(p, [per_day * day + o for o in pattern]) for p, day in days.items()]
            sources = [source for source in sources if source not in days]
    others: list[OtherData] = []
    entries += _scanned(sources, scan, skipped, others)
    if required and not entries:
        raise others[0] if others else (skipped or [])[-1]
    for other in others:
        log.info("Passing over %s", other)
    return entries


def _scanned(
    sources: Sequence[Source], scan: Scan, skipped: Skipped | None, others: list[OtherData]
) -> list[Entry]:
    entries = []
    for source in sources:
        try:
            entries.append(Entry(source, scan(source), checked=True))
        except OtherData as error:
            others.append(error)
        except FileError as error:
            set_aside(error, skipped)
    return entries
