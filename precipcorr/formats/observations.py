"""The observed totals, put together from the user's files."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from ..core.calendar import PENTADS_A_YEAR, day_text, pentad_days, pentad_text
from ..core.climatology import rescale
from ..core.end_of_day import EndOfDay
from ..core.grids import Grid, Points
from ..core.quality import screen
from ..errors import FileError, InputError, NothingThere, OtherData
from ..settings import Settings
from . import cf_totals, cmap_text, cpcu, gpcp_daily, pentads
from .catalog import Catalog, Entry, Skipped, set_aside, survey
from .factors import read_factors
from .files import SELF_DESCRIBING, day_in_name, kind_of
from .gauge_tables import is_table, read_gauges
from .gauges import Gauges
from .maps import read_end_of_day
from .netcdf import Source
from .totals import Header, TotalsReader
from .values import remove_negatives

_QC_DAYS = 15  # on each side of a day, for the test of outliers in time


class Finding(NamedTuple):
    """An observation that was "rejected", or that a strong constraint left "unmet"."""

    kind: str
    station: str
    lat: float
    lon: float
    value: float
    reason: str

    def __str__(self) -> str:
        return (
            f"{self.station or f'{self.lat:g}, {self.lon:g}'} with {self.value:g} mm; {self.reason}"
        )


class Observed(NamedTuple):
    """One window's means in mm/day, NaN where there is no observation."""

    values: np.ndarray
    negatives: int
    rejected: list[Finding]


@dataclass(frozen=True)
class Readers:
    """Picks the reader for a file: by its name, by its content, or as the user says."""

    settings: Settings
    gridded: cf_totals.Gridded

    def __call__(self, source: Source) -> TotalsReader:
        if not isinstance(source, Path):
            return self.gridded
        name, asked = source.name.lower(), self.settings.obs_format
        if re.search(r"\.(nc4?|hdf5?|h5|cdf)(\.gz)?$", name):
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


@dataclass(frozen=True)
class Observations:
    """Totals over days or pentads, on a grid or at gauges."""

    header: Header
    settings: Settings
    files: Catalog
    gauges: Gauges | None = None
    readers: Readers | None = None
    factors: np.ndarray | None = None
    beside: tuple[Source, ...] = ()  # where to seek CPCU's EOD file
    _digests: dict[int, str] = field(default_factory=dict, repr=False, compare=False)

    @property
    def where(self) -> Grid | Points:
        return self.header.where

    @property
    def screened(self) -> bool:
        """Whether quality control is on."""
        return self.gauges is not None if self.settings.qc is None else self.settings.qc

    def text(self, label: int) -> str:
        return pentad_text(label) if self.header.pentads else day_text(label)

    def days(self, label: int) -> range:
        """The dates that a label stands for."""
        return pentad_days(label) if self.header.pentads else range(label, label + 1)

    def end_of_day(self, eod_map: Source | None = None) -> int | EndOfDay:
        """The user's word, or else CPCU's map, the time bounds, or 24."""
        eod = self.settings.eod
        given = eod_map or (Path(eod) if isinstance(eod, str) else eod)
        if given is None and self.header.product == "cpcu":
            given = cpcu.find_eod(self.beside)
        end = given if given is None or isinstance(given, int) else read_end_of_day(given)
        if self.gauges:
            return self.gauges.end_of_day(end)
        return (self.header.eod or 24) if end is None else end

    def confirm(self, labels: Iterable[int]) -> None:
        """Open and check the files that these windows need."""
        self.files.confirm(sorted({other for label in labels for other in self._around(label)}))

    def restricted(self, labels: range) -> "Observations":
        """The same, knowing only what these windows need."""
        needed = range(self._around(labels[0]).start, self._around(labels[-1]).stop)
        gauges = self.gauges and self.gauges.during(needed)
        return replace(self, files=self.files.listing(needed), gauges=gauges, _digests={})

    def read(self, label: int) -> Observed | None:
        if self.files.get(label) is None:
            return None
        values, rejected = self._stored(label), []
        if self.gauges:  # a negative in a table is a slip to be listed, not a code
            rejected = self._rejections(label, values)
        negatives = remove_negatives(values)
        if not self.gauges:
            rejected = self._rejections(label, values)
        if self.factors is not None:
            values = rescale(values, label, self.factors)
        return Observed(values, negatives, rejected)

    def findings(self, kind: str, values: np.ndarray, reasons: dict[int, str]) -> list[Finding]:
        """Name the observations at some flat indices."""
        if not reasons:
            return []
        places, index = self._places, np.array(list(reasons))
        names = [self.gauges.stations[n] for n in index] if self.gauges else [""] * index.size
        numbers = (each.take(index).tolist() for each in (places.lat, places.lon, values))
        return [Finding(kind, *row) for row in zip(names, *numbers, reasons.values(), strict=True)]

    def digest(self, label: int) -> str:
        """Changes when a window is revised, but not when its file merely grows by other windows."""
        if label not in self._digests:
            entry = self.files.entry(label)
            plain = self.factors is None and not self.screened and not self.gauges
            if plain and len(entry.steps) == 1 and isinstance(entry.source, Path):
                self._digests[label] = f"{isal_zlib.crc32(entry.source.read_bytes()):08x}"
            elif observed := self.read(label):
                seen = ~np.isnan(observed.values)
                where = self.where[seen].positions() if isinstance(self.where, Points) else seen
                self._digests[label] = array_digest(where, observed.values[seen])
        return self._digests[label]

    @property
    def _places(self) -> Points:
        return self.where.points() if isinstance(self.where, Grid) else self.where

    def _around(self, label: int) -> range:
        margin = _QC_DAYS if self.screened else 0
        return range(label - margin, label + margin + 1)

    def _stored(self, label: int) -> np.ndarray:
        if self.gauges:
            return self.gauges.days[label].copy()
        source = self.files.entry(label).source
        assert self.readers is not None
        return self.readers(source).read(source, label)

    def _rejections(self, label: int, values: np.ndarray) -> list[Finding]:
        """Blank the values that fail quality control, and list them."""
        if not self.screened:
            return []
        others = [n for n in self._around(label) if n != label and self.files.get(n) is not None]
        reasons = screen(
            values.ravel(), self._places, lambda: (self._stored(n).ravel() for n in others)
        )
        rejected = self.findings("rejected", values, reasons)
        values.flat[list(reasons)] = np.nan
        return rejected


