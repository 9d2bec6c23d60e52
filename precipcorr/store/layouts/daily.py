"""Layouts that keep a day in one NetCDF file, or in one for each hour."""

import math
import os
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ...atomic import remove_leftovers, replacing
from ...errors import DamagedDay, FileError
from ...formats.backgrounds.geos import field_name
from ...formats.containers.chunks import Box, RawChunks, has_every_chunk, open_hdf5
from ...windows.calendar import hours_of
from ..provenance import ATTRIBUTE, Provenance
from ..state import Damage
from ..stored_day import Fields, StoredDay, damage_to, stored_places
from ..variables import DIAGNOSTICS, FILL
from .axes import has_axes
from .base import DIGIT, Layout, NewDays, days_in_names, file_version, stamp
from .netcdf import tile_shape, write_netcdf

_LARGE_GRID = 100_000  # cells; the files of a larger grid are dropped from the cache


class NetcdfDays(Layout):
    """A layout in which no file holds more than one day."""

    geos_style = False

    @abstractmethod
    def paths_for(self, provenance: Provenance) -> list[Path]:
        """Name the files that a day goes to: one, or 24."""

    @abstractmethod
    def paths(self, day: int) -> list[Path]:
        """Name the files that hold a day, if it is there."""

    def stored_names(self, provenance: Provenance) -> dict[str, str]:
        """Give the stored name of each variable that this layout renames."""
        return {}

    def prepare(self, provenance: Provenance, fields: Fields) -> tuple[Provenance, Fields]:
        return provenance.checked(fields, tile_shape(provenance.grid.shape)), fields

    @contextmanager
    def writing(self, days: NewDays) -> Iterator[Sequence[Damage]]:
        (provenance,) = days.records.values()
        fields, attributes = days.fields(provenance.day), provenance.attributes()
        paths = self.paths_for(provenance)
        size = 24 // len(paths)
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
                    fast=self.spec.fast_io,
                )
            del fields  # the next day is made while this one waits for the disk
            yield ()
        if math.prod(provenance.grid.shape) > _LARGE_GRID:
            uncache(paths)

    def records_in_place_of(self, wanted: Provenance) -> list[Provenance | None]:
        return [record_in(self.paths_for(wanted), wanted.day)]

    @contextmanager
    def open(self, day: int) -> Iterator[StoredDay | None]:
        with _open(self.paths(day), day) as stored:
            yield stored

    def version(self, day: int) -> str | None:
        paths = self.paths(day)
        return file_version(paths[-1]) if paths else None


class DailyFiles(NetcdfDays):
    """The default: ``YYYY/precipcorr.YYYYMMDD.nc4``, by the CF conventions."""

    whole_in_version = True

    def paths_for(self, provenance: Provenance) -> list[Path]:
        return self.paths(provenance.day)

    def paths(self, day: int) -> list[Path]:
        name = stamp(day)
        return [self.folder.joinpath(name[:4], f"precipcorr.{name}.nc4")]

    def days(self) -> list[int]:
        return days_in_names(self.folder.glob(f"{4 * DIGIT}/precipcorr.{8 * DIGIT}.nc4"))

    def remove_leftovers(self, day: int) -> None:
        remove_leftovers(self.paths(day)[0].parent, stamp(day))


def uncache(paths: list[Path]) -> None:
    """Drop files from the system's cache, where global days would crowd the inputs out."""
    for path in paths if hasattr(os, "posix_fadvise") else ():
        with path.open("rb") as stream:
            os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def record_in(paths: list[Path], day: int) -> Provenance | None:
    """Read the record of a day's files. It is None if they are absent or damaged."""
    with suppress(DamagedDay), _open(paths, day) as stored:
        return stored.provenance if stored else None
    return None


@contextmanager
def _open(paths: list[Path], day: int) -> Iterator[StoredDay | None]:
    with ExitStack() as stack:
        files = []
        records = {}
        for path in filter(Path.exists, paths):
            with damage_to(path), suppress(FileNotFoundError, NotADirectoryError):
                files.append(file := stack.enter_context(open_hdf5(path)))
                if ATTRIBUTE not in file.attrs:
                    raise FileError(
                        path, "was not written by precipcorr. Move it, or change --out."
                    )
                if (text := file.attrs[ATTRIBUTE]) not in records:
                    records[text] = Provenance.from_json(
                        text, path, day, partial(stored_places, file, path)
                    )
        if len(files) < len(paths) or len(records) != 1:  # or a crash left hours of two versions
            yield None
            return
        with damage_to(paths[0]):
            names = {field_name(k) or k: k for k in files[0] if field_name(k) or k in DIAGNOSTICS}
        (provenance,) = records.values()
        reader = partial(_read, paths, files, names, provenance.checks is None)
        axes = partial(_check_axes, paths, files, provenance)
        yield StoredDay(paths[0], provenance, tuple(names), reader, axes)


def _read(
    paths: list[Path],
    files: list[h5py.File],
    names: dict[str, str],
    unchecked: bool,
    name: str,
    box: Box,
) -> np.ndarray:
    hourly = [(hour, (slice(0, 1), *box[1:])) for hour in range(24)[box[0]]]
    pieces = []
    for number, part in [(0, box)] if len(files) == 1 else hourly:
        with damage_to(paths[number]):
            dataset = files[number][names[name]]
            if unchecked and not has_every_chunk(dataset):  # deflate has a checksum for the rest
                raise DamagedDay(paths[number], f"the index of {name} has been altered")
            pieces.append(read_field(dataset, part))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def read_field(dataset: h5py.Dataset, box: Box) -> np.ndarray:
    """Read a box of a dataset, with NaN for the fill value."""
    values = RawChunks(dataset).read(box) if RawChunks.supports(dataset) else dataset[box]
    if values.dtype.kind == "f" and values.max() >= FILL:
        values[values >= FILL] = np.nan
    return values


def _check_axes(paths: list[Path], files: list[h5py.File], provenance: Provenance) -> None:
    hours = np.reshape(hours_of(provenance.day), (len(files), -1))
    for path, file, own in zip(paths, files, hours, strict=True):
        with damage_to(path):
            if not has_axes(file, own, provenance.grid):
                raise DamagedDay(path, "its coordinates have been altered")
