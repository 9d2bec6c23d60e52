"""Opening the files of a background as the settings say, for its rain and its temperature."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import FileError, LongSteps, OtherData
from ...grids.base import Bounds
from ...settings import Settings
from ...windows.calendar import HOUR
from ..catalog import Catalog, Entry, Skipped, set_aside
from ..cf.reader import Opened, Reader
from ..cf.series import Series, StoredNames
from ..cf.sources import check_entry, time_source
from ..cf.steps.evidence import Evidence
from ..cf.steps.options import ReadOptions, Role
from ..containers.base import Container
from ..containers.opening import DataFile, check_whole, open_container
from ..survey import nearest_first
from . import geos

MAX_HOURLY_CELLS = 30_000_000  # chosen for memory; FP has 0.8 million
_MOST_MERGED = 600  # files that are opened to see if they were merged; fifty years of months
Collections = dict[str, dict[Path, geos.Name]]


@dataclass
class Opener:
    """Opens the files of a background with the user's settings.

    ``near`` is a day close to those that are wanted. Bad files go to ``skipped``, if it is a list.
    """

    settings: Settings
    near: int | None
    skipped: Skipped | None
    role: Role = "background"

    def open(self, source: DataFile) -> Container:
        return open_container(source, self.settings.fast_io)

    def reader(self, options: ReadOptions) -> Reader:
        box = self.settings.bbox
        return Reader(options, Bounds(*box) if box else None, self.settings.fast_io)

    def rain_reader(self) -> Reader:
        settings = self.settings
        stamp = settings.time_stamp or ("end" if settings.background_format == "era5" else None)
        return self.reader(
            ReadOptions(
                False,
                stamp,
                settings.accumulation,
                settings.background_units,
                role=self.role,
            )
        )

    def look(self, reader: Reader, source: DataFile, names: StoredNames) -> Evidence:
        """Check a file's header, and return what its first field says of time."""
        fields = [reader.open(source, stored) for parts in names.values() for stored in parts]
        _check_usable(fields[0])
        return fields[0].evidence

    def sample(self, names: dict[Path, geos.Name]) -> Path:
        """Return a readable file of a collection, close to the days that are wanted."""
        for path in nearest_first(list(names), self.near):
            try:
                self.open(path)
                return path
            except FileError as error:
                set_aside(failure := error, self.skipped)
        raise failure

    def named(
        self, reader: Reader, sample: Path, fields: StoredNames, names: dict[Path, geos.Name]
    ) -> tuple[Series, Evidence]:
        """Build the series of files with GEOS's names, and return it with the sample's evidence.

        The names say which hours each file holds, so one file settles the rest.
        """
        evidence = self.look(reader, sample, fields)
        stored = next(iter(fields.values()))[0]
        timing = time_source(reader, stored, {sample: evidence}, {}, checked=False).timing
        series = Series(reader, timing, evidence.grid, fields, Catalog([]))
        check_entry(series, Entry(sample, ()))
        per = HOUR // timing.tick

        def check(entry: Entry) -> None:
            if len(entry.parts) == 1 and isinstance(entry.source, Path):
                check_whole(entry.source)  # one of 24 a day: its header can wait for the worker
            else:
                _check_usable(reader.open(entry.source, stored))
                check_entry(series, entry)

        entries = [
            Entry(path, range(name.hours.start * per, name.hours.stop * per), name.rank)
            for path, name in names.items()
        ]
        files = Catalog(entries, check, self.skipped, per)
        starts = {name.hours.start for name in names.values()}
        # Where no two days are in a row, each file may be many merged under the first one's name.
        if len(names) <= _MOST_MERGED and all(start + 24 not in starts for start in starts):
            for start in sorted(starts):
                with suppress(FileError):  # it matters only if its days are wanted
                    files.confirm([start])
        return replace(series, files=files), evidence


def without_text(sources: Sequence[DataFile]) -> Sequence[DataFile]:
    """Drop the .txt and .csv files, unless there are no others."""
    return [s for s in sources if not s.name.lower().endswith((".txt", ".csv"))] or sources


def _check_usable(opened: Opened) -> None:
    container = opened.container
    name = geos.original_name(opened.container)
    unusable = name.unusable if name else None
    if "monthly" in container.text("longname", "title").lower():
        unusable = "a monthly mean"
    if opened.evidence.summands is not None:
        unusable = "monthly means by hour of day"
    if unusable:
        raise (LongSteps if name is None else OtherData)(
            container.name, f"is {unusable}, not hourly analyses. Give the hourly files instead."
        )
    if math.prod(opened.axes.grid.shape) > MAX_HOURLY_CELLS:
        raise FileError(
            container.name,
            f"claims more than the limit of {MAX_HOURLY_CELLS:,} cells. Take a part with --bbox.",
        )
