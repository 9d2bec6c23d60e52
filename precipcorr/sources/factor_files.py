"""Saving climatological factors, and opening them for observations."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..atomic import replacing
from ..errors import FileError
from ..formats.containers.base import LIBRARY_LOCK
from ..formats.observations.totals import RESCALED, Header
from ..grids.latlon import LatLonGrid
from ..version import __version__
from ..windows.calendar import PENTADS, PENTADS_A_YEAR, pentad_days
from .factors import CMAP_FORMAT_VERSION, FORMAT_VERSION, VERSION_ATTRIBUTE, Factors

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
    path: Path, grid: LatLonGrid, factors: np.ndarray, source: np.ndarray, about: dict[str, str]
) -> None:
    """Save factors with the source's climate, which weighs them within a larger cell."""
    attributes = {
        "title": "Factors that give a source the climatology of a reference",
        **about,
        VERSION_ATTRIBUTE: np.int32(FORMAT_VERSION),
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
    path: Path, grid: LatLonGrid, attributes: dict[str, Any], steps: _Array, *fields: _Array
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
        for name, values, units in (*axes, *fields):
            dims = (name,) if values.ndim == 1 else tuple(file.dimensions)
            kind = np.float32 if values.dtype == np.float32 else np.float64
            chunks = (1, *grid.shape) if values.ndim == 3 else None
            variable = file.createVariable(name, kind, dims, "zlib", complevel=1, chunksizes=chunks)
            variable[:], variable.units = values, units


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
        and target.lon.step == grid.lon.step
        and grid.sample(np.ones(grid.shape), target, 0).all()
    ):
        return factors
    raise FileError(
        path,
        f"rescales CMAP pentads on {grid}, which these observations are not. Drop --rescale.",
    )
