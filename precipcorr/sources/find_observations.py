"""Recognising the observations among the user's files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import FileError, NothingThere
from ..formats.catalog import Catalog, Entry, Skipped
from ..formats.cf.stations import holds_stations
from ..formats.containers.names import day_in_name, rank_in_name
from ..formats.containers.opening import DataFile, open_container
from ..formats.gauges.records import Gauges
from ..formats.gauges.sheets import is_table
from ..formats.observations import cpcu, gpcp_daily
from ..formats.observations.listing import Lister
from ..formats.observations.totals import Header
from ..grids.base import Bounds, Grid
from ..grids.orientation import Orientation
from ..local_time import LocalTime
from ..settings import Settings
from ..windows.calendar import PENTADS_A_YEAR, length_text
from .factor_files import factors_for
from .observations import Observations


def observations_from(
    sources: Sequence[DataFile] | Gauges,
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
) -> Observations:
    """Recognise the product. Where names tell the dates, only files ``near`` a day are opened."""
    found = _recognised(sources, settings, near, skipped)
    if settings.rescale:
        return replace(found, factors=factors_for(Path(settings.rescale), found.header))
    return found


def _recognised(
    sources: Sequence[DataFile] | Gauges,
    settings: Settings,
    near: int | None,
    skipped: Skipped | None,
) -> Observations:
    if not isinstance(sources, Gauges):
        tables = [source for source in sources if isinstance(source, Path) and is_table(source)]
        others = sorted(set(sources) - set(tables), key=str) if tables else sources
        stations = bool(others) and not settings.obs_format and holds_stations(others[0])
        if settings.obs_format != "gauges" and not stations and (settings.obs_format or others):
            for path in (each for each in tables if str(each) in settings.obs):
                raise FileError(path, "is a table, among grids. Give either gauges or grids.")
            return _gridded(sources, settings, near, skipped)
        from ..formats.gauges.reading import read_gauges  # late, for a quicker start with grids

        sources = read_gauges(sources if stations else tables or sources, settings)
    header = _header(sources)
    files = Catalog([Entry(Path(sources.name), header.labels, checked=True)])
    return Observations(header, settings, files, sources)


def _header(gauges: Gauges) -> Header:
    networks = ", ".join(dict.fromkeys(each.network for each in gauges.origins if each.network))
    return Header(
        "gauges",
        gauges.places,
        list(gauges.days),
        units=", ".join(dict.fromkeys(each.units for each in gauges.origins)),
        covers=f"{length_text(gauges.step)}, summed to days" if gauges.step else "",
        reasons=("the times of the rows" if gauges.step else "the dates of the rows",),
        title=networks,
    )


def _gridded(
    sources: Sequence[DataFile], settings: Settings, near: int | None, skipped: Skipped | None
) -> Observations:
    data = _of_product([source for source in sources if not _is_eod(source)], settings.obs_format)
    if not data:
        raise NothingThere(str(sources[0]), "is the End-of-Day map. Add the days themselves.")
    lister = Lister(settings, near, skipped)
    promises = {source: _promised_labels(source) for source in data}
    entries = lister.named([Entry(source, labels) for source, labels in promises.items() if labels])
    entries += lister.surveyed([source for source in data if not promises[source]])
    for entry in entries:
        entry.rank = rank_in_name(Path(entry.source.name).name)
    assert lister.first is not None
    header, sample = lister.first
    if lister.series:
        return Observations(header, settings, lister.series.files, series=lister.series)
    part = None
    if settings.bbox and lister.readers(sample) is not lister.readers.gridded:
        grid = header.where
        assert isinstance(grid, Grid)
        whole = Orientation.as_stored(grid)
        part = whole.cut(Bounds(*settings.bbox), touching=True)
        header = replace(header, where=part.grid)
    siblings = [source for source in sources if _is_eod(source)] or [data[0], data[-1]]
    own_eod: Path | LocalTime | None = None
    if isinstance(sample, Path) and lister.readers(sample) is lister.readers.gridded:
        stated = open_container(sample, settings.fast_io).find("eod")
        if stated and stated.dims:
            own_eod = LocalTime.parse(stated.text("local_time")) or sample
    files = Catalog(entries, lister.check, skipped)
    return Observations(
        header, settings, files, None, lister.readers, None, tuple(siblings), own_eod, part=part
    )


def _is_eod(source: DataFile) -> bool:
    return isinstance(source, Path) and cpcu.is_eod_file(source)


def _of_product(sources: Sequence[DataFile], product: str | None) -> Sequence[DataFile]:
    """Keep the files whose names show the product that was asked for; all, if none does."""
    marks = {"cpcu": "prcp_cu_gauge", "cmap": "cmap", "gpcp": "gpcp"}
    mark = marks.get(product or "")
    return [s for s in sources if mark and mark in Path(s.name).name.lower()] or sources


def _promised_labels(source: DataFile) -> Sequence[int]:
    """List the windows that a file's name promises; none if it must be opened to tell."""
    if not isinstance(source, Path):
        return ()
    if cpcu.claims(source) and (day := day_in_name(source)) is not None:
        return [day]
    if match := re.search(r"cmap_pen_v\d+_(\d\d)\.txt", source.name):
        year = int(match[1]) + (1900 if int(match[1]) >= 79 else 2000)
        return range(year * PENTADS_A_YEAR, (year + 1) * PENTADS_A_YEAR)
    return gpcp_daily.days_in_name(source)
