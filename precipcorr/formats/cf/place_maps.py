"""Maps of latitude and longitude: reading them, and checking a projection against them."""

import numpy as np

from ...errors import OtherData
from ...grids.base import Points
from ...grids.curvilinear import CurvilinearGrid
from ...grids.mesh import spread_over
from ...grids.orientation import Orientation
from ..containers.base import Container, Variable

_SAMPLED = 9  # rows and columns at which a projection is checked
_MOVED = 1e-4  # degrees; ten times what single precision does, and far less than any model's cell
# A projection fits the places within the larger of these two. Half a cell must not pass, since
# that is the mistake of giving corners for centres.
_SHARE_OF_CELL = 0.2
_DATUM_SHIFT = 0.25  # km; files often give the places in another datum than the projection's


def read_map(container: Container, variable: Variable) -> np.ndarray:
    """Read a map of latitudes or of longitudes. Of one that is given at each time, the first."""
    box = (*(slice(0, 1) for _ in variable.shape[:-2]), *container.whole(variable.name)[-2:])
    return _unpacked(container.read(variable.name, box), variable).reshape(variable.shape[-2:])


def sample_maps(
    container: Container, lat: Variable, lon: Variable
) -> tuple[np.ndarray, np.ndarray, Points]:
    """Give the stored rows and columns of some cells all over the maps, and their places."""
    chosen = (spread_over(size, _SAMPLED) for size in lat.shape[-2:])
    rows, columns = (each.ravel() for each in np.meshgrid(*chosen, indexing="ij"))
    north, east = (read_map(container, each)[rows, columns] for each in (lat, lon))
    known = (np.abs(north) <= 90) & (np.abs(east) < 721)
    return rows[known], columns[known], Points(north[known], east[known])


def kilometres_apart(first: Points, second: Points) -> float:
    """Give the largest distance between the places of two lists, each to its partner."""
    distances = np.linalg.norm(first.positions() - second.positions(), axis=-1)
    return float(np.nan_to_num(distances, nan=np.inf).max(initial=0))


def tolerance(spacing: float) -> float:
    """Give the km within which two accounts of a grid with cells of so many km agree."""
    return max(_SHARE_OF_CELL * spacing, _DATUM_SHIFT)


def refuse_moving_nest(container: Container, lat: Variable, lon: Variable) -> None:
    for each in (lat, lon):
        if np.prod(each.shape[:-2]) > 1:
            box = (*container.whole(each.name)[:-2], slice(0, 1), slice(0, 1))
            if np.ptp(_unpacked(container.read(each.name, box), each)) > _MOVED:
                raise OtherData(
                    container.name,
                    f"is a moving nest: {each.name} changes with time. Give the domain around "
                    "it, or regrid each step to one fixed grid.",
                )


def curvilinear_orientation(
    container: Container, lat: Variable, lon: Variable, turned: bool
) -> Orientation:
    """Make the grid of two maps, with their bounds if they have any. ``turned`` transposes them."""
    centres = [read_map(container, each) for each in (lat, lon)]
    bounds = [each for v in (lat, lon) if (each := _read_bounds(container, v)) is not None]
    if turned:
        centres, bounds = ([each.swapaxes(0, 1) for each in maps] for maps in (centres, bounds))
    corners = Points(*bounds) if len(bounds) == 2 else None
    return Orientation.as_stored(CurvilinearGrid.from_centres(Points(*centres), corners))


def _read_bounds(container: Container, places: Variable) -> np.ndarray | None:
    names = places.text("bounds"), f"{places.name}_bnds", f"{places.name}_bounds"
    variable = container.find(*names, sibling=places)
    if variable is None or variable.shape != (*places.shape[-2:], 4):
        return None
    return _unpacked(container.read(variable.name), variable)


def _unpacked(stored: np.ndarray, variable: Variable) -> np.ndarray:
    values = stored.astype(float)
    if "scale_factor" in variable.attrs:
        values = values * variable.attrs["scale_factor"] + variable.attrs.get("add_offset", 0)
    return values
