"""Files inside files: gzip, and the ZIP archives that the Climate Data Store delivers."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import FileError, OtherData
from .base import Container, reading, shortened
from .chunks import Box
from .content import check_unpacked, read_bytes, signed_kind

_MOST_FILES = 64  # in a ZIP archive, chosen by judgement; the CDS has one for each kind of step


@lru_cache(maxsize=2)
def unpacked(path: Path, _version: tuple[int, int], inner: str | None) -> bytes:
    """Return the content of a gzip file, or of one file in a ZIP archive."""
    if inner is None:
        return read_bytes(path)
    with open_zip(path) as archive, archive.open(inner) as stream:
        size = archive.getinfo(inner).file_size
        check_unpacked(path, size)
        return stream.read(size)  # no more, whatever the stream would give


def packed_kinds(path: Path) -> dict[str, str]:
    """Return the files in a ZIP archive that are containers, with the kind of each."""
    kinds = {}
    with open_zip(path) as archive:
        names = [name for name in archive.namelist() if not Path(name).name.startswith("._")]
        if len(names) > _MOST_FILES:
            raise FileError(path, f"is a ZIP archive of {len(names):,} files. Unpack it.")
        for name in names:
            with archive.open(name) as stream:
                if kind := signed_kind(stream.read(8)):
                    kinds[name] = kind
        check_unpacked(path, sum(archive.getinfo(name).file_size for name in kinds))
    if not kinds:
        raise OtherData(
            path,
            "is a ZIP archive or a workbook with no NetCDF, GRIB or GeoTIFF in it. Unpack it, or "
            "save it as CSV.",
        )
    return kinds


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a ZIP archive. Refuse one with a password or a rare method of packing."""
    with reading(path, zipfile.BadZipFile, zlib.error, EOFError), zipfile.ZipFile(path) as archive:
        usual = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # others cannot be unpacked within a limit
        if any(each.flag_bits & 1 or each.compress_type not in usual for each in archive.filelist):
            raise FileError(path, "is a ZIP archive with a password or a rare method. Unpack it.")
        yield archive


class ZipContainer(Container):
    """A ZIP archive as one container: its files' variables, each with its own coordinates."""

    def __init__(self, path: Path, containers: dict[str, Container]) -> None:
        self.name = str(path)
        self.attrs = {
            key: value for each in containers.values() for key, value in each.attrs.items()
        }
        stored = {
            f"{prefix}/{variable.name}": (prefix, variable)
            for prefix, inner in containers.items()
            for variable in inner.variables.values()
        }
        dims = shortened({f"{prefix}/{dim}" for prefix, v in stored.values() for dim in v.dims})
        self.variables, self._homes = {}, {}
        for full, name in shortened(stored).items():
            prefix, variable = stored[full]
            if name == full and len(variable.dims) > 1 and variable.shape[-1] != 2:
                raise FileError(
                    path, f"is a ZIP archive with {variable.name} in several files. Unpack it."
                )
            own = tuple(dims[f"{prefix}/{dim}"] for dim in variable.dims)
            self.variables[name] = replace(variable, name=name, dims=own)
            self._homes[name] = containers[prefix], variable.name

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        inner, own = self._homes[name]
        return inner.read(own, box)
