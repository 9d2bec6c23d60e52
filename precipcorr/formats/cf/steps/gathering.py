"""Gathering from a file's header all that it says of the time of its values."""

import re
from dataclasses import replace

import numpy as np

from ....errors import FileError, InputError, NoTime, OtherData, blamed_on
from ....windows.calendar import DAY, minute_text
from ...containers.base import Container
from ...containers.geotiff import NO_SYSTEM
from ..axes import Axes
from ..coordinates import bounds_of, climatology
from ..values import StepReader, units_of
from . import stamps as decoding
from .ecmwf import with_ecmwf_marks
from .evidence import SUMMED, Evidence, least_gap
from .producers import ECMWF, ECMWF_NAMES, copied_by_cdo, producer_of

_STAMP_NOISE = 3  # minutes by which single precision may move a stamp; chosen by judgement
_CLIMATOLOGY = re.compile(
    r"climatolog(?!y[ _](project|cent))|\bltm\b|long.term.mean|normals|chpclim"
)
_BY_YEAR = "y(mon|day|seas)(mean|avg)"  # CDO's operators that make a climatology


def gather(container: Container, axes: Axes, units: str | None = None) -> Evidence:
    """Collect all that a file says of the time of one variable.

    ``units`` are the user's, if there are any. Climatologies and statistics such as maxima are
    refused.
    """
    variable = axes.variable
    with blamed_on(container.name):
        found = _from_axis(container, axes) if _time_role(axes) else _without_axis(container, axes)
    producer = producer_of(container, variable)
    titles = container.text("title", "dataset_title", "longname")
    about = container.file_name, titles, variable.text("dataset"), variable.text("long_name")
    found = replace(
        found,
        units=units or units_of(variable) or (producer and producer.units) or "",
        words=" ".join(about).lower(),
        producer=producer,
        grib="GRIB_edition" in container.attrs,
        copied_by_cdo=copied_by_cdo(container, variable),
        step_type=variable.text("GRIB_stepType"),
        history=container.text("history").lower(),
        method="".join(re.findall(r"time: *(\w+)", variable.text("cell_methods"))[-1:]),
    )
    found = _with_true_bounds(found)
    _refuse_statistics(container, axes, found)
    if NO_SYSTEM in container.attrs and not producer:
        raise FileError(
            found.file,
            "does not name its coordinate system, so its place is unknown. If it is a rotated "
            "grid, put its .aux.xml file beside it. If it is in latitude and longitude, say so "
            "with: gdal_edit -a_srs EPSG:4326 FILE.",
        )
    name = variable.text("original_name") or variable.bare
    own = producer is ECMWF and (name in ECMWF_NAMES or "GRIB_paramId" in variable.attrs)
    time = axes.coordinates.get(_time_role(axes) or "")
    return with_ecmwf_marks(container, axes, time, found) if own else found


