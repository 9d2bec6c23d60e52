"""Gauges in NetCDF or an xarray object: CF's time series, rectangular or ragged."""

from typing import NamedTuple

import numpy as np

from ...errors import OtherData, blamed_on
from ...local_time import HOURS, UTC, LocalTime
from ...messages import get_logger
from ...restarts import Restart
from ...settings import Settings
from ...windows.calendar import DAY, HOUR
from ..cf.coordinates import bounds_of
from ..cf.day_ends import known_hours
from ..cf.stations import coordinate
from ..cf.steps import stamps
from ..cf.units import is_rate
from ..cf.values import millimetres, units_of, unpack
from ..cf.variables import total_parts
from ..containers.base import Container, Variable
from .rows import GaugeRows, Origin
from .sites import Sites
from .tables import MAX_VALUES

log = get_logger(__name__)


def rows_of(container: Container, settings: Settings, sites: Sites) -> GaugeRows:
    """Read the rain of a container of stations as rows, one for each station and time."""
    lat, lon = coordinate(container, "lat"), coordinate(container, "lon")
    assert lat and lon
    variable = _rain(container, settings)
    sites.register.options_used.add("obs_variable")
    time = coordinate(container, "time", variable)
    if time is None or np.prod(variable.shape, dtype=float) > MAX_VALUES:
        problem = "has no time" if time is None else f"has more than {MAX_VALUES:,} values"
        raise OtherData(container.name, f"{variable.name} {problem}. Give it by time and station.")
    values = _numbers(container, variable)
    station = _stations(container, variable, lat)
    places = zip(*(_numbers(container, each).ravel().tolist() for each in (lat, lon)), strict=True)
    numbers = [
        sites.number(name, place if abs(place[0]) <= 90 and abs(place[1]) <= 360 else None)
        for name, place in zip(_names(container, lat), places, strict=True)
    ]
    times = _times(container, time)
    timed = np.unique(times.minutes % DAY).size > 1
    origin = _origin(container, variable, settings, timed, times)
    scale = millimetres(
        container.name, variable.name, origin.units, "--obs-units", 3600 if origin.rate else 86400
    )

    def per_value(numbers: np.ndarray, over: Variable) -> np.ndarray:
        return _broadcast(numbers, over, variable)

    minutes = per_value(times.minutes, time)
    given = {}
    if stamps.zone_of(time.text("stored_units") or time.text("units")):  # decoded to UTC already
        given["zone"] = np.full(minutes.shape, sites.register.zones(UTC))
    if (eod := _ends(container, times, time)) is not None:
        hours, over = eod
        codes = {h: sites.register.times(LocalTime(HOUR * int(h))) for h in HOURS if h in hours}
        known = np.select([hours == h for h in codes], list(codes.values())) if codes else 0 * hours
        given["reading"] = per_value(np.nan_to_num(known), over)
    rows = GaugeRows.of(
        np.array(numbers)[station],
        minutes // DAY,
        values.ravel() * scale,
        sites.register.files(origin),
        minute=minutes % DAY,
        **given,
    )
    rows.keep(per_value(times.held, time))
    return rows


class _Times(NamedTuple):
    minutes: np.ndarray  # since 1970; for days, on the date that labels them
    held: np.ndarray
    ends: np.ndarray | None  # of days, in hours after 00 UTC of their date
    bounded: bool


