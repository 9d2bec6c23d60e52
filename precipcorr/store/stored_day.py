"""Reading one stored day, with every value checked."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DamagedDay, InputError
from ..formats.containers.chunks import Box
from ..grids.base import Grid, Points
from ..grids.regridding import remap
from .provenance import Provenance
from .variables import DIAGNOSTICS

_MOST_FLUX = 10.0  # kg m-2 s-1; more than the wettest month would give in one hour
# Failures of the reader's own situation, which say nothing about the file.
_CIRCUMSTANCES = {errno.EACCES, errno.EPERM, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE}
Fields = dict[str, np.ndarray]  # by name, as (hour, row, column)


@dataclass(frozen=True)
class StoredDay:
    """An open day, which gives either the values that were written or `DamagedDay`."""

    place: Path  # for messages
    provenance: Provenance
    names: tuple[str, ...]
    reader: Callable[[str, Box], np.ndarray]
    check_axes: Callable[[], None] = lambda: None  # raises if the coordinates were altered
    trusted: bool = False  # whether values are given without their check

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        """Read a field as (hour, row, column), with NaN where it is missing.

        PRECTOT is added up from its parts if only those are stored.
        """
        checks, shape = self.provenance.checks, self.provenance.grid.shape
        box = box or (slice(0, 24), *(slice(0, size) for size in shape))
        if name == "PRECTOT" and name not in self.names:
            convective, large_scale, snow = (
                self.read(n, box) for n in ("PRECCU", "PRECLS", "PRECSNO")
            )
            return convective + large_scale + snow
        with damage_to(self.place):
            if self.trusted:
                values: np.ndarray | None = self.reader(name, box)
            elif checks:
                values = checks.read(name, box, shape, partial(self.reader, name))
            else:  # format version 1, where only nonsense shows
                values = self.reader(name, box)
                if name not in DIAGNOSTICS and np.any((values < 0) | (values > _MOST_FLUX)):
                    values = None
        if values is None:
            raise DamagedDay(self.place, f"{name} is not as it was written")
        return values

    def read_on(self, grid: Grid, name: str, box: Box) -> np.ndarray:
        """Read a box of some grid. A day on another grid is regridded conservatively."""
        if self.provenance.grid == grid:
            return self.read(name, box)
        weights = remap(self.provenance.grid, grid)
        return np.array([weights.mean(hour)[box[1:]] for hour in self.read(name)[box[0]]])

    def audit(self) -> None:
        """Check all values and coordinates of the day, and raise `DamagedDay` at a fault."""
        for name in dict.fromkeys((*self.provenance.fields, *self.names)):
            self.read(name)
        with damage_to(self.place):
            self.check_axes()

    @property
    def has_total(self) -> bool:
        return "PRECTOT" in self.names or {"PRECCU", "PRECLS", "PRECSNO"} <= set(self.names)


def stored_places(group: Any, place: Path) -> tuple[Points, Points]:
    """Read the centres and bounds of a curvilinear grid from an HDF5 file or a Zarr group."""
    with damage_to(place):
        lat, lon, *bounds = (group[name][...] for name in ("lat", "lon", "lat_bnds", "lon_bnds"))
    return Points(lat, lon), Points(*bounds)


@contextmanager
def damage_to(place: Path) -> Iterator[None]:
    """Turn any failure to decode a file into `DamagedDay`. Libraries fail in many ways."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _CIRCUMSTANCES:
            raise
        raise DamagedDay(place, "it cannot be decoded") from error
