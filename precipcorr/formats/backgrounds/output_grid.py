"""The grid that ``--grid`` and ``--crs`` ask for."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import FileError, InputError
from ...grids.base import DEGREE, Grid, Points
from ...grids.latlon import LatLonGrid, latlon_around
from ...grids.mesh_refinement import AnyRefinement, refinement_between
from ...grids.orientation import window_around
from ...grids.projected import EASE2_GRIDS, ProjectedGrid
from ...grids.projections import Projection, is_latitude_longitude
from ...grids.regridding import check_overlap
from ...settings import Settings
from ..cf.axes import grid_of
from ..containers.content import SELF_DESCRIBING, is_zarr, kind_of
from ..containers.opening import DataFile, open_container
from .opener import MAX_HOURLY_CELLS

_NEAR_ENOUGH = 0.12  # share by which a simple fraction of a degree may miss a size in km


def refinement_to(
    settings: Settings, source: Grid, stand_in: DataFile | None = None
) -> AnyRefinement | None:
    """Return the refinement from the background's grid to the one that the settings ask for.

    The result is None if nothing was asked, or if the background has that grid already.
    ``stand_in`` takes the place of the file that the settings name.
    """
    if settings.grid is None:
        return None
    if file := stand_in or (_file_in(Path(settings.grid_file)) if settings.grid_file else None):
        target = grid_of(open_container(file))[0].grid
    elif settings.grid in EASE2_GRIDS:
        target = _ease2_around(source, str(settings.grid))
    else:
        target = _with_cell_size(source, settings)
    if math.prod(target.shape) > MAX_HOURLY_CELLS:
        raise InputError(
            f"--grid gives {target.shape[0]:,} x {target.shape[1]:,} cells, which is over the "
            f"limit of {MAX_HOURLY_CELLS:,}. Choose larger cells, or a part of the background "
            "with --bbox."
        )
    check_overlap(source, target)
    return None if target == source else refinement_between(source, target)


def _file_in(path: Path) -> Path:
    """Give a file itself, or the first file in a folder, which may be the output of a run."""
    if not path.is_dir() or is_zarr(path):
        return path
    for each in sorted(path.rglob("[!.]*")):
        hidden = any(part.startswith(".") for part in each.relative_to(path).parts)
        if not hidden and (is_zarr(each) or (each.is_file() and kind_of(each) in SELF_DESCRIBING)):
            return each
    raise FileError(path, "holds no file with a grid. Check --grid.")


def _ease2_around(source: Grid, name: str) -> Grid:
    """Cut out of one of SMAP's grids the rows and columns that the background touches."""
    globe = ProjectedGrid.ease2(name)
    box = source.bounds(-1e-6)
    if box.width < 359 and box.holds(np.array(box.south), np.array(180.0)):  # across the dateline
        first = int(globe.cells_of(Points(np.zeros(1), np.array([box.west])))[1][0])
        globe = replace(globe, x=replace(globe.x, first=float(globe.x.centres[first])))
    window = window_around(globe, box, touching=True)
    return globe.window(*window) if window else globe


def _with_cell_size(source: Grid, settings: Settings) -> Grid:
    metres = settings.grid_metres
    degrees = step_in_degrees(metres / 1000) if metres else float(settings.grid or 0)
    try:
        plain = settings.crs is None or is_latitude_longitude(settings.crs)
        projection = None if plain else Projection.parse(str(settings.crs))
    except InputError as error:
        raise InputError(f"--crs: {error}.") from None
    if projection is None:
        return _in_degrees(source, degrees)
    step = degrees if projection.is_rotated else metres
    if step is None:
        raise InputError("A projection counts in metres. Give --grid a size, such as 1km.")
    return ProjectedGrid.around(source, projection, step)


def step_in_degrees(km: float) -> float:
    """Give the step nearest to so many km that divides one degree, or else 180 degrees.

    >>> [round(1 / step_in_degrees(km), 3) for km in (1, 25, 75)]
    [111.0, 4.0, 1.483]
    """
    exact = km / DEGREE
    simple = 1 / max(round(1 / exact), 1)
    return simple if abs(simple / exact - 1) <= _NEAR_ENOUGH else 180 / round(180 / exact)


def _in_degrees(source: Grid, step: float) -> LatLonGrid:
    target = source.divided(step) if isinstance(source, LatLonGrid) else latlon_around(source, step)
    width, south = target.lon.size * step, target.lat.first - step / 2
    north = south + target.lat.size * step
    if width > 360 + 1e-6 or max(north, -south) > 90 + step / 2:
        raise InputError(
            f"Cells of {step:g} degrees do not fit round the globe. Give --grid a step that "
            "divides 180, or a file with the grid."
        )
    return target
