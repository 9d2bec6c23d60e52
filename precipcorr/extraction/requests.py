"""What the command and ``precipcorr.extract`` ask of an output folder."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, InputError
from ..formats.gauges.reading import read_places
from ..grids.base import Bounds, Points
from ..messages import get_logger
from ..pipeline.product import Product, store_in
from ..settings import Settings, validated
from ..sources.readings import clock_window_text
from ..store.folders import with_other_layouts
from ..windows.calendar import day_text, days_of, hours_in, listed
from . import companions, shapes
from .places import Places
from .regions import read_regions
from .selection import offered_names
from .series import DayReader, Extraction
from .steps import DayEnd, Steps

log = get_logger(__name__)
_FURTHEST = 3660  # days by which a period may pass the store's; more is a slip in the year


def places_from(
    point: Any,
    points: Path | None,
    regions: Any,
    bbox: Any,
    name_field: str | None,
    layer: str | None,
) -> Places:
    """Read the places from the one argument that gives them. ``point`` may be several pairs."""
    if sum(each is not None for each in (point, points, regions, bbox)) != 1:
        raise InputError("Say where, by just one of --point, --points, --regions and --bbox.")
    if regions is not None:
        return read_regions(regions, name_field, layer)
    if name_field or layer:
        raise InputError("--name-field and --layer are for --regions. Drop them.")
    if points is not None:
        return Places.at(*read_places(points))
    if bbox is not None:
        bounds = validated(Settings, {"bbox": bbox}).bbox
        assert bounds is not None
        return Places(["box"], [shapes.box(Bounds(*bounds))])
    with suppress(TypeError, ValueError):
        lat, lon = np.array(point, float, ndmin=2).T
        if np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 360):
            return Places.at(
                Points(lat, lon), [_point_name(*each) for each in zip(lat, lon, strict=True)]
            )
    raise InputError("A point is a latitude and then a longitude in degrees, such as 17.4,78.5.")


def _point_name(lat: float, lon: float) -> str:
    """Name a point with no sign in front, which a spreadsheet would take for a formula."""
    return f"{abs(lat):.8g}{'NS'[int(lat < 0)]} {abs(lon):.8g}{'EW'[int(lon < 0)]}"


def stores_of(folder: Path, members: bool) -> dict[int, DayReader]:
    """Give the store in a folder and, on request, those of the members of its last run."""
    stores: list[DayReader] = [store_in(folder)]
    if members:
        with suppress(FileError):
            stores += [with_other_layouts(each.store) for each in Product.recall(folder).members]
    return dict(enumerate(stores))


def extraction_from(
    stores: Mapping[int, DayReader],
    places: Places,
    start: int | None,
    end: int | None,
    step: str,
    eod: int | str | None,
    variable: str,
) -> Extraction:
    """Check a request for series. The stores are by member; 0 is the central product."""
    store, members = stores[0], {number: each for number, each in stores.items() if number}
    folder, day_end = store.folder, DayEnd.parse(eod)
    hours = day_end.hours(_period(store, start, end, day_end))
    if eod is not None:
        log.info("With --eod %s, %s.", eod, clock_window_text(day_end.time))
    record = next(filter(None, map(store.record, days_of(hours))), None)
    if record is None:
        raise FileError(folder, f"holds only {listed(store.days())}. Choose dates among these.")
    if (name := variable.upper()) not in (offered := offered_names(record.fields)):
        raise FileError(
            folder, f"has no {name}. Choose among {', '.join(offered)} with --variable."
        )
    if not (inside := places.on(record.grid).inside).any():
        raise InputError(
            f"No place lies in {record.grid}. Check the coordinates and their order: the first is "
            f"near latitude {places.middles.lat[0]:g}, longitude {places.middles.lon[0]:g}."
        )
    if beyond := list(compress(places.names, inside < 0.999)):
        log.warning(
            "Partly or wholly outside the grid: %d of the places, such as %s.",
            len(beyond),
            beyond[0],
        )
    series = companions.members(list(members.values()), name)
    others = {f"member_{n:03d}": each for n, each in zip(members, series, strict=True)}
    return Extraction(store, places, Steps.of(step, hours, day_end), [name], others)


def _period(store: DayReader, start: int | None, end: int | None, day_end: DayEnd) -> range:
    """Give the days asked for. An open end is as far as the store has whole days."""
    held = store.days()
    whole = day_end.days_within(hours_in(range(held[0], held[-1] + 1)))
    days = range(whole.start if start is None else start, whole.stop if end is None else end + 1)
    if start is not None and end is not None and not days:
        raise InputError(f"The end, {day_text(end)}, is before the start. Swap the dates.")
    if not days or days.start < held[0] - _FURTHEST or days.stop > held[-1] + _FURTHEST:
        raise FileError(store.folder, f"holds only {listed(held)}. Choose whole days among these.")
    return days
