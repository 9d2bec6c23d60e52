"""The days in an output folder, side by side with the inputs that they were made from."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..errors import DamagedDay, FileError
from ..pipeline.analyses import Analyses
from ..pipeline.engine import Engine
from ..pipeline.inputs import Inputs
from ..pipeline.planning import Planner
from ..pipeline.product import Product
from ..store.store import Store
from ..store.stored_day import StoredDay
from ..windows.base import DaySums
from ..windows.calendar import stretches, within


@dataclass
class Stretch:
    """Consecutive written days of one segment."""

    days: range
    inputs: Inputs
    store: Store
    engine: Engine
    trusting: bool = False  # whether damaged values are read too, in order to judge them
    _sums: dict[int, list[DaySums]] = field(default_factory=dict)

    def field(self, day: int, name: str) -> np.ndarray | None:
        """A written field, if the day has it."""

        def read(stored: StoredDay) -> np.ndarray | None:
            there = stored.has_total if name == "PRECTOT" else name in stored.names
            return stored.read(name) if there else None

        if not self.trusting:
            return self.store.read(day, read)
        with suppress(DamagedDay), self.store.open(day) as stored:
            return read(replace(stored, trusted=True)) if stored else None
        return None

    def hours(self, day: int) -> np.ndarray:
        """The written total precipitation of a day; NaN if there is none."""
        if day in self.days and (total := self.field(day, "PRECTOT")) is not None:
            return total
        return np.broadcast_to(np.float32("nan"), (24, *self.inputs.background.grid.shape))

    def window_mean(self, layer: int, label: int) -> np.ndarray:
        """The written rain over a window in mm/day; NaN where it is not all there."""
        return self.inputs.layers[layer].windows.mean(label, partial(self._day_sums, layer))

    def _day_sums(self, layer: int, day: int) -> DaySums:
        if day not in self._sums:
            self._sums = {key: sums for key, sums in self._sums.items() if abs(key - day) < 8}
            hours = self.hours(day)
            self._sums[day] = [each.windows.split(day).sums(hours) for each in self.inputs.layers]
        return self._sums[day][layer]


class Written:
    """Sorts the days of a folder by whether they can be compared with the inputs at hand."""

    def __init__(self, product: Product, start: int | None = None, end: int | None = None) -> None:
        self.store = store = product.store
        self.days = days = [day for day in store.days() if within(day, start, end)]
        if not days:
            raise FileError(
                product.folder, "holds no corrected days in that period. Check the dates."
            )
        self.damaged: list[int] = []
        self.foreign: list[int] = []  # made with other settings, or from inputs that are gone
        self.changed: list[int] = []  # made from other versions of the inputs
        self._planner = Planner(product, near=days[0])
        self._segments: dict[int, list[int]] = {}
        for plan in self._planner.confirmed(days):
            stored = store.legible_record(plan.day)
            if stored is None:
                self.damaged.append(plan.day)
                continue
            wanted = self._planner.provenance(plan) if plan.segment == stored.segment else None
            if wanted is None or any(
                getattr(wanted, key) != getattr(stored, key)
                for key in ("settings", "missing", "revision")
            ):
                self.foreign.append(plan.day)
                continue
            if wanted.fingerprint != stored.fingerprint:
                self.changed.append(plan.day)
            self._segments.setdefault(stored.segment, []).append(plan.day)
        if not self._segments and not self.damaged:
            raise FileError(
                product.folder,
                "its days were made with other inputs or settings than those of the last run into "
                "it. Run that again, or give --background and --obs.",
            )

    def stretches(
        self, trusting: bool = False, analyses: Analyses | None = None
    ) -> Iterator[Stretch]:
        for segment, days in self._segments.items():
            for run in stretches(days):
                inputs = self._planner.inputs(segment).restricted(run)
                yield Stretch(run, inputs, self.store, Engine(inputs, run, analyses), trusting)
