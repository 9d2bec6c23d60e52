"""The attributes of every variable that is written."""

from typing import Any

import numpy as np

from ..analysis.methods import Flag
from ..grids.base import LATITUDE, LONGITUDE

FILL = np.float32(1e15)  # as in GEOS files
DIAGNOSTICS = ("FACTOR", "ADDED", "FLAG", "TIMING_SHARE", "TIMING_SOURCE")
STATUSES = ("absent", "provisional", "final")


def diagnostic_names(timed: bool) -> tuple[str, ...]:
    """Name the fields of ``--diagnostics``, with or without sources of timing."""
    return DIAGNOSTICS if timed else DIAGNOSTICS[:3]


def blank(name: str) -> np.generic:
    """Give the mark of a missing value in a field. It has the field's type."""
    return np.int8(-1) if name in ("FLAG", "TIMING_SOURCE") else np.float32("nan")


def _flux(long_name: str, standard_name: str | None = None) -> dict[str, Any]:
    names = {"long_name": long_name} | ({"standard_name": standard_name} if standard_name else {})
    return names | {"units": "kg m-2 s-1", "cell_methods": "time: mean"}


ATTRIBUTES: dict[str, dict[str, Any]] = {
    "PRECTOT": _flux("total precipitation", "precipitation_flux"),
    "PRECCON": _flux("convective precipitation", "convective_precipitation_flux"),
    "PRECSNO": _flux("snowfall", "snowfall_flux"),
    "PRECANV": _flux("precipitation from anvils"),
    "PRECLSC": _flux("large-scale precipitation"),
    "PRECCU": _flux("convective rain", "convective_rainfall_flux"),
    "PRECLS": _flux("large-scale rain", "stratiform_rainfall_flux"),
    "FACTOR": {"long_name": "factor applied to the background", "units": "1"},
    "ADDED": _flux("precipitation added by option M"),
    "FLAG": {
        "long_name": "why the cell was or was not corrected",
        "flag_values": np.array(list(Flag), np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
    },
    "TIMING_SHARE": {"long_name": "share of the window's rain in observed hours", "units": "1"},
    "TIMING_SOURCE": {
        "long_name": "source of timing that placed most of the window's rain, from 1; 0 for none",
        "units": "1",
    },
    "status": {
        "long_name": "status of the day",
        "flag_values": np.arange(len(STATUSES), dtype=np.int8),
        "flag_meanings": " ".join(STATUSES),
    },
    "lat": LATITUDE | {"axis": "Y"},
    "lon": LONGITUDE | {"axis": "X"},
    "member": {"standard_name": "realization", "long_name": "member of the ensemble", "units": "1"},
    "time": {"standard_name": "time", "long_name": "time", "axis": "T"},
}
TIME_ENCODING = {"units": "hours since 1970-01-01 00:00:00", "calendar": "standard"}
