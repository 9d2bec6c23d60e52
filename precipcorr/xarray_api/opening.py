"""Opening backgrounds, observations and corrected products as lazy xarray objects."""

import logging
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from ..errors import GapError, InputError
from ..formats.cf.day_ends import LONG_NAME
from ..formats.cf.series import too_short
from ..formats.finding import find_files
from ..formats.findings import IMPOSSIBLE, Finding, most_rain
from ..grids.latlon import LatLonGrid
from ..local_time import HOURS
from ..settings import Settings, validated
from ..sources import unused
from ..sources.background import Background
from ..sources.find_background import background_from
from ..sources.find_observations import observations_from
from ..sources.observations import Observations
from ..sources.readings import End, background_line, observations_line
from ..windows.calendar import DAYS, hours_of, listed, within
from ..windows.end_of_day import UNKNOWN, EndOfDay
from .arguments import PathLike, When, as_list, to_day
from .building import grid_coordinates, hourly_dataset, lazy_stack

log = logging.getLogger(__name__)
_TITLES = {"cpcu": "CPC Global Precipitation", "cmap": "CMAP", "gpcp": "GPCP"}


def open_background(
    path: PathLike | Iterable[PathLike], *, start: When = None, end: When = None, **options: Any
) -> xr.Dataset:
    """Open model precipitation as hours: a file, a folder, a glob, or a list of them.

    The fields have GEOS names and are float32 ``(time, lat, lon)`` in kg m-2 s-1, stamped HH:30,
    with latitude rising. TLML comes too, if it is there and option M would need it. ``options``
    are those of ``precipcorr correct``, such as ``variables`` or ``time_stamp``.
    """
    settings, first, last = validated(Settings, options), to_day(start), to_day(end)
    files = find_files(as_list(path))
    try:
        background = background_from(files, settings.changed(method="BM"), near=first)
    except InputError:  # perhaps only for lack of TLML
        background = background_from(files, settings.changed(method="B"), near=first)
    catalog = background.rain.files
    catalog.confirm([hour for hour in catalog.steps() if within(hour // 24, first, last)])
    days: dict[int, list[int]] = {}
    for hour in sorted(hour for hour in catalog.steps() if within(hour // 24, first, last)):
        days.setdefault(hour // 24, []).append(hour)
    if not days:
        held = listed(hour // 24 for hour in catalog.steps())
        held = f"only {held}" if held else too_short(background.rain, "hour")
        raise GapError(f"The background holds {held}.")
    names = [*background.fields.stored]
    if temperature := background.temperature:
        needed = [hour for day in days for hour in background.temperature_hours(day)]
        temperature.files.confirm(needed)
        names += ["TLML"]
    lengths, grid = {day: len(hours) for day, hours in days.items()}, background.grid
    fields = {
        name: lazy_stack(partial(_read_hours, background, name), lengths, grid.shape, np.float32)
        for name in names
    }
    hours = [hour for each in days.values() for hour in each]
    log.info("Background: %s.", background_line(background))
    unused.check_background_options(background, settings)
    _warn_of_others(settings, "open_background", unused.OF_BACKGROUND)
    other = background.product == "era5" and not background.title.startswith("ERA5")
    attrs = {"product": "cf" if other else background.product, "producer": background.title}
    return hourly_dataset(fields, hours, grid, attrs)


def open_observations(
    path: PathLike | Iterable[PathLike], *, start: When = None, end: When = None, **options: Any
) -> xr.DataArray:
    """Open observations by day, pentad, dekad or month, as means in mm/day; NaN is missing.

    ``time`` is the first day of each window. Daily data have a coordinate ``eod``, which `correct`
    uses. Grids are ``(time, lat, lon)`` and gauges ``(time, station)``.
    ``options`` are those of ``precipcorr correct``, such as ``eod`` or ``obs_units``.
    """
    settings, first, last = validated(Settings, options), to_day(start), to_day(end)
    settings = settings.changed(
        qc=bool(settings.qc),  # `correct` does it, and only once
        obs_accumulation=settings.obs_accumulation or settings.accumulation,
    )
    observations = observations_from(find_files(as_list(path)), settings, near=first)
    if not (labels := observations.confirmed_between(first, last)):
        held, series = listed(observations.files.steps(), observations.text), observations.series
        held = too_short(series, "day") if series and not held else f"only {held}"
        raise GapError(f"The observations hold {held}.")
    header, where = observations.header, observations.where
    times = np.array([observations.days(label)[0] for label in labels], "datetime64[D]")
    coordinates: dict[str, Any] = {"time": times.astype("datetime64[ns]")}
    if isinstance(where, LatLonGrid):
        dims: tuple[str, ...] = ("lat", "lon")
        coordinates |= grid_coordinates(where)
        read = partial(_read_window, observations)
        values: Any = lazy_stack(read, dict.fromkeys(labels, 1), where.shape, float)
    elif observations.gauges:
        dims, values = ("station",), _read_gauges(observations, labels)
        coordinates["station"] = list(observations.gauges.stations)
        coordinates |= {"lat": (dims, where.lat), "lon": (dims, where.lon)}
    day_end = _end_of_day(observations)
    if day_end is not None:
        coordinates |= _eod(observations, day_end, dims, labels)
    log.info("Observations: %s.", observations_line(observations, day_end))
    unused.check_observation_options(observations, alone=True)
    _warn_of_others(settings, "open_observations", (*unused.OF_OBSERVATIONS, "accumulation"))
    attrs = {
        "long_name": "daily mean precipitation"
        if header.calendar == DAYS
        else f"mean precipitation by {header.calendar}",
        "units": "mm/day",
        "dataset": _TITLES.get(header.product, header.product),
    }
    return xr.DataArray(values, coordinates, ("time", *dims), "precip", attrs)


def _warn_of_others(settings: Settings, function: str, used: tuple[str, ...]) -> None:
    """Other options of ``correct`` are accepted, so that one set of them serves for all calls."""
    for name in settings.model_dump(exclude_defaults=True, exclude={*used, "bbox", "fast_io"}):
        log.warning("%s is not used: %s only reads one input. Give it to correct.", name, function)


def _end_of_day(observations: Observations) -> End | None:
    """None for longer windows; or if CPCU's map is not at hand, which `correct` will ask for."""
    try:
        return observations.end_of_day() if observations.header.calendar == DAYS else None
    except InputError:
        if observations.settings.eod is not None:
            raise
        return None


def _eod(
    observations: Observations, end: End, dims: tuple[str, ...], labels: list[int]
) -> dict[str, Any]:
    """The coordinate with the end of each day."""
    about: dict[str, Any] = {"long_name": LONG_NAME}
    if isinstance(end, int):
        return {"eod": ((), end, about)}
    if isinstance(end, EndOfDay):
        hours = end.at(observations.where)
    else:
        hours = np.array([end.schedule.hours(label) for label in labels])
        if end.places is None:
            dims, hours, about["local_time"] = ("time",), hours[:, 0], str(end.schedule.times[0])
        else:
            dims, hours = ("time", *dims), np.where(end.places.hours == UNKNOWN, UNKNOWN, hours)
    unknown = hours == UNKNOWN
    if observations.gauges or np.any(hours[~unknown] < 0):
        about["valid_min"] = HOURS.start  # so -1 is an hour, and no mark of an unknown one
    if unknown.any():
        hours = np.where(unknown, np.nan if "valid_min" in about else -1, hours)
    return {"eod": (dims, hours, about)}


# Dask's threads may be reading other files through xarray at the same time, under its lock.


def _read_hours(background: Background, name: str, day: int) -> np.ndarray:
    with HDF5_LOCK:
        if name == "TLML":
            values = background.kelvin_maps(day)
        else:
            values, _, impossible = background.read(day, name, as_given=True)
            _warn_of(impossible, listed([day]))
    held = [hour in background.rain.files for hour in hours_of(day)]
    return values if all(held) else values[held]


def _read_window(observations: Observations, label: int) -> np.ndarray:
    with HDF5_LOCK:
        observed = observations.read(label, as_given=True)
    assert observed is not None
    _warn_of(
        [each for each in observed.rejected if each.reason == IMPOSSIBLE], observations.text(label)
    )
    return observed.values[None]


def _read_gauges(observations: Observations, labels: list[int]) -> np.ndarray:
    """All days at once. Only those that the checks could change are read one by one."""
    assert observations.gauges is not None
    values = observations.gauges.days.table(labels)
    checked = np.any((values < 0) | (values > most_rain(24)), axis=1)
    checked |= observations.screened or observations.factors is not None
    for at in np.flatnonzero(checked):
        values[at] = _read_window(observations, labels[at])
    return values


def _warn_of(impossible: list[Finding], when: str) -> None:
    if impossible:
        log.warning(
            "%s has values that correct will take as missing, such as at %s.", when, impossible[0]
        )
