"""CPC's unified gauge analysis in its native binary form, and its End-of-Day map."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.grids import Grid
from ...errors import DamagedFile, FileError, InputError
from ..containers.names import day_in_name
from ..containers.opening import Source
from .totals import Header, binary_content, plausible_floats

GRID = Grid.cell_centred(0.5)
STEM = "PRCP_CU_GAUGE_V1.0GLB_0.50deg"
EOD_NAME = f"{STEM}_EOD.lnx"
FIELD_BYTES = 360 * 720 * 4
_MISSING = -999.0


def claims(path: Path) -> bool:
    """Whether the name is that of a day, with any of the endings that CPC has used."""
    return bool(re.search(r"PRCP_CU_GAUGE.*lnx\.\d{8}(\.?RT)?(\.gz)?$", path.name, re.IGNORECASE))


def is_eod_file(path: Path) -> bool:
    return bool(re.search(r"_EOD\.lnx(\.gz)?$", path.name, re.IGNORECASE))


class Native:
    """Two fields of float32: rain in 0.1 mm, then the number of gauges."""

    def header(self, source: Source) -> Header:
        assert isinstance(source, Path)
        self.read(source, 0)
        day = day_in_name(source)
        if day is None:
            raise FileError(source, "has no date in its name. Put the day in, as YYYYMMDD.")
        return Header("cpcu", GRID, [day], variable="rain", units="0.1 mm")

    def read(self, source: Source, label: int) -> np.ndarray:
        content = _first_field(source, 2, "a CPCU day")
        tenths = plausible_floats(source, content, _MISSING, "a CPCU day")
        return np.divide(tenths, 10, dtype=float).reshape(GRID.shape)


def read_eod(path: Path) -> np.ndarray:
    """The hours of a native End-of-Day file, negative where there is none."""
    content = _first_field(path, 1, "CPCU's EOD map")
    return plausible_floats(path, content, _MISSING, "CPCU's EOD map").reshape(GRID.shape)


def find_eod(sources: Sequence[Source]) -> Path:
    """Look beside the observations, and where CPC's own folders keep it."""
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


def _first_field(source: Source, fields: int, what: str) -> bytes:
    content = binary_content(source, what)
    if len(content) != fields * FIELD_BYTES:
        cut = "is cut off" if len(content) < fields * FIELD_BYTES else "is too long"
        raise DamagedFile(
            str(source),
            f"{cut}: it has {len(content):,} bytes, and {what} has {fields * FIELD_BYTES:,}",
        )
    if fields == 2 and not np.frombuffer(content, np.uint64).any():
        raise DamagedFile(str(source), "is all zeros, like a download that only reserved its space")
    return content[:FIELD_BYTES]
