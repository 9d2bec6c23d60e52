"""Telling a container of stations from one of a grid, without loading the readers of gauges."""

from contextlib import suppress

from ...errors import FileError
from ..containers.base import Container, Variable
from ..containers.opening import DataFile, open_container
from .coordinates import role


def holds_stations(source: DataFile) -> bool:
    """Whether latitude and longitude lie along one dimension, or the file says time series."""
    with suppress(FileError):
        container = open_container(source)
        lat, lon = coordinate(container, "lat"), coordinate(container, "lon")
        if _has_map(container):
            return False  # a single latitude and longitude beside it are those of a radar
        if lat and lon and lat.dims == lon.dims and len(lat.dims) < 2:
            return bool(lat.dims) or container.text("featuretype").lower() == "timeseries"
    return False


def _has_map(container: Container) -> bool:
    axes = {v.dims for v in container.variables.values() if role(v) in ("y", "x") and v.dims}
    return len(axes) > 1


def coordinate(
    container: Container, wanted: str, within: Variable | None = None
) -> Variable | None:
    """Find the latitude, longitude or time of a container, or of one of its variables."""
    found = [each for each in container.variables.values() if role(each) == wanted]
    found = [each for each in found if not within or set(each.dims) <= set(within.dims)]
    return min(
        found,
        key=lambda each: (each.dims != (each.name,), "bnd" in each.name, not each.dims),
        default=None,
    )
