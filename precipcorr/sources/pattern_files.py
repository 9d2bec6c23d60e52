"""Saving a fitted pattern, and opening one or a published climatology. Format version 1."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..analysis.pattern import DailyErrors
from ..errors import FileError, InputError
from ..formats.cf.axes import grid_of
from ..formats.containers.base import Container
from ..formats.containers.opening import open_container
from ..formats.finding import find_files
from ..formats.observations.maps import read_part
from ..formats.observations.normals import Normals
from ..grids.base import Coordinate, Grid, Points
from ..grids.filling import carried, filled
from ..grids.regridding import remap
from ..messages import get_logger
from .background import Background
from .factor_files import write_variables
from .pattern import Pattern, PatternGauges

log = get_logger(__name__)
VERSION_ATTRIBUTE = "precipcorr_pattern_version"
FORMAT_VERSION = 1
_MOST_OUTSIDE = 0.5  # of the cells; by judgement, since a map of land has no sea
_FITTED_WITH = "background_title"
_ERRORS = "length_scale_km", "obs_error", "background_trust", "map_error"  # as `DailyErrors`


def write_pattern(path: Path, background: Background, pattern: Pattern, period: str) -> None:
    grid, about = background.grid, {"period": period, _FITTED_WITH: background.title}
    assert pattern.gauges is not None
    places, rain = pattern.gauges
    on_grid, units = grid.field_attributes, {"units": "mm/day"}
    variables = grid.variables(with_bounds=True) | {
        "pattern": Coordinate(("season", *grid.dimensions), pattern.maps, units | on_grid),
        "background": Coordinate(grid.dimensions, pattern.model[0], units | on_grid),
        "gauge_north": Coordinate(("gauge",), places.lat, {"long_name": "degrees north"}),
        "gauge_east": Coordinate(("gauge",), places.lon, {"long_name": "degrees east"}),
        "gauge_rain": Coordinate(("season", "gauge"), rain, units),
    }
    errors = {
        name: each for name, each in zip(_ERRORS, pattern.errors, strict=True) if each is not None
    }
    title = {"title": "The long-term pattern of rain", VERSION_ATTRIBUTE: np.int32(FORMAT_VERSION)}
    write_variables(path, variables, title | about | errors)


def open_pattern(path: str, background: Background) -> Pattern:
    """Open a fitted pattern, twelve monthly maps or one map, and take it to the result's grid."""
    files, grid = find_files([path]), background.grid
    if VERSION_ATTRIBUTE in (first := open_container(files[0])).attrs and len(files) == 1:
        pattern = _fitted(first, grid)
        if (other := first.text(_FITTED_WITH)) == background.title:
            return pattern
        text = "%s was fitted with %s, so method V takes no pattern from %s. Fit it with that one."
        log.warning(text, path, other, background.title)
        return replace(pattern, model=pattern.maps, errors=pattern.errors._replace(trust=0.0))
    if first.find("elevation", "HGT_M"):
        raise FileError(path, "holds heights. Give it to precipcorr pattern, as --terrain.")
    if normals := Normals.among(files, None, "mm"):  # the unit cancels out
        normals = normals.around(grid.bounds(2 * normals.grid.reach))
        source, maps, kind = normals.grid, normals.read("--pattern"), "twelve monthly maps"
    elif len(files) == 1:
        source, values = read_part(files[0], ("pattern", "precip"), grid)
        maps, kind = values[None], "one map"
    else:
        raise FileError(path, f"has {len(files)} files. Give one map, or twelve for the months.")
    if not np.nanmax(maps, initial=0) > 0:
        raise FileError(path, "has no rain over the grid. Give a map of long-term precipitation.")
    maps = _on_grid(path, source, np.where(maps >= 0, maps, np.nan), grid)
    # The background is taken to know the climatology at the scale of its own cells.
    model, own = maps, background.rain.grid
    if background.refinement:
        model = np.array([filled(carried(remap(grid, own).mean(each), own, grid)) for each in maps])
    return Pattern(maps, model, reading=f"{files[0].name}: {kind}, on {source}")


def _fitted(file: Container, grid: Grid) -> Pattern:
    if (version := file.attrs[VERSION_ATTRIBUTE]) > FORMAT_VERSION:
        raise FileError(file.name, f"has format version {version}. Upgrade precipcorr to read it.")
    if lacking := {"pattern", "background", "gauge_north", "gauge_east", "gauge_rain"} - set(
        file.variables
    ):
        raise FileError(file.name, f"has lost its {min(lacking)}. Fit the pattern again.")
    orientation = grid_of(file)[0]
    maps, model = (
        _on_grid(file.name, orientation.grid, orientation.arrange(each), grid)
        for each in (file.read("pattern"), file.read("background")[None])
    )
    places = Points(file.read("gauge_north"), file.read("gauge_east"))
    length, error, trust, of_map = (
        float(file.attrs[name]) if name in file.attrs else None for name in _ERRORS
    )
    errors = DailyErrors(length, error, 1.0 if trust is None else trust, of_map)
    reading = f"{file.file_name}: fitted to {places.lat.size:,} gauges, {file.text('period')}"
    return Pattern(maps, model, PatternGauges(places, file.read("gauge_rain")), errors, reading)


def _on_grid(name: str, source: Grid, maps: np.ndarray, grid: Grid) -> np.ndarray:
    """Regrid maps. A cell that they do not reach takes the value of the nearest that they do."""
    try:
        placed = np.array([carried(each, source, grid) for each in maps], np.float32)
    except InputError as error:  # the grids do not overlap
        raise FileError(name, str(error)) from None
    if (outside := np.isnan(placed).mean()) == 1:
        raise FileError(name, f"has no value on the result's {grid}. Give the region's pattern.")
    if outside > _MOST_OUTSIDE:
        log.warning(
            "%s: %.0f %% of the cells lie outside it, and take the nearest value.",
            name,
            100 * outside,
        )
    return np.array([filled(each) for each in placed])
