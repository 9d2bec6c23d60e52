"""Bare float32 pentads on the 2.5 degree grid, as CPC writes both CMAP and GPCP."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import DamagedFile, FileError, OtherData
from ...grids.latlon import LatLonGrid
from ...windows.calendar import PENTADS, PENTADS_A_YEAR
from ..containers.content import identity, is_gzip, kind_of
from ..containers.opening import DataFile
from .totals import Header, binary_content, plausible_floats

GRID = LatLonGrid.cell_centred(2.5)
FIELD_BYTES = 72 * 144 * 4  # one pentad of float32 on the grid
_FIRST_YEAR = 1979  # of CMAP, and so of CPC's file of all years
_MONTHLY_HEADER = 576  # bytes, one row of the grid; only the monthly files have a header


def cmap_field(variable: str | None) -> int:
    """Return which of CMAP's four quantities to read: by default rain2, without the reanalysis."""
    return 0 if (variable or "").lower() == "rain1" else 2


def cmap_options(variable: str | None) -> tuple[str, ...]:
    """Return the options that were used: --obs-variable, if it names rain1 or rain2."""
    return ("obs_variable",) if (variable or "").lower() in ("rain1", "rain2") else ()


@dataclass(frozen=True)
class Binary:
    """Reads pentads of CMAP or GPCP from bare float32.

    A file is one year with one field a pentad, or CPC's own file of all years with four.
    """

    product: str
    variable: str | None = None

    def header(self, source: DataFile) -> Header:
        first, records = self._records(source)
        # The running year may be padded to its full length with missing values.
        count = len(records)
        while count and not (self._decode(source, records[count - 1]) >= 0).any():
            count -= 1
        options = cmap_options(self.variable) if self.product == "cmap" else ()
        return Header(
            self.product, GRID, range(first, first + count), calendar=PENTADS, options=options
        )

    def read(self, source: DataFile, label: int) -> np.ndarray:
        first, records = self._records(source)
        return self._decode(source, records[label - first]).astype(float).reshape(GRID.shape)

    def _decode(self, source: DataFile, record: np.ndarray) -> np.ndarray:
        return plausible_floats(source, record.tobytes(), -999.0, "a file of pentads")

    def _records(self, source: DataFile) -> tuple[int, np.ndarray]:
        """Return the label of a file's first pentad, and the bytes of each pentad."""
        assert isinstance(source, Path)
        if re.search("mon", source.name, re.IGNORECASE):
            raise _monthly(source)
        content = _content(source, identity(source))
        if content.size % FIELD_BYTES == _MONTHLY_HEADER:
            raise _monthly(source)
        years = re.findall(r"(?<![\dv])(19[7-9]\d|20\d\d)(?!\d)", source.name)
        if not years and not source.name.lower().startswith("cmap_pen.lnx"):
            raise FileError(source, "has no year in its name. Put the year in, as in NAME.2013.")
        fields = 1 if years else 4
        count, rest = divmod(content.size, fields * FIELD_BYTES)
        if rest or (years and count > PENTADS_A_YEAR):
            raise DamagedFile(
                source,
                f"is cut off or too long: its {content.size:,} bytes are not up to 73 pentads of "
                f"{fields * FIELD_BYTES:,} bytes",
            )
        records = content.reshape(count, fields, FIELD_BYTES)
        chosen = records[:, 0 if years else cmap_field(self.variable)]
        return (int(years[-1]) if years else _FIRST_YEAR) * PENTADS_A_YEAR, chosen


@lru_cache(maxsize=4)
def _content(path: Path, version: tuple[int, int]) -> np.ndarray:
    if version[0] > 2**24 and kind_of(path) == "binary" and not is_gzip(path):
        return np.memmap(path, np.uint8, "r")
    return np.frombuffer(binary_content(path, "a file of pentads"), np.uint8)


def _monthly(path: Path) -> OtherData:
    return OtherData(
        path, "holds monthly means, which are read only as NetCDF. Give that, or the pentads."
    )
