"""Taking a map that does not change with time to another grid, and filling its holes."""

import numpy as np

from .base import Grid
from .mesh_refinement import refinement_between
from .regridding import check_overlap


def carried(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Regrid a map that is nowhere negative, smoothly and keeping its means. Outside it is NaN."""
    if source == target:
        return values
    check_overlap(source, target)
    return refinement_between(source, target)(values[None].astype(np.float32))[0]


def filled(values: np.ndarray) -> np.ndarray:
    """Give each missing cell the value of the nearest one that has some.

    >>> filled(np.array([[1, np.nan, np.nan, 4]])).tolist()
    [[1.0, 1.0, 4.0, 4.0]]
    """
    from scipy import ndimage

    if not (missing := np.isnan(values)).any():
        return values
    return values[
        *ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    ]
