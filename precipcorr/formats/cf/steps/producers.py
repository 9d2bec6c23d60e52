"""What the producers of known products say of their time steps, where their files do not."""

import re
from typing import NamedTuple

from ....windows.calendar import HOUR
from ...containers.base import Container, Variable

_SHORT_NAMES = ("tp", "mtpr", "avg_tprate", "cp", "lsp", "sf", "t2m")
ECMWF_NAMES = (*_SHORT_NAMES, "total_precipitation")
_DESCRIPTIONS = re.compile(
    r"title|.*fileheader|shortname|longname|inputpointer|dataset.*|.*_version"
)


class Producer(NamedTuple):
    """A known product, and its conventions for time.

    A product is known by ``marks`` in a file's name and titles, and by a ``variable`` in it.
    """

    title: str
    marks: str
    variable: str = ""
    stamp: str | None = None  # of steps shorter than a day
    step: int | None = None  # minutes
    eod: int | None = None  # of daily steps
    units: str | None = None  # for files that cannot hold any
    accumulated: bool = False  # whether the values are totals since the start of a run
    restart: int | None = None  # minutes after which its totals and mean rates may start anew


ECMWF = Producer("ECMWF", "", "total_precipitation$", stamp="end")
_NCEP = Producer("NCEP", "", stamp="end", restart=6 * HOUR)
_MRMS_HOURS = Producer(
    "MRMS", r"_qpe_01h", r"unknown$|param\d+\.6\.209$", stamp="end", step=60, units="mm"
)
# By the centre that a GRIB file names, or that its converter wrote down. GRIB stamps a total or
# a mean at its end.
_CENTRES = {
    "kwbc|national centers for environmental prediction": _NCEP,
    "lfpw|meteo.france": Producer("Meteo-France", "", stamp="end"),
    "rjtd|japan(ese)? meteorological agency": Producer("JMA", "", stamp="end"),
    "edzw|deutscher wetterdienst": Producer("DWD", "", stamp="end"),
    "cwao": Producer("ECCC", "", stamp="end"),
    "egrr": Producer("Met Office", "", stamp="end"),
    "161": Producer("MRMS", "", stamp="end"),
}
_PRODUCERS = (
    Producer("IMERG", "3b-hhr|3imerghh", stamp="start", step=30),
    Producer("IMERG", "imerg"),
    Producer("TRMM", r"3b42(?!(rt)?_daily)", stamp="middle", step=180),
    Producer("TRMM", "3b4[23]"),
    Producer("MSWEP", r"mswep|^\d{7}(\.\d\d)?\.nc", "precipitation$", stamp="start"),
    Producer("NLDAS", "nldas", "rainf|a_?pcp|tp$", stamp="end", step=60),
    Producer("Stage IV", r"\bstage[ _]?iv\b", "total_precipitation_surface", stamp="end"),
    Producer("AORC", "aorc", "apcp", stamp="end", step=60),
    Producer("wgrib2", "", "apcp_surface|prate_surface", stamp="end", restart=6 * HOUR),
    _MRMS_HOURS,
    Producer("GEOS-Chem", r"^(merra2|geosfp|geosit)\.\d{8}\.a1\.|\(a1\)", stamp="start", step=60),
    Producer("WRF", "", "rainnc|rainc$", stamp="end", units="mm", accumulated=True),
    Producer("CPC CONUS", r"^precip\.v1\.0\.\d{4}|(?=.*(cpc|unified)).*conus", eod=12),
    Producer("CHIRPS", "chirps", units="mm"),
    Producer("E-OBS", r"e-?obs|^rr_ens_"),
    ECMWF,
)


def producer_of(container: Container, variable: Variable) -> Producer | None:
    """Return the producer that a file names by its GRIB centre, name or titles; or None."""
    centre = variable.text("GRIB_centre") or container.text("grib_centre")
    if not centre and copied_by_cdo(container, variable):
        centre = container.text("institution").lower()
    other = next((row for marks, row in _CENTRES.items() if re.fullmatch(marks, centre)), None)
    if centre == "ecmf" or (
        not other and ("GRIB_paramId" in variable.attrs or is_ecmwf(container))
    ):
        named = centre not in ("", "ecmf") and "european" not in centre
        return Producer(f"GRIB centre {centre}", "", stamp="end") if named else ECMWF
    attrs = container.attrs | variable.attrs
    said = (f"{k} {v}" for k, v in attrs.items() if _DESCRIPTIONS.fullmatch(k.lower()))
    about = " ".join([container.file_name, *said]).replace("\n", " ").lower()
    names = [
        each.text("original_name").lower() or each.bare for each in container.variables.values()
    ]
    known = (
        each
        for each in _PRODUCERS
        if re.search(each.marks, about) and any(re.match(each.variable, name) for name in names)
    )
    return next(known, other)


def copied_by_cdo(container: Container, variable: Variable) -> bool:
    """Whether CDO made this variable from GRIB. It drops the step ranges, and most other marks."""
    numbered = variable.attrs.keys() >= {"code", "table"}  # which a DataArray keeps
    return numbered or ("CDI" in container.attrs and "param" in variable.attrs)


def unnamed_rain(container: Container) -> Variable | None:
    """Find the rain of a producer whose parameter the converters of GRIB do not know by name."""
    if not re.search(_MRMS_HOURS.marks, container.file_name.lower()):
        return None
    fields = container.variables.values()
    return next((each for each in fields if re.match(_MRMS_HOURS.variable, each.bare)), None)


def is_ecmwf(container: Container) -> bool:
    """Whether a file is ECMWF's, by the traces that its converters leave or by its name."""
    variable = container.find(*_SHORT_NAMES)
    if variable is None:
        return False
    traces = container.text("history", "institution", "grib_centre", "source", "title").lower()
    traces += container.file_name.lower()
    return (
        any(word in traces for word in ("ecm", "european centre", "grib_to_netcdf", "era5"))
        or "GRIB_paramId" in variable.attrs
        or "valid_time" in variable.dims
        or (variable.name, variable.text("units")) == ("tp", "m")
    )
