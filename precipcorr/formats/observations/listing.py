"""Choosing a reader for each file of gridded observations, and listing its windows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import FileError, OtherData
from ...grids.base import Bounds
from ...grids.mesh import MeshGrid
from ...settings import Settings
from ...windows.calendar import DAY, DAYS, PENTADS_A_YEAR, pentad_days
from ..catalog import Entry, Skipped, set_aside
from ..cf.reader import Reader
from ..cf.series import Series
from ..cf.sources import TimedFiles, series_of, time_source
from ..cf.steps.options import ReadOptions
from ..containers.content import SELF_DESCRIBING, kind_of
from ..containers.opening import DataFile
from ..survey import survey
from . import cmap_text, cpcu, gpcp_daily, gridded, pentads
from .totals import Header, TotalsReader


@dataclass(frozen=True)
class Readers:
    """Picks the reader for a file: by its name, by its content, or as the user says."""

    settings: Settings
    gridded: gridded.GriddedReader

    def __call__(self, source: DataFile) -> TotalsReader:
        if not isinstance(source, Path):
            return self.gridded
        name = source.name.lower()
        asked = self.settings.obs_format
        if re.search(r"\.(nc4?|hdf5?|h5|cdf|gri?b[12]?|tiff?|zarr|zip)(\.gz)?$", name):
            return self.gridded
        if cpcu.claims(source):
            return cpcu.Native()
        kind = kind_of(source)
        if kind in SELF_DESCRIBING:
            return self.gridded
        product = next((key for key in ("cmap", "gpcp") if key in name), asked)
        if product == "cmap" and (".txt" in name or (asked and kind == "text")):
            return cmap_text.Text(self.settings.obs_variable)
        if product == "gpcp" and "1dd" in name:
            return gpcp_daily.OneDegree()
        if product in ("cmap", "gpcp") and ".txt" not in name:
            return pentads.Binary(product, self.settings.obs_variable)
        if product == "cpcu" and kind == "binary":
            return cpcu.Native()
        raise OtherData(
            source, "is not an observation file that is recognised. Name it with --obs-format."
        )


class Lister:
    """Lists the windows of files, and sees that all are like the ``first``."""

    def __init__(self, settings: Settings, near: int | None, skipped: Skipped | None) -> None:
        self._settings, self._near, self._skipped = settings, near, skipped
        options = ReadOptions(
            True, settings.obs_time_stamp, settings.obs_accumulation, settings.obs_units
        )
        reader = Reader(options, settings.bbox and Bounds(*settings.bbox), settings.fast_io)
        self.readers = Readers(settings, gridded.GriddedReader(reader, settings.obs_variable))
        self.first: tuple[Header, DataFile] | None = None
        self.series: Series | None = None  # if the days are sums of shorter steps

    def check(self, entry: Entry) -> None:
        """Open a file, make sure that it is like the first, and note the windows that it holds."""
        entry.parts = self._admit(self.readers(entry.source).header(entry.source), entry.source)

    def named(self, entries: list[Entry]) -> list[Entry]:
        """Return the entries of files whose names tell their windows, after checking one of them.

        That is the nearest sound one.
        """
        for entry in sorted(entries, key=lambda entry: _distance(entry, self._near)):
            try:
                self.check(entry)
                break
            except FileError as error:
                set_aside(error, self._skipped)
        return entries

    def surveyed(self, sources: Sequence[DataFile]) -> list[Entry]:
        """Return the entries of files that must be opened to learn their windows.

        If they hold steps shorter than a day, there are no entries, and ``series`` is set instead.
        """
        found = survey(sources, self._look, _stamps, self._near, self._skipped, not self.first)
        looks = {
            s: each for s, each in found.seen.items() if isinstance(each, gridded.FileDescription)
        }
        model = next(iter(found.seen), None)
        unopened = found.unopened
        if looks:
            timed = self._time(looks, unopened if model in looks else {})
            unopened = dict(timed.unopened) if model in looks else unopened
            if timed.timing.calendar is None:
                self._sum_to_days(timed, looks, len(looks) < len(found.seen))
                return []
            found.seen = {s: e for s, e in found.seen.items() if s in timed.seen or s not in looks}
        model = next(iter(found.seen), None)
        entries = []
        for source, seen in found.seen.items():
            try:
                header = seen if isinstance(seen, Header) else self.readers.gridded.describe(seen)
                entries.append(Entry(source, self._admit(header, source), checked=True))
            except FileError as error:
                set_aside(failure := error, self._skipped)
        if not self.first:
            raise failure
        if unopened and model:
            calendar = self.first[0].calendar
            labels = entries[0].parts if entries and entries[0].source is model else ()
            days = [calendar.days(n)[len(calendar.days(n)) // 2] for n in labels]
            days = days or (_stamps(found.seen[model]) // DAY).tolist()
            for path, later in unopened.items():
                entries.append(Entry(path, [calendar.label(d + later // DAY) for d in days]))
        return entries

    def _look(self, source: DataFile) -> gridded.FileDescription | Header:
        reader = self.readers(source)
        return (
            reader.look(source)
            if isinstance(reader, gridded.GriddedReader)
            else reader.header(source)
        )

    def _time(
        self, looks: dict[DataFile, gridded.FileDescription], unopened: Mapping[Path, int]
    ) -> TimedFiles:
        reader = self.readers.gridded
        seen = {s: look.evidence for s, look in looks.items()}
        timed = time_source(reader.reader, next(iter(looks.values())).parts[0], seen, unopened)
        self.readers = replace(self.readers, gridded=replace(reader, timing=timed.timing))
        return timed

    def _sum_to_days(
        self, timed: TimedFiles, looks: dict[DataFile, gridded.FileDescription], mixed: bool
    ) -> None:
        source = next(iter(timed.seen))
        reader = self.readers.gridded
        if mixed or self.first:
            raise FileError(
                source.name,
                "holds steps shorter than a day, among days. Give the files of one product.",
            )
        eod = gridded.day_end(timed, self._settings)
        look = looks[source]
        self.first = replace(reader.describe(look), product="cf", eod=eod), source
        self.series = series_of(reader.reader, timed, {"total": look.parts}, self._skipped, eod)

    def _admit(self, header: Header, source: DataFile) -> Sequence[int]:
        if header.product == "cf" and self._settings.obs_format:
            header = replace(header, product=self._settings.obs_format)
        if not (self.first and self.first[0].labels):
            self.first = header, source
        _check_alike(header, source, *self.first)
        return header.labels


def _stamps(seen: gridded.FileDescription | Header) -> np.ndarray:
    if isinstance(seen, Header):
        return np.array([seen.calendar.days(label)[0] * DAY for label in seen.labels])
    return seen.evidence.stamps


def _distance(entry: Entry, near: int | None) -> int:
    step = next(iter(entry.parts))
    day = pentad_days(step)[0] if len(entry.parts) == PENTADS_A_YEAR else step
    return abs(day - (near or 0))


def _check_alike(header: Header, source: DataFile, model: Header, other: DataFile) -> None:
    def traits(each: Header) -> Iterable[str]:
        yield each.product.upper() if each.product != "cf" else "an unnamed product"
        yield str(each.calendar)
        yield str(each.where)
        if each.calendar == DAYS and each.labels:
            yield f"days that end at hour {each.eod or 24}"

    for mine, theirs in zip(traits(header), traits(model), strict=False):
        if mine != theirs:
            raise FileError(
                source if isinstance(source, Path) else source.name,
                f"holds {mine}, but {other.name} holds {theirs}. Give the files of one product.",
            )
    if isinstance(header.where, MeshGrid) and header.where != model.where:
        raise FileError(
            source if isinstance(source, Path) else source.name,
            f"has its cells in other places than {other.name}. Give files on one grid.",
        )
