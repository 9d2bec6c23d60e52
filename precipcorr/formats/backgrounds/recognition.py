"""Recognising the background, and its temperature, among the user's files."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.calendar import HOUR
from ...core.grids import Bounds
from ...core.hours import needs_temperature
from ...errors import FileError, InputError, LongSteps, OtherData
from ...settings import Settings
from ..catalog import Catalog, Entry, Skipped, set_aside
from ..cf.reader import Opened, Reader
from ..cf.series import Names, Series
from ..cf.sources import check_entry, series_of, time_source
from ..cf.steps.evidence import Evidence
from ..cf.steps.producers import ECMWF, is_ecmwf
from ..cf.steps.question import Wishes
from ..containers.base import Container
from ..containers.opening import Source, check_whole, open_container
from ..survey import nearest_first, survey
from . import era5, geos
from .background import Background
from .components import Fields, choose_fields
from .hourly import TEMPERATURE

log = logging.getLogger(__name__)
MAX_HOURLY_CELLS = 30_000_000  # FP has 0.8 million
_RAIN_COLLECTIONS = ("flx", "int", "lfo")  # in order of preference
_MOST_MERGED = 600  # files; fifty years of months


def background_from(
    sources: Sequence[Source],
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
    beside: Sequence[Source] = (),
) -> Background:
    """Recognise the product. Where names tell the dates, only files ``near`` a day are opened.

    The temperature is sought in the files ``beside`` these too.
    """
    collections, unnamed = _sort_by_name(sources, settings)
    opener = _Opener(settings, near, skipped)
    background = opener.from_collections(collections) if collections else opener.from_files(unnamed)
    if collections and unnamed:
        log.info(
            "Passing over %d files without GEOS names, such as %s.", len(unnamed), unnamed[0].name
        )
    if settings.uses("M") and needs_temperature(background.fields.written):
        if beside:
            chosen = background.product if collections else None
            collections, unnamed = _sort_by_name(
                [*sources, *beside], settings.changed(background_format=chosen)
            )
        temperature = opener.temperature(background, collections, unnamed)
        return replace(background, temperature=temperature)
    return background


Collections = dict[str, dict[Path, geos.Name]]


def _sort_by_name(
    sources: Sequence[Source], settings: Settings
) -> tuple[Collections, list[Source]]:
    """GEOS files by collection, and the rest."""
    names = {s: geos.parse_name(s.name) for s in sources if isinstance(s, Path)}
    usable = {path: name for path, name in names.items() if name and not name.unusable}
    products = sorted({name.product for name in usable.values()})
    if len(products) > 1 and settings.background_format not in products:
        raise InputError(
            f"The background mixes {' and '.join(products)} files. Give the folder of one, or "
            "choose with --background-format."
        )
    collections: Collections = {}
    for path, name in usable.items():
        if len(products) == 1 or name.product == settings.background_format:
            collections.setdefault(name.collection, {})[path] = name
    others = [source for source in sources if not (isinstance(source, Path) and names[source])]
    if not collections.keys() & set(_RAIN_COLLECTIONS) and (others or not collections):
        return {}, others or list(sources)[:1]  # its header will say why it is of no use
    return collections, others


def _without_text(sources: Sequence[Source]) -> Sequence[Source]:
    return [s for s in sources if not s.name.lower().endswith((".txt", ".csv"))] or sources


def _check_usable(opened: Opened) -> None:
    container, name = opened.container, geos.original_name(opened.container)
    unusable = name.unusable if name else None
    if "monthly" in container.text("longname", "title").lower():
        unusable = "a monthly mean"
    if unusable:
        raise (LongSteps if name is None else OtherData)(
            container.name, f"is {unusable}, not hourly analyses. Give the hourly files instead."
        )
    if math.prod(opened.axes.grid.shape) > MAX_HOURLY_CELLS:
        raise FileError(
            container.name,
            f"claims more than the limit of {MAX_HOURLY_CELLS:,} cells. Take a part with --bbox.",
        )


def _product(container: Container) -> str:
    name = geos.original_name(container)
    return name.product if name else "era5" if is_ecmwf(container) else "cf"


@dataclass
class _Opener:
    settings: Settings
    near: int | None
    skipped: Skipped | None

    def from_collections(self, collections: Collections) -> Background:
        asked = self.settings.collection
        if asked and asked not in collections:
            raise InputError(
                f"The background has no {asked} files, only {', '.join(collections)}. "
                "Check --collection."
            )
        refusals = []
        usual = [key for key in _RAIN_COLLECTIONS if key in collections]
        for key in [asked] if asked else usual or list(collections):
            try:
                sample = self._sample(collections[key])
                fields = choose_fields(self._open(sample), self.settings.variables)
            except OtherData as error:
                refusals.append(error)
                continue
            product = next(iter(collections[key].values())).product
            reader = self._rain_reader()
            series, first = self._named(reader, sample, fields.stored, collections[key])
            return Background(product, fields, series, first)
        raise refusals[0]

    def from_files(self, sources: Sequence[Source]) -> Background:
        reader, first = self._rain_reader(), list[Fields]()

        def look(source: Source) -> Evidence:
            fields = choose_fields(self._open(source), self.settings.variables)
            evidence = self._look(reader, source, (first[0] if first else fields).stored)
            first[:] = first or [fields]
            return evidence

        found = survey(_without_text(sources), look, lambda e: e.stamps, self.near, self.skipped)
        fields = first[0]
        names = fields.stored
        timed = time_source(reader, next(iter(names.values()))[0], found.seen, found.unopened)
        product = self.settings.background_format or _product(self._open(next(iter(timed.seen))))
        return Background(
            product, fields, series_of(reader, timed, names, self.skipped), timed.first
        )

    def temperature(
        self, background: Background, collections: Collections, unnamed: Sequence[Source]
    ) -> Series:
        """Beside the rain, in flx files, or on the hour in inst1 lfo files and ECMWF's own."""
        rain, first = background.rain, background.first
        noon = (24 * (self.near or 0) + 12) * HOUR // rain.timing.tick
        nearby = min(rain.files.entries, key=lambda e: abs(min(e.parts, default=0) - noon)).source
        ecmwf, found = first.producer is ECMWF or background.product == "era5", []
        if (ecmwf or first.grib) and unnamed:
            with suppress(OtherData):
                found.append(self._temperature_on_the_hour(rain, _without_text(unnamed)))
        if not collections and not found:
            geos_chem = first.producer and first.producer.title == "GEOS-Chem"
            if beside := self._open(nearby).find(TEMPERATURE, *["T2M"] * bool(geos_chem)):
                timing = replace(rain.timing, period=None)
                return replace(rain, timing=timing, names={TEMPERATURE: (beside.name,)})
        for key, stamp in (("flx", "middle"), ("inst-lfo", "instant")):
            sample = self._sample(collections[key]) if key in collections else None
            if sample and (variable := self._open(sample).find(TEMPERATURE)):
                reader = self._reader(Wishes(stamp=stamp, rain=False))
                names: Names = {TEMPERATURE: (variable.name,)}
                found.append(
                    replace(self._named(reader, sample, names, collections[key])[0], grid=rain.grid)
                )
        if not found:
            raise self._no_temperature(background, nearby, ecmwf)
        hours = set(rain.files.steps())
        return max(found, key=lambda series: len(hours.intersection(series.files.steps())))

    def _temperature_on_the_hour(self, rain: Series, sources: Sequence[Source]) -> Series:
        reader, stored = self._reader(Wishes(stamp="instant", rain=False)), list[str]()

        def look(source: Source) -> Evidence:
            variable = self._open(source).find(*stored, *era5.TEMPERATURES)
            opened = reader.open(source, variable.name if variable else "t2m", rain.grid)
            stored[:] = stored or [opened.axes.variable.name]
            return opened.evidence

        found = survey(sources, look, lambda each: each.stamps, self.near, self.skipped)
        timed = time_source(reader, stored[0], found.seen, found.unopened)
        return series_of(reader, timed, {TEMPERATURE: (stored[0],)}, self.skipped)

    def _no_temperature(self, background: Background, source: Source, ecmwf: bool) -> FileError:
        name, remedy = TEMPERATURE, "Add it to the files"
        if ecmwf:
            name, remedy = "t2m", "Add the 2 m temperature to the background, in any file"
        elif background.product != "cf":
            remedy = "Add the flx or inst1_2d_lfo_Nx files to the background"
        total = background.fields.stored.get("PRECTOT")
        instead = (
            f"write no snow field, as with --variables {','.join(total)}"
            if total
            else "leave M out of --method"
        )
        return FileError(
            source.name,
            f"comes without {name}, which option M needs to tell snow from rain. {remedy}, or "
            f"{instead}.",
        )

    def _open(self, source: Source) -> Container:
        return open_container(source, self.settings.fast_io)

    def _reader(self, wishes: Wishes) -> Reader:
        box = self.settings.bbox
        return Reader(wishes, Bounds(*box) if box else None, self.settings.fast_io)

    def _rain_reader(self) -> Reader:
        settings = self.settings
        stamp = settings.time_stamp or ("end" if settings.background_format == "era5" else None)
        return self._reader(Wishes(False, stamp, settings.accumulation, settings.background_units))

    def _look(self, reader: Reader, source: Source, names: Names) -> Evidence:
        """Check a file's header. What it says of time is taken from the first field."""
        fields = [reader.open(source, stored) for parts in names.values() for stored in parts]
        _check_usable(fields[0])
        return fields[0].evidence

    def _sample(self, names: dict[Path, geos.Name]) -> Path:
        """A readable file of a collection, close to the days that are wanted."""
        for path in nearest_first(list(names), self.near):
            try:
                self._open(path)
                return path
            except FileError as error:
                set_aside(failure := error, self.skipped)
        raise failure

    def _named(
        self, reader: Reader, sample: Path, fields: Names, names: dict[Path, geos.Name]
    ) -> tuple[Series, Evidence]:
        """GEOS's names say which hours each file holds, so one file settles the rest."""
        evidence, stored = self._look(reader, sample, fields), next(iter(fields.values()))[0]
        timing = time_source(reader, stored, {sample: evidence}, {}).timing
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
