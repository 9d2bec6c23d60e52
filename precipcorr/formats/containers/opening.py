"""The door to every container."""

from functools import lru_cache
from pathlib import Path

from ...errors import DamagedFile
from .base import Container
from .content import SELF_DESCRIBING, identity, is_gzip, kind_of, read_bytes
from .netcdf import NetCdf, mapped_file

Source = Path | Container


def open_container(source: Source, fast: bool = True) -> Container:
    """Read a file's header, or recall it."""
    return _open(source, identity(source), fast) if isinstance(source, Path) else source


@lru_cache(maxsize=160)
def _open(path: Path, _version: tuple[int, int], fast: bool) -> Container:
    kind = _container_kind(path)
    if kind == "hdf4":
        from .hdf4 import Hdf4

        return Hdf4(path)
    return NetCdf(path, kind, fast)


def check_whole(path: Path) -> None:
    """Fail on a file that is cut off, at a tenth of the cost of reading its header."""
    if _container_kind(path) == "hdf5" and not is_gzip(path):
        mapped_file(path).close()
    else:
        open_container(path)


def _container_kind(path: Path) -> str:
    kind = kind_of(path)
    if kind not in SELF_DESCRIBING:
        start = read_bytes(path, first=60).decode(errors="replace").strip()
        seems = f"text that starts {start!r}" if kind == "text" else "bytes of an unknown kind"
        raise DamagedFile(path, f"is not NetCDF or HDF, but {seems}")
    return kind
