"""Carrying End-of-Day hours from the observations to the background grid."""

from dataclasses import dataclass

import numpy as np

from ..grids.base import Grid, Points
from ..grids.latlon import EDGE_NUDGE
from .schedule import Schedule

UNKNOWN = -99  # in place of an hour; no day can end then


@dataclass(frozen=True, eq=False)
class EndOfDay:
    """The hour at which the day ends in each cell or at each gauge, or UNKNOWN."""

    where: Grid | Points
    hours: np.ndarray

    def at(self, where: Grid | Points) -> np.ndarray:
        """Return the hours at the observations' own cells or gauges.

        On the map's own grid, UNKNOWN stays. Elsewhere it is filled with the nearest known hour,
        except at a gauge outside the map.
        """
        if not isinstance(self.where, Grid) or self.where == where:
            return self.hours
        if isinstance(where, Grid):
            return self.on(where)
        return self.where.sample(self.on(self.where), where, UNKNOWN)

    def on(self, grid: Grid) -> np.ndarray:
        """Return the hour of each cell of a grid: that at its centre, or else the nearest one."""
        known = self.hours != UNKNOWN
        if np.ptp(self.hours[known]) == 0:
            return np.full(grid.shape, self.hours[known][0])
        if isinstance(self.where, Grid):
            hours = self.where.sample(self.hours, grid, outside=UNKNOWN)
            donors = np.flatnonzero(_border(known))  # the nearest cell is never an inner one
            places = self.where.points()[donors]
        else:
            hours = np.full(grid.shape, UNKNOWN)
            donors = np.flatnonzero(known)
            places = self.where[donors]
        if (lacking := np.flatnonzero(hours == UNKNOWN)).size:
            hours.flat[lacking] = self.hours.flat[donors[_nearest(places, grid.points()[lacking])]]
        return hours


@dataclass(frozen=True, eq=False)
class ShiftingEnd:
    """End-of-Day hours that change with the date. Without ``places``, one time holds everywhere."""

    schedule: Schedule
    places: EndOfDay | None = None  # in place of hours, it has the schedule's number of each gauge

    def owners(self, grid: Grid) -> np.ndarray:
        """Return, for each cell, the number of the gauge whose reading time it follows."""
        return self.places.on(grid) if self.places else np.zeros(grid.shape, int)


def _border(known: np.ndarray) -> np.ndarray:
    padded = np.pad(known, 1)
    return known & ~(padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:])


def _nearest(places: Points, wanted: Points) -> np.ndarray:
    from scipy.spatial import KDTree

    # Ties go north, then east, as they do on an edge.
    north = np.minimum(wanted.lat + 1000 * EDGE_NUDGE, 89.99)  # never over the pole
    nudged = Points(north, wanted.lon + 10 * EDGE_NUDGE)
    tree = KDTree(places.positions(), balanced_tree=False, compact_nodes=False, leafsize=32)
    return tree.query(nudged.positions(), workers=-1)[1]
