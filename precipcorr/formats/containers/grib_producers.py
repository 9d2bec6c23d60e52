"""What a GRIB message means, where its producer's rules differ from what the message says.

Each function holds the rules of one producer. It applies only to messages that name that producer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...windows.calendar import DAY, HOUR, MONTHS

# The amounts that ECMWF's models add up over a run: total, convective, large-scale and snow.
ECMWF_TOTALS = ("tp", "cp", "lsp", "sf")
_ERA5 = "ea"  # ECMWF's class
_ERA5_LAND = "l5"  # ECMWF's class
_MONTHLY_MEANS = ("moda", "edmo")  # ECMWF's streams

_GRIB1_PRECIPITATION = 61  # the number in WMO's table, and in many local ones
_FIRST_LOCAL_TABLE = 128  # in GRIB 1, lower versions of the table of parameters are WMO's

_MRMS_PRECIPITATION = 209, 6  # discipline and category
_MRMS_HOURS = 1, 3, 6, 12, 24, 48, 72  # the lengths of its totals, in the order of their numbers
# The minutes that each parameter covers, from NSSL's table of operational MRMS products.
_MRMS_MINUTES = {
    first + offset: hours * HOUR
    for first in (2, 30, 37)  # radar only, and the first and second pass with gauges
    for offset, hours in enumerate(_MRMS_HOURS)
} | {45: 15}
_MRMS_NO_DATA = -3, -1  # no cover, and missing

# GRIB 1 can state only WMO's sphere. NCEP's library defines its grids on its own, and these centres
# of the United States use it: NCEP, the NWS, its other offices, FSL and NCAR.
NCEP_SPHERE = 6_371_200.0  # m
_USERS_OF_NCEP_SPHERE = ("kwbc", "7", "8", "9", "59", "60")
_HRAP_STEP = 4762.5  # m; GRIB 1 has whole metres


class Keys(Protocol):
    """The keys of one GRIB message."""

    def __getitem__(self, key: str) -> Any:
        """Return the value of an ecCodes key; None if the message lacks it."""


class Meaning(NamedTuple):
    """What a message holds, and for which time. Times are minutes since 1970."""

    name: str
    attrs: dict[str, Any]
    start: int
    end: int
    run: int
    revised: bool = False  # see `Container.revised`


def meaning_of(keys: Keys, stated: Meaning) -> Meaning:
    """Apply the producer's rules to what a message states."""
    return _BY_CENTRE.get(str(keys["centre"]), _any_other)(keys, stated)


def true_radius(keys: Keys) -> float:
    """Give the radius in m of the sphere on which a message's grid is defined."""
    if keys["edition"] == 1 and str(keys["centre"]) in _USERS_OF_NCEP_SPHERE:
        return NCEP_SPHERE
    return float(keys["radius"] or NCEP_SPHERE)


def true_lattice(
    mapping: dict[str, Any], first: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Undo GRIB's rounding of the first centre and the steps of NCEP's HRAP grid. All are in m."""
    meridian = mapping.get("straight_vertical_longitude_from_pole", 0) % 360
    if (meridian, mapping.get("earth_radius")) != (255, NCEP_SPHERE):
        return first, steps
    centres = (np.floor(first / _HRAP_STEP) + 0.5) * _HRAP_STEP
    if np.allclose(steps, _HRAP_STEP, 0, 0.5) and np.allclose(first, centres, 0, _HRAP_STEP / 10):
        return centres, np.full(2, _HRAP_STEP)
    return first, steps


def _ecmwf(keys: Keys, stated: Meaning) -> Meaning:
    """Apply ECMWF's rules for monthly means and running totals.

    Only in ERA5 does a total cover just its own step. All others run from the run's start.

    ERA5-Land's step range says 23-24 for such a total, and IFS calls it an instant.
    """
    marks = {"GRIB_paramId": keys["paramId"], "GRIB_stream": keys["stream"] or ""}
    forecast = keys["dataType"] not in (None, "an")
    if forecast and keys["class"]:
        marks["GRIB_class"] = keys["class"]
    meant = stated._replace(attrs=stated.attrs | marks)
    if keys["stream"] in _MONTHLY_MEANS:
        month = MONTHS.days(MONTHS.label(stated.end // DAY))
        start, end = month.start * DAY, month.stop * DAY
        return meant._replace(start=start, end=end, run=end)
    if stated.name not in ECMWF_TOTALS or marks.get("GRIB_class", _ERA5) == _ERA5:
        return meant
    if keys["class"] == _ERA5_LAND or keys["stepType"] == "instant":
        return meant._replace(start=stated.run)
    return meant


def _mrms(keys: Keys, stated: Meaning) -> Meaning:
    """Give MRMS's totals their units and their start.

    ecCodes lacks MRMS's table. The totals are stamped at their end, as instants.
    """
    minutes = _MRMS_MINUTES.get(keys["parameterNumber"])
    if (keys["discipline"], keys["parameterCategory"]) != _MRMS_PRECIPITATION or not minutes:
        return stated
    about = {
        "units": "mm",
        "long_name": "MRMS precipitation",
        "standard_name": "precipitation_amount",
        "missing_value": _MRMS_NO_DATA,
    }
    return stated._replace(attrs=stated.attrs | about, start=stated.end - minutes)


def _any_other(keys: Keys, stated: Meaning) -> Meaning:
    """Recognise parameter 61 of GRIB 1 as precipitation, and give it its units.

    Parameter 61 of GRIB 1 is in kg m-2, unless ecCodes knows a local table that differs.

    JMA's has mm a day. NCEP's local tables keep WMO's meaning, whatever ecCodes makes of them.
    """
    if keys["indicatorOfParameter"] != _GRIB1_PRECIPITATION:
        return stated
    local = keys["table2Version"] >= _FIRST_LOCAL_TABLE and keys["centre"] != "kwbc"
    units = stated.attrs["units"]
    if not local or units in ("unknown", "kg m**-2", "mm"):
        return stated._replace(name="tp", attrs=stated.attrs | {"units": "kg m-2"})
    is_rain = "precipitation" in stated.attrs["long_name"].lower()
    return stated._replace(name="tp" if is_rain else stated.name, revised=True)


_BY_CENTRE: dict[str, Callable[[Keys, Meaning], Meaning]] = {"ecmf": _ecmwf, "161": _mrms}
