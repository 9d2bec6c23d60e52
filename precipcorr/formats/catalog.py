"""Which file holds which hour or window, known as far as possible without opening files."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import FileError
from ..messages import get_logger
from ..windows.stretches import Stretches, as_ranges
from .containers.content import identity
from .containers.opening import DataFile

log = get_logger(__name__)
Skipped = list[FileError]


@dataclass(eq=False)
class Entry:
    """A file and the parts of time that it holds.

    Until it has been ``checked``, the parts are those that its name promises.
    """

    source: DataFile
    parts: Collection[int]
    rank: tuple[int, ...] = ()  # of two files for one part, the higher rank wins
    checked: bool = False
    # Further parts that are running totals, each with the earlier part whose file it needs.
    dependent: dict[int, int] = field(default_factory=dict)


class Catalog:
    """Steps, which are hours or windows, and the files that hold their parts.

    Step ``n`` has the ``per`` parts from ``n * per + offset`` on, and is held only if all are;
    or, for the scans of a radar, if half of them are.
    With a list as ``skipped``, a bad file goes there and counts as absent instead of raising.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        check: Callable[[Entry], None] | None = None,
        skipped: Skipped | None = None,
        per: int = 1,
        offset: int = 0,
        half_will_do: bool = False,
    ) -> None:
        self._half_will_do = half_will_do
        self.entries = list(entries)
        self._check = check
        self._skipped = skipped
        self._per, self._offset = per, offset
        self._reported: set[Entry] = set()
        self.revision = 0  # rises when a file turns out to hold other steps than it promised
        self._build()

    def _build(self) -> None:
        """Cut time wherever some file begins or ends, and give each piece to one file."""
        ranked = sorted(self.entries, key=lambda entry: entry.rank)
        own = {entry: as_ranges(entry.parts) for entry in ranked}
        edges = {edge for each in own.values() for r in each for edge in (r.start, r.stop)}
        edges.update(edge for entry in ranked for p in entry.dependent for edge in (p, p + 1))
        self._edges = sorted(edges)
        self._index: dict[int, Entry] = {}  # by the number of the piece
        self._superseded: dict[Entry, Entry] = {}
        for entry in ranked:
            pieces = {piece for each in own[entry] for piece in self._pieces(each)}
            for other in {self._index[piece] for piece in pieces if piece in self._index}:
                if other.rank == entry.rank and _age(other) > _age(entry):
                    self._superseded[other] = entry
                    pieces -= {piece for piece in pieces if self._index.get(piece) is other}
                else:
                    self._superseded[entry] = other
            self._index.update(dict.fromkeys(pieces, entry))
        dependents = {
            p: e for e in ranked for p in e.dependent if self._piece(p) not in self._index
        }
        self._dependent = {self._piece(p): entry.dependent[p] for p, entry in dependents.items()}
        self._index |= {self._piece(p): entry for p, entry in dependents.items()}
        self._held = self._whole_steps()
        ranges = self._held.ranges
        self._span = range(ranges[0].start, ranges[-1].stop) if ranges else range(0)

    def _piece(self, part: int) -> int:
        return bisect_right(self._edges, part) - 1

    def _pieces(self, parts: range) -> range:
        return range(self._piece(parts.start), self._piece(parts.stop - 1) + 1)

    def _extent(self, piece: int) -> range:
        return range(self._edges[piece], self._edges[piece + 1])

    def _whole_steps(self) -> Stretches:
        unsupported = {
            n for n, part in self._dependent.items() if self._piece(part) not in self._index
        }
        parts = Stretches(map(self._extent, self._index.keys() - unsupported))
        per, offset = self._per, self._offset
        steps = [
            range(-((offset - each.start) // per), (each.stop - offset) // per)
            for each in parts.ranges
        ]
        if self._half_will_do:
            ends = {(n - offset) // per for each in parts.ranges for n in (each[0], each[-1])}
            held = {step: sum(map(len, parts.within(self.parts(step)))) for step in ends}
            steps += [range(step, step + 1) for step, count in held.items() if 2 * count >= per]
        return Stretches(steps)

    def __contains__(self, step: int) -> bool:
        return step in self._held

    def steps(self) -> Stretches:
        """Return the steps of which all parts are held."""
        return self._held

    def absent(self, steps: Iterable[int]) -> set[int]:
        """Return those of the steps that are not held."""
        if isinstance(steps, range) and self._held.covers(steps):
            return set()
        return {step for step in steps if step not in self._held}

    def stray_parts(self) -> list[range]:
        """Return the parts that files hold, but that make up no whole step."""
        found = []
        for held in Stretches(map(self._extent, self._index)).ranges:
            start = held.start
            first, stop = ((part - self._offset) // self._per for part in (start, held.stop))
            for whole in self._held.within(range(first, stop)):
                found.append(range(start, self.parts(whole.start).start))
                start = self.parts(whole.stop).start
            found.append(range(start, held.stop))
        return [each for each in found if each]

    def span(self) -> range:
        """Return the range from the first step that is held to the last."""
        return self._span

    def parts(self, step: int) -> range:
        """Return the parts that make up a step."""
        return range(step * self._per + self._offset, (step + 1) * self._per + self._offset)

    def entry(self, part: int) -> Entry:
        """Return the file that holds a part."""
        return self._index[self._piece(part)]

    def shares(self, steps: Iterable[int]) -> Iterator[tuple[Entry, range]]:
        """Yield each file with its parts of these steps, in the order of time. Gaps are skipped."""
        return ((self._index[piece], parts) for piece, parts in self._cut(self._among(steps)))

    def sources(self, steps: Iterable[int]) -> list[DataFile]:
        """Return the files that these steps are made from, in the order of time."""
        return [entry.source for entry in self._entries(self._among(steps))]

    def _among(self, steps: Iterable[int]) -> Iterator[range]:
        return (held for each in as_ranges(steps) for held in self._held.within(each))

    def _cut(self, steps: Iterable[range]) -> Iterator[tuple[int, range]]:
        """Yield the pieces that some file has of these steps, and the wanted parts in each."""
        for each in steps:
            parts = range(self.parts(each.start).start, self.parts(each.stop).start)
            for piece in filter(self._index.__contains__, self._pieces(parts)):
                whole = self._extent(piece)
                yield piece, range(max(whole.start, parts.start), min(whole.stop, parts.stop))

    def _needs(self, steps: Iterable[range]) -> Iterator[tuple[int, range]]:
        """Yield what `_cut` does, and before a running total the part that it goes on from."""
        for piece, parts in self._cut(steps):
            if (part := self._dependent.get(piece)) is not None and self._piece(
                part
            ) in self._index:
                yield self._piece(part), range(part, part + 1)
            yield piece, parts

    def _entries(self, steps: Iterable[range]) -> list[Entry]:
        return list(dict.fromkeys(self._index[piece] for piece, _ in self._needs(steps)))

    def confirm(self, steps: Iterable[int]) -> None:
        """Check the files of these steps, and from now on go by what they really hold."""
        wanted = as_ranges(steps)
        while True:
            used = self._entries(wanted)
            if not sum(self._changes(entry) for entry in used if not entry.checked):
                break
            self._build()
            self.revision += 1
        for entry in used:
            if entry in self._superseded and entry not in self._reported:
                self._reported.add(entry)
                log.info(
                    "Using %s, which supersedes %s.",
                    entry.source.name,
                    self._superseded[entry].source.name,
                )

    def _changes(self, entry: Entry) -> bool:
        """Check a file, and return whether it holds other parts than it promised."""
        assert self._check is not None
        promised = as_ranges(entry.parts), entry.dependent
        try:
            self._check(entry)
        except FileError as error:
            set_aside(error, self._skipped)
            entry.parts = ()
            entry.dependent = {}
        entry.checked = True
        return (as_ranges(entry.parts), entry.dependent) != promised

    def listing(self, steps: Iterable[int]) -> "Catalog":
        """Return a catalogue of just these steps, small enough to send to a worker."""
        parts: dict[Entry, list[range]] = {}
        dependent: dict[Entry, dict[int, int]] = {}
        for piece, some in self._needs(self._among(steps)):
            own = parts.setdefault(entry := self._index[piece], [])
            if piece in self._dependent:
                dependent.setdefault(entry, {})[some.start] = self._dependent[piece]
            else:
                own.append(some)
        kept = (
            Entry(entry.source, Stretches(own), checked=True, dependent=dependent.get(entry, {}))
            for entry, own in parts.items()
        )
        return Catalog(kept, per=self._per, offset=self._offset, half_will_do=self._half_will_do)


def _age(entry: Entry) -> int:
    if not isinstance(entry.source, Path):
        return 0
    return identity(entry.source, headers_only=True)[1]


def set_aside(error: FileError, skipped: Skipped | None) -> None:
    """Add a bad file's error to ``skipped``; or raise it, if there is no such list."""
    if skipped is None:
        raise error
    if not any(error.file == other.file for other in skipped):
        skipped.append(error)