def array_digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:16]


def observations_from(
    sources: Sequence[Source] | Gauges,
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
) -> Observations:
    """Recognise the product. Where names tell the dates, only files ``near`` a day are opened."""
    if not isinstance(sources, Gauges):
        paths = [source for source in sources if isinstance(source, Path)]
        tables = [path for path in paths if is_table(path)]
        if settings.obs_format != "gauges" and (settings.obs_format or len(tables) < len(sources)):
            return _gridded(sources, settings, near, skipped)
        sources = read_gauges(tables or paths, settings)
    if settings.rescale:
        raise InputError("--rescale is for CMAP pentads, not gauges. Drop it.")
    header = Header("gauges", sources.places, list(sources.days), units="mm")
    files = Catalog([Entry(Path(sources.name), header.labels, checked=True)])
    return Observations(header, settings, files, sources)


def _gridded(
    sources: Sequence[Source], settings: Settings, near: int | None, skipped: Skipped | None
) -> Observations:
    readers = Readers(
        settings, cf_totals.Gridded(settings.obs_variable, settings.obs_units, settings.fast_io)
    )
    first: list[tuple[Header, Source]] = []

    def scan(source: Source) -> Sequence[int]:
        header = readers(source).header(source)
        if header.product == "cf" and settings.obs_format:
            header = replace(header, product=settings.obs_format)
        if not first:
            first.append((header, source))
        _check_alike(header, source, *first[0])
        return header.labels

    def check(entry: Entry) -> None:
        entry.steps = scan(entry.source)

    data = _of_product([source for source in sources if not _is_eod(source)], settings.obs_format)
    if not data:
        raise NothingThere(str(sources[0]), "is the End-of-Day map. Add the days themselves.")
    promises = {source: _promised_labels(source) for source in data}
    entries = [Entry(source, labels) for source, labels in promises.items() if labels]
    for entry in sorted(entries, key=lambda entry: _distance(entry, near)):
        try:
            check(entry)
            break
        except FileError as error:
            set_aside(error, skipped)
    rest = [source for source in data if not promises[source]]
    entries += survey(rest, scan, 1, near, skipped, required=not first)
    for entry in entries:  # real-time files give way to the final analysis
        entry.rank = (not re.search(r"\dRT|\.RT|_rt_", Path(entry.source.name).name),)
    header = first[0][0]
    factors = read_factors(Path(settings.rescale), header) if settings.rescale else None
    beside = [source for source in sources if _is_eod(source)] or [data[0], data[-1]]
    files = Catalog(entries, check, skipped)
    paths = tuple(source for source in beside if isinstance(source, Path))
    return Observations(header, settings, files, None, readers, factors, paths)


def _is_eod(source: Source) -> bool:
    return isinstance(source, Path) and cpcu.is_eod_file(source)


def _of_product(sources: Sequence[Source], product: str | None) -> Sequence[Source]:
    """In a folder of several products, the files whose names show the one that was asked for."""
    marks = {"cpcu": "prcp_cu_gauge", "cmap": "cmap", "gpcp": "gpcp"}
    mark = marks.get(product or "")
    return [s for s in sources if mark and mark in Path(s.name).name.lower()] or sources


def _promised_labels(source: Source) -> Sequence[int]:
    """What a native file holds if its name is true; nothing if it must be opened to tell."""
    if not isinstance(source, Path):
        return ()
    if cpcu.claims(source) and (day := day_in_name(source)) is not None:
        return [day]
    if match := re.search(r"cmap_pen_v\d+_(\d\d)\.txt", source.name):
        year = int(match[1]) + (1900 if int(match[1]) >= 79 else 2000)
        return range(year * PENTADS_A_YEAR, (year + 1) * PENTADS_A_YEAR)
    return gpcp_daily.days_in_name(source)


def _distance(entry: Entry, near: int | None) -> int:
    step = entry.steps[0]
    day = pentad_days(step)[0] if len(entry.steps) == PENTADS_A_YEAR else step
    return abs(day - (near or 0))


def _check_alike(header: Header, source: Source, model: Header, other: Source) -> None:
    def traits(each: Header) -> Iterable[str]:
        yield each.product.upper() if each.product != "cf" else "an unnamed product"
        yield "pentads" if each.pentads else "daily totals"
        yield str(each.where)
        if not each.pentads:
            yield f"days that end at hour {each.eod or 24}"

    for mine, theirs in zip(traits(header), traits(model), strict=False):
        if mine != theirs:
            raise InputError(
                f"{source if isinstance(source, Path) else source.name}: holds {mine}, but "
                f"{other.name} holds {theirs}. Give the files of one product."
            )
