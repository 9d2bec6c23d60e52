"""ECMWF's files: which product they hold, and whether their steps are still as delivered."""

import math
import re
from dataclasses import replace

import numpy as np

from ....errors import OtherData
from ....grids.latlon import LatLonGrid
from ....windows.calendar import DAY, HOUR, MONTHS
from ...containers.base import Container, Variable
from ...containers.grib_producers import ECMWF_TOTALS
from ..axes import Axes
from .evidence import SUMMED, Evidence

_LARGEST_LAND_CELL = 0.2  # degrees; ERA5-Land's cells are smaller than this, and ERA5's larger
_CDS_TIMES = ("seconds since 1970-01-01", "hours since 1900-01-01")
_FORECASTS = ("fc", "cf", "pf")  # GRIB's types of data: single, control and perturbed
# CDO's operators that change the values of a step: differences, sums, means and arithmetic.
_CHANGED_BY_CDO = re.compile(r"deltat|sub|add|mul|div|expr|sum|mean|avg|inttime|shifttime|settaxis")


def with_ecmwf_marks(
    container: Container, axes: Axes, time: Variable | None, found: Evidence
) -> Evidence:
    """Add what the traces of ECMWF's converters, and of CDO, tell of a file."""
    variable = axes.variable
    history = found.history
    written = (time.text("stored_units") or time.text("units")) if time else ""
    versions = container.find("expver")  # summing with xarray drops it, and the CDS's time units
    untouched = bool(versions and versions.dims) or written.startswith(_CDS_TIMES) or found.grib
    summed = bool(SUMMED.search(history)) or found.method in ("sum", "mean")
    summed |= bool(time and "time_shift" in time.attrs)  # the CDS's daily statistics
    summed |= bool(container.find("number")) and not untouched
    traced = "GRIB_paramId" in variable.attrs or "grib_to_netcdf" in history
    copied = found.copied_by_cdo and not _CHANGED_BY_CDO.search(_cdo_operators(history))
    named = bool(re.search(r"era5?.?land|^land\b", found.words))
    cell = math.inf
    if isinstance(axes.grid, LatLonGrid):
        cell = variable.attrs.get("GRIB_iDirectionIncrementInDegrees") or axes.grid.lon.step
    stream = f"{history} {variable.text('GRIB_stream')} {variable.text('GRIB_stepType')}"
    # ERA5 and ERA5-Land call their totals "accum".
    forecast = variable.text("GRIB_dataType") in _FORECASTS and found.runs is not None
    since_run = forecast and variable.text("GRIB_stepType") == "instant"
    since_run &= variable.bare in ECMWF_TOTALS
    grib_class = variable.text("GRIB_class")
    fine = named or (float(cell) < _LARGEST_LAND_CELL and not since_run)
    words = found.words
    if re.search(r"\b(moda|avga[ds])\b", stream):
        words += " monthly"
    found = replace(
        found,
        words=words,
        land=grib_class == "l5" if grib_class else fine,
        converted=traced or named or "valid_time" in variable.dims,
        delivered=((traced and untouched) or copied) and not summed,
        summed=summed,
        grib_class=grib_class,
        since_run=since_run,
    )
    by_hour = re.search(r"\bavgas\b", stream) or variable.text("GRIB_stream") == "mnth"
    return _as_months(found) if by_hour and not summed else found


def _cdo_operators(history: str) -> str:
    """Return the words of a history without the names of files, which could hold any letters."""
    return " ".join(word for word in history.split() if not re.search(r"/|\.[a-z]", word))


def only_first_days(found: Evidence) -> bool:
    """Whether a file has hours of several months, but only those of each month's first day."""
    days = np.unique((found.stamps - 1) // DAY).tolist()
    firsts = all(MONTHS.days(MONTHS.label(day)).start == day for day in days)
    return firsts and 1 < len(days) < found.stamps.size


def _as_months(found: Evidence) -> Evidence:
    """Turn monthly means by hour of day into months. The 24 hours add up to a month's mean day.

    They are dated on the month's first day. ERA5-Land's hours are running totals, so there the
    one at 00 UTC is the whole day.
    """
    months = np.array([MONTHS.label(day) for day in (found.stamps // DAY).tolist()])
    starts, parts = [], []
    for month in np.unique(months[found.stamps % DAY <= 18 * HOUR]).tolist():
        days = MONTHS.days(month)
        hours = (found.stamps - days.start * DAY) // HOUR
        if not np.any((hours >= 0) & (hours <= 24)):
            continue
        first = 1 if 24 in hours else 0
        wanted = [24 * first] if found.land else list(range(first, first + 24))
        if not np.isin(wanted, hours).all():
            raise OtherData(
                found.file,
                "holds monthly means by hour of day, but not of every hour. Download all 24 "
                "hours, or the plain monthly means.",
            )
        starts.append((days.start * DAY, days.stop * DAY))
        parts.append(found.index[np.searchsorted(hours, wanted)])
    if not starts:
        raise OtherData(
            found.file,
            "holds monthly means by hour of day that are not dated on the first of their month. "
            "Give the file as it was downloaded.",
        )
    bounds, summands = np.array(starts), np.array(parts)
    return replace(
        found,
        index=summands[:, 0],
        stamps=bounds[:, 0],
        bounds=bounds,
        runs=None,
        summands=summands,
    )
