"""The area of a polygon in each cell of a projected or curvilinear grid."""

import itertools
from collections.abc import Iterator

import numpy as np
import shapely

from ..grids.base import DEGREE, Grid, Points
from ..grids.clipping import Edges, Plane
from .shapes import Shape

_LARGEST_PART = 60.0  # degrees; a larger part of a polygon could hold both poles of a rotated grid
_LONGEST_EDGE = 0.02  # degrees; on a map it then bends by under 0.2 m, except near a pole
_SLIVER = 1e-9  # of a part's area per cell; less is taken for rounding. Chosen by judgement


def overlaps_on_mesh(shape: Shape, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices of the cells that a polygon covers, and its km2 in each.

    The polygon's edges are straight in longitude and latitude. A cell may come more than once.
    """
    plane = Plane(grid)
    longest = min(_LONGEST_EDGE, grid.spacing / DEGREE)
    cells, areas = [np.zeros(0, int)], [np.zeros(0)]
    for part in _parts_near(shape, grid):
        rings = shapely.get_rings(shapely.orient_polygons(shapely.segmentize(part, longest)))
        edges: list[Edges] = []
        for ring in rings:
            lon, lat = shapely.get_coordinates(ring)[:-1].T
            points = plane.of(*grid.from_points(Points(lat, lon)))
            points = points[:, np.isfinite(points).all(axis=0)]  # the others are far outside
            if points.size:
                edges += plane.rings(np.zeros(1, int), points[:, None])
        if edges:
            found = plane.clip(Edges.joined(edges))
            area = found.area * np.sign(found.area.sum())
            kept = area > _SLIVER * area.sum() / max(area.size, 1) + 1e-9
            cells.append(found.cell[kept])
            areas.append(area[kept])
    return np.concatenate(cells), np.concatenate(areas)


def _parts_near(shape: Shape, grid: Grid) -> Iterator[Shape]:
    """Cut a shape to the box around the grid, on every turn of longitude, in small parts."""
    west, south, east, north = grid.bounds(grid.reach / 4)
    lowest, _, highest, _ = shape.bounds
    across, up = (
        np.linspace(low, high, int((high - low) / _LARGEST_PART) + 2)
        for low, high in ((west, east), (max(south, -90), min(north, 90)))
    )
    for turn in np.arange(np.ceil((lowest - east) / 360), np.floor((highest - west) / 360) + 1):
        for x, y in itertools.product(
            itertools.pairwise(across + 360 * turn), itertools.pairwise(up)
        ):
            box = shapely.box(x[0], y[0], x[1], y[1])
            inside = shape if box.contains(shapely.envelope(shape)) else shape & box
            parts = shapely.get_parts(inside)
            yield from (each for each in parts if each.geom_type == "Polygon" and each.area)
