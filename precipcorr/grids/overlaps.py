"""The exchange grid between any two grids: the pieces that their cells have in common.

One grid is the *frame*. The cells of the other are drawn as polygons in the frame's plane, and cut
into its cells there. Their sides are bent in that plane, and are followed by halving them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .base import Grid
from .clipping import Edges, Plane
from .curvilinear import CurvilinearGrid
from .latlon import LatLonGrid
from .mesh import in_threads, outline, spread_over
from .projected import ProjectedGrid

_SLIVER = 1e-7  # of the smaller cell; a thinner piece is rounding error between sides that coincide
_SAME_CELLS = 0.01  # of a cell; single precision moves the centres of a 250 m grid by less
_BEND = 1e-4  # of the smaller cell: the area between a side and its chord, from which it is halved
_MOST_HALVINGS = 16  # only a side that passes a pole needs more than five
_WORK_AT_ONCE = 2**18  # pieces and edges; chosen for speed and memory
_FEW_CELLS = 50_000  # so many polygons take under a second
WHOLE = 1e-5  # a cell whose pieces miss no more of its area lies wholly on the other grid
_BALANCED = 3e-7  # of a cell, by which its pieces may miss its area
_MOST_BALANCINGS = 50
_NEARLY_WHOLE = 2e-3  # of a cell; what corners in single precision can take from one of 500 m
_COVERED_TWICE = 0.02  # of a cell; a larger excess means that the plane is folded or torn


class Overlaps(NamedTuple):
    """The pieces of two grids. Cells are flat indices, and a pair may come more than once."""

    source: np.ndarray
    target: np.ndarray
    area: np.ndarray  # km2
    middle: np.ndarray | None  # as (y and x, piece): its centroid in the source's cell, -0.5 to 0.5


def overlaps(source: Grid, target: Grid, with_middles: bool = False) -> Overlaps:
    """Find the pieces in which the cells of two grids overlap."""
    if (shift := shift_between(source, target)) is not None:
        return _same_cells(source, target, shift)
    frame = _frame(source, target)
    drawn = target if frame is source else source
    plane = Plane(frame)
    near = frame.bounds().holds(drawn.latitudes, drawn.longitudes, drawn.reach)
    cells = np.flatnonzero(near)
    at_once = max(int(_WORK_AT_ONCE / (8 + 2 * (drawn.spacing / frame.spacing) ** 2)), 1)
    frame_areas, drawn_areas = (np.broadcast_to(g.cell_areas, g.shape) for g in (frame, drawn))

    def pieces_of(some: np.ndarray) -> tuple[np.ndarray, ...]:
        owner, cell, area, middle = plane.clip(_polygons(drawn, some, plane))
        area *= np.sign(np.bincount(owner, area))[owner]
        own = some[owner]
        kept = area > _SLIVER * np.minimum(frame_areas.flat[cell], drawn_areas.flat[own])
        cell, own, area, middle = cell[kept], own[kept], area[kept], middle[:, kept]
        if with_middles and frame is target:
            middle = _seen_from(source, own, target, cell, middle)
        pair = (cell, own) if frame is source else (own, cell)
        kept_middle = middle.astype(np.float32) if with_middles else np.zeros((2, 0))
        return *(each.astype(np.int32) for each in pair), area, kept_middle

    parts = in_threads(pieces_of, np.split(cells, range(at_once, cells.size, at_once)))
    *pieces, middles = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    found = Overlaps(pieces[0], pieces[1], pieces[2], middles if with_middles else None)
    _balance(found, source, target)
    return found


def meet(first: Grid, second: Grid) -> bool:
    """Tell whether two grids have some area in common, without finding the pieces."""
    for one, other in ((first, second), (second, first)):
        inner = one.mesh(*(axis.centres[spread_over(axis.size)] for axis in one.axes))
        for places in (inner, outline(one)):
            if np.any(np.minimum(*other.cells_of(places)) >= 0):
                return True
    return False


def shift_between(source: Grid, target: Grid) -> tuple[int, int] | None:
    """Tell by how many rows and columns the target lies further on, if both have the same cells.

    The coordinates of one grid differ by a few metres from one kind of file to another.
    """
    if source == target:
        return 0, 0
    if not math.isclose(source.spacing, target.spacing, rel_tol=0.5):
        return None
    sense = 1 if math.prod(target.shape) <= math.prod(source.shape) else -1
    large, small = (source, target)[::sense]
    rows, columns = map(spread_over, small.shape)
    centres = small.mesh(small.axes[0].centres[rows], small.axes[1].centres[columns])
    inside = np.minimum(*large.cells_of(centres)) >= 0
    if min(inside.any(axis=0).sum(), inside.any(axis=1).sum()) < 2:
        return None
    down, across = large.fractional_index(centres)
    shifts = np.array([(down - rows[:, None])[inside], (across - columns)[inside]])
    whole = shifts[:, :1].round()
    if np.abs(shifts - whole).max() > _SAME_CELLS:
        return None
    return sense * int(whole[0, 0]), sense * int(whole[1, 0])


def _same_cells(source: Grid, target: Grid, shift: tuple[int, int]) -> Overlaps:
    rows, columns = (
        np.arange(max(-by, 0), min(own, other - by), dtype=np.int32)
        for by, own, other in zip(shift, target.shape, source.shape, strict=True)
    )
    cells = (rows[:, None] * target.shape[1] + columns).ravel()
    sources = ((rows[:, None] + shift[0]) * source.shape[1] + columns + shift[1]).ravel()
    return Overlaps(
        sources, cells, np.broadcast_to(target.cell_areas, target.shape).flat[cells], None
    )


def _frame(first: Grid, second: Grid) -> Grid:
    """Choose the frame. With the finer grid as the frame there are few polygons, which is quick.

    But a curvilinear grid has no plane beyond its own cells, and that of latitude and longitude is
    exact all over the globe.
    """
    fine, coarse = sorted((first, second), key=lambda each: (each.spacing, each.shape, str(each)))
    if isinstance(fine, CurvilinearGrid):
        return coarse
    if isinstance(coarse, LatLonGrid) and math.prod(fine.shape) <= _FEW_CELLS:
        return coarse
    return fine


def _polygons(grid: Grid, cells: np.ndarray, plane: Plane) -> Edges:
    """Draw some cells in the frame's plane. The owners count those cells."""
    frame = plane.grid
    one_map = (
        isinstance(grid, ProjectedGrid)
        and isinstance(frame, ProjectedGrid)
        and grid.projection == frame.projection
        and not frame.period
    )

    def in_plane(own: np.ndarray) -> np.ndarray:
        return plane.of(*(own if one_map else frame.from_points(grid.to_points(*own))))

    (y, x), (row, column) = grid.edges, np.divmod(cells[:, None], grid.shape[1])
    corners = np.array([y[row + np.array([0, 0, 1, 1])], x[column + np.array([0, 1, 1, 0])]])
    drawn = in_plane(corners)
    shown = np.flatnonzero(np.isfinite(drawn).all(axis=(0, 2)))
    sides, closing = plane.rings(shown, drawn[:, shown])
    if one_map:
        return sides
    corners = corners[:, shown]
    own = Edges(sides.owner, corners.reshape(2, -1), np.roll(corners, -1, axis=-1).reshape(2, -1))
    # The area of the smaller cell, in the units of the plane.
    steps = [axis.step for axis in frame.axes]
    cell = (np.radians(steps[0]) if frame.is_angular else steps[0]) * steps[1]
    allowed = _BEND * cell * min((grid.spacing / frame.spacing) ** 2, 1)
    # A curvilinear plane has a small kink at every side, which is not worth following.
    most = 0 if isinstance(frame, CurvilinearGrid) else _MOST_HALVINGS
    done = [closing]
    for halvings in range(most + 1):
        own_middle = (own.start + own.end) / 2
        middle, chord = in_plane(own_middle), (sides.start + sides.end) / 2
        middle[1] = plane.beside(middle[1], chord[1])
        middle = np.where(np.isfinite(middle).all(axis=0), middle, chord)
        bulge, along = middle - chord, sides.end - sides.start
        bent = np.abs(bulge[0] * along[1] - bulge[1] * along[0]) / 2 > allowed / 2**halvings
        bent &= halvings < most
        # A triangle that is 4 / 3 as high as a parabola has its area.
        done.append(_halved(sides, chord + 4 / 3 * bulge, ~bent))
        if not bent.any():
            break
        sides, own = _halved(sides, middle, bent), _halved(own, own_middle, bent)
    return Edges.joined(done)