def _times(container: Container, time: Variable) -> _Times:
    units, calendar = time.text("units"), time.text("calendar")
    stored = _numbers(container, time).ravel()
    held = ~np.isnan(stored)
    with blamed_on(container.name):
        minutes = stamps.decode(np.where(held, stored, stored[held][:1].sum()), units, calendar)
        bounds = None
        if pair := bounds_of(container, time):
            own = pair[0].text("units")
            bounds = stamps.decode(pair[1], own if " since " in own else units, calendar)
    if bounds is not None and np.ptp(bounds, axis=1).any():
        ends = bounds.max(axis=1)
        if np.ptp(bounds, axis=1).max() > 25 * HOUR:
            raise OtherData(container.name, "has totals over several days. Give daily amounts.")
        if np.ptp(bounds, axis=1).max() < 23 * HOUR:
            return _Times(ends, held, None, True)
        days = np.minimum(minutes // DAY, (ends - 1) // DAY)
        return _Times(days * DAY, held, np.round(ends / HOUR) - 24 * days, True)
    zone = stamps.zone_of(time.text("stored_units") or units) or 0
    if zone and np.all((minutes + zone) % DAY == 0):  # local midnight opens the local day
        return _Times(minutes + zone, held, np.full(minutes.shape, round(24 - zone / HOUR)), False)
    return _Times(minutes, held, None, False)


def _ends(
    container: Container, times: _Times, time: Variable
) -> tuple[np.ndarray, Variable] | None:
    """Return the hours at which the days end, and the variable that they lie along; or None.

    They come from ``eod``, as `open_observations` writes it, or else from the times.
    """
    eod = container.find("eod")
    if eod and eod.dims:
        hours = _numbers(container, eod)
        return np.where(known_hours(hours, eod.attrs, container.name), hours, np.nan), eod
    return None if times.ends is None else (times.ends, time)


def _origin(
    container: Container, variable: Variable, settings: Settings, timed: bool, times: _Times
) -> Origin:
    units = settings.obs_units or units_of(variable)
    if not units:
        log.info(
            "%s: taking %s to be in mm; set --obs-units if it is not.",
            container.name,
            variable.name,
        )
    stamp = "end" if times.bounded else settings.obs_time_stamp
    if settings.obs_time_stamp not in (None, stamp):
        log.warning("--obs-time-stamp is not used for %s, which has time bounds.", container.name)
    eod = container.find("eod")
    usual = LocalTime(HOUR * int(container.read(eod.name))) if eod and not eod.dims else None
    rate = timed and is_rate(units)
    word = settings.obs_accumulation
    restart = Restart.parse(word) if word else None
    return Origin(
        container.name, "", units or "mm", bool(units), rate, usual, stamp, UTC, restart, bool(word)
    )


def _rain(container: Container, settings: Settings) -> Variable:
    names = [settings.obs_variable] if settings.obs_variable else [*total_parts(container)[:1]]
    usual = (
        () if settings.obs_variable else ("rainfall_amount", "precipitation_amount", "precip_mm")
    )
    variable = container.find(*names, *usual)
    if variable is None or len(variable.dims) > 2:
        raise OtherData(
            container.name,
            f"has no rain by time and station; it holds {container.field_names()}. Name it with "
            "--obs-variable.",
        )
    return variable


def _numbers(container: Container, variable: Variable) -> np.ndarray:
    stored = np.atleast_1d(container.read(variable.name))
    return np.array(unpack(stored, variable), float) if stored.size else stored.astype(float)


def _broadcast(numbers: np.ndarray, over: Variable, variable: Variable) -> np.ndarray:
    """Repeat an array over some dimensions of a variable, to give a number for each value."""
    shared = [dim for dim in over.dims if dim in variable.dims]
    numbers = numbers.reshape([over.shape[over.dims.index(dim)] for dim in shared])
    numbers = numbers.transpose([shared.index(dim) for dim in variable.dims if dim in shared])
    shape = [
        size if dim in shared else 1
        for dim, size in zip(variable.dims, variable.shape, strict=True)
    ]
    return np.broadcast_to(numbers.reshape(shape), variable.shape).ravel()


def _stations(container: Container, variable: Variable, lat: Variable) -> np.ndarray:
    """Return the station of each value."""
    count = lat.shape[0] if lat.shape else 1
    if count == 1 or lat.dims[0] in variable.dims:
        return _broadcast(np.arange(count), lat, variable)
    for each in container.variables.values():
        if each.text("instance_dimension") and each.dims == variable.dims:
            index = container.read(each.name).astype(int)
        elif (each.text("sample_dimension"),) == variable.dims:
            index = np.repeat(
                np.arange(count), container.read(each.name).clip(0, variable.shape[0])
            )
        else:
            continue
        if index.shape == variable.shape and 0 <= index.min() <= index.max() < count:
            return index
    raise OtherData(
        container.name,
        f"does not say which station each {variable.name} is from. Give it by time and station.",
    )


def _names(container: Container, lat: Variable) -> list[str]:
    count = lat.shape[0] if lat.shape else 1
    marked = [v for v in container.variables.values() if v.text("cf_role") == "timeseries_id"]
    usual = container.find(*lat.dims, "station_id", "station", "station_name", "id")
    for variable in filter(None, [*marked, usual]):
        stored = container.read(variable.name)
        if stored.size and stored.size % count == 0:
            rows = stored.reshape(count, -1).tolist()
            spelt = [
                b"".join(r).decode(errors="replace") if isinstance(r[0], bytes) else str(r[0])
                for r in rows
            ]
            return [name.strip() or str(number) for number, name in enumerate(spelt)]
    return [str(number) for number in range(count)] if lat.shape else [container.file_name]
