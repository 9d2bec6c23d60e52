"""Opening a file as the right kind of container."""

from functools import lru_cache, partial
from pathlib import Path

from ...errors import DamagedFile, FileError
from . import archives
from .base import Container
from .content import SELF_DESCRIBING, Unpacker, identity, is_gzip, kind_of, read_bytes
from .geotiff import GeoTiff
from .grib import Grib
from .hdf4 import Hdf4
from .netcdf import NetCdf, mapped_file
from .zarr import ZarrContainer

DataFile = Path | Container


def open_container(source: DataFile, fast: bool = True) -> Container:
    """Read a file's header, or recall it."""
    if not isinstance(source, Path):
        return source
    return _open(source, identity(source, headers_only=True), fast)


def is_revised(path: Path) -> bool:
    """Return `Container.revised`, without opening the kinds of file for which it is never true."""
    return kind_of(path) in ("grib", "tiff") and open_container(path).revised


def check_whole(path: Path) -> None:
    """Fail on a file that is cut off, at a tenth of the cost of reading its header."""
    if _container_kind(path) == "hdf5" and not is_gzip(path):
        mapped_file(path).close()
    else:
        open_container(path)


@lru_cache(maxsize=160)
def _open(path: Path, version: tuple[int, int], fast: bool) -> Container:
    kind = _container_kind(path)
    if kind == "zarr":
        return ZarrContainer(path)
    if is_gzip(path):
        return _of_kind(path, kind, fast, partial(archives.unpacked, path, version, None))
    if kind != "zip":
        return _of_kind(path, kind, fast, None)
    containers = {
        name: _of_kind(path, inner, fast, partial(archives.unpacked, path, version, name))
        for name, inner in archives.packed_kinds(path).items()
    }
    return archives.ZipContainer(path, containers)


def _of_kind(path: Path, kind: str, fast: bool, unpack: Unpacker | None) -> Container:
    if kind == "grib":
        return Grib(path, unpack)
    if kind == "tiff":
        return GeoTiff(path, unpack)
    if kind in ("hdf5", "classic"):
        return NetCdf(path, kind, fast, unpack)
    if unpack:
        raise FileError(path, f"has {kind.upper()} packed inside it. Unpack it.")
    return Hdf4(path)


def _container_kind(path: Path) -> str:
    kind = kind_of(path)
    if kind in SELF_DESCRIBING:
        return kind
    known = "is not NetCDF, HDF, GRIB, GeoTIFF or Zarr"
    if kind == "text":
        start = read_bytes(path, first=60).decode(errors="replace").strip()
        problem = f"{known}, but text that starts {start!r}"
    else:
        problem = f"{known}, but bytes of an unknown kind"
    if path.suffix.lower().startswith((".nc", ".h", ".grb", ".grib", ".tif")):
        raise DamagedFile(path, problem)
    raise FileError(path, f"{problem}. Give a file of one of those kinds.")