def _with_true_bounds(found: Evidence) -> Evidence:
    """Widen the time bounds of CDO's sums to the whole of each step.

    CDO's sums have the first and last summed stamp as bounds, which is one step too little.
    """
    gap = found.gap or DAY
    bounds = found.bounds
    if bounds is None or gap >= DAY or not SUMMED.search(found.history):
        return found
    lacking = gap - int(np.ptp(bounds, axis=1).max())
    if lacking <= 0 or gap % lacking:
        return found
    stamp = found.producer.stamp if found.producer else None
    if np.all(2 * (bounds % lacking) == lacking):
        stamp = "middle"
    if stamp is None:
        raise FileError(
            found.file,
            "was summed from steps that do not say whether they are stamped at their start or "
            "end. Give those steps themselves.",
        )
    early = {"start": 0, "middle": lacking // 2, "end": lacking}[stamp]
    return replace(found, bounds=bounds + np.array([-early, lacking - early]))


def _time_role(axes: Axes) -> str | None:
    return next((role for role in ("time", "run") if role in axes.coordinates), None)


def _from_axis(container: Container, axes: Axes) -> Evidence:
    time = axes.coordinates[_time_role(axes) or ""]
    stamps, runs = _stamps_and_runs(container, axes)
    units, calendar = time.text("units"), time.text("calendar")
    bounds, own_units = None, False
    if (pair := bounds_of(container, time)) and len(pair[1]) == stamps.size:
        stated = pair[0].text("units")
        bounds = decoding.decode(pair[1], stated if " since " in stated else units, calendar)
        own_units = not np.array_equal(bounds, decoding.decode(pair[1], units, calendar))
        bounds = _rounded(np.sort(bounds, axis=1)) if np.ptp(bounds, axis=1).any() else None
    elif stamps.size == 1 and (start := _start_of_total(container)) is not None:
        bounds = np.array([[start, stamps[0]]]) if start < stamps[0] else None
    if (least_gap(stamps) or DAY) < DAY or np.all(stamps % DAY < DAY - _STAMP_NOISE):
        stamps = _rounded(stamps)
    index = _held(container, axes, stamps)
    index = index[np.argsort(stamps[index], kind="stable")]
    written = time.text("stored_units") or units
    coverage = decoding.stated_coverage(container) if stamps.size == 1 else None
    return Evidence(
        container.name,
        axes.grid,
        index,
        stamps[index],
        None if bounds is None else bounds[index],
        None if runs is None else runs[index],
        coverage=coverage if coverage and coverage[0] <= stamps[0] <= coverage[1] else None,
        epoch=_epoch(written),
        zone=decoding.zone_of(written),
        bounds_have_units=own_units,
    )


def _start_of_total(container: Container) -> int | None:
    """Read the start of a lone step, which Australia's radar files give in place of bounds."""
    start = container.find("start_time")
    if start is None or start.dims or "accumulation" not in start.text("long_name").lower():
        return None
    return int(decoding.read_times(container, start)[0])


def _stamps_and_runs(container: Container, axes: Axes) -> tuple[np.ndarray, np.ndarray | None]:
    time, run, lead = (axes.coordinates.get(role) for role in ("time", "run", "lead"))
    first = run if time is None or (run and axes.size("lead") > 1) else time
    assert first is not None
    stamps = decoding.read_times(container, first)
    runs = None
    if lead and (first is run or axes.size("lead") > 1):
        leads = decoding.read_leads(container, lead)
        if "lead" in axes.positions:
            return np.add.outer(stamps, leads).ravel(), np.repeat(stamps, leads.size)
        return stamps + leads, np.broadcast_to(stamps, (axes.steps,))
    if run and run is not first:
        runs = np.broadcast_to(decoding.read_times(container, run), stamps.shape)
        if stamps.size > 1 and np.array_equal(runs, stamps):  # no forecast, but plain times
            runs = None
    elif (start := decoding.parse_time(container.text("simulation_start_date"))) is not None:
        runs = np.full(stamps.shape, start)
    return stamps, runs


def _epoch(units: str) -> int | None:
    try:
        return int(decoding.decode(np.zeros(1), units)[0])
    except InputError:
        return None


def _rounded(times: np.ndarray) -> np.ndarray:
    """Round times to the half hour if none is more than 3 minutes off, so 00:59 becomes 01:00."""
    tidy = (times + 15) // 30 * 30
    noisy = np.abs(tidy - times).max() <= _STAMP_NOISE and not 0 < np.ptp(times) <= 2 * _STAMP_NOISE
    return tidy if noisy else times


def _held(container: Container, axes: Axes, stamps: np.ndarray) -> np.ndarray:
    """Return the indices of the steps that are not mere padding.

    cfgrib fills out the first and last run, and ARCO-ERA5's axis reaches far past its data.
    """
    index = np.arange(stamps.size)
    if axes.size("lead") > 1 and axes.size("time") > 1:
        for order in (1, -1):
            ends = index[::order][: axes.size("lead") - 1]
            reader = StepReader()
            for step in ends:
                if not np.isnan(reader.read(container, axes, step[None])).all():
                    break
                index = index[index != step]
    last = container.text("valid_time_stop_era5t") or container.text("valid_time_stop")
    start, stop = map(decoding.parse_time, (container.text("valid_time_start"), last))
    if start is not None and stop is not None:
        inside = (stamps[index] >= start) & (stamps[index] < stop + DAY)
        index = index[inside] if inside.any() else index
    return index


def _without_axis(container: Container, axes: Axes) -> Evidence:
    stated = decoding.stated_coverage(container)
    named = decoding.named_span(container)
    if stated and named and not stated[0] - DAY < named[0] < stated[1] + DAY:
        raise InputError(
            f"its name says {minute_text(named[0])}, but its attributes {minute_text(stated[0])}. "
            "Correct one, or give it a time coordinate"
        )
    if not (span := stated or named):
        raise NoTime(
            container.name,
            f"{axes.variable.name} has no time, and nor has the file's name. Put the date in the "
            "name as YYYYMMDD, or a month as monthly_YYYYMM.",
        )
    bounds = _rounded(np.array([span])) if span[1] > span[0] else None
    dated_by = "attributes" if stated else "name"
    return Evidence(
        container.name, axes.grid, np.zeros(1, int), np.array(span[:1]), bounds, dated_by=dated_by
    )


def _refuse_statistics(container: Container, axes: Axes, found: Evidence) -> None:
    methods = axes.variable.text("cell_methods").lower()
    time = axes.coordinates.get("time")
    words = found.words.replace(".", " ").replace("_", " ")
    one_year = found.stamps.size <= 12 and (found.gap or 0) >= 28 * DAY
    if (
        (time and "climatology" in time.attrs)
        or "over years" in methods
        or re.search(rf"cdo( +-\w( +[^ y]\w*)?)* +-?{_BY_YEAR}", found.history.partition("\n")[0])
        or (
            one_year
            and re.search(_BY_YEAR, found.history)
            and not re.search("ymon(mul|div|add|sub)", found.history)
        )
        or found.stamps[0] < -1900 * 365 * DAY  # the year 1, as in NOAA's long-term means
        or (one_year and _CLIMATOLOGY.search(words))
    ):
        raise climatology(container.name)
    if statistic := re.search(r"\btime: *(maximum|minimum|standard_deviation|variance)", methods):
        raise OtherData(
            container.name,
            f"{axes.variable.name} is the {statistic[1]} over each step. Give totals or means.",
        )
