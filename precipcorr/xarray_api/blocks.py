"""Running the engine over xarray objects in blocks of days, at once or as a Dask graph."""

import math
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from ..formats.catalog import Catalog
from ..formats.cf.axes import find_axes
from ..formats.observations.gridded import GriddedReader
from ..messages import current_keywords, get_logger, using_keywords
from ..pipeline.engine import CorrectedDay, Engine, block_days
from ..pipeline.inputs import Inputs
from ..store.variables import blank, diagnostic_names
from ..windows.calendar import day_text, stretches
from .container import XarrayContainer, as_dataset

log = get_logger(__name__)
_MOST_LOGGED = 100  # rejected or unmet observations of one window
_CELL_DAY_BYTES = 96  # 24 hours in float32
_BLOCK_BYTES = 200 * 2**20  # of output in one task; to limit memory


@dataclass(frozen=True)
class Feed:
    """A dataset, whose steps reach the engine block by block through its container."""

    dataset: xr.Dataset
    container: XarrayContainer

    @classmethod
    def of(cls, data: xr.Dataset | xr.DataArray, variable: str, name: str) -> "Feed":
        if isinstance(data, xr.DataArray) and data.name:  # the name may tell the product
            data = data.assign_attrs(original_name=str(data.name))
        dataset = as_dataset(data, variable)
        return cls(dataset, XarrayContainer(dataset, name))

    def cut(self, inputs: Inputs) -> tuple[dict[str, Any], str, int]:
        """Give the steps that some inputs will read, their dimension, and the first index."""
        names, steps = self._steps_read(inputs)
        if not names:
            return {}, "", 0
        axes = find_axes(self.container, self.container.variables[names[0]])
        dim = axes.variable.dims[axes.positions["time"]] if "time" in axes.positions else ""
        first, last = (pick(steps, default=0) // axes.size("lead") for pick in (min, max))
        part = self.dataset[names].isel({dim: slice(first, last + 1)} if dim else {})
        return {name: part[name].data for name in names}, dim, first

    def _steps_read(self, inputs: Inputs) -> tuple[list[str], list[int]]:
        """List the variables and stored steps of this dataset that the inputs' catalogues list."""
        names, steps = set[str](), set[int]()
        for series in filter(lambda each: self._is_in(each.files), inputs.series()):
            for stored in (name for parts in series.names.values() for name in parts):
                for opened, spans, _, which in series.shares(series.files.steps(), stored):
                    names.add(opened.axes.variable.name)
                    steps.update(spans.stored[which].tolist(), spans.before[which].tolist())
        observations = inputs.primary.observations
        if observations.readers and self._is_in(observations.files):
            reader = observations.readers(self.container)
            assert isinstance(reader, GriddedReader)
            parts, index = reader.locate(self.container, observations.files.steps())
            names.update(parts)
            steps.update(index)
        return sorted(names), sorted(step for step in steps if step >= 0)

    def _is_in(self, catalog: Catalog) -> bool:
        return any(entry.source is self.container for entry in catalog.entries)


def compute(inputs: Inputs, days: list[int], feeds: list[Feed]) -> dict[str, Any]:
    """Give the corrected fields: as Dask arrays if any input is one, and else computed."""
    shape, count = inputs.background.grid.shape, inputs.settings.members
    names = inputs.background.fields.written
    if inputs.settings.diagnostics:
        names += diagnostic_names(bool(inputs.timing))
    lazy = any(feed.dataset.chunks for feed in feeds)
    length = min(
        max(_BLOCK_BYTES // (_CELL_DAY_BYTES * len(names) * math.prod(shape) * max(count, 1)), 1),
        max(4 * block_days(inputs), 32),
    )
    blocks = [run[at : at + length] for run in stretches(days) for at in range(0, len(run), length)]
    parts: dict[str, list[Any]] = {name: [] for name in names}
    for block in blocks:
        needed = inputs.restricted(block)
        task = _BlockCorrection(needed, block, [feed.container for feed in feeds])
        cuts = [feed.cut(needed) for feed in feeds]
        outcome = delayed(task, pure=False, traverse=False)(cuts) if lazy else task(cuts)
        for name in names:
            dtype = blank(name).dtype
            size: tuple[int, ...] = (24 * len(block), *shape)
            size = (count, *size) if count else size
            parts[name].append(
                da.from_delayed(outcome[name], size, dtype) if lazy else outcome[name]
            )
    return {name: (da if lazy else np).concatenate(each, axis=-3) for name, each in parts.items()}


class _BlockCorrection:
    """The task that corrects one block of days. Dask sends it off without looking inside."""

    __name__ = "correct"

    def __init__(self, inputs: Inputs, days: range, containers: list[XarrayContainer]) -> None:
        self._inputs, self._days, self._containers = inputs, days, containers
        self._keywords = current_keywords()

    def __call__(self, cuts: list[tuple[dict[str, np.ndarray], str, int]]) -> dict[str, np.ndarray]:
        with using_keywords(self._keywords):
            return self._correct(cuts)

    def _correct(self, cuts: list[tuple[dict[str, np.ndarray], str, int]]) -> dict[str, np.ndarray]:
        filled = {each: each.filled(*cut) for each, cut in zip(self._containers, cuts, strict=True)}
        inputs = self._inputs.restricted(self._days)  # its own catalogues, free to change
        for catalog in inputs.catalogs():
            for entry in catalog.entries:
                if isinstance(entry.source, XarrayContainer):
                    entry.source = filled[entry.source]
        numbers = range(1, inputs.settings.members + 1) or range(1)
        engine = Engine(inputs, dict.fromkeys(numbers, self._days))
        members = [self._fields(engine, number, number == numbers[0]) for number in numbers]
        if not inputs.settings.members:
            return members[0]
        return {name: np.stack([each.pop(name) for each in members]) for name in list(members[0])}

    def _fields(self, engine: Engine, member: int, report: bool) -> dict[str, np.ndarray]:
        days = []
        for day in self._days:
            corrected = engine.correct(day, member)
            days.append(corrected.fields)
            if report:
                _report(corrected)
        return {name: np.concatenate([day.pop(name) for day in days]) for name in list(days[0])}


def _report(corrected: CorrectedDay) -> None:
    for doubt in corrected.remarks.doubts():
        log.warning(doubt)
    for fault in sorted(corrected.remarks.set_aside)[:_MOST_LOGGED]:
        log.warning("Timing set aside: %s, %s; %s.", day_text(fault.day), *fault[1:])
    for date, findings in corrected.findings.items():
        if findings:
            lines = "\n".join(f"  {each.kind}: {each}" for each in findings[:_MOST_LOGGED])
            log.warning("%d findings for %s:\n%s", len(findings), day_text(date), lines)
