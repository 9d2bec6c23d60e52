"""How the producers' servers are laid out, and how each of their files is checked."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..errors import DamagedFile
from ..formats.containers.opening import open_container
from ..formats.observations import cmap_text, cpcu, gridded, pentads
from ..formats.observations.maps import read_end_of_day
from ..formats.observations.totals import TotalsReader

Check = Callable[[Path], int]  # raises if the file is unsound; else how many windows it holds


@dataclass(frozen=True)
class RemoteFile:
    """One file to fetch, which the server may have under several names."""

    folder: str  # under the server's root
    names: tuple[str, ...]  # in order of preference
    local: str  # the folder under the source's
    check: Check
    listed: bool = False  # whether the folder's index is worth asking for
    pattern: str | None = None  # where the name can be learnt only from the index
    ranked: bool = True  # False if the names are mere spellings of one file
    grows: bool = False  # whether the producer appends to it, so that it is always asked for again

    def candidates(self, index: set[str] | None) -> list[str]:
        """Return the names to try, given the folder's index if there is one.

        With a pattern, that is only the newest version in the index.
        """
        if self.pattern:
            matches = [name for name in index or () if re.fullmatch(self.pattern, name)]
            return sorted(matches, key=_version)[-1:]
        return [name for name in self.names if name in index] if index else list(self.names)


@dataclass(frozen=True)
class DataServer:
    """A producer's server: its address, and the files that it has for each day."""

    root: str
    files: Callable[[date, str], Iterator[RemoteFile]]  # for a day and a collection


def _version(name: str) -> str:
    """Return a key that sorts names by version.

    CMAP's versions are YYMM and began in 1998, so those of the 1990s must come first.
    """
    return re.sub(r"_v(?=[0-8]\d{3}_)", "_v_", name)


def _totals_check(reader: TotalsReader) -> Check:
    """Make a check that reads every window of a file, and counts them."""

    def check(path: Path) -> int:
        labels = reader.header(path).labels
        for label in labels:
            reader.read(path, label)
        return len(labels)

    return check


def _check_eod(path: Path) -> int:
    read_end_of_day(path)
    return 1


def _check_fields(path: Path) -> int:
    if not any(len(variable.dims) > 2 for variable in open_container(path).variables.values()):
        raise DamagedFile(path, "holds no fields")
    return 1


_CHECK_CPCU = _totals_check(cpcu.Native())
_CHECK_DAILY = _totals_check(gridded.GriddedReader())
_CHECK_CMAP = _totals_check(pentads.Binary("cmap"))
_CHECK_CMAP_TEXT = _totals_check(cmap_text.Text())
_CHECK_GPCP = _totals_check(pentads.Binary("gpcp"))


def _cpcu(day: date, collection: str) -> Iterator[RemoteFile]:
    yield RemoteFile("DOCU", (cpcu.EOD_NAME,), "", _check_eod)
    if day.year < 2006:
        usual = ".gz"
    elif day.year == 2006:
        usual = "RT.gz"
    elif day.year < 2009:
        usual = ".RT.gz"
    else:
        usual = ".RT"
    endings = dict.fromkeys([usual, ".RT", ".RT.gz", "RT.gz", "RT", ".gz", ""])
    names = tuple(f"{cpcu.STEM}.lnx.{day:%Y%m%d}{ending}" for ending in endings)
    folder = f"{'V1.0' if day.year < 2006 else 'RT'}/{day.year}"
    yield RemoteFile(folder, names, str(day.year), _CHECK_CPCU, ranked=False)


def _cmap(day: date, collection: str) -> Iterator[RemoteFile]:
    """Yield the year's CMAP file: the standard product until 2006, and then the real-time one.

    That is the choice of Reichle and Liu (2014).
    """
    if day.year < 2007:
        pattern = rf"cmap_pen_v\d{{4}}_{day:%y}\.txt(\.gz)?"
        yield RemoteFile("pentad", (), "", _CHECK_CMAP_TEXT, listed=True, pattern=pattern)
    else:
        name = f"cmap_pen_rt_v0011_out.lnx.{day.year}"
        yield RemoteFile(
            "pentad_rt", (name, f"{name}.gz"), "", _CHECK_CMAP, ranked=False, grows=True
        )


def _gpcp(day: date, collection: str) -> Iterator[RemoteFile]:
    names = [
        f"gpcp_pen_v2.2.{kind}.{day.year}{gz}" for kind in ("sgi", "lnx") for gz in ("", ".gz")
    ]
    yield RemoteFile("", tuple(names), "", _CHECK_GPCP, ranked=False, grows=True)


def _gpcp_daily(day: date, collection: str) -> Iterator[RemoteFile]:
    pattern = rf"gpcp_v01r03_daily_d{day:%Y%m%d}_c\d{{8}}\.nc"
    yield RemoteFile(str(day.year), (), str(day.year), _CHECK_DAILY, listed=True, pattern=pattern)


def _fp(day: date, collection: str) -> Iterator[RemoteFile]:
    if collection == "inst-lfo":
        name, minute = "inst1_2d_lfo", 0
    else:
        name, minute = f"tavg1_2d_{collection}", 30
    folder = f"{day:Y%Y/M%m/D%d}"
    for hour in range(24):
        stem = f"GEOS.fp.asm.{name}_Nx.{day:%Y%m%d}_{hour:02d}{minute:02d}"
        yield RemoteFile(
            folder, (f"{stem}.V02.nc4", f"{stem}.V01.nc4"), folder, _check_fields, listed=True
        )


def _merra2(day: date, collection: str) -> Iterator[RemoteFile]:
    # MERRA-2's streams are 100, 200, 300 and 400. A file that was made again has the next number.
    stream = 100 * (1 + bisect_right((1992, 2001, 2011), day.year))
    short, name = f"M2T1NX{collection.upper()}", f"tavg1_2d_{collection}"
    if collection == "inst-lfo":
        short, name = "M2I1NXLFO", "inst1_2d_lfo"
    names = tuple(f"MERRA2_{number}.{name}_Nx.{day:%Y%m%d}.nc4" for number in (stream + 1, stream))
    yield RemoteFile(f"{short}.5.12.4/{day:%Y/%m}", names, f"{day:%Y/%m}", _check_fields)


_CPC = "https://ftp.cpc.ncep.noaa.gov/precip"
ARCHIVES = {
    "cpcu": DataServer(f"{_CPC}/CPC_UNI_PRCP/GAUGE_GLB", _cpcu),
    "cmap": DataServer(f"{_CPC}/cmap", _cmap),
    "gpcp": DataServer(f"{_CPC}/GPCP_PEN", _gpcp),
    "gpcp-daily": DataServer(
        "https://www.ncei.noaa.gov/data/global-precipitation-climatology-project-gpcp-daily/access",
        _gpcp_daily,
    ),
    "fp": DataServer("https://portal.nccs.nasa.gov/datashare/gmao/geos-fp/das", _fp),
    "merra2": DataServer("https://data.gesdisc.earthdata.nasa.gov/data/MERRA2", _merra2),
}


def wanted_files(
    server: DataServer, days: Sequence[date], collections: Sequence[str]
) -> dict[RemoteFile, date]:
    """Return the files for some days, each with the last of the days that it serves."""
    return {file: day for day in days for each in collections for file in server.files(day, each)}
