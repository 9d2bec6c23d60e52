"""GPCP One-Degree Daily (1DD): a month of big-endian float32 behind a text header."""

import calendar
import re
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import DamagedFile
from ...grids.latlon import LatLonGrid
from ...windows.calendar import day_of
from ..containers.content import identity
from ..containers.opening import DataFile
from .totals import Header, binary_content, plausible_floats

GRID = LatLonGrid.cell_centred(1.0)
_HEADER_BYTES = 1440  # by the product's format: one row of 360 float32
_FIELD_BYTES = 180 * 360 * 4  # one day of float32 on the grid


class OneDegree:
    """Reads the days of GPCP 1DD from its monthly files."""

    def header(self, source: DataFile) -> Header:
        assert isinstance(source, Path)
        return Header("gpcp", GRID, _month(source, identity(source))[0], variable="precip")

    def read(self, source: DataFile, label: int) -> np.ndarray:
        assert isinstance(source, Path)
        days, fields = _month(source, identity(source))
        return fields[label - days.start, ::-1].astype(float)  # stored north first


def days_in_name(path: Path) -> range:
    found = re.search(r"gpcp_1dd.*\.([12]\d{3})(1[0-2]|0[1-9])(\.gz)?$", path.name)
    return _days(int(found[1]), int(found[2])) if found else range(0)


def _days(year: int, month: int) -> range:
    first = day_of(date(year, month, 1))
    return range(first, first + calendar.monthrange(year, month)[1])


@lru_cache(maxsize=3)
def _month(path: Path, _version: tuple[int, int]) -> tuple[range, np.ndarray]:
    content = binary_content(path, "a GPCP month")
    found = re.search(rb"year=(\d{4}).*?month= ?(1[0-2]|0?[1-9])\b", content[:_HEADER_BYTES])
    days = _days(int(found[1]), int(found[2])) if found else days_in_name(path)
    if not days:
        raise DamagedFile(path, "lacks the header of GPCP 1DD that gives its year and month")
    if len(content) != (size := _HEADER_BYTES + len(days) * _FIELD_BYTES):
        raise DamagedFile(
            path, f"is cut off or too long: it has {len(content):,} bytes, and its month {size:,}"
        )
    fields = plausible_floats(path, content[_HEADER_BYTES:], -99999.0, "a GPCP month")
    return days, fields.reshape(len(days), *GRID.shape)
