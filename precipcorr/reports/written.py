"""The days in an output folder, side by side with the inputs that they were made from."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.methods import Correction
from ..errors import DamagedDay, FileError
from ..pipeline.accumulation import Accumulator
from ..pipeline.engine import Engine
from ..pipeline.inputs import Inputs
from ..pipeline.planning import Planner
from ..store.store import Store
from ..store.stored_day import StoredDay
from ..windows.calendar import stretches, within

Engines = dict[tuple[int, range], Engine]  # by segment and days


class WrittenStretch:
    """Consecutive written days of one segment and one member, and an engine on their inputs.

    With ``unchecked``, damaged values are read too, so that they can be judged.
    """

    def __init__(
        self,
        days: range,
        member: int,
        inputs: Inputs,
        store: Store,
        engine: Engine,
        unchecked: bool,
    ) -> None:
        self.days = days
        self.member = member
        self.inputs = inputs
        self.store = store
        self.engine = engine
        self._unchecked = unchecked
        windows = [each.windows for each in inputs.observation_sources]
        self.result = Accumulator(
            windows, lambda days: [self.hours(days.start)[None]], engine.cache
        )

    def correction(self, source: int, label: int) -> Correction:
        return self.engine.window_correction(source, label, self.member)

    def field(self, day: int, name: str) -> np.ndarray | None:
        """Read a written field, if the day has it."""

        def read(stored: StoredDay) -> np.ndarray | None:
            there = stored.has_total if name == "PRECTOT" else name in stored.names
            return stored.read(name) if there else None

        if not self._unchecked:
            return self.store.read(day, read)
        with suppress(DamagedDay), self.store.open(day) as stored:
            return read(replace(stored, trusted=True)) if stored else None
        return None

    def hours(self, day: int) -> np.ndarray:
        """Read the written total precipitation of a day; NaN if there is none."""
        if day in self.days and (total := self.field(day, "PRECTOT")) is not None:
            return total
        return np.broadcast_to(np.float32("nan"), (24, *self.inputs.background.grid.shape))


class WrittenDays:
    """Sorts the days of a folder by whether they can be compared with the inputs at hand."""

    def __init__(
        self, planner: Planner, start: int | None, end: int | None, member: int | None = None
    ) -> None:
        self._planner = planner
        self._member = planner.members[0] if member is None else member
        self.store = store = planner.index(member).store
        self.days = [day for day in store.days() if within(day, start, end)]
        if not self.days:
            raise FileError(
                store.folder, "holds no corrected days in that period. Check the dates."
            )
        self.damaged: list[int] = []
        self.foreign: list[int] = []  # made with other settings, or from inputs that are gone
        self.changed: list[int] = []  # made from other versions of the inputs
        self._by_segment: dict[int, list[int]] = {}
        for plan in planner.confirmed(self.days, member):
            stored = store.legible_record(plan.day)
            if stored is None:
                self.damaged.append(plan.day)
                continue
            wanted = planner.provenance(plan) if plan.segment == stored.segment else None
            if wanted is None or any(
                getattr(wanted, key) != getattr(stored, key)
                for key in ("settings", "missing", "revision")
            ):
                self.foreign.append(plan.day)
                continue
            if wanted.fingerprint != stored.fingerprint:
                self.changed.append(plan.day)
            self._by_segment.setdefault(stored.segment, []).append(plan.day)
        if not self._by_segment and not self.damaged:
            raise FileError(
                store.folder,
                "its days were made with other inputs or settings than those of the last run into "
                "it, or by a release that gave other values. Run that again, or give "
                "--background and --obs.",
            )

    def stretches(
        self, unchecked: bool = False, engines: Engines | None = None
    ) -> Iterator[WrittenStretch]:
        """Go through the days that can be compared.

        The first engine is left in ``engines``, so that the next member finds its analyses.
        """
        members = self._planner.members
        for segment, days in self._by_segment.items():
            for some in stretches(days):
                inputs = self._planner.inputs(segment, members[-1]).restricted(some)
                if engines is not None and not engines:
                    engines[segment, some] = Engine(inputs, dict.fromkeys(members, some))
                engine = (engines or {}).get((segment, some))
                engine = engine or Engine(inputs, {self._member: some})
                yield WrittenStretch(some, self._member, inputs, self.store, engine, unchecked)
