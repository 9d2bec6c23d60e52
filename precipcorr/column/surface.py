"""The terms at the surface and the top of the atmosphere, as area means at the analysis's times."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

from ..errors import FileError
from ..extraction.places import Places
from ..extraction.series import Extraction, Status
from ..extraction.steps import DayEnd, Steps
from ..grids.base import Points
from ..messages import get_logger
from ..pipeline.product import store_in
from ..windows.calendar import minute_text
from . import quality
from .array import StationArray, near
from .interpolation import AnalysisGrid
from .tables import OF_SURFACE, Measurements, read_rows

log = get_logger(__name__)
HEADINGS = list(OF_SURFACE)
_BOX_DEGREES = 0.5  # the side of the boxes in which stations are averaged (Zhang et al., 3.2.3)
_BARNES_KM = 50.0  # the length scale that fills empty boxes (Zhang et al., 3.2.3)
_FURTHEST_KM = 300.0  # from the array to the nearest station; chosen by judgement
_LEAST_SHARE = 0.9  # of the array's area, for which a product must have rain; chosen by judgement


def read_surface(
    path: Path, grid: AnalysisGrid, unwanted: set[str], rejected: list[str]
) -> dict[str, np.ndarray]:
    """Read the surface table, and return each heading's area mean at the analysis times.

    The units are those of the headings. Columns that are empty or ``unwanted`` are left out. A gap
    that is too long to bridge raises `FileError`.
    """
    rows = read_rows(path, [], [*HEADINGS, "lat", "lon"])
    found = {}
    sites = _sites(rows)
    for heading in (each for each in HEADINGS if each in rows.values and each not in unwanted):
        if np.isnan(values := _screened(rows, heading, sites, rejected)).all():
            continue
        if heading == "precip_mm_h":
            _warn_of_gaps(path, rows.seconds[~np.isnan(values)], grid)
        found[heading] = _area_mean(rows, sites, values, grid, heading == "ps_hpa")
        if (gap := grid.times[np.isnan(found[heading])]).size:
            raise FileError(
                path,
                f"has a gap in {heading} at {minute_text(gap[0] // 60)} that is too long to "
                "bridge. Fill it, leave the column out, or narrow --start and --end.",
            )
    if not found and not unwanted:
        raise FileError(path, f"has none of the columns {', '.join(HEADINGS)}. Use these headings.")
    if np.mean(found.get("latent_w_m2", 0)) < -10:
        log.warning(
            "%s: the latent heat flux is downward on average. It should count upward.", path
        )
    if 0 < np.max(found.get("precip_mm_h", 0)) < 0.005:
        log.warning("%s: the rain is never above 0.005 mm/h. Check its units.", path)
    return found


def _sites(rows: Measurements) -> np.ndarray:
    """Number each row's station: by name, since a ship moves; or else by place."""
    names = np.unique(rows.station, return_inverse=True)[1]
    if not rows.values.keys() >= {"lat", "lon"}:
        if names.any():
            raise FileError(
                rows.file, "has several stations but not their places. Add lat and lon."
            )
        return names
    places = np.nan_to_num(np.column_stack([rows.values["lat"], rows.values["lon"]]))
    which = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    in_two_places = pd.Series(which).groupby([names, rows.seconds]).nunique().median() > 1
    stationary = which.max() < which.size / 2
    return which if in_two_places or (stationary and not any(rows.station)) else names


