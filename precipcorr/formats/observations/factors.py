"""The file of climatological factors that ``rescale-cmap`` saves. Format version 1."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...atomic import replacing
from ...core.calendar import PENTADS, PENTADS_A_YEAR, pentad_days
from ...core.grids import Grid
from ...core.orientation import orient
from ...errors import FileError
from ...version import __version__
from ..containers.base import LIBRARY_LOCK
from ..containers.opening import open_container
from .totals import Header

FORMAT_VERSION = 1
_VERSION_ATTRIBUTE = "precipcorr_factors_version"
_Array = tuple[str, np.ndarray, str]  # name, values, units


def write_factors(path: Path, grid: Grid, factors: np.ndarray, years: range) -> None:
    attributes = {
        "title": "Factors that rescale CMAP pentads to the climatology of GPCP",
        "years": f"{years[0]}-{years[-1]}",
        _VERSION_ATTRIBUTE: np.int32(FORMAT_VERSION),
    }
    pentads = "pentad", np.arange(1, PENTADS_A_YEAR + 1), "1"
    _write(path, grid, pentads, ("factor", factors, "1"), attributes)


def write_rescaled(path: Path, grid: Grid, labels: list[int], means: np.ndarray) -> None:
    """The rescaled pentads themselves, as CF NetCDF."""
    starts = np.array([pentad_days(label).start for label in labels])
    time = "time", starts, "days since 1970-01-01"
    _write(path, grid, time, ("precip", means, "mm/day"), {"title": "CMAP/GPCP-clim pentads"})


def _write(
    path: Path, grid: Grid, steps: _Array, field: _Array, attributes: dict[str, Any]
) -> None:
    axes = (
        steps,
        ("lat", grid.lat.centres, "degrees_north"),
        ("lon", grid.lon.centres, "degrees_east"),
    )
    with replacing(path) as temporary, LIBRARY_LOCK, netCDF4.Dataset(temporary, "w") as file:
        file.setncatts(attributes | {"source": f"precipcorr {__version__}"})
        for name, values, _ in axes:
            file.createDimension(name, len(values))
        for name, values, units in (*axes, field):
            dims = (name,) if values.ndim == 1 else tuple(file.dimensions)
            variable = file.createVariable(name, "f8", dims, compression="zlib", complevel=1)
            variable[:], variable.units = values, units


def read_factors(path: Path, observations: Header) -> np.ndarray:
    """The (73, lat, lon) factors, in the order of the observations' grid."""
    file = open_container(path)
    version = file.attrs.get(_VERSION_ATTRIBUTE)
    if version is None:
        raise FileError(path, "is not a file of factors. Make one with precipcorr rescale-cmap.")
    if version > FORMAT_VERSION:
        raise FileError(path, f"has format version {version}. Upgrade precipcorr to read it.")
    grid, target = orient(file.read("lat"), file.read("lon")).grid, observations.where
    if (
        observations.calendar == PENTADS
        and observations.product != "gpcp"
        and isinstance(target, Grid)
    ):
        factors = np.stack([grid.sample(each, target, np.nan) for each in file.read("factor")])
        if target.lon.step == grid.lon.step and not np.isnan(factors).any():
            return factors
    raise FileError(
        path,
        f"rescales CMAP pentads on {grid}, which these observations are not. Drop --rescale.",
    )
