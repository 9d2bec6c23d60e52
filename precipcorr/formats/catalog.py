"""Which file holds which hour or window, known as far as possible without opening files."""

import logging
from collections.abc import Callable, Iterable, KeysView, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import FileError
from .containers.content import identity
from .containers.opening import Source

log = logging.getLogger(__name__)
Skipped = list[FileError]


@dataclass(eq=False)
class Entry:
    """A file and its parts: as its name promises them, until it has been ``checked``."""

    source: Source
    parts: Sequence[int]
    rank: tuple[int, ...] = ()  # of two files for one part, the higher rank wins
    checked: bool = False
    # Further parts, which are running totals that need the file of an earlier part.
    leaning: dict[int, int] = field(default_factory=dict)


class Catalog:
    """Steps, which are hours or windows, and the files that hold their parts.

    Step ``n`` has the ``per`` parts from ``n * per + offset`` on, and is held only if all are.
    With a list as ``skipped``, a bad file goes there and counts as absent instead of raising.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        check: Callable[[Entry], None] | None = None,
        skipped: Skipped | None = None,
        per: int = 1,
        offset: int = 0,
    ) -> None:
        self.entries, self._check, self._skipped = list(entries), check, skipped
        self._per, self._offset = per, offset
        self._reported: set[Entry] = set()
        self._build()

    def _build(self) -> None:
        self._index: dict[int, Entry] = {}
        self._rivals: dict[Entry, Entry] = {}
        ranked = sorted(self.entries, key=lambda entry: entry.rank)
        for entry in ranked:
            taken = {part for part in entry.parts if part in self._index}
            for other in {self._index[part] for part in taken}:
                if other.rank == entry.rank and _age(other) > _age(entry):
                    self._rivals[other] = entry
                else:
                    self._rivals[entry] = other
                    taken -= set(other.parts)
            self._index.update(dict.fromkeys((p for p in entry.parts if p not in taken), entry))
        leaners = {p: entry for entry in ranked for p in entry.leaning if p not in self._index}
        self._leaning = {part: entry.leaning[part] for part, entry in leaners.items()}
        self._index |= leaners
        self._held = self._whole_steps()
        self._span = range(min(self._held, default=0), max(self._held, default=-1) + 1)

    def _whole_steps(self) -> Mapping[int, object]:
        if (self._per, self._offset) == (1, 0) and not self._leaning:
            return self._index
        steps = sorted({(part - self._offset) // self._per for part in self._index})
        whole = (n for n in steps if all(part in self._index for part in self._needs([n])))
        return dict.fromkeys(whole)

    def __contains__(self, step: int) -> bool:
        return step in self._held

    def steps(self) -> KeysView[int]:
        return self._held.keys()

    def absent(self, steps: Iterable[int]) -> set[int]:
        return {step for step in steps if step not in self._held}

    def span(self) -> range:
        """From the first step to the last."""
        return self._span

    def parts(self, step: int) -> range:
        return range(step * self._per + self._offset, (step + 1) * self._per + self._offset)

    def entry(self, part: int) -> Entry:
        return self._index[part]

    def sources(self, steps: Iterable[int]) -> list[Source]:
        """The files that these steps are made from, in the order of time."""
        return [entry.source for entry in self._entries(n for n in steps if n in self._held)]

    def _needs(self, steps: Iterable[int]) -> Iterable[int]:
        plain = (self._per, self._offset) == (1, 0)
        parts = steps if plain else (part for step in steps for part in self.parts(step))
        if not self._leaning:
            return parts
        return (each for part in parts for each in (self._leaning.get(part, part), part))

    def _entries(self, steps: Iterable[int]) -> list[Entry]:
        return list(dict.fromkeys(self._index[p] for p in self._needs(steps) if p in self._index))

    def confirm(self, steps: Iterable[int]) -> None:
        """Check the files of these steps, and from now on go by what they really hold."""
        steps = list(steps)
        while True:
            used = self._entries(steps)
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
        promised = list(entry.parts), entry.leaning
        try:
            self._check(entry)
        except FileError as error:
            set_aside(error, self._skipped)
            entry.parts, entry.leaning = (), {}
        entry.checked = True
        return (list(entry.parts), entry.leaning) != promised

    def listing(self, steps: Iterable[int]) -> "Catalog":
        """Just these steps, small enough to send to a worker."""
        steps = [step for step in steps if step in self._held]
        kept: dict[Entry, Entry] = {}
        parts: dict[Entry, list[int]] = {}
        for part in dict.fromkeys(self._needs(steps)):
            entry = self._index[part]
            if entry not in kept:
                kept[entry] = Entry(entry.source, parts.setdefault(entry, []), checked=True)
            if part in self._leaning:
                kept[entry].leaning[part] = self._leaning[part]
            else:
                parts[entry].append(part)
        return Catalog(kept.values(), per=self._per, offset=self._offset)


def _age(entry: Entry) -> int:
    if not isinstance(entry.source, Path):
        return 0
    return identity(entry.source, headers_only=True)[1]


def set_aside(error: FileError, skipped: Skipped | None) -> None:
    """Raise, unless the caller collects bad files."""
    if skipped is None:
        raise error
    if not any(error.file == other.file for other in skipped):
        skipped.append(error)
