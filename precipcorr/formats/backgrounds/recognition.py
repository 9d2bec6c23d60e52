"""Recognising the background, and its temperature, among the user's files."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.hours import needs_temperature
from ...errors import FileError, InputError, OtherData
from ...settings import Settings
from ..catalog import Catalog, Entry, Skipped, nearest_first, set_aside, survey
from ..cf.axes import find_axes
from ..containers.base import Container
from ..containers.opening import Source, check_whole, open_container
from . import era5, geos
from .background import Background
from .components import Fields, choose_fields
from .hourly import HourlyReader, Series

log = logging.getLogger(__name__)
_RAIN_COLLECTIONS = ("flx", "int", "lfo")  # in order of preference
_MOST_MERGED = 600  # files; fifty years of months


def background_from(
    sources: Sequence[Source],
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
) -> Background:
    """Recognise the product. Where names tell the dates, only files ``near`` a day are opened."""
    collections, unnamed = _sort_by_name(sources, settings)
    opener = _Opener(settings, near, skipped)
    background = opener.from_collections(collections) if collections else opener.from_files(unnamed)
    if collections and unnamed:
        log.info(
            "Passing over %d files without GEOS names, such as %s.", len(unnamed), unnamed[0].name
        )
    if settings.uses("M") and needs_temperature(background.fields.written):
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
                container = self._sample(collections[key])
                fields = choose_fields(container, self.settings.variables)
            except OtherData as error:
                refusals.append(error)
                continue
            product = next(iter(collections[key].values())).product
            reader = self._rain_reader(product, container, fields)
            return Background(product, fields, self._named_series(reader, collections[key]))
        raise refusals[0]

    def from_files(self, sources: Sequence[Source]) -> Background:
        first: list[tuple[Fields, HourlyReader]] = []

        def scan(source: Source) -> list[int]:
            container = open_container(source, self.settings.fast_io)
            fields = choose_fields(container, self.settings.variables)
            if first:
                return first[0][1].scan(source)
            name = geos.original_name(container)
            product = name.product if name else "era5" if era5.is_era5(container) else "cf"
            reader = self._rain_reader(
                self.settings.background_format or product, container, fields
            )
            hours = reader.scan(source)
            first.append((fields, reader))
            return hours

        entries = survey(_without_text(sources), scan, 24, self.near, self.skipped)
        fields, reader = first[0]
        return Background(reader.product, fields, self._series(reader, entries))

    def temperature(
        self, background: Background, collections: Collections, unnamed: Sequence[Source]
    ) -> Series:
        """TLML beside the rain, in flx files, or on the hour in inst1 lfo files."""
        rain = background.rain
        nearby = min(
            rain.files.entries, key=lambda e: abs(min(e.steps, default=0) - 24 * (self.near or 0))
        )
        found = []
        if background.product == "era5":  # on the hour, and often in files of its own
            names = {"TLML": era5.TEMPERATURE}
            reader = HourlyReader("era5", background.grid, names, "instant", fast=rain.reader.fast)
            with suppress(OtherData):
                entries = survey(_without_text(unnamed), reader.scan, 24, self.near, self.skipped)
                found.append(self._series(reader, entries))
        if not collections and not found:
            container = open_container(nearby.source, self.settings.fast_io)
            if beside := self._temperature_reader(background, container, rain.reader.stamp):
                return Series(beside, rain.files)
        for key, stamp in (("flx", "middle"), ("inst-lfo", "instant")):
            if key in collections:
                container = self._sample(collections[key])
                if sibling := self._temperature_reader(background, container, stamp):
                    found.append(self._named_series(sibling, collections[key]))
        if not found:
            raise FileError(
                nearby.source.name,
                "comes without TLML, which option M needs to tell snow from rain. Add the flx or "
                "inst1_2d_lfo_Nx files to the background, or write no snow field, as with "
                "--variables PRECTOT.",
            )
        hours = set(rain.files.steps())
        return max(found, key=lambda series: len(hours.intersection(series.files.steps())))

    def _temperature_reader(
        self, background: Background, container: Container, stamp: str | None
    ) -> HourlyReader | None:
        variable = container.find("TLML")
        if variable is None:
            return None
        names, fast = {"TLML": variable.name}, self.settings.fast_io
        return HourlyReader(background.product, background.grid, names, stamp, fast=fast)

    def _rain_reader(self, product: str, container: Container, fields: Fields) -> HourlyReader:
        grid = find_axes(container, container.variables[fields.stored[fields.total[0]]]).grid
        settings = self.settings
        stamp = settings.time_stamp or ("end" if settings.background_format == "era5" else None)
        return HourlyReader(
            product, grid, fields.stored, stamp, settings.background_units, settings.fast_io
        )

    def _sample(self, names: dict[Path, geos.Name]) -> Container:
        """A readable file of a collection, close to the days that are wanted."""
        for path in nearest_first(list(names), self.near):
            try:
                return open_container(path, self.settings.fast_io)
            except FileError as error:
                set_aside(failure := error, self.skipped)
        raise failure

    def _named_series(self, reader: HourlyReader, names: dict[Path, geos.Name]) -> Series:
        entries = [Entry(path, name.hours, name.rank) for path, name in names.items()]
        series = self._series(reader, entries)
        starts = {name.hours.start for name in names.values()}
        # Where no two days are in a row, each file may be many merged under the first one's name.
        if len(names) <= _MOST_MERGED and all(start + 24 not in starts for start in starts):
            for start in sorted(starts):
                with suppress(FileError):  # it matters only if its days are wanted
                    series.files.confirm([start])
        return series

    def _series(self, reader: HourlyReader, entries: list[Entry]) -> Series:
        def check(entry: Entry) -> None:
            if len(entry.steps) == 1 and isinstance(entry.source, Path):
                check_whole(entry.source)  # one of 24 a day: its header can wait for the worker
            else:
                entry.steps = reader.scan(entry.source)

        return Series(reader, Catalog(entries, check, self.skipped))
