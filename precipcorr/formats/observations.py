"""The observed totals, put together from the user's files."""

import hashlib
import logging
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
from ..errors import FileError, InputError, OtherData
from ..settings import Settings
from . import cf_totals, cmap_text, cpcu, gpcp_daily, pentads
from .catalog import Catalog, Entry, Skipped, set_aside, survey
from .factors import read_factors
from .files import SELF_DESCRIBING, day_in_name, kind_of
from .maps import read_end_of_day
from .netcdf import Source
from .totals import Header, TotalsReader
from .values import remove_negatives

log = logging.getLogger(__name__)


class Observed(NamedTuple):
    """One window's means in mm/day, NaN where there is no observation."""

    values: np.ndarray
    negatives: int = 0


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
    readers: Readers
    files: Catalog
    factors: np.ndarray | None = None
    _digests: dict[int, str] = field(default_factory=dict, repr=False, compare=False)

    @property
    def where(self) -> Grid | Points:
        return self.header.where

    def text(self, label: int) -> str:
        return pentad_text(label) if self.header.pentads else day_text(label)

    def days(self, label: int) -> range:
        """The dates that a label stands for."""
        return pentad_days(label) if self.header.pentads else range(label, label + 1)

    def confirm(self, labels: Iterable[int]) -> None:
        """Open and check the files that these windows need."""
        self.files.confirm(sorted(labels))

    def restricted(self, labels: range) -> "Observations":
        """The same, knowing only the files that these windows need."""
        return replace(self, files=self.files.listing(labels), _digests={})

    def read(self, label: int) -> Observed | None:
        source = self.files.get(label)
        if source is None:
            return None
        values = self.readers(source).read(source, label)
        negatives = remove_negatives(values)
        if self.factors is not None:
            values = rescale(values, label, self.factors)
        return Observed(values, negatives)

    def digest(self, label: int) -> str:
        """Changes when a window is revised, but not when its file merely grows by other windows."""
        if label not in self._digests:
            entry = self.files.entry(label)
            if len(entry.steps) == 1 and self.factors is None and isinstance(entry.source, Path):
                self._digests[label] = f"{isal_zlib.crc32(entry.source.read_bytes()):08x}"
            else:
                observed = self.read(label)
                assert observed is not None
                self._digests[label] = array_digest(np.nan_to_num(observed.values, nan=-1))
        return self._digests[label]


def array_digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:16]


def observations_from(
    sources: Sequence[Source],
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
) -> Observations:
    """Recognise the product. Where names tell the dates, only files ``near`` a day are opened."""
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

    data = _of_product([s for s in sources if not _is_eod(s)] or sources, settings.obs_format)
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
    return Observations(header, readers, Catalog(entries, check, skipped), factors)


def end_of_day(
    observations: Observations, sources: Sequence[Source], given: int | Source | None
) -> int | EndOfDay:
    """The user's word, or else CPCU's map, the time bounds, or 24."""
    header = observations.header
    if given is None and header.product == "cpcu":
        given = cpcu.find_eod(sources)
    if given is None:
        return 24 if header.eod is None else header.eod
    return given if isinstance(given, int) else read_end_of_day(given)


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
