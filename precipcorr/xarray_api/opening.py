"""Opening backgrounds and observations as lazy xarray objects."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from ..errors import GapError, InputError
from ..formats.cf.day_ends import LONG_NAME
from ..formats.cf.series import too_short
from ..formats.finding import find_files
from ..formats.findings import IMPOSSIBLE, Finding, most_rain
from ..grids.base import Grid
from ..local_time import HOURS
from ..messages import get_logger, names_keywords
from ..settings import BackgroundFormat, ObsFormat, Settings, Stamp, validated
from ..sources import unused
from ..sources.background import Background
from ..sources.find_background import background_from
from ..sources.find_observations import observations_from
from ..sources.observations import Observations
from ..sources.readings import End, background_line, observations_line
from ..windows.calendar import DAYS, hours_of, listed, within
from ..windows.end_of_day import UNKNOWN, EndOfDay
from .arguments import PathLike, PathsLike, When, as_list, settings_given, to_day
from .building import grid_attributes, grid_coordinates, hourly_dataset, lazy_stack

log = get_logger(__name__)
_TITLES = {"cpcu": "CPC Global Precipitation", "cmap": "CMAP", "gpcp": "GPCP"}


@names_keywords
def open_background(
    path: PathsLike,
    *,
    start: When = None,
    end: When = None,
    bbox: Sequence[float] | None = None,
    grid: float | PathLike | None = None,
    crs: str | None = None,
    rescale_background: PathLike | None = None,
    fast_io: bool = True,
    background_format: BackgroundFormat | None = None,
    collection: Literal["flx", "lfo", "int"] | None = None,
    variables: Sequence[str] = (),
    background_units: str | None = None,
    time_stamp: Stamp | None = None,
    accumulation: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Open a model's precipitation as hours, whatever its format and its steps.

    Parameters
    ----------
    path
        A file, a folder, a glob, or a list of them.
    start, end
        The first and last UTC day. By default, all that there are.
    bbox
        West, south, east and north in degrees. Only this part is read.
    grid, crs
        Another grid for the result, as for `correct`.
    rescale_background
        A file of climatological factors from ``precipcorr rescale``.
    fast_io
        Whether files are decoded by the fast path. The values are the same.
    background_format, collection
        The product, and the GEOS collection, where the files leave a choice.
    variables
        The fields to read. By default, all precipitation.
    background_units
        Units in place of the files' own, such as "mm/h".
    time_stamp
        Where in its step each value is stamped.
    accumulation
        When a running total starts anew: "daily", with each "run", or every "6h" and the like.
        With "none", each value is the rain of its own step.
    **options
        Other keywords of `correct` are accepted with a warning, so that one set serves both.

    Returns
    -------
    xarray.Dataset
        Lazy fields with GEOS's names: float32 ``(time, lat, lon)`` in kg m-2 s-1, stamped HH:30,
        with latitude rising; or ``(time, y, x)`` on a projected or curvilinear grid. TLML comes
        too, if it is there and option M would need it.

    Raises
    ------
    InputError
        If the files cannot be read, or can be read in two ways that give different rain.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr, precipcorr
    >>> time = pd.date_range("2020-07-01 00:30", periods=24, freq="h")
    >>> axes = {"time": time, "lat": [10.0, 10.25], "lon": [20.0, 20.25]}
    >>> model = xr.DataArray(np.ones((24, 2, 2)), axes, attrs={"units": "mm/h"})
    >>> model.to_dataset(name="precipitation").to_netcdf("model.nc")
    >>> background = precipcorr.open_background("model.nc")
    >>> round(float(background.PRECTOT.mean()) * 86400, 3)
    24.0
    """
    settings = validated(Settings, settings_given(locals()))
    first, last = to_day(start), to_day(end)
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
    lengths = {day: len(hours) for day, hours in days.items()}
    fields = {
        name: lazy_stack(
            partial(_read_hours, background, name), lengths, background.grid.shape, np.float32
        )
        for name in names
    }
    hours = [hour for each in days.values() for hour in each]
    log.info("Background: %s.", background_line(background))
    unused.check_background_options(background, settings)
    _warn_of_others(settings, "open_background", unused.OF_BACKGROUND)
    other = background.product == "era5" and not background.title.startswith("ERA5")
    attrs = {"product": "cf" if other else background.product, "producer": background.title}
    return hourly_dataset(fields, hours, background.grid, attrs)


@names_keywords
def open_observations(
    path: PathsLike,
    *,
    start: When = None,
    end: When = None,
    eod: int | PathLike | None = None,
    bbox: Sequence[float] | None = None,
    rescale: PathLike | None = None,
    fast_io: bool = True,
    obs_format: ObsFormat | None = None,
    obs_variable: str | None = None,
    obs_units: str | None = None,
    obs_time_stamp: Stamp | None = None,
    obs_accumulation: str | None = None,
    obs_timezone: str | None = None,
    obs_encoding: str | None = None,
    stations: PathLike | None = None,
    columns: Mapping[str, str | Sequence[str]] | str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    qc: bool | None = None,
    **options: Any,
) -> xr.DataArray:
    """Open observed totals by day, pentad, dekad or month, on a grid or at gauges.

    Parameters
    ----------
    path
        A file, a folder, a glob, or a list of them. Steps shorter than a day are added up.
    start, end
        The first and last date. By default, all that there are.
    eod
        When the observation day ends, in hours after 00 UTC of its date: a number, a file, or a
        local time like "09:00 Australia/Sydney".
    bbox
        West, south, east and north in degrees. Only this part is read.
    rescale
        A file of climatological factors from ``precipcorr rescale``.
    fast_io
        Whether files are decoded by the fast path. The values are the same.
    obs_format, obs_variable, obs_units
        The product, the variable or column, and its units, where they are not detected.
    obs_time_stamp
        Where in its step each value is stamped.
    obs_accumulation
        When a running total starts anew: "daily", with each "run", or every "6h" and the like.
        With "none", each value is the rain of its own step.
    obs_timezone
        The zone of a table's times: a name, an offset like "UTC+9", or "local".
    obs_encoding
        The code page of a table that is not Unicode, such as "cp949".
    stations
        A table of the gauges' coordinates.
    columns
        A table's headings by role, such as ``{"station": "Name", "amount": "RR"}``.
    date_order
        How to read a date such as 01/02/2024.
    qc
        Whether to apply quality control here. By default that is left to `correct`.
    **options
        Other keywords of `correct` are accepted with a warning, so that one set serves both.

    Returns
    -------
    xarray.DataArray
        Means in mm/day, with NaN where there is none: ``(time, lat, lon)``, ``(time, y, x)`` or
        ``(time, station)``. ``time`` is each window's first day. Daily data have a coordinate
        ``eod``, which `correct` uses.

    Raises
    ------
    InputError
        If the files cannot be read, or can be read in two ways that give different rain.

    Examples
    --------
    >>> import pandas as pd, precipcorr
    >>> gauge = {"station": "A", "lat": 10.1, "lon": 20.1, "date": "2020-07-01", "rain": 2}
    >>> pd.DataFrame([gauge]).to_csv("gauges.csv", index=False)
    >>> precipcorr.open_observations("gauges.csv", obs_units="cm", eod=6).values
    array([[20.]])
    """
    settings = validated(Settings, settings_given(locals()))
    first, last = to_day(start), to_day(end)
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
    if isinstance(where, Grid):
        dims: tuple[str, ...] = where.dimensions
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
    if isinstance(where, Grid):
        attrs |= grid_attributes(where)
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
