"""Recognising the observations among the user's files."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.calendar import PENTADS_A_YEAR, pentad_days
from ...errors import FileError, InputError, NothingThere, OtherData
from ...settings import Settings
from ..catalog import Catalog, Entry, Skipped, set_aside, survey
from ..containers.content import SELF_DESCRIBING, kind_of
from ..containers.names import day_in_name
from ..containers.opening import Source, open_container
from ..gauges.reading import is_table, read_gauges
from ..gauges.records import Gauges
from . import cmap_text, cpcu, gpcp_daily, gridded, pentads
from .factors import read_factors
from .observed import Observations
from .totals import RESCALED, Header, TotalsReader


@dataclass(frozen=True)
class Readers:
    """Picks the reader for a file: by its name, by its content, or as the user says."""

    settings: Settings
    gridded: gridded.Gridded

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
            for path in (each for each in tables if str(each) in settings.obs):
                raise FileError(path, "is a table, among grids. Give either gauges or grids.")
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
        settings, gridded.Gridded(settings.obs_variable, settings.obs_units, settings.fast_io)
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
    for entry in entries:
        entry.rank = _rank(Path(entry.source.name).name)
    header, sample = first[0]
    factors = None
    if settings.rescale and header.product != RESCALED:
        factors = read_factors(Path(settings.rescale), header)
    beside = [source for source in sources if _is_eod(source)] or [data[0], data[-1]]
    own_eod = None
    if isinstance(sample, Path) and readers(sample) is readers.gridded:
        stated = open_container(sample, settings.fast_io).find("eod")
        own_eod = sample if stated and stated.dims else None
    files = Catalog(entries, check, skipped)
    return Observations(header, settings, files, None, readers, factors, tuple(beside), own_eod)


def _rank(name: str) -> tuple[int, ...]:
    """A final analysis comes before a real-time one, and a later version before an earlier."""
    final = not re.search(r"\dRT|\.RT|_rt_|3B-DAY-[EL]|prelim", name)
    version = re.search(r"[._]v(\d+)(?:[.r](\d{1,2})(?!\d))?", name, re.IGNORECASE)
    major, minor = (int(part or 0) for part in (version.groups() if version else (0, 0)))
    made = re.search(r"_c(\d{8})", name)
    # CMAP's versions are YYMM, and the first was in 1998.
    return final, major - 10_000 * (major > 9700), minor, int(made[1]) if made else 0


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
            raise FileError(
                source if isinstance(source, Path) else source.name,
                f"holds {mine}, but {other.name} holds {theirs}. Give the files of one product.",
            )
