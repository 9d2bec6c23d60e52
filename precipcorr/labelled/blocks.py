"""Running the engine over xarray objects in blocks of days, at once or as a Dask graph."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from ..core.calendar import day_text, stretches
from ..formats.cf.axes import find_axes
from ..output.variables import DIAGNOSTICS
from ..pipeline.engine import Engine
from ..pipeline.inputs import Inputs
from .container import Labelled, as_dataset

log = logging.getLogger(__name__)
_LOGGED = 100  # rejected or unmet observations of one window
_BLOCK_BYTES = 200 * 2**20  # of output in one task


@dataclass(frozen=True)
class Feed:
    """A dataset, whose steps reach the engine block by block through its container."""

    dataset: xr.Dataset
    container: Labelled

    @classmethod
    def of(cls, data: xr.Dataset | xr.DataArray, variable: str, name: str) -> "Feed":
        dataset = as_dataset(data, variable)
        return cls(dataset, Labelled(dataset, name))

    def cut(self, inputs: Inputs) -> tuple[dict[str, Any], str, int]:
        """The steps that some inputs will read, their dimension, and the index of the first."""
        names, steps = self._steps_read(inputs)
        if not names:
            return {}, "", 0
        axes = find_axes(self.container, self.container.variables[names[0]])
        dim = axes.variable.dims[axes.positions["time"]] if "time" in axes.positions else ""
        first = min(steps, default=0)
        part = self.dataset[names].isel(
            {dim: slice(first, max(steps, default=0) + 1)} if dim else {}
        )
        return {name: part[name].data for name in names}, dim, first

    def _steps_read(self, inputs: Inputs) -> tuple[list[str], list[int]]:
        """The variables and time steps of this dataset that the inputs' catalogues list."""
        names, steps = set(), set()
        for series in inputs.series():
            for entry in (each for each in series.files.entries if each.source is self.container):
                for name in series.reader.names:
                    _, axes, hours = series.reader.open(self.container, name)
                    names.add(axes.variable.name)
                    steps.update(np.flatnonzero(np.isin(hours, entry.steps)).tolist())
        observations = inputs.layers[0].observations
        for entry in (e for e in observations.files.entries if e.source is self.container):
            names.add(observations.header.variable)
            steps.update(np.flatnonzero(np.isin(observations.header.labels, entry.steps)).tolist())
        return sorted(names), sorted(steps)


def compute(inputs: Inputs, days: list[int], feeds: list[Feed]) -> dict[str, Any]:
    shape = inputs.background.grid.shape
    names = inputs.background.fields.written + DIAGNOSTICS * inputs.settings.diagnostics
    lazy = any(feed.dataset.chunks for feed in feeds)
    length = min(max(_BLOCK_BYTES // (96 * len(names) * math.prod(shape)), 1), 32)
    blocks = [run[at : at + length] for run in stretches(days) for at in range(0, len(run), length)]
    parts: dict[str, list[Any]] = {name: [] for name in names}
    for block in blocks:
        needed = inputs.restricted(block)
        task = _Task(needed, block, [feed.container for feed in feeds])
        cuts = [feed.cut(needed) for feed in feeds]
        outcome = delayed(task, pure=False, traverse=False)(cuts) if lazy else task(cuts)
        for name in names:
            dtype = np.int8 if name == "FLAG" else np.float32
            size = (24 * len(block), *shape)
            parts[name].append(
                da.from_delayed(outcome[name], size, dtype) if lazy else outcome[name]
            )
    return {name: (da if lazy else np).concatenate(pieces) for name, pieces in parts.items()}


class _Task:
    """Corrects one block of days. Dask sends it to a worker without looking inside."""

    __name__ = "correct"

    def __init__(self, inputs: Inputs, days: range, containers: list[Labelled]) -> None:
        self._inputs, self._days, self._containers = inputs, days, containers

    def __call__(self, cuts: list[tuple[dict[str, np.ndarray], str, int]]) -> dict[str, np.ndarray]:
        filled = {each: each.filled(*cut) for each, cut in zip(self._containers, cuts, strict=True)}
        inputs = self._inputs.restricted(self._days)  # its own catalogues, free to change
        for catalog in inputs.catalogs():
            for entry in catalog.entries:
                if isinstance(entry.source, Labelled):
                    entry.source = filled[entry.source]
        engine = Engine(inputs, self._days)
        days = []
        for day in self._days:
            corrected = engine.correct(day)
            days.append(corrected.fields)
            for doubt in corrected.tally.doubts():
                log.warning(doubt)
            for date, findings in corrected.findings.items():
                if findings:
                    lines = "\n".join(f"  {each.kind}: {each}" for each in findings[:_LOGGED])
                    log.warning("%d findings for %s:\n%s", len(findings), day_text(date), lines)
        return {name: np.concatenate([day.pop(name) for day in days]) for name in list(days[0])}
