"""CPC's native gauge analyses, global and of the USA, and their End-of-Day map."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import DamagedFile, FileError, InputError
from ...grids.axes import Axis
from ...grids.latlon import LatLonGrid
from ..containers.names import day_in_name
from ..containers.opening import DataFile
from .totals import Header, binary_content, plausible_floats

GRID = LatLonGrid.cell_centred(0.5)
CONUS = LatLonGrid(Axis(20.125, 0.25, 120), Axis(230.125, 0.25, 300))  # its days end at 12 UTC
STEM = "PRCP_CU_GAUGE_V1.0GLB_0.50deg"
EOD_NAME = f"{STEM}_EOD.lnx"
_MISSING = -999.0  # CPC's code


def claims(path: Path) -> bool:
    """Whether the name is that of a day, with any of the endings that CPC has used."""
    return bool(re.search(r"PRCP_CU_GAUGE.*lnx\.\d{8}(\.?RT)?(\.gz)?$", path.name, re.IGNORECASE))


def is_eod_file(path: Path) -> bool:
    return bool(re.search(r"_EOD\.lnx(\.gz)?$", path.name, re.IGNORECASE))


class Native:
    """Reads a day of CPCU in CPC's own format.

    It has two fields of float32: rain in 0.1 mm, then the number of gauges.
    """

    def header(self, source: DataFile) -> Header:
        assert isinstance(source, Path)
        conus = self.read(source, 0).shape == CONUS.shape
        day = day_in_name(source)
        if day is None:
            raise FileError(source, "has no date in its name. Put the day in, as YYYYMMDD.")
        header = Header("cpcu", GRID, [day], variable="rain", units="0.1 mm")
        return replace(header, where=CONUS, eod=12, title="CPC CONUS") if conus else header

    def read(self, source: DataFile, label: int) -> np.ndarray:
        content = binary_content(source, "a CPCU day")
        # A global day that is cut off may have the size of the USA's, but not its name.
        name = source.name.upper()
        conus = "CONUS" in name or ("GLB" not in name and len(content) == 8 * 120 * 300)
        tenths = _first_field(source, content, CONUS if conus else GRID, 2, "a CPCU day")
        return np.divide(tenths, 10, dtype=float)


def read_eod(path: Path) -> np.ndarray:
    """Read the hours of a native End-of-Day file, negative where there is none."""
    what = "CPCU's EOD map"
    return _first_field(path, binary_content(path, what), GRID, 1, what)


def find_eod(sources: Sequence[DataFile]) -> Path:
    """Find the End-of-Day map: among or near the observations, or where CPC's folders keep it."""
    paths = [source for source in sources if isinstance(source, Path)]
    folders = dict.fromkeys(f for p in paths[:1] + paths[-1:] for f in p.absolute().parents[:3])
    nearby = (
        p
        for f in folders
        for sub in ("", "DOCU")
        for p in sorted(f.glob(f"{sub or '.'}/*_EOD.lnx*"))
    )
    for group in (paths, nearby):
        if found := next((path for path in group if is_eod_file(path)), None):
            return found
    raise InputError(
        f"CPCU days end at different hours in each country, and their map, {EOD_NAME}, is not "
        "beside the observations. Get it from https://ftp.cpc.ncep.noaa.gov/precip/CPC_UNI_PRCP/"
        "GAUGE_GLB/DOCU/ (precipcorr fetch does), or give a file or an hour with --eod."
    )


def _first_field(
    source: DataFile, content: bytes, grid: LatLonGrid, fields: int, what: str
) -> np.ndarray:
    size = 4 * grid.lat.size * grid.lon.size
    if len(content) != fields * size:
        cut = "is cut off" if len(content) < fields * size else "is too long"
        raise DamagedFile(
            str(source),
            f"{cut}: it has {len(content):,} bytes, and {what} has {fields * size:,}",
        )
    if fields == 2 and not np.frombuffer(content, np.uint64).any():
        raise DamagedFile(str(source), "is all zeros, like a download that only reserved its space")
    return plausible_floats(source, content[:size], _MISSING, what).reshape(grid.shape)
