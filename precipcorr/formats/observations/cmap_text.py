"""CMAP pentads as text: year, pentad, latitude, longitude, rain1, error1, rain2, error2."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import DamagedFile, OtherData
from ...windows.calendar import PENTADS, PENTADS_A_YEAR, pentad_text
from ..containers.content import identity, read_bytes
from ..containers.opening import DataFile
from .pentads import GRID, cmap_field, cmap_options
from .totals import Header

_WIDTHS = (4, 4, 8, 8, 8, 8, 8, 8)  # characters: Fortran's (2i4,6f8.2), whose numbers may touch


@dataclass(frozen=True)
class Text:
    """Reads CMAP's pentads from text. ``variable`` may choose rain1 in place of rain2."""

    variable: str | None = None

    def header(self, source: DataFile) -> Header:
        name = "rain2" if cmap_field(self.variable) else "rain1"
        return Header(
            "cmap",
            GRID,
            list(self._pentads(source)),
            calendar=PENTADS,
            variable=name,
            options=cmap_options(self.variable),
        )

    def read(self, source: DataFile, label: int) -> np.ndarray:
        return self._pentads(source)[label].copy()

    def _pentads(self, source: DataFile) -> dict[int, np.ndarray]:
        assert isinstance(source, Path)
        return _parse(source, identity(source), 4 + cmap_field(self.variable))


@lru_cache(maxsize=4)
def _parse(path: Path, _version: tuple[int, int], column: int) -> dict[int, np.ndarray]:
    if "mon" in path.name.lower():
        raise OtherData(
            path, "holds monthly means, which are read only as NetCDF. Give that, or the pentads."
        )
    year, pentad, lat, lon, rain = _columns(path, (0, 1, 2, 3, column))
    year = np.where(year < 100, year + np.where(year < 79, 2000, 1900), year)
    if not np.all((pentad >= 1) & (pentad <= PENTADS_A_YEAR) & (np.abs(lat) < 90)):
        raise DamagedFile(path, "has pentad numbers or latitudes that CMAP cannot have")
    labels, which = np.unique(year * PENTADS_A_YEAR + pentad - 1, return_inverse=True)
    fields = np.full((labels.size, *GRID.shape), np.nan)
    fields[which, GRID.rows_of(lat), GRID.columns_of(lon)] = rain
    found = dict(zip(labels.astype(int).tolist(), fields, strict=True))
    for label, field in found.items():
        if np.isnan(field).any():
            raise DamagedFile(path, f"is cut off: it lacks cells of {pentad_text(label)}")
    return {label: field for label, field in found.items() if (field >= 0).any()}


def _columns(path: Path, wanted: tuple[int, ...]) -> list[np.ndarray]:
    lines = [
        line for line in read_bytes(path).removeprefix(b"\xef\xbb\xbf").splitlines() if line.strip()
    ]
    record = np.dtype([(str(number), f"S{width}") for number, width in enumerate(_WIDTHS)])
    try:
        if min(map(len, lines)) < record.itemsize:
            raise ValueError("a line is too short")
        table = np.array(lines, f"S{record.itemsize}").view(record)
        return [table[str(number)].astype(float) for number in wanted]
    except ValueError as error:
        raise DamagedFile(path, f"is not CMAP text in fixed columns ({error})") from None
