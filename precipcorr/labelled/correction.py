"""``precipcorr.correct``: the engine of the command line, on xarray objects."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from ..core.calendar import hours_of, stretches
from ..errors import InputError
from ..formats.axes import find_axes
from ..formats.background import background_from
from ..formats.files import find_files
from ..formats.netcdf import Source
from ..output.provenance import describe
from ..output.variables import DIAGNOSTICS
from ..pipeline.engine import Engine
from ..pipeline.inputs import Inputs, Layer
from ..pipeline.planning import Planner
from ..pipeline.product import Product
from ..settings import Settings, validated
from .building import hourly_dataset, with_status
from .container import Labelled, as_dataset
from .opening import PathLike, When, as_list, to_day

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
_BLOCK_BYTES = 200 * 2**20  # of output in one task
_NOT_IN_PYTHON = ("background", "obs", "layout", "ldas_name", "ldas_merra2", "stream")


def correct(
    background: Data,
    observations: xr.Dataset | xr.DataArray | PathLike,
    method: str = "BM",
    eod: int | xr.DataArray | PathLike | None = None,
    *,
    start: When = None,
    end: When = None,
    mask: xr.DataArray | PathLike | None = None,
    ensemble: Sequence[xr.Dataset | xr.DataArray] | xr.Dataset | xr.DataArray = (),
    **options: Any,
) -> Data:
    """Scale a model's hours so that they add up to observed totals.

    Parameters
    ----------
    background
        Hourly precipitation with units: a Dataset with GEOS or ERA5 names, or a DataArray of the
        total. The result is of the same kind.
    observations
        Daily or pentad totals with units, on a grid or at gauges; or the path of their files.
    method
        A, B or V, followed by any of the options M, T and X.
    eod
        When the observation day ends, in hours after 00 UTC of its date: a number, a map or a
        file. By default the observations' ``eod`` coordinate or time bounds, and otherwise 24.
    start, end
        The first and last UTC day. By default, all days that the inputs cover.
    mask
        For option X, in place of Africa: true where the background is to be kept.
    ensemble
        For method V: members like the background, in a list or along one extra dimension.
    **options
        Any other option of ``precipcorr correct``, such as ``max_factor=10``.

    Returns
    -------
    float32 ``(time, lat, lon)`` in kg m-2 s-1, stamped HH:30, with latitude rising. It is lazy if
    an input is backed by Dask, and has the same bits however the inputs are chunked.
    """
    if idle := options.keys() & set(_NOT_IN_PYTHON):
        raise InputError(f"{min(idle)} is an option of the command line only. Drop it.")
    hourly = _Feed.of(background, _total_name(background), "the background")
    totals = (
        None
        if isinstance(observations, str | os.PathLike)
        else _Feed.of(observations, "precip", "the observations")
    )
    if eod is None and totals and "eod" in totals.dataset.variables:
        eod = totals.dataset["eod"]
    if isinstance(eod, xr.DataArray) and eod.ndim == 0:
        eod = eod.item()
    maps = {"eod": eod, "mask": mask}
    # A map in memory stands in for a file, so that the same rules hold for it.
    named = {
        key: key if isinstance(value, xr.DataArray) else value and str(value)
        for key, value in maps.items()
    }
    settings = validated(Settings, {**options, **named, "method": method})

    opened = background_from([hourly.container], settings)
    sources: Sequence[Source] = [totals.container] if totals else find_files(as_list(observations))  # type: ignore[arg-type]
    layer = Layer.build(
        settings, opened.grid, sources, eod=_map(eod, "eod"), mask=_map(mask, "mask")
    )
    inputs = Inputs(opened, (layer,))
    planner = Planner(Product.simple(Path(), settings), opened=inputs)
    plans = planner.confirmed(planner.period(to_day(start), to_day(end), settings.on_gap))
    planner.refuse_gaps(plans, settings.on_gap)
    plans = [plan for plan in plans if plan.leg is not None]

    days = [plan.day for plan in plans]
    fields = _compute(inputs, days, [hourly, *filter(None, [totals])])
    hours = [hour for day in days for hour in hours_of(day)]
    result = hourly_dataset(fields, hours, opened.grid, describe(settings.method, opened.product))
    result = with_status(
        result, [bool(p.gaps or inputs.absent(inputs.hours_read(p.day))) for p in plans]
    )
    if isinstance(background, xr.DataArray):
        extra = {name: result[name] for name in DIAGNOSTICS if name in result}
        return result["PRECTOT"].assign_coords(extra)
    return result


@dataclass(frozen=True)
class _Feed:
    """A dataset, whose steps reach the engine block by block through its container."""

    dataset: xr.Dataset
    container: Labelled

    @classmethod
    def of(cls, data: xr.Dataset | xr.DataArray, variable: str, name: str) -> "_Feed":
        dataset = as_dataset(data, variable)
        return cls(dataset, Labelled(dataset, name))

    def cut(self, inputs: Inputs) -> tuple[dict[str, Any], str, int]:
        """The steps that some inputs will read, their dimension, and the index of the first."""
        names, steps = inputs.steps_read(self.container)
        axes = find_axes(self.container, self.container.variables[names[0]])
        dim = axes.variable.dims[axes.positions["time"]] if "time" in axes.positions else ""
        first = min(steps, default=0)
        part = self.dataset[names].isel(
            {dim: slice(first, max(steps, default=0) + 1)} if dim else {}
        )
        return {name: part[name].data for name in names}, dim, first


def _compute(inputs: Inputs, days: list[int], feeds: list[_Feed]) -> dict[str, Any]:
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
        days = [engine.correct(day).fields for day in self._days]
        return {name: np.concatenate([day.pop(name) for day in days]) for name in list(days[0])}


def _total_name(background: xr.Dataset | xr.DataArray) -> str:
    """ERA5's total keeps its name, which tells how its hours are stamped."""
    return "tp" if getattr(background, "name", None) == "tp" else "PRECTOT"


def _map(value: object, name: str) -> Labelled | None:
    if not isinstance(value, xr.DataArray):
        return None
    dataset = value.reset_coords(drop=True).astype(float).to_dataset(name=name)
    return Labelled(dataset, name).filled({name: dataset[name].values})
