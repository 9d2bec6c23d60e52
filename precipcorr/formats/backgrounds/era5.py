"""ECMWF's ERA5: its variable names, and its hours stamped at their end."""

import numpy as np

from ...core.grids import Grid
from ...errors import FileError
from ..containers.base import Container

FIELDS = {
    "tp": "PRECTOT",
    "mtpr": "PRECTOT",
    "avg_tprate": "PRECTOT",
    "cp": "PRECCON",
    "lsp": "PRECLSC",
    "sf": "PRECSNO",
}
TEMPERATURE = "t2m"


def is_era5(container: Container) -> bool:
    """Go by the traces that ECMWF's converters leave, or by the file's name."""
    variable = container.find(*FIELDS, TEMPERATURE)
    if variable is None:
        return False
    traces = container.text("history", "institution", "grib_centre", "source", "title").lower()
    traces += container.name.rpartition("/")[2].lower()
    return (
        any(word in traces for word in ("ecm", "european centre", "grib_to_netcdf", "era5"))
        or "GRIB_paramId" in variable.attrs
        or "valid_time" in variable.dims
        or (variable.name, variable.text("units")) == ("tp", "m")
    )


def refuse_running_totals(name: str, grid: Grid, day: np.ndarray) -> None:
    """ERA5-Land has ERA5's header, but each value is the total since 00 UTC."""
    if len(day) < 12 or (grid.lon.step > 0.2 and "land" not in name.rpartition("/")[2].lower()):
        return
    rises = np.diff(day, axis=0)
    if np.nansum(day[len(day) // 2]) > 0 and not np.any(rises < -1e-3 * np.nanmax(day)):
        raise FileError(
            name,
            "never falls during a day, so it holds running totals as ERA5-Land does. Take the "
            "difference between hours first, and give the result with --background-format cf.",
        )
