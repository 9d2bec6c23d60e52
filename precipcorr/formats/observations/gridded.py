"""Daily or pentad totals in CF NetCDF: PSL's copies, GPCP 1.3 and 3, IMERG, CHIRPS and the like."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...core.calendar import day_text, pentad_days, pentad_of
from ...errors import FileError, OtherData
from ..cf import values
from ..cf.axes import Axes, find_axes
from ..cf.variables import precipitation_variable
from ..containers.base import Container
from ..containers.opening import Source, open_container
from .totals import RESCALED, Header

_PRODUCTS = {
    "cpcu": ("cpc global prcp", "cpc global precipitation", "cpc_uni_prcp"),
    RESCALED: ("cmap/gpcp-clim",),
    "cmap": ("cmap", "cpc merged analysis"),
    "gpcp": ("gpcp",),
}


@dataclass(frozen=True)
class Gridded:
    variable: str | None = None
    units: str | None = None
    fast: bool = True
    steps: values.StepReader = field(default_factory=values.StepReader)

    def header(self, source: Source) -> Header:
        container = open_container(source, self.fast)
        axes, header = _describe(container, self.variable)
        self._millimetres(container, axes, days=1)
        return header

    def read(self, source: Source, label: int) -> np.ndarray:
        container = open_container(source, self.fast)
        axes, header = _describe(container, self.variable)
        stored = self.steps.read(container, axes, np.array([header.labels.index(label)]))[0]
        days = len(pentad_days(label)) if header.pentads else 1
        return np.multiply(stored, self._millimetres(container, axes, days) / days, dtype=float)

    def _millimetres(self, container: Container, axes: Axes, days: int) -> float:
        units = (self.units or axes.variable.text("units")).replace("/pentad", "")
        return values.millimetres(container, axes.variable, units, "--obs-units", 86400 * days)


@lru_cache(maxsize=8)
def _describe(container: Container, name: str | None) -> tuple[Axes, Header]:
    variable = container.find(name) if name else precipitation_variable(container)
    fields = [each for each in container.variables.values() if len(each.dims) > 2]
    if variable is None and not name and len(fields) == 1 and "prec" in fields[0].name.lower():
        variable = fields[0]
    if variable is None:
        raise OtherData(
            container.name,
            f"has no variable {name or 'known as precipitation'}; it holds "
            f"{container.field_names()}. Name the right one with --obs-variable.",
        )
    axes = find_axes(container, variable)
    about = f"{container.text('title', 'dataset_title', 'longname')} {Path(container.name).name}"
    about = f"{about} {variable.text('dataset')} {variable.text('long_name')}".lower()
    labels, pentads, eod = _windows(container, axes, about)
    unique, counts = np.unique(labels, return_counts=True)
    if unique.size < len(labels):
        twice = unique[counts.argmax()]
        when = day_text(pentad_days(twice)[0] if pentads else twice)
        raise FileError(container.name, f"holds {when} twice. Remove one of the two steps.")
    product = next(
        (key for key, words in _PRODUCTS.items() if any(w in about for w in words)), "cf"
    )
    units = variable.text("units")
    if (stated := container.find("eod")) and not stated.dims and not pentads:
        eod = int(container.read(stated.name))  # as open_observations leaves it
    return axes, Header(product, axes.grid, labels, pentads, eod, variable.name, units)


def _windows(container: Container, axes: Axes, about: str) -> tuple[list[int], bool, int | None]:
    """Each step's label, whether these are pentads, and the end of day if the bounds give it."""
    days = np.floor(axes.times / 24).astype(int)
    gaps = np.diff(np.unique(axes.times))
    # Without bounds, a lone step is taken at the word of the file's name and title.
    step = (
        gaps.min() if gaps.size else 720 if "month" in about else 120 if "pentad" in about else 24
    )
    if axes.bounds is not None:
        starts, ends = np.round(np.sort(axes.bounds, axis=1)).astype(int).T
        step = np.median(ends - starts)
        if np.all(ends - starts == 24):
            days = np.minimum(days, (ends - 1) // 24)  # a stamp at the very end of a UTC day
            eod = np.unique(ends - 24 * days)
            if eod.size > 1 or not 0 < eod[0] <= 48:
                raise FileError(container.name, "has days that end at changing hours. Split it.")
            return days.tolist(), False, int(eod[0])
        if step < 24 and gaps.size and np.median(gaps) == 24:
            step = 24  # bounds that span the stamps of the summed hours, as CDO's daysum leaves
            if np.ptp(ends - starts):
                raise FileError(
                    container.name, "has days summed from unequal hours. Drop the short ones."
                )
        days = starts // 24
    if step == 24 or (step in (48, 72) and axes.bounds is None and "daily" in about):
        return days.tolist(), False, None
    labels = [pentad_of(day) for day in days]
    offsets = {day - pentad_days(label)[0] for day, label in zip(days, labels, strict=True)}
    if 96 <= step <= 144 and (offsets == {0} or (offsets <= {2, 3} and axes.bounds is None)):
        return labels, True, None
    what = "monthly means" if step > 600 else f"steps of {step:g} hours"
    raise OtherData(
        container.name,
        f"holds {what}, not daily totals or the 73 pentads of CMAP and GPCP. Give the daily or "
        "pentad product, or sum the steps to days.",
    )
