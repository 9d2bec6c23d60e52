"""Saving climatological factors, and opening them for observations."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..atomic import replacing
from ..errors import FileError
from ..formats.containers.base import LIBRARY_LOCK
from ..formats.observations.totals import RESCALED, Header
from ..grids.base import Coordinate, Grid
from ..grids.latlon import LatLonGrid, is_regular
from ..version import __version__
from ..windows.calendar import PENTADS, PENTADS_A_YEAR, pentad_days
from .factors import (
    CMAP_FORMAT_VERSION,
    FORMAT_VERSION,
    REGULAR_FORMAT_VERSION,
    VERSION_ATTRIBUTE,
    Factors,
)

_Array = tuple[str, np.ndarray, str]  # name, values, units


def write_cmap_factors(path: Path, grid: LatLonGrid, factors: np.ndarray, years: range) -> None:
    attributes = {
        "title": "Factors that rescale CMAP pentads to the climatology of GPCP",
        "years": f"{years[0]}-{years[-1]}",
        VERSION_ATTRIBUTE: np.int32(CMAP_FORMAT_VERSION),
    }
    pentads = "pentad", np.arange(1, PENTADS_A_YEAR + 1), "1"
    _write(path, grid, attributes, pentads, ("factor", factors, "1"))


def write_factors(
    path: Path, grid: Grid, factors: np.ndarray, source: np.ndarray, about: dict[str, str]
) -> None:
    """Save factors with the source's climate, which weighs them within a larger cell."""
    attributes = {
        "title": "Factors that give a source the climatology of a reference",
        **about,
        VERSION_ATTRIBUTE: np.int32(REGULAR_FORMAT_VERSION if is_regular(grid) else FORMAT_VERSION),
    }
    pentads = "pentad", np.arange(1, PENTADS_A_YEAR + 1), "1"
    fields = ("factor", factors.astype("f4"), "1"), ("source", source.astype("f4"), "mm/day")
    _write(path, grid, attributes, pentads, *fields)


def write_rescaled(path: Path, grid: LatLonGrid, labels: list[int], means: np.ndarray) -> None:
    """Save the rescaled pentads themselves, as CF NetCDF."""
    starts = np.array([pentad_days(label).start for label in labels])
    time = "time", starts, "days since 1970-01-01"
    _write(path, grid, {"title": "CMAP/GPCP-clim pentads"}, time, ("precip", means, "mm/day"))


def _write(
    path: Path, grid: Grid, attributes: dict[str, Any], steps: _Array, *fields: _Array
) -> None:
    step, times, time_units = steps
    variables = {step: Coordinate((step,), times.astype(float), {"units": time_units})}
    variables |= grid.variables(with_bounds=not is_regular(grid))
    for name, values, units in fields:
        about = {"units": units} | grid.field_attributes
        variables[name] = Coordinate((step, *grid.dimensions), values, about)
    write_variables(path, variables, attributes)


def write_variables(
    path: Path, variables: dict[str, Coordinate], attributes: dict[str, Any]
) -> None:
    """Save some variables as NetCDF, with one map in a chunk. The file appears only whole."""
    with replacing(path) as temporary, LIBRARY_LOCK, netCDF4.Dataset(temporary, "w") as file:
        file.setncatts(attributes | {"source": f"precipcorr {__version__}"})
        for name, (dims, values, attrs) in variables.items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            chunks = (
                (1, *values.shape[1:]) if len(dims) == 3 and not name.endswith("_bnds") else None
            )
            variable = file.createVariable(
                name, values.dtype, dims, "zlib", complevel=1, chunksizes=chunks
            )
            variable[...] = values
            variable.setncatts(attrs)


def factors_for(path: Path, observations: Header) -> Factors | None:
    """Open factors. Those of ``rescale-cmap`` fit only CMAP, and never apply twice."""
    factors, target = Factors.open(path, observations.where), observations.where
    if factors.version != CMAP_FORMAT_VERSION:
        return factors
    if observations.product == RESCALED:
        return None
    grid = factors.orientation.grid
    pentads = observations.calendar == PENTADS and observations.product != "gpcp"
    if (
        pentads
        and isinstance(target, LatLonGrid)
        and target.lon.step == grid.axes[1].step
        and grid.sample(np.ones(grid.shape), target, 0).all()
    ):
        return factors
    raise FileError(
        path,
        f"rescales CMAP pentads on {grid}, which these observations are not. Drop --rescale.",
    )