def _screened(
    rows: Measurements, heading: str, sites: np.ndarray, rejected: list[str]
) -> np.ndarray:
    """Return one column with NaN for impossible values, and for spikes of the pressure."""
    values = rows.values[heading].copy()

    def reject(bad: np.ndarray, reason: str) -> None:
        for row in bad:
            when = minute_text(rows.seconds[row] // 60)
            rejected.append(f"surface, {when}: {heading} {values[row]:.4g} {reason}")
        values[bad] = np.nan

    reject(np.flatnonzero(quality.out_of_range(heading, values)), "is no possible value")
    if heading == "ps_hpa":
        order = np.lexsort((rows.seconds, sites))
        jumps = quality.spikes(values[order], sites[order], quality.SURFACE_LIMIT)
        reject(order[jumps > 0], "stands out from the times around it")
    return values


def _warn_of_gaps(path: Path, seconds: np.ndarray, grid: AnalysisGrid) -> None:
    """Warn if the rain has gaps. Unlike the other terms, it is poorly guessed from other hours."""
    if (steps := np.diff(seconds := np.unique(seconds))).size:
        inside = (seconds[1:] > grid.times[0]) & (seconds[:-1] < grid.times[-1])
        if (gaps := seconds[:-1][inside & (steps > 1.5 * np.median(steps))]).size:
            log.warning(
                "%s: the rain has gaps, the first after %s. They are bridged by straight lines.",
                path,
                minute_text(gaps[0] // 60),
            )


def _area_mean(
    rows: Measurements, sites: np.ndarray, values: np.ndarray, grid: AnalysisGrid, steady: bool
) -> np.ndarray:
    """Average one column over the array, at each analysis time.

    A ``steady`` quantity has a lasting offset at each station, as pressure has with height. The
    stations' means and their departures are then averaged apart, so that a gap at one station makes
    no jump.
    """
    if not rows.values.keys() >= {"lat", "lon"}:
        return _at_times(rows.seconds, values, grid)
    places = np.column_stack([rows.values["lat"], near(rows.values["lon"], grid.array.middle[1])])
    known = ~np.isnan(places.sum(axis=1) + values)
    owns = [np.flatnonzero(known & (sites == each)) for each in np.unique(sites[known])]
    middles = np.array([np.median(places[own], axis=0) for own in owns])
    series = np.array([_at_times(rows.seconds[own], values[own], grid) for own in owns])
    if not (reporting := ~np.isnan(series).all(axis=-1)).any():
        return np.full(grid.times.size, np.nan)
    series, stations = series[reporting], Points(*middles[reporting].T)
    if not steady:
        return _over_boxes(rows.file, grid.array, stations, series)
    usual = np.nanmean(series, axis=1, keepdims=True)
    return sum(
        _over_boxes(rows.file, grid.array, stations, each) for each in (usual, series - usual)
    ) + np.zeros(1)


def _over_boxes(file: str, array: StationArray, stations: Points, series: np.ndarray) -> np.ndarray:
    """Average series on (station, time) over the array (Zhang et al. 2001, section 3.2.3).

    A box of 0.5 degrees has the mean of its stations. An empty one has the mean of all, with
    Barnes's weights ``exp(-(d / 50 km)^2)``, each divided by the number of stations in that
    station's box, so that a cluster counts once. The boxes count by their area inside the array.
    """
    west, south, east, north = np.floor(np.array(array.polygon.bounds) / _BOX_DEGREES)
    x, y = (_BOX_DEGREES * each.ravel() for each in np.mgrid[west : east + 1, south : north + 1])
    areas = shapely.area(
        shapely.intersection(shapely.box(x, y, x + _BOX_DEGREES, y + _BOX_DEGREES), array.polygon)
    )
    distances = cdist(
        array.flat(Points(y + _BOX_DEGREES / 2, x + _BOX_DEGREES / 2)), array.flat(stations)
    )
    if distances.min() > _FURTHEST_KM:
        raise FileError(
            file, f"has no station within {_FURTHEST_KM:g} km of the array. Check lat and lon."
        )
    own = (stations.lon // _BOX_DEGREES * _BOX_DEGREES == x[:, None]) & (
        stations.lat // _BOX_DEGREES * _BOX_DEGREES == y[:, None]
    )
    boxes = np.column_stack([stations.lon, stations.lat]) // _BOX_DEGREES
    in_same_box = np.sum((boxes[:, None] == boxes).all(axis=2), axis=1)
    barnes = np.exp(-np.minimum((distances / _BARNES_KM) ** 2, 600)) / in_same_box
    known, values = ~np.isnan(series), np.nan_to_num(series)
    with np.errstate(invalid="ignore"):
        inside, around = ((each @ values) / (each @ known) for each in (own * 1.0, barnes))
    return np.average(
        np.where(np.isnan(inside), around, inside),
        0,
        areas * np.cos(np.radians(y + _BOX_DEGREES / 2)),
    )


def _at_times(seconds: np.ndarray, values: np.ndarray, grid: AnalysisGrid) -> np.ndarray:
    """Bring a series to the analysis times, with NaN in gaps that are too long.

    Dense rows are averaged over the step around each time, and others are interpolated linearly.
    """
    if not (known := ~np.isnan(values)).any():
        return np.full(grid.times.size, np.nan)
    seconds, which = np.unique(seconds[known], return_inverse=True)
    values = np.bincount(which, values[known]) / np.bincount(which)
    times = grid.times
    found = np.interp(times, seconds, values)
    if seconds.size > 1 and np.median(np.diff(seconds)) < 0.75 * grid.step:
        sums = np.r_[0, np.cumsum(np.diff(seconds) * (values[1:] + values[:-1]) / 2)]
        found = np.where(np.isnan(means := _step_means(seconds, sums, grid)), found, means)
    after = np.r_[seconds, np.inf][seconds.searchsorted(times)]
    before = np.r_[seconds, -np.inf][seconds.searchsorted(times, "right") - 1]
    bridged = after - before <= 1.5 * grid.reach
    return np.where(
        bridged | (np.minimum(after - times, times - before) <= grid.step / 2), found, np.nan
    )


def _step_means(edges: np.ndarray, sums: np.ndarray, grid: AnalysisGrid) -> np.ndarray:
    """Return the mean over the step around each time, from the integral ``sums`` at ``edges``.

    A step that is only partly covered gets the mean of that part.
    """
    start, end = (np.clip(grid.times + way * grid.step / 2, edges[0], edges[-1]) for way in (-1, 1))
    with np.errstate(invalid="ignore"):
        return (np.interp(end, edges, sums) - np.interp(start, edges, sums)) / (end - start)


def product_rain(folder: Path, grid: AnalysisGrid) -> np.ndarray:
    """Return a product's rain in mm/h, averaged over the array and the step around each time."""
    store = store_in(folder)
    held = store.days()
    half = grid.step / 2
    first, last = grid.times[[0, -1]]
    start = min(max(int(first - half) // 3600, 24 * held[0]), int(first) // 3600)
    stop = max(
        min(-(-int(last + half) // 3600), 24 * held[-1] + 24), -(-int(last) // 3600), start + 1
    )
    steps = Steps.of("hour", range(start, stop), DayEnd())
    block = Extraction(store, Places(["array"], [grid.array.polygon]), steps).whole()
    if (short := np.flatnonzero(block.share[:, 0] < _LEAST_SHARE)).size:
        raise FileError(
            folder,
            f"has rain for {100 * block.share[short[0], 0]:.0f} % of the array at "
            f"{minute_text(60 * steps.edges[short[0]])}. Make that day over "
            f"the whole array, or narrow --start and --end.",
        )
    if (block.status == Status.PROVISIONAL).any():
        log.warning("%s: some of the rain is provisional.", folder)
    return _step_means(
        3600 * steps.edges, 3600 * np.r_[0, block.millimetres("PRECTOT").cumsum(dtype=float)], grid
    )
