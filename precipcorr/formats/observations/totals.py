"""What every observation format provides: totals over days, pentads, dekads or months."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from ...errors import DamagedFile, FileError
from ...grids.base import Grid, Points
from ...windows.calendar import DAYS, Calendar
from ..containers.content import SELF_DESCRIBING, kind_of, read_bytes
from ..containers.opening import DataFile

RESCALED = "cmap/gpcp-clim"  # the product that rescale-cmap --series writes


@dataclass(frozen=True)
class Header:
    """What one file holds. A label is the number of a window in the calendar."""

    product: str
    where: Grid | Points
    labels: Sequence[int]
    calendar: Calendar = DAYS
    eod: int | None = None  # if the file says
    variable: str = "precipitation"
    units: str = "mm/day"
    covers: str = ""  # for people: what a stored value is, and how that is known
    reasons: tuple[str, ...] = ("the product's format",)
    title: str = ""  # of a product that is read as any other CF file is
    assumed: bool = False  # whether what a value covers was not stated
    options: tuple[str, ...] = ()  # those of its reader; a producer's own format needs few

    @property
    def name(self) -> str:
        """The name of the product, for people."""
        return self.title if self.title and self.product != "gpcp" else self.product.upper()


class TotalsReader(Protocol):
    """What the reader of each format of observations provides."""

    def header(self, source: DataFile) -> Header:
        """Check a file, and say what it holds."""

    def read(self, source: DataFile, label: int) -> np.ndarray:
        """Read one window's mean in mm/day. NaN or a large negative number is missing."""


def binary_content(source: DataFile, what: str) -> bytes:
    """Read the bytes of a file that should be bare numbers. Refuse a container."""
    assert isinstance(source, Path)
    if kind_of(source) in SELF_DESCRIBING:
        raise FileError(
            source, f"is NetCDF, GRIB or an archive under the name of {what}. Rename it."
        )
    return read_bytes(source)


def plausible_floats(source: DataFile, content: bytes, missing: float, what: str) -> np.ndarray:
    """Read float32 in the byte order that gives amounts of rain and missing-value codes."""
    for order in "<>":
        values = np.frombuffer(content, f"{order}f4")
        with np.errstate(invalid="ignore"):
            size = np.abs(values)
            # By its bits: some libraries make the processor take the tiniest numbers for zero.
            zero = values.view(f"{order}u4") << 1 == 0
            sound = (values == missing) | zero | ((size > 1e-20) & (size < 1e5))
        if np.count_nonzero(sound) >= 0.999 * values.size:
            return values
    raise DamagedFile(str(source), f"has the size of {what}, but its numbers are not rain")
