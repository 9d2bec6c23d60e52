"""Layouts that keep a day in one NetCDF file, or in one for each hour."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..atomic import remove_leftovers, replacing
from ..core.calendar import date_of, hours_of
from ..errors import FileError
from ..formats.backgrounds.geos import field_name
from ..formats.containers.base import reading
from ..formats.containers.chunks import Box, RawChunks, open_hdf5
from .netcdf import write_netcdf
from .provenance import ATTRIBUTE, Provenance
from .store import Store, StoredDay, days_in_names, file_version, stamp
from .variables import DIAGNOSTICS, FILL


class FileStore(Store):
    geos_style = False

    @abstractmethod
    def paths_for(self, provenance: Provenance) -> list[Path]:
        """Where a day goes: one file, or 24."""

    @abstractmethod
    def paths(self, day: int) -> list[Path]:
        """Where a day is, if it is anywhere."""

    def stored_names(self, provenance: Provenance) -> dict[str, str]:
        """The variables that this layout calls by another name."""
        return {}

    def write(self, provenance: Provenance, fields: dict[str, np.ndarray]) -> None:
        paths, attributes = self.paths_for(provenance), provenance.attributes()
        size = 24 // len(paths)
        self.sweep(provenance.day)
        # No file takes its name until all are written; then they do, in the order of the hours.
        with ExitStack() as pending:
            for number, path in reversed(list(enumerate(paths))):
                part = slice(number * size, (number + 1) * size)
                write_netcdf(
                    pending.enter_context(replacing(path)),
                    hours_of(provenance.day)[part],
                    provenance.grid,
                    {name: values[part] for name, values in fields.items()},
                    attributes,
                    geos_style=self.geos_style,
                    renamed=self.stored_names(provenance),
                    fast=self.settings.fast_io,
                )

    def holds(self, wanted: Provenance) -> bool:
        with _open(self.paths_for(wanted)) as stored:
            return stored is not None and stored.provenance.fingerprint == wanted.fingerprint

    @contextmanager
    def open(self, day: int) -> Iterator[StoredDay | None]:
        with _open(self.paths(day)) as stored:
            yield stored

    def release(self, day: int) -> None:
        for path in self.paths(day) if hasattr(os, "posix_fadvise") else ():
            with path.open("rb") as stream:
                os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def version(self, day: int) -> str | None:
        paths = self.paths(day)
        return file_version(paths[-1]) if paths else None


class DailyFiles(FileStore):
    """The default: ``YYYY/precipcorr.YYYYMMDD.nc4``, by the CF conventions."""

    def paths_for(self, provenance: Provenance) -> list[Path]:
        return self.paths(provenance.day)

    def paths(self, day: int) -> list[Path]:
        return [self.folder / f"{date_of(day):%Y}" / f"precipcorr.{stamp(day)}.nc4"]

    def days(self) -> list[int]:
        return days_in_names(self.folder.glob("[0-9][0-9][0-9][0-9]/precipcorr.*.nc4"))

    def sweep(self, day: int) -> None:
        remove_leftovers(self.paths(day)[0].parent, stamp(day))


@contextmanager
def _open(paths: list[Path]) -> Iterator[StoredDay | None]:
    with ExitStack() as stack:
        try:
            files = [stack.enter_context(open_hdf5(path)) for path in paths]
            records = {file.attrs.get(ATTRIBUTE) for file in files}
        except PermissionError:
            raise
        except (OSError, KeyError):  # absent or damaged, and so to be made again
            files, records = [], set()
        if None in records:
            raise FileError(paths[0], "was not written by precipcorr. Move it, or change --out.")
        if len(records) != 1:  # or a crash left hours of two versions
            yield None
            return
        names = {
            field_name(key) or key: key for key in files[0] if field_name(key) or key in DIAGNOSTICS
        }
        provenance = Provenance.from_json(records.pop(), paths[0])
        yield StoredDay(provenance, tuple(names), partial(_read, paths, files, names))


def _read(
    paths: list[Path], files: list[h5py.File], names: dict[str, str], name: str, box: Box
) -> np.ndarray:
    hourly = [(hour, (slice(0, 1), *box[1:])) for hour in range(24)[box[0]]]
    pieces = []
    for number, part in [(0, box)] if len(files) == 1 else hourly:
        with reading(paths[number]):
            dataset = files[number][names[name]]
            fast = RawChunks.supports(dataset)
            pieces.append(RawChunks(dataset).read(part) if fast else dataset[part])
    values = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    if values.dtype.kind == "f" and values.max() >= FILL:
        values[values >= FILL] = np.nan
    return values
