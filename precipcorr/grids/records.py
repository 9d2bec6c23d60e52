"""A grid as JSON, for the record of a stored day."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

from ..errors import InputError
from .axes import Axis, GaussianAxis
from .base import Grid, Points
from .curvilinear import CurvilinearGrid, digest_of
from .latlon import LatLonGrid
from .projected import ProjectedGrid
from .projections import Projection

# A curvilinear grid is too large for a record. This reads its centres and bounds from the file.
StoredPlaces = Callable[[], tuple[Points, Points]]


def grid_record(grid: Grid) -> dict[str, Any]:
    if isinstance(grid, LatLonGrid):
        return {"lat": vars(grid.lat), "lon": vars(grid.lon)}
    if isinstance(grid, ProjectedGrid):
        mapping = {"mapping": dict(grid.projection.parameters), "wkt": grid.projection.wkt}
        return {"y": vars(grid.y), "x": vars(grid.x), **mapping}
    assert isinstance(grid, CurvilinearGrid)
    return {"curvilinear": grid.digest}


def grid_from_record(record: dict[str, Any], places: StoredPlaces | None) -> Grid:
    """Undo `grid_record`. Raise ValueError if the stored places are not those of the record."""
    if "lat" in record:
        kind = GaussianAxis if "globe_rows" in record["lat"] else Axis
        return LatLonGrid(kind(**record["lat"]), Axis(**record["lon"]))
    if "mapping" in record:
        parameters = (
            (key, tuple(value) if isinstance(value, list) else value)
            for key, value in record["mapping"].items()
        )
        projection = Projection(tuple(parameters), record["wkt"])
        return ProjectedGrid(projection, Axis(**record["y"]), Axis(**record["x"]))
    grid = CurvilinearGrid.known(record["curvilinear"])
    if grid is None and places is not None:
        try:
            grid = CurvilinearGrid.from_centres(*places())
        except InputError:
            grid = None
    if grid is None or grid.digest != record["curvilinear"]:
        raise ValueError("other coordinates than in the record")
    return grid


def grid_identity(grid: Grid) -> list[Any]:
    """Give what tells a grid from others in a fingerprint. It is the same on every machine."""
    axes: list[Any] = [list(astuple(axis)) for axis in grid.axes]
    if isinstance(grid, ProjectedGrid):
        return [*axes, " ".join(f"{key}={value}" for key, value in grid.projection.parameters)]
    if isinstance(grid, CurvilinearGrid):
        return [*axes, digest_of(grid.latitudes, grid.longitudes)]
    return axes


def grid_label(grid: Grid) -> str:
    """Give a short name for a folder: the grid's size, and its first centre or a checksum."""
    size = "x".join(map(str, grid.shape))
    if isinstance(grid, LatLonGrid):
        return f"{size}{grid.lat.first:+g}{grid.lon.first:+g}"
    return f"{size}-{hashlib.sha256(json.dumps(grid_identity(grid)).encode()).hexdigest()[:8]}"
