"""Reading hourly fields from any container."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.calendar import hour_text, hours_of
from ...core.grids import Grid
from ...core.hours import Cells
from ...errors import FileError, OtherData
from ..catalog import Catalog
from ..cf import values
from ..cf.axes import Axes, find_axes
from ..containers.base import Container
from ..containers.opening import Source, open_container
from . import era5, geos

MAX_HOURLY_CELLS = 30_000_000  # FP has 0.8 million


@dataclass(frozen=True)
class HourlyReader:
    """How the files of one collection are read. ``names`` maps our names to the stored ones."""

    product: str
    grid: Grid
    names: dict[str, str]
    stamp: str | None = None  # start, middle or end; "instant" for values on the hour
    units: str | None = None
    fast: bool = True
    steps: values.StepReader = field(default_factory=values.StepReader)

    def open(self, source: Source, name: str) -> tuple[Container, Axes, np.ndarray]:
        """A file, the axes of one field in it, and the hour of each step."""
        container = open_container(source, self.fast)
        variable = container.find(self.names[name])
        if variable is None:
            raise OtherData(
                container.name,
                f"has no {self.names[name]}, as the other files do; it holds "
                f"{container.field_names()}. Download it again with that variable.",
            )
        axes = find_axes(container, variable)
        if axes.grid != self.grid:
            raise FileError(
                container.name,
                f"has {axes.grid}, but other files have {self.grid}. Give files on one grid.",
            )
        return container, axes, hours_in(container, axes, self.stamp)

    def scan(self, source: Source) -> list[int]:
        """Check a file's header, and list its hours."""
        for name in self.names:
            container, axes, hours = self.open(source, name)
            if name != "TLML":
                self.scale(container, axes)
        return hours.tolist()

    def scale(self, container: Container, axes: Axes) -> float:
        """What turns stored values into kg m-2 s-1."""
        option = "--background-units"
        return values.millimetres(container, axes.variable, self.units, option, 3600) / 3600


def hours_in(container: Container, axes: Axes, stamp: str | None) -> np.ndarray:
    """The hour that each step is the mean of: by the user's word, the bounds, or the stamps."""
    _check_hourly(container, axes, stamp)
    if stamp is None and axes.bounds is not None:
        starts = axes.bounds.min(axis=1)
    elif stamp is None and np.all(axes.times % 1 == 0.5):
        starts = axes.times - 0.5
    elif stamp is None and era5.is_era5(container):
        starts = axes.times - 1
    elif stamp is None:
        raise FileError(
            container.name,
            "does not say whether a value belongs to the hour before or after its time stamp. "
            "Set --time-stamp to start or end.",
        )
    else:
        starts = axes.times - {"middle": 0.5, "end": 1}.get(stamp, 0)
    if np.any(np.abs(starts - np.round(starts)) > 0.05):
        raise FileError(
            container.name, "has hours that do not start on the UTC hour. Check --time-stamp."
        )
    hours = np.round(starts).astype(int)
    unique, counts = np.unique(hours, return_counts=True)
    if unique.size < hours.size:
        twice = hour_text(unique[counts.argmax()])
        raise FileError(container.name, f"holds {twice} twice. Remove one of the two steps.")
    return hours


def _check_hourly(container: Container, axes: Axes, stamp: str | None) -> None:
    name = geos.original_name(container)
    gaps = np.diff(np.unique(axes.times))
    step = float(gaps.min()) if gaps.size else 1.0
    if axes.bounds is not None and stamp != "instant":
        step = float(np.ptp(axes.bounds, axis=1).max())
    unusable = name.unusable if name else None
    if "monthly" in container.text("longname", "title").lower() or 600 < step < 800:
        unusable = "a monthly mean"
    elif abs(step - 1) > 0.05:
        unusable = f"in steps of {step:g} hours"
    if unusable:
        raise OtherData(
            container.name, f"is {unusable}, not hourly analyses. Give the hourly files instead."
        )
    if math.prod(axes.grid.shape) > MAX_HOURLY_CELLS:
        raise FileError(
            container.name, f"claims more than the limit of {MAX_HOURLY_CELLS:,} cells. Subset it."
        )


@dataclass(frozen=True)
class Series:
    """Hourly fields in many files."""

    reader: HourlyReader
    files: Catalog

    def restricted(self, hours: Sequence[int]) -> "Series":
        return replace(self, files=self.files.listing(hours))

    def read(self, day: int, name: str) -> tuple[np.ndarray, int]:
        """A day's rain in kg m-2 s-1, NaN where absent, and the number of tiny negatives."""
        result, negatives = None, 0
        for container, axes, hours, steps in self._pieces(np.array(hours_of(day)), name):
            rain = self.reader.steps.read(container, axes, steps)
            scale = self.reader.scale(container, axes)
            negatives += values.remove_negatives(rain, scale * 3600)
            if self.reader.product == "era5":
                era5.refuse_running_totals(container.name, axes.grid, rain)
            if scale != 1:
                rain = np.multiply(rain, scale, dtype=float)
            if len(hours) == 24:
                return np.ascontiguousarray(rain, np.float32), negatives
            result = self._blank(day) if result is None else result
            result[hours % 24] = rain
        return self._blank(day) if result is None else result, negatives

    def _blank(self, day: int) -> np.ndarray:
        result = np.empty((24, *self.reader.grid.shape), np.float32)
        result[[self.files.get(hour) is None for hour in hours_of(day)]] = np.nan
        return result

    def kelvin(self, cells: Cells) -> np.ndarray:
        """TLML at some hours (since 1970), rows and columns; NaN where it is absent."""
        wanted, rows, columns = cells
        result = np.full(wanted.shape, np.nan, np.float32)
        for container, axes, hours, steps in self._pieces(np.unique(wanted), "TLML"):
            here = np.isin(wanted, hours)
            which = steps[np.searchsorted(hours, wanted[here])]
            found = values.sample(container, axes, which, rows[here], columns[here])
            result[here] = found + _kelvin_offset(axes)
        return result

    def kelvin_maps(self, wanted: range) -> np.ndarray:
        """TLML everywhere, for some hours."""
        result = np.full((len(wanted), *self.reader.grid.shape), np.nan, np.float32)
        for container, axes, hours, steps in self._pieces(np.array(wanted), "TLML"):
            found = self.reader.steps.read(container, axes, steps)
            result[hours - wanted.start] = found + _kelvin_offset(axes)
        return result

    def _pieces(
        self, wanted: np.ndarray, name: str
    ) -> Iterator[tuple[Container, Axes, np.ndarray, np.ndarray]]:
        """Each file that holds some of these hours, with those hours and their steps in it."""
        shares: dict[Source, list[int]] = {}
        for hour in wanted.tolist():
            if (source := self.files.get(hour)) is not None:
                shares.setdefault(source, []).append(hour)
        for source, share in shares.items():
            container, axes, held = self.reader.open(source, name)
            hours, _, steps = np.intersect1d(share, held, assume_unique=True, return_indices=True)
            if len(hours) < len(share):
                absent = hour_text(min(set(share) - set(hours)))
                raise FileError(
                    container.name,
                    f"does not hold {absent}, as its name says. Rename or replace it.",
                )
            yield container, axes, hours, steps


def _kelvin_offset(axes: Axes) -> float:
    return 273.15 if axes.variable.text("units").lower().endswith(("c", "celsius")) else 0.0
