"""What the producers of known products say of their time steps, where their files do not."""

import re
from typing import NamedTuple

from ...containers.base import Container, Variable

ERA5_LAND_CELL = 0.2  # degrees; ERA5-Land's cells are smaller than this, and ERA5's larger
_SHORT_NAMES = ("tp", "mtpr", "avg_tprate", "cp", "lsp", "sf", "t2m")
ECMWF_NAMES = (*_SHORT_NAMES, "total_precipitation")
_DESCRIPTIONS = re.compile(
    r"title|.*fileheader|shortname|longname|inputpointer|dataset.*|.*_version"
)


class Producer(NamedTuple):
    """A product is known by ``marks`` in a file's name and titles, and by a ``variable`` in it."""

    title: str
    marks: str
    variable: str = ""
    stamp: str | None = None  # of steps shorter than a day
    step: int | None = None  # minutes
    eod: int | None = None  # of daily steps
    units: str | None = None  # for files that cannot hold any
    running: bool = False  # whether the values are totals since the start of a run


ECMWF = Producer("ECMWF", "", "total_precipitation$", stamp="end")
_PRODUCERS = (
    Producer("IMERG", "3b-hhr|3imerghh", stamp="start", step=30),
    Producer("IMERG", "imerg"),
    Producer("TRMM", r"3b42(?!(rt)?_daily)", stamp="middle", step=180),
    Producer("TRMM", "3b4[23]"),
    Producer("MSWEP", r"mswep|^\d{7}(\.\d\d)?\.nc", "precipitation$", stamp="start"),
    Producer("NLDAS", "nldas", "rainf|a_?pcp|tp$", stamp="end", step=60),
    Producer("AORC", "aorc", "apcp", stamp="end", step=60),
    Producer("wgrib2", "", "apcp_surface", stamp="end"),
    Producer("GEOS-Chem", r"^(merra2|geosfp|geosit)\.\d{8}\.a1\.|\(a1\)", stamp="start", step=60),
    Producer("WRF", "", "rainnc|rainc$", stamp="end", running=True),
    Producer("CPC CONUS", r"^precip\.v1\.0\.\d{4}|(?=.*(cpc|unified)).*conus", eod=12),
    Producer("CHIRPS", "chirps", units="mm"),
    Producer("E-OBS", r"e-?obs|^rr_ens_"),
    ECMWF,
)


def producer_of(container: Container, variable: Variable) -> Producer | None:
    converted = "GRIB_paramId" in variable.attrs and variable.text("GRIB_centre") in ("", "ecmf")
    if converted or is_ecmwf(container):
        return ECMWF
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
    return next(known, None)


def is_ecmwf(container: Container) -> bool:
    """Go by the traces that ECMWF's converters leave, or by the file's name."""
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
