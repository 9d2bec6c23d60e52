"""Opening the fields of one source's files, all in the same way."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...errors import FileError, OtherData, blamed_on
from ...grids.base import Bounds, Grid
from ...grids.mesh import MeshGrid
from ..containers.base import Container
from ..containers.grib import PACKING_ERROR
from ..containers.opening import DataFile, open_container
from . import values
from .axes import Axes, find_axes
from .steps.evidence import Evidence
from .steps.gathering import gather
from .steps.options import ReadOptions
from .units import is_amount


class Opened(NamedTuple):
    """One variable of one file: its container, its axes, and what the file says of its time."""

    container: Container
    axes: Axes
    evidence: Evidence


def check_grid(evidence: Evidence, grid: Grid) -> None:
    if evidence.grid != grid and _has_moved(evidence.grid, grid):
        raise FileError(
            evidence.file,
            f"has {evidence.grid}, but other files have {grid}. A moving nest cannot be used: "
            "give files on one fixed grid.",
        )
    if evidence.grid != grid:
        raise FileError(
            evidence.file,
            f"has {evidence.grid}, but other files have {grid}. Give files on one grid.",
        )


def _has_moved(first: Grid, second: Grid) -> bool:
    """Tell whether two of a regional model's grids differ only in where they lie."""
    if not (isinstance(first, MeshGrid) and isinstance(second, MeshGrid)):
        return False
    return (first.shape, first.kind) == (second.shape, second.kind)


@dataclass(frozen=True)
class Reader:
    """Opens and reads the variables of one source.

    With a ``box``, only the cells in it are read; of observations, all that touch it.
    """

    options: ReadOptions
    box: Bounds | None = None
    fast: bool = True
    steps: values.StepReader = field(default_factory=values.StepReader, compare=False)

    def open(self, source: DataFile, name: str, grid: Grid | None = None) -> Opened:
        """Open a stored variable, which must be on the ``grid`` if one is given."""
        container = open_container(source, self.fast)
        key = name, self.box, self.options
        if key not in container.memo:
            container.memo[key] = self._describe(container, name)
        opened = Opened(container, *container.memo[key])
        if grid:
            check_grid(opened.evidence, grid)
        return opened

    def _describe(self, container: Container, name: str) -> tuple[Axes, Evidence]:
        variable = container.find(name)
        if variable is None:
            raise OtherData(
                container.name,
                f"has no {name}, as the other files do; it holds {container.field_names()}. "
                "Download it again with that variable, or merge the files of each time.",
            )
        axes = find_axes(container, variable)
        if self.box:
            with blamed_on(container.name):
                axes = axes.cut(self.box, touching=self.options.observed)
        return axes, gather(container, axes, self.options.units)

    def read(self, opened: Opened, index: np.ndarray) -> np.ndarray:
        """Read stored steps as (time, lat, lon), with NaN for missing values."""
        if (summands := opened.evidence.summands) is None:
            return self.steps.read(opened.container, opened.axes, index)
        parts = (summands[summands[:, 0] == first][0] for first in index)
        fields = (self.steps.read(opened.container, opened.axes, each) for each in parts)
        return np.array([each.sum(axis=0, dtype=float) for each in fields])

    def millimetres(self, opened: Opened, minutes: int) -> float:
        """Return the mm that a stored value of 1 stands for, in a step of this length."""
        name = opened.axes.variable.name
        option = self.options.option("units")
        units = opened.evidence.units
        return values.millimetres(opened.container.name, name, units, option, 60 * minutes)

    def quantum(self, opened: Opened, minutes: int, field: np.ndarray | None = None) -> float:
        """Return the mm between two values that packing can tell apart, or 0 if not known.

        Converters drop GRIB's packing error. It is then found from a ``field`` in mm, if given.
        """
        attrs = opened.axes.variable.attrs
        evidence = opened.evidence
        millimetres = self.millimetres(opened, minutes)
        if PACKING_ERROR in attrs:
            return 2 * attrs[PACKING_ERROR] * millimetres
        scale = abs(float(np.ravel(attrs.get("scale_factor", 1))[0]))
        if scale != 1 and is_amount(evidence.units):
            return scale * millimetres
        if field is not None and (evidence.grib or evidence.copied_by_cdo):
            return values.packing_step(field / millimetres) * millimetres
        return 0.0
