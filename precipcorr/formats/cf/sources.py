"""From the files of a source to its timing, and to a series of its hours or days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ...errors import FileError
from ...windows.calendar import DAY, DAYS, HOUR
from ..catalog import Catalog, Entry, Skipped, set_aside
from ..containers.names import rank_in_name
from ..containers.opening import DataFile
from .reader import Opened, Reader, check_grid
from .sampling import behaviour, refuse_running_totals
from .series import Series, StoredNames
from .steps.accumulated import AccumulationVerdict
from .steps.decision import decide
from .steps.evidence import Evidence
from .steps.options import Stamps
from .steps.timing import Timing
from .values import millimetres


@dataclass(frozen=True)
class TimedFiles:
    """A source's timing, and the files that have it.

    ``unopened`` gives, for each file that was not opened, its minutes after the first file.
    """

    timing: Timing
    seen: dict[DataFile, Evidence]
    unopened: Mapping[Path, int]

    @property
    def first(self) -> Evidence:
        return next(iter(self.seen.values()))


def time_source(
    reader: Reader,
    stored: str,
    seen: Mapping[DataFile, Evidence],
    unopened: Mapping[Path, int],
    checked: bool = True,
) -> TimedFiles:
    """Decide the timing of a source, reading values of the variable ``stored`` if needed.

    With ``checked``, values that are read as the rain of each step must also behave so.
    """
    begins = {source: int(evidence.stamps[0]) for source, evidence in seen.items()}
    first = next(iter(begins.values()))
    begins |= {path: first + later for path, later in unopened.items()}
    ordered = sorted(begins, key=begins.__getitem__)
    stamps = Stamps(list(seen.values()), list(unopened.values()))

    def files_of(kept: Stamps) -> tuple[DataFile, list[DataFile]]:
        left_out = set(stamps.files) - set(kept.files)
        files = [source for source in ordered if seen.get(source) not in left_out]
        # In an archive, from the wanted days on: the rest is read only as far as it must be.
        start = next(each for each in (seen if unopened else files) if seen[each] not in left_out)
        return start, files

    def values(kept: Stamps, timing: Timing) -> AccumulationVerdict:
        return behaviour(reader, stored, *files_of(kept), timing)

    timing, kept = decide(stamps, reader.options, values)
    start, files = files_of(kept)
    if checked and _needs_last_check(reader, timing, reader.open(start, stored)):
        refuse_running_totals(reader, stored, files[files.index(start) :], timing)
    used = set(kept.files)
    seen = {source: evidence for source, evidence in seen.items() if evidence in used}
    return TimedFiles(timing, seen, dict(zip(unopened, kept.later, strict=False)))


def _needs_last_check(reader: Reader, timing: Timing, first: Opened) -> bool:
    """Whether the values are still to be checked for running totals.

    They are not if they are known to be such, the user has said what they are, they are no rain, or
    Dask would have to compute them. Nor are windows longer than a day, or files of one day.
    """
    options = reader.options
    if (
        timing.period is not None
        or options.accumulation
        or not options.rain
        or first.container.lazy
    ):
        return False
    return timing.calendar is None or (timing.calendar == DAYS and first.evidence.stamps.size > 1)


def series_of(
    reader: Reader,
    timed: TimedFiles,
    names: StoredNames,
    skipped: Skipped | None,
    day_end: int | None = None,
) -> Series:
    """Build the series of a source's hours; or, with a ``day_end`` hour, of days that end then."""
    timing = timed.timing
    series = Series(reader, timing, timed.first.grid, names, Catalog([]))
    entries = []
    for source, evidence in timed.seen.items():
        try:
            check_grid(evidence, series.grid)
            if reader.options.rain:
                name = next(iter(names.values()))[0]
                millimetres(evidence.file, name, evidence.units, reader.options.option("units"), 1)
            entries.append(series.entry(source, timing.spans(evidence)))
        except FileError as error:
            set_aside(failure := error, skipped)
    if not entries:
        raise failure
    check_entry(series, entries[0])
    if timed.unopened:
        like = series.entry(next(iter(timed.seen)), timing.spans(timed.first))
        entries += [
            _later(like, path, each // timing.tick) for path, each in timed.unopened.items()
        ]
    if timed.first.producer and timed.first.producer.title == "IMERG":
        for entry in entries:  # its final run comes before the early and late ones
            entry.rank = rank_in_name(Path(entry.source.name).name)
    per = (HOUR if day_end is None else DAY) // timing.tick
    offset = 0 if day_end is None else (day_end * HOUR - DAY) // timing.tick
    check = partial(check_entry, series)
    return replace(series, files=Catalog(entries, check, skipped, per, offset, series.fills_scans))


def _later(entry: Entry, path: Path, ticks: int) -> Entry:
    dependent = {part + ticks: needed + ticks for part, needed in entry.dependent.items()}
    return Entry(path, [part + ticks for part in entry.parts], dependent=dependent)


def check_entry(series: Series, entry: Entry) -> None:
    """Open a file, make sure that it has every field in known units, and note what it holds."""
    for stored in (each for parts in series.names.values() for each in parts):
        opened, spans = series.open(entry.source, stored)
        if series.reader.options.rain:
            series.reader.millimetres(opened, series.timing.step)
    found = series.entry(entry.source, spans)
    entry.parts, entry.dependent = found.parts, found.dependent
    entry.rank = entry.rank or found.rank
