"""The heights of the cells and of the gauges, each checked against the other."""

from pathlib import Path

import numpy as np

from ..errors import FileError
from ..formats.finding import find_files
from ..formats.gauges.heights import read_heights
from ..formats.gauges.records import Gauges
from ..formats.observations.maps import read_terrain
from ..grids.filling import carried, filled
from ..messages import get_logger
from .inputs import Inputs

log = get_logger(__name__)
# The limits are by judgement.
_MOST_OFF_TERRAIN = 0.5  # of the gauges
_DOUBT = 500.0  # m between a gauge and the terrain
_DOUBT_OVER_USUAL = 5.0  # times the usual difference, for a single gauge under a coarse terrain
_LOWLAND = 100.0  # m; above this, a height of 0 or less is a mark for none
_AS_FEET = 2.8, 3.8  # the usual ratio of the two heights, if the gauges' are in feet
_MOST_NAMED = 5


def heights_of(path: Path, inputs: Inputs, gauges: Gauges) -> tuple[np.ndarray, np.ndarray]:
    """Give the heights of the cells and of the gauges. One that has none takes the terrain's."""
    grid, settings = inputs.background.grid, inputs.settings
    source, values = read_terrain(path, grid)
    cells, ground = carried(values, source, grid), source.sample(values, gauges.places, np.nan)
    off_terrain = np.isnan(ground[np.minimum(*grid.cells_of(gauges.places)) >= 0])
    if np.isnan(cells).all() or off_terrain.sum() > _MOST_OFF_TERRAIN * off_terrain.size:
        raise FileError(path, "has no height at most of the gauges. Give the region's terrain.")
    if outside := round(100 * np.isnan(cells).mean()):
        log.warning("%s: %d %% of the cells have no height, and take the nearest.", path, outside)
    cells, stated = filled(cells), read_heights(find_files(settings.obs), settings, gauges)
    if (false := np.flatnonzero(_is_false(stated, ground))).size:
        log.warning(
            "The heights of %d gauges are far from those of %s, which are used in their place: %s. "
            "Check them, and write ft in their heading if they are in feet.",
            false.size,
            path,
            some_names(gauges, false),
        )
    if lacking := np.count_nonzero(np.isnan(stated)):
        log.info("%d of the %d gauges take their height from the terrain.", lacking, stated.size)
    stated[false] = np.nan
    ground = np.where(np.isnan(ground), grid.sample(cells, gauges.places, np.nan), ground)
    return cells.astype(float), np.where(np.isnan(stated), ground, stated)


def _is_false(stated: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """Mark the stated heights that cannot be right. It is all of them, if most are far off."""
    apart = np.abs(stated - ground)
    if not (known := ~np.isnan(apart)).any():
        return known
    usual, high = np.median(apart[known]), known & (ground > _LOWLAND)
    ratio = np.median(stated[high] / ground[high]) if high.any() else 1
    if usual > _DOUBT or _AS_FEET[0] < ratio < _AS_FEET[1]:
        return ~np.isnan(stated)
    return (apart > max(_DOUBT, _DOUBT_OVER_USUAL * usual)) | (high & (stated <= 0))


def some_names(gauges: Gauges, numbers: np.ndarray) -> str:
    names = ", ".join(gauges.stations[each] for each in numbers[:_MOST_NAMED])
    return names + (f" and {numbers.size - _MOST_NAMED} more" if numbers.size > _MOST_NAMED else "")