def _halved(edges: Edges, middle: np.ndarray, chosen: np.ndarray) -> Edges:
    owner, start, end, middle = (each[..., chosen] for each in (*edges, middle))
    return Edges.joined([Edges(owner, start, middle), Edges(owner, middle, end)])


def _seen_from(
    source: Grid, parents: np.ndarray, target: Grid, cells: np.ndarray, middle: np.ndarray
) -> np.ndarray:
    """Turn places in the target's cells into places in the source's."""
    y, x = (
        edges[index] + (0.5 + offset) * np.diff(edges)[index]
        for edges, index, offset in zip(
            target.edges, np.divmod(cells, target.shape[1]), middle, strict=True
        )
    )
    found = np.array(source.fractional_index(target.to_points(y, x)))
    found -= np.divmod(parents, source.shape[1])
    if source.wraps:
        found[1] -= source.shape[1] * np.round(found[1] / source.shape[1])
    return found.clip(-0.5, 0.5)


def covered(cells: np.ndarray, area: np.ndarray, grid: Grid) -> np.ndarray:
    """Give the share of each cell that its pieces cover, as a map."""
    total = np.bincount(cells, area, math.prod(grid.shape)).reshape(grid.shape)
    return total / grid.cell_areas


def _balance(found: Overlaps, source: Grid, target: Grid) -> None:
    """Scale the pieces in place, until they add up to the cells of both grids.

    That is needed only where the frame's scale does not change evenly across a cell: if the cells
    are large, or their corners were rounded.
    """
    sides = [(found.source, source), (found.target, target)]
    shares = [covered(cells, found.area, grid) for cells, grid in sides]
    if max(each.max() for each in shares) > 1 + _COVERED_TWICE:
        raise InputError(
            f"The cells of two grids cannot be matched: one has {source}, the other {target}. "
            "Take a smaller part with --bbox, or regrid one of them with CDO."
        )
    if max(each.max() for each in shares) < 1 + _SLIVER:
        return
    whole = list(map(_wholly_covered, shares))
    for _ in range(_MOST_BALANCINGS):
        error = 0.0
        for (cells, grid), inside in zip(sides, whole, strict=True):
            share = covered(cells, found.area, grid)
            share = np.where(inside, share, np.maximum(share, 1))
            found.area[:] /= share.take(cells)
            error = max(error, np.abs(share - 1).max())
        if error < _BALANCED:
            break


def _wholly_covered(share: np.ndarray) -> np.ndarray:
    """Tell the cells whose cover differs from 1 only by error: they have no bare neighbour."""
    from scipy import ndimage

    return (share > 1 - _NEARLY_WHOLE) & (ndimage.minimum_filter(share, 3) > 0)
