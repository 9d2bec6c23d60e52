"""Recognising the sources of timing among the user's files, and choosing how to read each."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..disaggregation.gauge_timing import REACH
from ..errors import FileError, InputError, NothingThere
from ..formats.catalog import Skipped
from ..formats.cf.stations import holds_stations
from ..formats.containers.names import minute_in_name, without_times
from ..formats.containers.opening import DataFile
from ..formats.finding import find_files
from ..formats.gauges.reading import read_hours
from ..formats.gauges.records import Gauges
from ..formats.gauges.sheets import is_table
from ..grids.base import DEGREE, Grid
from ..grids.regridding import check_overlap
from ..messages import get_logger, using_flags
from ..settings import TIMING_OPTIONS, Settings, validated
from .find_background import background_from
from .readings import background_line, file_names
from .timing import TIMING_FLAGS, AwaitedTiming, TimingGauges, TimingGrid, TimingSource
from .unused import OF_ANY_TABLE

log = get_logger(__name__)
_AS_THE_FILE_SAYS = "auto"  # among the values of an option that is given for each source
_OF_ONE_SOURCE = {"obs_variable", "obs_units", "obs_time_stamp", "obs_accumulation", "columns"}
# The settings by which the reader of backgrounds knows those of the observations.
_FOR_A_GRID = {
    "obs_variable": "variables",
    "obs_units": "background_units",
    "obs_time_stamp": "time_stamp",
    "obs_accumulation": "accumulation",
}


def timing_from(
    settings: Settings,
    grid: Grid,
    observed: Gauges | None,
    near: int | None = None,
    skipped: Skipped | None = None,
    given: Sequence[Sequence[DataFile]] | None = None,
) -> tuple[TimingSource, ...]:
    """Open the sources of timing, the best first. ``given`` stands in for their paths.

    ``observed`` are the gauges of the totals, if those are gauges. An empty folder is no error
    here, since an operator may have cleared it.
    """
    paths = _by_source(settings.timing)
    files = [_files(each) for each in paths] if given is None else given
    are_gauges = list(map(_are_gauges, files))
    own_options = _options_by_source(settings, are_gauges)
    found: list[TimingSource] = []
    for at, (sources, options) in enumerate(zip(files, own_options, strict=True)):
        own = tuple(paths[at]) if given is None else ()
        options = _inherited(settings, sources, observed) | options
        with using_flags(TIMING_FLAGS):
            try:
                if not sources:
                    found.append(AwaitedTiming(own, Path(own[0]).name, "no file has come yet"))
                elif are_gauges[at]:
                    found.append(_gauges(own, sources, options, grid))
                else:
                    found.append(_grid(own, sources, options, settings, grid, near, skipped))
            except FileError as error:
                if not any(error.file == each.file for each in skipped or ()):
                    raise
                found.append(AwaitedTiming(own, Path(error.file).name, "no file can be read yet"))
        idle = ("obs_timezone", "columns") if isinstance(found[-1], TimingGrid) else ()
        for name in own_options[at].keys() & set(idle):
            log.warning("--%s is not used for a grid.", TIMING_FLAGS[name.replace("_", "-")])
    return tuple(found)


def _by_source(paths: Sequence[str]) -> list[list[str]]:
    """Take each path as a source; but files that differ only in their date as one."""

    def series_of(place: tuple[int, str]) -> object:
        path = Path(place[1])
        dated = path.is_file() and minute_in_name(path) is not None
        return (
            (re.sub(r"/[\d-]+(?=/|$)", "", str(path.parent)), without_times(path.name))
            if dated
            else place[0]
        )

    return [[path for _, path in group] for _, group in groupby(enumerate(paths), series_of)]


def _files(paths: list[str]) -> Sequence[DataFile]:
    try:
        return find_files(paths)
    except NothingThere:
        if not all(Path(path).is_dir() for path in paths):
            raise
    return []


def _are_gauges(files: Sequence[DataFile]) -> bool:
    others = [each for each in files if not (isinstance(each, Path) and is_table(each))]
    return holds_stations(others[0]) if others else bool(files)


def options_by_source(settings: Settings) -> list[dict[str, Any]]:
    """Give, for each path of ``--timing``, the options of timing that apply to it."""
    paths = _by_source(settings.timing)
    found = _options_by_source(settings, [_are_gauges(find_files(each)) for each in paths])
    return [options for own, options in zip(paths, found, strict=True) for _ in own]


def _options_by_source(settings: Settings, are_gauges: list[bool]) -> list[dict[str, Any]]:
    """Deal the options of timing out to the sources, under the names of the observations' options.

    An option that is given once goes to all; or, among gauges and grids, to the kind that needs it.
    """
    found: list[dict[str, Any]] = [{} for _ in are_gauges]
    mixed = len(set(are_gauges)) > 1
    for name, as_observed in TIMING_OPTIONS.items():
        values = list(getattr(settings, name))
        if len(values) == 1:
            for_gauges = as_observed in ("obs_timezone", "columns")
            for_all = not mixed or as_observed == "obs_time_stamp"
            values = [values[0] if for_all or each == for_gauges else None for each in are_gauges]
        if values and len(values) != len(found):
            raise InputError(
                f"--{name.replace('_', '-')} is given {len(values)} times, for {len(found)} "
                f"sources of timing. Give it once, or once for each, with {_AS_THE_FILE_SAYS} "
                "where the file needs none."
            )
        for options, value in zip(found, values, strict=False):
            if value and value.lower() != _AS_THE_FILE_SAYS:
                options[as_observed] = value
    return found


def options_of_observations(
    settings: Settings, files: Sequence[DataFile], observed: Gauges | None
) -> set[str]:
    """Name the options of the observations that also apply to some other files of hours.

    They all do, if the files are among the observations. Otherwise those of any table do, and the
    time stamp too if the ``observed`` gauges are daily and so have no use for it.
    """
    paths = {each.resolve() for each in files if isinstance(each, Path)}
    with suppress(NothingThere):
        if paths and settings.obs and paths <= {n.resolve() for n in find_files(settings.obs)}:
            return OF_ANY_TABLE | _OF_ONE_SOURCE
    if observed and "obs_time_stamp" not in observed.options_used:
        return OF_ANY_TABLE | {"obs_time_stamp"}
    return OF_ANY_TABLE


def _inherited(
    settings: Settings, files: Sequence[DataFile], observed: Gauges | None
) -> dict[str, Any]:
    names = options_of_observations(settings, files, observed)
    return settings.model_dump(include=names, exclude_defaults=True)


def _checked(options: dict[str, Any]) -> Settings:
    try:
        return validated(Settings, options)
    except InputError as error:
        name, _, rest = str(error).partition(" ")
        raise InputError(f"--{name.replace('_', '-')} {rest.removeprefix('= ')}") from None


def _gauges(
    paths: tuple[str, ...], files: Sequence[DataFile], options: dict[str, Any], grid: Grid
) -> TimingGauges:
    gauges = read_hours(files, _checked(options), divide=True)
    name = file_names([Path(each.name) for each in files])
    near = grid.bounds().holds(gauges.places.lat, gauges.places.lon, REACH / DEGREE)
    if not near.any():
        raise FileError(
            files[0].name,
            f"has {gauges.places}, far from the background's {grid}. Check that latitude and "
            "longitude are not swapped.",
        )
    if (far := np.flatnonzero(~near)).size:
        text = "%s: %d of the gauges lie too far from the grid to give it hours, such as %s."
        log.warning(text, name, far.size, gauges.stations[far[0]])
    if gauges.amount.all():
        text = "%s has no dry hour. An absent row counts as missing, so add the rows with 0 mm."
        log.warning(text, name)
    return TimingGauges(paths, name, f"{name}: {gauges.reading}", gauges)


def _grid(
    paths: tuple[str, ...],
    files: Sequence[DataFile],
    options: dict[str, Any],
    settings: Settings,
    grid: Grid,
    near: int | None,
    skipped: Skipped | None,
) -> TimingGrid:
    """Open a grid, and cut it to the part around the result's."""
    own = {_FOR_A_GRID[name]: value for name, value in options.items() if name in _FOR_A_GRID}
    reading = _checked(own | {"method": "B", "fast_io": settings.fast_io})
    series = background_from(files, reading, near, skipped, role="timing")
    check_overlap(series.grid, grid)
    box = grid.bounds(2 * series.grid.reach)
    covered = box.holds(series.grid.latitudes, series.grid.longitudes).mean()
    if box.width < 180 and covered < 0.5:
        part = reading.model_copy(update={"bbox": box})
        with suppress(InputError):  # a box that meets a region from both sides
            series = background_from(
                files, part, near, [] if skipped is not None else None, role="timing"
            )
    name = file_names([Path(each.name) for each in files])
    return TimingGrid(paths, name, background_line(series), series)
