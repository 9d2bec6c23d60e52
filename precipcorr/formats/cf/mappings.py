"""The grid of a field that has a CF grid mapping.

The file's own latitudes and longitudes, if it has any, choose among the mapping's readings.
"""

import numpy as np

from ...errors import InputError, OtherData
from ...grids.curvilinear import CurvilinearGrid
from ...grids.orientation import Orientation, orient, orient_projected
from ...messages import get_logger
from ..containers.base import Container, Variable
from .coordinates import Coordinates, bounds_of
from .mapping_readings import (
    MAPPING_MARKS,
    Reading,
    check_without_places,
    is_geographic,
    on_true_sphere,
    readings_of,
)
from .place_maps import kilometres_apart, sample_maps, tolerance

log = get_logger(__name__)
_MOST_STRETCH = 1.2  # times the cell before it; a larger step in an axis is a hole


def applies(container: Container, variable: Variable, found: Coordinates) -> bool:
    """Tell whether a field's grid is to be found from its axes y and x.

    Refuse a field that has such axes, and nothing that ties them to the earth.
    """
    if not found.positions.keys() >= {"y", "x"}:
        return False
    if found.maps:
        return _mapping_of(container, variable, found) is not None
    if found.positions.keys() >= {"lat", "lon"}:  # a cylinder's, or latitudes under two names
        mapping = _mapping_of(container, variable, found)
        north = container.read(found.variables["lat"].name).astype(float)
        return bool(mapping) and north.size > 2 and np.ptp(np.diff(north)) > 1e-4
    if _mapping_of(container, variable, found) is None:
        raise OtherData(
            container.name,
            f"{variable.name} is projected or rotated, but has neither a grid mapping nor maps of "
            "latitude and longitude. Add one of them. In xarray, give the Dataset, or open it "
            "with decode_coords='all'.",
        )
    return True


def orientation(container: Container, variable: Variable, found: Coordinates) -> Orientation | None:
    """Recognise the grid. The result is None if only the file's own places can say where it is."""
    mapping = _mapping_of(container, variable, found)
    assert mapping is not None
    axes = found.variables["y"], found.variables["x"]
    if is_geographic(mapping):
        y, x = (container.read(each.name).astype(float) for each in axes)
        return None if "lat" in found.variables else orient(y, x, _steps(container, axes, 1))
    try:
        readings = list(readings_of(container, mapping, axes))
        if not found.maps:
            readings[0] = on_true_sphere(container, mapping, readings[0])
        first = _oriented(container, readings[0], axes)
    except InputError as error:
        if not found.maps or min(found.maps[0].shape[-2:]) < 2:
            raise
        log.warning("Going by the latitudes and longitudes alone, since %s.", _cause(error))
        return None
    allowed = tolerance(first.grid.spacing)
    if not found.maps:
        check_without_places(mapping, readings, allowed)
        return first

    rows, columns, places = sample_maps(container, *found.maps)
    if found.maps[0].dims[-2] != axes[0].dims[0]:
        rows, columns = columns, rows
    misfits = [kilometres_apart(each.places(rows, columns), places) for each in readings]
    if misfits[0] <= allowed and readings[0].earth_is_stated:
        return first
    if min(misfits) <= allowed:
        return _oriented(container, readings[int(np.argmin(misfits))], axes)
    lat, lon = (each.name for each in found.maps)
    raise InputError(
        f"its grid mapping puts the cells up to {min(misfits):.3g} km from the places in {lat} and "
        f"{lon}. Remove whichever is wrong: the places with ncks -C -x -v {lat},{lon}, or the "
        f"mapping with ncks -C -x -v {mapping.name}"
    )


def _cause(error: InputError) -> str:
    return str(error).replace(";", ".").partition(". ")[0]


def _mapping_of(container: Container, variable: Variable, found: Coordinates) -> Variable | None:
    """Find the mapping that a field names, or the file's only one, or its global attributes."""
    name = variable.text("grid_mapping").partition(":")[0].strip()
    if name and (named := container.find(name, sibling=found.variables["x"])):
        return named
    if MAPPING_MARKS & variable.attrs.keys():
        return variable
    others = [
        v for v in container.variables.values() if MAPPING_MARKS & v.attrs.keys() and not v.dims[1:]
    ]
    if len(others) == 1:
        return others[0]
    if not found.maps and MAPPING_MARKS & container.attrs.keys():
        return Variable("the global attributes", (), (), container.attrs)
    return None


def _steps(
    container: Container, axes: tuple[Variable, Variable], scale: float
) -> tuple[float | None, float | None]:
    """Give the size of the cells from their bounds, which an axis of one cell needs."""
    found = (bounds_of(container, each) if each.shape == (1,) else None for each in axes)
    down, across = (float(np.ptp(each[1])) * scale if each else None for each in found)
    return down, across


def _oriented(
    container: Container, reading: Reading, axes: tuple[Variable, Variable]
) -> Orientation:
    if _is_stretched(reading.y, reading.x):
        centres = reading.places(*np.indices((reading.y.size, reading.x.size)))
        return Orientation.as_stored(CurvilinearGrid.from_centres(centres))
    steps = _steps(container, axes, reading.scale)
    return orient_projected(reading.projection, reading.y, reading.x, steps)


def _is_stretched(*axes: np.ndarray) -> bool:
    """Tell whether the cells grow gradually towards the border, as in the Met Office's UKV."""
    steps = [np.abs(np.diff(each)) for each in axes]
    if min(each.size for each in steps) < 2 or min(each.min() for each in steps) == 0:
        return False
    gradual = all(np.abs(np.diff(np.log(each))).max() < np.log(_MOST_STRETCH) for each in steps)
    return gradual and any(each.max() > _MOST_STRETCH * each.min() for each in steps)
