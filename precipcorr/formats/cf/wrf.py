"""The projection of WRF's output and of its geo_em files, from their global attributes.

The attributes do not say where a subset lies, so the grid is placed by its own XLAT and XLONG.
"""

from typing import Any

import numpy as np

from ...errors import InputError
from ...grids.axes import Axis
from ...grids.orientation import Orientation
from ...grids.projected import ProjectedGrid
from ...grids.projections import Projection
from ...messages import get_logger
from ..containers.base import Container, Variable
from .place_maps import kilometres_apart, sample_maps

log = get_logger(__name__)
_RADIUS = 6_370_000.0  # m; WRF's sphere
_NEEDED = ("MAP_PROJ", "DX", "DY", "TRUELAT1", "STAND_LON")
_MISFIT = 0.02  # km; WRF works out its places in single precision, to about 5 m
_MISFIT_SHARE = 0.01  # of a cell, where that is more


def orientation(container: Container, lat: Variable, lon: Variable) -> Orientation | None:
    """Recognise the grid. The result is None if the attributes name no projection that fits."""
    if not container.attrs.keys() >= set(_NEEDED) or not (mapping := _mapping(container)):
        return None
    rows, columns, places = sample_maps(container, lat, lon)
    try:
        projection = Projection.from_cf(mapping | {"earth_radius": _RADIUS})
    except InputError:
        return None
    y, x = projection.forward(places)
    axes = []
    for values, index, name, size in zip(
        (y, x), (rows, columns), ("DY", "DX"), lat.shape[-2:], strict=True
    ):
        step = _number(container, name)
        axes.append(Axis(round(float(np.mean(values - step * index)), 1), step, size))
    grid = ProjectedGrid(projection, *axes)
    fitted = grid.to_points(grid.y.centres[rows], grid.x.centres[columns])
    if kilometres_apart(fitted, places) <= max(_MISFIT, _MISFIT_SHARE * grid.x.step / 1000):
        return Orientation.as_stored(grid)
    log.warning(
        "WRF's attributes do not give the places in %s and %s, as after regridding or thinning. "
        "Going by those places alone.",
        lat.name,
        lon.name,
    )
    return None


def _number(container: Container, name: str, default: float = 0.0) -> float:
    return round(float(str(np.ravel(container.attrs.get(name, default))[0])), 6)


def _mapping(container: Container) -> dict[str, Any] | None:
    """Translate MAP_PROJ. Its latitude-longitude grids, rotated or not, go by their places."""
    parallel, meridian = _number(container, "TRUELAT1"), _number(container, "STAND_LON")
    kind = _number(container, "MAP_PROJ")
    if kind == 1:
        second = _number(container, "TRUELAT2", parallel)
        return {
            "grid_mapping_name": "lambert_conformal_conic",
            "standard_parallel": (parallel, second if abs(second) <= 90 else parallel),
            "longitude_of_central_meridian": meridian,
            "latitude_of_projection_origin": round(_number(container, "MOAD_CEN_LAT", parallel), 4),
        }
    if kind == 2:
        return {
            "grid_mapping_name": "polar_stereographic",
            "standard_parallel": parallel,
            "straight_vertical_longitude_from_pole": meridian,
            "latitude_of_projection_origin": np.copysign(90, parallel),
        }
    if kind == 3:  # STAND_LON plays no part in it, and may lie on the far side of the earth
        return {
            "grid_mapping_name": "mercator",
            "standard_parallel": parallel,
            "longitude_of_projection_origin": round(_number(container, "CEN_LON", meridian), 4),
        }
    return None
