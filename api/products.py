"""What the service knows of each product: the days in its store, and those that can be made."""

import os
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from precipcorr.errors import InputError
from precipcorr.extraction.companions import StoredInputs
from precipcorr.extraction.selection import Selection
from precipcorr.grids.base import Grid
from precipcorr.pipeline.chains import outlook_for
from precipcorr.pipeline.config import Config, ProductConfig
from precipcorr.pipeline.period import covered_days
from precipcorr.pipeline.planning import Planner
from precipcorr.sources.base import Gaps
from precipcorr.store.index import DayIndex
from precipcorr.store.provenance import Provenance
from precipcorr.store.state import STATE_FOLDER
from precipcorr.store.store import Store
from precipcorr.windows.calendar import date_ranges, days_of, listed

from .jobs import Unwritable
from .problems import Problem, without_paths

_TRUSTED = 30.0  # seconds for which a look at the sources is good enough to accept a job
_FRESH = 1.0  # and to refuse one
_PROBE = 2**15  # bytes; the smallest day has about as many


class Served:
    """One product of the running service."""

    def __init__(self, config: Config, entry: ProductConfig) -> None:
        self.name, self.title, self.entry = entry.name, entry.title, entry
        self.store = entry.product.store
        self._config, self._index = config, DayIndex(self.store)
        self._lock, self._looked = threading.RLock(), float("-inf")
        self._planner, self._possible = Planner(entry.product, works_here=False), list[int]()

    def store_of(self, member: int | None) -> Store:
        """Give the store of a member, or else the central product's."""
        members = self.entry.product.members
        if member is not None and member > len(members):
            held = f"the members 1 to {len(members)}" if members else "no members"
            raise Problem(404, f"{self.name} has {held}.")
        return self.store if member is None else members[member - 1].store

    def check_members(self, records: Iterable[Provenance]) -> None:
        """Refuse a member's days whose central product has since been made from other inputs."""
        pairs = ((own, self.store.legible_record(own.day)) for own in records)
        if stale := [own.day for own, central in pairs if central and central.origin != own.origin]:
            raise Problem(
                409, f"That member is out of date on {listed(stale)}. A job makes it again."
            )

    def statuses(self) -> dict[int, str]:
        """Give each stored day as "final" or "provisional", whatever made it."""
        return {day: line.status for day, line in self._index.read().items()}

    def possible(self, age: float = _TRUSTED) -> list[int]:
        """List the days that a job may ask for; none if the sources cannot be read."""
        with suppress(Problem), self._sources(age):
            return self._possible
        return []

    def appearance(self) -> tuple[Grid, tuple[str, ...]] | None:
        """Give the grid and fields of the newest stored day, or else of the sources."""
        for day in reversed(self.store.days()):
            with suppress(InputError):  # one stray file must not hide every product
                if provenance := self.store.legible_record(day):
                    return provenance.grid, provenance.fields
        with suppress(Problem), self._sources(_TRUSTED) as planner:
            if self._possible and (segment := planner.plan(self._possible[-1]).segment) is not None:
                background = planner.inputs(segment).background
                return background.grid, background.fields.written
        return None

    def sources_of(self, selection: Selection, background: bool) -> StoredInputs:
        """Give the readable inputs of some stored days, for one request alone."""
        segments, days = {}, days_of(selection.hours)
        with suppress(Problem), self._sources(_TRUSTED) as planner:
            planner.confirmed(selection.records, background)
            for segment in {record.segment for record in selection.records.values()}:
                if segment < len(planner.product.segments) and planner.has_inputs(segment):
                    segments[segment] = planner.inputs(segment).restricted(days)
        return StoredInputs(selection.store, segments)

    def check_writable(self) -> None:
        """Refuse a job that could store nothing, even if the queue has room for it."""
        state = self.store.folder / STATE_FOLDER
        try:
            nearest = next(folder for folder in (state, *state.parents) if folder.exists())
            with tempfile.TemporaryFile(dir=nearest) as probe:
                probe.write(os.urandom(_PROBE))
        except OSError as error:
            raise Unwritable(error) from None

    def check_covered(self, days: range) -> None:
        """Refuse days that the inputs cannot cover, and say which they can."""
        for age in (_TRUSTED, _FRESH):  # files may have come since the last look
            with self._sources(age) as planner:
                possible, known = self._possible, set(self._possible)
                if not (short := [day for day in days if day not in known]):
                    return
                gaps = Gaps()
                for day in short:
                    gaps.add(planner.plan(day).gaps)
        missing = f" Missing: {'; '.join(gaps.describe())}." if gaps else ""
        covered = listed(possible) or "no day"
        detail = f"Cannot make {listed(short)}.{missing} The inputs cover {covered}."
        raise Problem(400, without_paths(detail, self._config), available=date_ranges(possible))

    @contextmanager
    def _sources(self, age: float) -> Iterator[Planner]:
        entry = self.entry
        with self._lock:
            try:
                if time.monotonic() - self._looked > age:
                    outlook = outlook_for(self._config, entry)
                    planner = Planner(entry.product, works_here=False, outlook=outlook)
                    days = covered_days(planner, entry.product.settings.on_gap, unobserved=True)
                    self._possible = [day for day in days if entry.allows(day)]
                    self._planner, self._looked = planner, time.monotonic()
                yield self._planner
            except InputError as error:
                detail = f"The sources of {self.name} cannot be used: {error}"
                raise Problem(409, without_paths(detail, self._config), available=[]) from None
