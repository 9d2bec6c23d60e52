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
        if lat and lon and lat.dims == lon.dims and len(lat.dims) < 2:
            return bool(lat.dims) or container.text("featuretype").lower() == "timeseries"
    return False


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
