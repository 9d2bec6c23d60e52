"""Reading any files of gauges: tables of rain, station lists, and NetCDF."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import FileError, OtherData
from ...grids.base import Points
from ...messages import get_logger
from ...settings import Settings, column_headings
from ...windows.calendar import day_text, length_text
from ..cf.stations import holds_stations
from ..containers.content import kind_of
from ..containers.opening import DataFile, open_container
from ..containers.text import seems_garbled
from ..findings import Finding
from . import columns, netcdf
from .assembling import assemble, join_rows
from .hourly import HourlyGauges, sum_to_hours
from .layouts import TOP, TableLayout, code_page_advice, layout_of
from .records import Gauges
from .rows import GaugeRows, ReadingLog
from .sheets import Sheet, sheets_of
from .sites import Sites, place_of
from .table_rows import rows_of
from .tables import read_table

log = get_logger(__name__)
_LONGEST_LIST = 500_000  # lines of a station list, chosen for memory; GHCN has 130,000 stations


def read_gauges(sources: Sequence[DataFile], settings: Settings) -> Gauges:
    """Read files of gauges as daily records, and log what was left out."""
    gauges = assemble(*_read_rows(sources, settings), settings)
    _report(gauges)
    return gauges


def read_hours(
    sources: Sequence[DataFile], settings: Settings, divide: bool = False
) -> HourlyGauges:
    """Read files of gauges that record every hour or oftener, as hours of UTC.

    With ``divide``, a step that lies in two such hours is shared between them.
    """
    file, parts, sites = _read_rows(sources, settings)
    rows, names, places, _, steps = join_rows(file, parts, sites, settings)
    register, faulty = sites.register, np.count_nonzero(rows.fault > 0)
    gauges = sum_to_hours(file, rows, names, places, divide)
    if faulty:
        log.warning("%s: leaving out %s of the values, which are faulty.", file, f"{faulty:,}")
    if (idle := np.flatnonzero(np.bincount(gauges.gauge, minlength=len(names)) == 0)).size:
        text = "%s: leaving out %d of the gauges, such as %s, which have no whole hour."
        log.warning(text, file, idle.size, names[idle[0]])
    _report_remarks(register.remarks)
    units = dict.fromkeys(
        o.units + ("" if o.stated else " (assumed)") for o in register.files.items
    )
    count = f"{len(names):,} gauge{'s' if len(names) > 1 else ''}"
    step = f"steps of {length_text(int(steps[steps > 0].min()))}"
    reading = "; ".join([f"{count}, amounts in {' and '.join(units)}", step, *register.notes])
    return replace(gauges, reading=reading, options_used=register.options_used)


def read_places(path: Path) -> tuple[Points, list[str]]:
    """Read a table with a row for each place, and return the places and their names.

    A place without a name gets its number.
    """
    if not path.is_file():
        raise FileError(path, "is no file. Check the path.")
    names = list[str]()
    places = []
    for sheet, layout in _laid_out(path, Settings()):
        if layout and layout.positions.keys() >= {"lat", "lon"}:
            kept = {r: at for r, at in layout.positions.items() if r in ("station", "lat", "lon")}
            kept |= {"station": at} if (at := columns.named(layout.header, "name")) else {}
            table = read_table(
                sheet, replace(layout, positions=kept, wide={}, across="", labels=())
            )
            unplaced = (row for row in table.remarks if len(row) > 2 and sum(map(bool, row)) == 1)
            for fault in (
                *table.ragged,
                *(
                    f"{max(row)} has no coordinates"
                    for row in unplaced
                    if not row[0].startswith("#")
                ),
            ):
                raise FileError(sheet.name, f"{fault}. Correct it.")
            for row in range(table.lines.size):
                place, trouble = place_of(table, [table.cell("lat", row), table.cell("lon", row)])
                if place is None:
                    raise FileError(
                        sheet.name,
                        f"line {table.lines[row]} {trouble or 'has no coordinates'}. Correct it.",
                    )
                name = " ".join(table.cell("station", row).split()) if "station" in kept else ""
                names.append(name or str(len(names) + 1))
                places.append(place)
    if not places:
        raise FileError(path, "lists no places. Give it the columns name, lat and lon.")
    if garbled := next(filter(seems_garbled, names), None):
        log.warning("%s: names such as %s seem garbled. Save it as UTF-8.", path, garbled)
    return Points(*np.array(places).T), names


def _read_rows(
    sources: Sequence[DataFile], settings: Settings
) -> tuple[str, list[GaugeRows], Sites]:
    """Join files of amounts, and files that only give coordinates."""
    sites = Sites(ReadingLog())
    parts = list[GaugeRows | None]()
    lists: list[tuple[Sheet, TableLayout | None]] = []
    station_headings = set()
    with_rain = []
    tables = []
    for source in sources:
        if not isinstance(source, Path) or kind_of(source) in ("hdf5", "classic", "zarr"):
            if not holds_stations(source) and isinstance(source, Path):
                raise FileError(source, "is a grid, among gauges. Give either gauges or grids.")
            parts.append(netcdf.rows_of(open_container(source), settings, sites))
            continue
        for sheet, layout in _laid_out(source, settings):
            tables.append((sheet, layout))
            if layout and layout.has_rain:
                parts.append(rows_of(read_table(sheet, layout), settings, sites))
                station_headings.add(layout.heading("station"))
                with_rain.append(source)
            else:
                lists.append((sheet, layout))
    source = (with_rain or sources)[0]
    first = str(source) if isinstance(source, Path) else source.name
    if not parts:
        raise _no_rain(first, lists)
    if not (rows := [each for each in parts if each and each.site.size]):
        raise FileError(first, "has a header but no rows of rain. Save it again with the data.")
    for sheet, layout in lists:
        if not _add_list(sites, sheet, layout, station_headings) and not _is_metadata(sheet):
            log.warning(
                "Passing over %s, in which neither rain nor places were recognised.", sheet.name
            )
    if settings.stations:
        given = _laid_out(Path(settings.stations), settings)
        tables += given
        if not sum(_add_list(sites, *each, station_headings) for each in given):
            raise FileError(
                settings.stations, "lists no stations. Give it the columns station, lat and lon."
            )
    _note_options(tables, settings, sites.register)
    return first, rows, sites


def _note_options(
    tables: list[tuple[Sheet, TableLayout | None]], settings: Settings, register: ReadingLog
) -> None:
    """Note the options that served to read the tables, and warn of headings that none has."""
    if not tables:
        return
    asked = column_headings(settings.columns) if settings.columns else {}
    register.options_used |= {"columns"} if "amount" in asked else {"columns", "obs_variable"}
    if any(sheet.code_page for sheet, _ in tables):
        register.options_used.add("obs_encoding")
    for role, heading in asked.items():
        if not any(layout and columns.named(layout.header, heading) for _, layout in tables):
            log.warning("--columns: %s=%s is not used, since no table has it.", role, heading)


def _laid_out(path: Path, settings: Settings) -> list[tuple[Sheet, TableLayout | None]]:
    return [(sheet, layout_of(sheet, settings)) for sheet in sheets_of(path, settings.obs_encoding)]


def _add_list(sites: Sites, sheet: Sheet, layout: TableLayout | None, headings: set[str]) -> bool:
    """Add a station list to the sites, and return whether the sheet was one.

    A list names its stations in the same columns as the rain's tables, if it has those.
    """
    with sheet.lines() as lines:
        text = "".join(islice(lines, _LONGEST_LIST))
    tabular = layout is not None and layout.positions.keys() & {"lat", "eod"}
    if (not tabular or (layout and layout.separator == " ")) and sites.add_text(text):
        return True
    if not layout or not tabular:
        return False
    shared = [at for each in sorted(headings) if (at := columns.named(layout.header, each))]
    own = layout.positions.get("station")
    station = next((at for at in shared if len(at) > 1 or not own or at != own), own)
    if station is None:
        return False
    kept = {r: at for r, at in layout.positions.items() if r in ("lat", "lon", "eod")}
    for names in dict.fromkeys(filter(None, (station, own))):
        listed = replace(layout, positions=kept | {"station": names}, wide={}, across="", labels=())
        sites.add_list(read_table(sheet, listed))
    return True


def _is_metadata(sheet: Sheet) -> bool:
    """Whether a sheet is one of the descriptions that DWD, ECA&D and BoM put with their data."""
    return (
        sheet.stem.lower().startswith(("metadat", "elements", "sources"))
        or "note" in sheet.stem.lower()
    )


def _no_rain(file: str, lists: list[tuple[Sheet, TableLayout | None]]) -> OtherData:
    problem = "has no columns for date and amount"
    if not any(layout for _, layout in lists):
        problem = "has no header row that is recognised"
    top: list[str] = []
    for sheet, _ in lists[:1]:
        with sheet.lines() as lines:
            top = list(islice(lines, TOP))
    return OtherData(
        file,
        f"{problem}. Use headings such as station, lat, lon, date and precip_mm; or name them with "
        f"--columns or --obs-variable.{code_page_advice(top)}",
    )


def _report(gauges: Gauges) -> None:
    """Log a summary of the faults, for those who only open the table. A run lists each one."""
    if gauges.faults.size:
        day = int(gauges.faults["day"][0])
        log.warning(
            "%s: leaving out %s of the values, such as on %s, %s.",
            gauges.origins[0].name + (" and the others" if len(gauges.origins) > 1 else ""),
            f"{gauges.faults.size:,}",
            day_text(day),
            gauges.left_out(day)[0],
        )
    _report_remarks(gauges.remarks)


def _report_remarks(remarks: Sequence[Finding]) -> None:
    for kind, count in Counter(each.kind for each in remarks).items():
        example = next(each for each in remarks if each.kind == kind)
        more = f"; and {count - 1:,} more" if count > 1 else ""
        log.warning("%s: %s%s.", kind.capitalize(), example, more)
