"""The grid that ``--grid`` asks for."""

import math
from pathlib import Path

from ...errors import InputError
from ...grids.latlon import LatLonGrid
from ...grids.refinement import Refinement
from ...grids.regridding import check_overlap
from ..cf.axes import grid_of
from ..containers.opening import DataFile, open_container
from .opener import MAX_HOURLY_CELLS


def refinement_to(asked: float | str | DataFile | None, source: LatLonGrid) -> Refinement | None:
    """Return the refinement from the background's grid to the one that was ``asked`` for.

    That is a step in degrees, or a file with a grid. The result is None if nothing was asked, or if
    the background has that grid already.
    """
    if asked is None:
        return None
    if isinstance(asked, int | float):
        target = source.divided(asked)
        width = target.lon.size * asked
        height = target.lat.first + (target.lat.size - 0.5) * asked
        if width > 360 + 1e-6 or height > 90 + asked / 2:
            raise InputError(
                f"Cells of {asked:g} degrees do not fit round the globe. Give --grid a step that "
                "divides 180, or a file with the grid."
            )
    else:
        target = grid_of(open_container(Path(asked) if isinstance(asked, str) else asked))[0].grid
        check_overlap(source, target)
    if math.prod(target.shape) > MAX_HOURLY_CELLS:
        raise InputError(
            f"--grid gives {target.lat.size:,} x {target.lon.size:,} cells, which is over the "
            f"limit of {MAX_HOURLY_CELLS:,}. Choose larger cells, or a part of the background "
            "with --bbox."
        )
    return None if target == source else Refinement(source, target)
