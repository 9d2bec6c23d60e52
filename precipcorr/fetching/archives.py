"""How the producers' servers are laid out, and how each of their files is checked."""

import re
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
class Wanted:
    """One file, which the server may have under several names."""

    folder: str  # under the server's root
    names: tuple[str, ...]  # the most wanted first
    local: str  # the folder under the source's
    check: Check
    listed: bool = False  # whether the folder's index is worth asking for
    pattern: str | None = None  # where the name can be learnt only from the index
    ranked: bool = True  # False if the names are mere spellings of one file
    grows: bool = False

    def candidates(self, index: set[str] | None) -> list[str]:
        if self.pattern:
            return sorted((n for n in index or () if re.fullmatch(self.pattern, n)), key=_version)[
                -1:
            ]
        return [name for name in self.names if name in index] if index else list(self.names)


@dataclass(frozen=True)
class Archive:
    root: str
    files: Callable[[date, str], Iterator[Wanted]]  # for a day and a collection


def _version(name: str) -> str:
    """CMAP's versions are YYMM, and the first was in 1998."""
    return re.sub(r"_v(?=[0-8]\d{3}_)", "_v_", name)


def _totals(reader: TotalsReader) -> Check:
    def check(path: Path) -> int:
        labels = reader.header(path).labels
        for label in labels:
            reader.read(path, label)
        return len(labels)

    return check


def _eod(path: Path) -> int:
    read_end_of_day(path)
    return 1


def _fields(path: Path) -> int:
    if not any(len(variable.dims) > 2 for variable in open_container(path).variables.values()):
        raise DamagedFile(path, "holds no fields")
    return 1


_CHECK_CPCU, _CHECK_DAILY = _totals(cpcu.Native()), _totals(gridded.Gridded())
_CHECK_CMAP, _CHECK_CMAP_TEXT = _totals(pentads.Binary("cmap")), _totals(cmap_text.Text())
_CHECK_GPCP = _totals(pentads.Binary("gpcp"))


def _cpcu(day: date, collection: str) -> Iterator[Wanted]:
    yield Wanted("DOCU", (cpcu.EOD_NAME,), "", _eod)
    usual = (
        ".gz"
        if day.year < 2006
        else "RT.gz"
        if day.year == 2006
        else ".RT.gz"
        if day.year < 2009
        else ".RT"
    )
    endings = dict.fromkeys([usual, ".RT", ".RT.gz", "RT.gz", "RT", ".gz", ""])
    names = tuple(f"{cpcu.STEM}.lnx.{day:%Y%m%d}{ending}" for ending in endings)
    folder = f"{'V1.0' if day.year < 2006 else 'RT'}/{day.year}"
    yield Wanted(folder, names, str(day.year), _CHECK_CPCU, ranked=False)


def _cmap(day: date, collection: str) -> Iterator[Wanted]:
    """The standard product until 2006 and the real-time one since, as in the paper."""
    if day.year < 2007:
        pattern = rf"cmap_pen_v\d{{4}}_{day:%y}\.txt(\.gz)?"
        yield Wanted("pentad", (), "", _CHECK_CMAP_TEXT, listed=True, pattern=pattern)
    else:
        name = f"cmap_pen_rt_v0011_out.lnx.{day.year}"
        yield Wanted("pentad_rt", (name, f"{name}.gz"), "", _CHECK_CMAP, ranked=False, grows=True)


def _gpcp(day: date, collection: str) -> Iterator[Wanted]:
    names = [
        f"gpcp_pen_v2.2.{kind}.{day.year}{gz}" for kind in ("sgi", "lnx") for gz in ("", ".gz")
    ]
    yield Wanted("", tuple(names), "", _CHECK_GPCP, ranked=False, grows=True)


def _gpcp_daily(day: date, collection: str) -> Iterator[Wanted]:
    pattern = rf"gpcp_v01r03_daily_d{day:%Y%m%d}_c\d{{8}}\.nc"
    yield Wanted(str(day.year), (), str(day.year), _CHECK_DAILY, listed=True, pattern=pattern)


def _fp(day: date, collection: str) -> Iterator[Wanted]:
    name, minute = (
        ("inst1_2d_lfo", 0) if collection == "inst-lfo" else (f"tavg1_2d_{collection}", 30)
    )
    folder = f"{day:Y%Y/M%m/D%d}"
    for hour in range(24):
        stem = f"GEOS.fp.asm.{name}_Nx.{day:%Y%m%d}_{hour:02d}{minute:02d}"
        yield Wanted(folder, (f"{stem}.V02.nc4", f"{stem}.V01.nc4"), folder, _fields, listed=True)


def _merra2(day: date, collection: str) -> Iterator[Wanted]:
    stream = 100 * (1 + sum(day.year >= year for year in (1992, 2001, 2011)))
    short, name = f"M2T1NX{collection.upper()}", f"tavg1_2d_{collection}"
    if collection == "inst-lfo":
        short, name = "M2I1NXLFO", "inst1_2d_lfo"
    names = tuple(f"MERRA2_{number}.{name}_Nx.{day:%Y%m%d}.nc4" for number in (stream + 1, stream))
    yield Wanted(f"{short}.5.12.4/{day:%Y/%m}", names, f"{day:%Y/%m}", _fields)


_CPC = "https://ftp.cpc.ncep.noaa.gov/precip"
ARCHIVES = {
    "cpcu": Archive(f"{_CPC}/CPC_UNI_PRCP/GAUGE_GLB", _cpcu),
    "cmap": Archive(f"{_CPC}/cmap", _cmap),
    "gpcp": Archive(f"{_CPC}/GPCP_PEN", _gpcp),
    "gpcp-daily": Archive(
        "https://www.ncei.noaa.gov/data/global-precipitation-climatology-project-gpcp-daily/access",
        _gpcp_daily,
    ),
    "fp": Archive("https://portal.nccs.nasa.gov/datashare/gmao/geos-fp/das", _fp),
    "merra2": Archive("https://data.gesdisc.earthdata.nasa.gov/data/MERRA2", _merra2),
}


def wanted_files(
    archive: Archive, days: Sequence[date], collections: Sequence[str]
) -> dict[Wanted, date]:
    """Each file once, with the last of the days that it serves."""
    return {file: day for day in days for each in collections for file in archive.files(day, each)}
