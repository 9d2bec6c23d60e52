"""Outlines of the regions that option X knows."""

import numpy as np

from .base import Grid

# (longitude, latitude), clockwise through the seas around the continent and Madagascar.
# Sinai, Arabia, Socotra, Sicily, the Canaries and Cape Verde lie outside.
# fmt: off
_AFRICA = np.array([
    (-7.0, 35.7), (-5.6, 35.95), (-2.0, 36.05), (0.0, 36.9), (3.0, 37.7), (8.0, 38.05),
    (10.6, 37.9), (11.6, 37.2), (11.9, 35.1), (15.0, 34.2), (21.0, 34.0), (26.0, 33.2),
    (32.3, 32.3), (32.35, 31.2), (32.55, 29.95), (32.65, 29.4), (33.15, 28.55), (33.85, 27.75),
    (34.9, 26.7), (36.7, 24.2), (38.3, 21.0), (40.8, 17.0), (42.2, 14.6), (43.3, 12.65),
    (44.0, 12.1), (48.0, 12.6), (51.6, 12.7), (52.0, 11.5), (52.0, -27.0), (35.0, -37.0),
    (15.0, -37.0), (8.0, -18.0), (4.5, -2.0), (-10.0, 2.0), (-19.0, 10.0), (-19.0, 22.0),
    (-15.1, 26.9), (-13.4, 28.1), (-12.4, 29.6), (-10.6, 33.0),
])
# Canada, the United States without Hawaii, and Mexico; without Greenland and the Antilles.
_NORTH_AMERICA = np.array([
    (-169.0, 51.0), (-169.0, 84.0), (-60.0, 84.0), (-74.0, 78.0), (-58.0, 66.0), (-50.0, 47.0),
    (-79.5, 30.0), (-79.5, 24.0), (-85.8, 23.5), (-85.8, 20.0), (-88.0, 18.2), (-91.0, 17.6),
    (-92.2, 14.3), (-106.0, 15.0), (-127.0, 38.0), (-135.0, 51.0),
])
# fmt: on


def africa(grid: Grid) -> np.ndarray:
    """Mark the cells that have their centre in Africa or Madagascar."""
    return _inside(_AFRICA, grid)


def north_america(grid: Grid) -> np.ndarray:
    """Mark the cells that have their centre in Canada, the United States or Mexico.

    Hawaii is left out.
    """
    return _inside(_NORTH_AMERICA, grid)


def _inside(outline: np.ndarray, grid: Grid) -> np.ndarray:
    """Mark the centres in a polygon: an odd number of its sides lies to the east of them."""
    lat, lon = grid.latitudes, (grid.longitudes + 180) % 360 - 180
    inside = np.zeros(grid.shape, bool)
    for (x0, y0), (x1, y1) in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        beside = (y0 > lat) != (y1 > lat)
        if (rows := beside.any(axis=1)).any():
            crossing = x0 + (lat[rows] - y0) * (x1 - x0) / (y1 - y0)
            inside[rows] ^= beside[rows] & (np.broadcast_to(lon, grid.shape)[rows] < crossing)
    return inside
