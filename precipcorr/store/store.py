"""The days of one product: writing them safely, reading them checked, and noting damage."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TypeVar

from ..errors import DamagedDay
from ..windows.calendar import day_text
from .layouts import LAYOUTS
from .layouts.base import LayoutSpec
from .provenance import Provenance
from .publishing import MadeDay, Publication
from .stored_day import StoredDay

Result = TypeVar("Result")


class Store:
    """The days in one folder and one layout. Several processes may use it at once."""

    def __init__(self, folder: Path, spec: LayoutSpec) -> None:
        self.folder = folder
        self.spec = spec
        self.layout = LAYOUTS[spec.layout](folder, spec)
        self.state = self.layout.state

    def publish(
        self, days: range, is_due: Callable[[int], bool], make: Callable[[int], MadeDay | None]
    ) -> dict[int, str | None]:
        """Make and store the days that are due. Gives the version of each day that it stored."""
        return Publication(self.layout, is_due, make).publish(days)

    def remove_leftovers(self, day: int) -> None:
        """Remove what a stopped worker left of a day, unless another writer is at work on it."""
        with suppress(OSError), self.state.lock(self.layout.unit(day), timeout=0):
            self.layout.remove_leftovers(day)

    def days(self) -> list[int]:
        """List the days that seem to be there, without reading their values."""
        return self.layout.days()

    def store_of(self, day: int) -> "Store":
        """Give the store that holds a day. Only `MixedStore` gives another than itself."""
        return self

    def version(self, day: int) -> str | None:
        """Give a text that changes each time that a day is written; None if the day is absent."""
        return self.store_of(day).layout.version(day)

    def open(self, day: int) -> AbstractContextManager[StoredDay | None]:
        """Open a day, with no guard against a writer and no note of damage. Prefer `read`."""
        return self.store_of(day).layout.open(day)

    def read(self, day: int, reader: Callable[[StoredDay], Result]) -> Result | None:
        """Give what ``reader`` takes from one version of a day, or None if the day is absent.

        If the day is replaced meanwhile, it is read again. Damage raises `DamagedDay`, now and
        until the day has been made again.
        """
        store = self.store_of(day)
        while version := store.version(day):
            if cause := store.state.damage.cause(day, version):
                raise DamagedDay(f"The day {day_text(day)}", cause)
            try:
                with store.open(day) as stored:
                    result = reader(stored) if stored else None
            except DamagedDay as error:
                if store.version(day) == version:
                    store.state.damage.add(day, version, error.problem)
                    for other in store.layout.days_in_same_chunks(day):
                        store.audit(other)  # so that one run mends them all
                    raise
            else:
                if store.version(day) == version:
                    return result
        return None

    def record(self, day: int) -> Provenance | None:
        """Give the record of a day, or None if it is absent. A damaged day raises `DamagedDay`."""
        return self.read(day, lambda stored: stored.provenance)

    def legible_record(self, day: int) -> Provenance | None:
        """Give the record of a day even if its values are damaged; None if it cannot be read."""
        with suppress(DamagedDay), self.open(day) as stored:
            return stored.provenance if stored else None
        return None

    def audit(self, day: int) -> str | None:
        """Check all of a day, and tell what is wrong. Its mark of damage is set or removed."""
        damage, version = self.store_of(day).state.damage, self.version(day)
        try:
            with self.open(day) as stored:
                if stored is None:
                    return "some of its files are absent, or of another run"
                stored.audit()
        except DamagedDay as error:
            if self.version(day) != version:
                return self.audit(day)
            damage.add(day, version, error.problem)
            return error.problem
        if stored.provenance.checks:
            damage.remove(day)
        return None

    def is_damaged(self, day: int) -> bool:
        """Tell whether a day is known to be damaged. Its values are not read."""
        store = self.store_of(day)
        damage = store.state.damage
        if damage.has_marks() and damage.cause(day, store.version(day)):
            return True
        return store.layout.is_unreadable(day)

    def damaged(self) -> list[int]:
        """List the days that are marked as damaged."""
        marks = self.state.damage.marks()
        return sorted(day for day, version in marks if self.version(day) == version)

    def holds(self, wanted: Provenance) -> bool:
        """Tell whether a day is there and sound, and was made from the same inputs and settings."""
        records = self.layout.records_in_place_of(wanted) or [self.legible_record(wanted.day)]
        same = all(each and each.fingerprint == wanted.fingerprint for each in records)
        return same and not self.is_damaged(wanted.day)
