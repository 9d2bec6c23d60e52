"""The terms at the surface and the top of the atmosphere, as area means at the analysis's times."""

import logging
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
from ..pipeline.product import store_in
from ..windows.calendar import minute_text
from . import quality
from .array import Array, near
from .interpolation import Frame
from .tables import OF_SURFACE, Rows, read_rows

log = logging.getLogger(__name__)
HEADINGS = list(OF_SURFACE)
_BOX, _BARNES, _FURTHEST = 0.5, 50.0, 300.0  # degrees, km and km
_LEAST_SHARE = 0.9  # of the array's area, for which a product must have rain


def read_surface(
    path: Path, frame: Frame, unwanted: set[str], rejected: list[str]
) -> dict[str, np.ndarray]:
    """By heading. An empty column is left out, but a gap in one is an error."""
    rows, found = read_rows(path, [], [*HEADINGS, "lat", "lon"]), {}
    sites = _sites(rows)
    for heading in (each for each in HEADINGS if each in rows.values and each not in unwanted):
        if np.isnan(values := _screened(rows, heading, sites, rejected)).all():
            continue
        if heading == "precip_mm_h":
            _warn_of_gaps(path, rows.seconds[~np.isnan(values)], frame)
        found[heading] = _area_mean(rows, sites, values, frame, heading == "ps_hpa")
        if (gap := frame.times[np.isnan(found[heading])]).size:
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


def _sites(rows: Rows) -> np.ndarray:
    """Each row's station: by name, since a ship moves; or by place, if the names do not tell."""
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


def _screened(rows: Rows, heading: str, sites: np.ndarray, rejected: list[str]) -> np.ndarray:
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


def _warn_of_gaps(path: Path, seconds: np.ndarray, frame: Frame) -> None:
    """Rain, unlike the other terms, says little about the hours beside it."""
    if (steps := np.diff(seconds := np.unique(seconds))).size:
        inside = (seconds[1:] > frame.times[0]) & (seconds[:-1] < frame.times[-1])
        if (gaps := seconds[:-1][inside & (steps > 1.5 * np.median(steps))]).size:
            log.warning(
                "%s: the rain has gaps, the first after %s. They are bridged by straight lines.",
                path,
                minute_text(gaps[0] // 60),
            )


def _area_mean(
    rows: Rows, sites: np.ndarray, values: np.ndarray, frame: Frame, steady: bool
) -> np.ndarray:
    """A ``steady`` quantity differs by station mostly for good, as pressure does with height."""
    if not rows.values.keys() >= {"lat", "lon"}:
        return _at_times(rows.seconds, values, frame)
    places = np.column_stack([rows.values["lat"], near(rows.values["lon"], frame.array.middle[1])])
    known = ~np.isnan(places.sum(axis=1) + values)
    owns = [np.flatnonzero(known & (sites == each)) for each in np.unique(sites[known])]
    middles = np.array([np.median(places[own], axis=0) for own in owns])
    series = np.array([_at_times(rows.seconds[own], values[own], frame) for own in owns])
    if not (reporting := ~np.isnan(series).all(axis=-1)).any():
        return np.full(frame.times.size, np.nan)
    series, stations = series[reporting], Points(*middles[reporting].T)
    if not steady:
        return _over_boxes(rows.file, frame.array, stations, series)
    usual = np.nanmean(series, axis=1, keepdims=True)
    return sum(
        _over_boxes(rows.file, frame.array, stations, each) for each in (usual, series - usual)
    ) + np.zeros(1)


def _over_boxes(file: str, array: Array, stations: Points, series: np.ndarray) -> np.ndarray:
    """Each box has the mean of its stations, or else Barnes's; so that a crowd counts once."""
    west, south, east, north = np.floor(np.array(array.polygon.bounds) / _BOX)
    x, y = (_BOX * each.ravel() for each in np.mgrid[west : east + 1, south : north + 1])
    areas = shapely.area(shapely.intersection(shapely.box(x, y, x + _BOX, y + _BOX), array.polygon))
    distances = cdist(array.flat(Points(y + _BOX / 2, x + _BOX / 2)), array.flat(stations))
    if distances.min() > _FURTHEST:
        raise FileError(
            file, f"has no station within {_FURTHEST:g} km of the array. Check lat and lon."
        )
    own = (stations.lon // _BOX * _BOX == x[:, None]) & (stations.lat // _BOX * _BOX == y[:, None])
    boxes = np.column_stack([stations.lon, stations.lat]) // _BOX
    crowds = np.sum((boxes[:, None] == boxes).all(axis=2), axis=1)
    barnes = np.exp(-np.minimum((distances / _BARNES) ** 2, 600)) / crowds
    known, values = ~np.isnan(series), np.nan_to_num(series)
    with np.errstate(invalid="ignore"):
        inside, around = ((each @ values) / (each @ known) for each in (own * 1.0, barnes))
    return np.average(
        np.where(np.isnan(inside), around, inside), 0, areas * np.cos(np.radians(y + _BOX / 2))
    )


def _at_times(seconds: np.ndarray, values: np.ndarray, frame: Frame) -> np.ndarray:
    """The mean over the step around each time, where the rows are dense; else interpolated."""
    if not (known := ~np.isnan(values)).any():
        return np.full(frame.times.size, np.nan)
    seconds, which = np.unique(seconds[known], return_inverse=True)
    values, times = np.bincount(which, values[known]) / np.bincount(which), frame.times
    found = np.interp(times, seconds, values)
    if seconds.size > 1 and np.median(np.diff(seconds)) < 0.75 * frame.step:
        sums = np.r_[0, np.cumsum(np.diff(seconds) * (values[1:] + values[:-1]) / 2)]
        found = np.where(np.isnan(means := _step_means(seconds, sums, frame)), found, means)
    after, before = (
        np.r_[seconds, np.inf][seconds.searchsorted(times)],
        np.r_[seconds, -np.inf][seconds.searchsorted(times, "right") - 1],
    )
    bridged = after - before <= 1.5 * frame.reach
    return np.where(
        bridged | (np.minimum(after - times, times - before) <= frame.step / 2), found, np.nan
    )


def _step_means(edges: np.ndarray, sums: np.ndarray, frame: Frame) -> np.ndarray:
    """From a running integral, over as much of the step around each time as it covers."""
    start, end = (
        np.clip(frame.times + way * frame.step / 2, edges[0], edges[-1]) for way in (-1, 1)
    )
    with np.errstate(invalid="ignore"):
        return (np.interp(end, edges, sums) - np.interp(start, edges, sums)) / (end - start)


def product_rain(folder: Path, frame: Frame) -> np.ndarray:
    """In mm/h: a corrected product's mean over the array, and over the step around each time."""
    store, half = store_in(folder), frame.step / 2
    held, (first, last) = store.days(), frame.times[[0, -1]]
    start = min(max(int(first - half) // 3600, 24 * held[0]), int(first) // 3600)
    stop = max(
        min(-(-int(last + half) // 3600), 24 * held[-1] + 24), -(-int(last) // 3600), start + 1
    )
    steps = Steps.of("hour", range(start, stop), DayEnd())
    block = Extraction(store, Places(["array"], [frame.array.polygon]), steps).whole()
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
        3600 * steps.edges, 3600 * np.r_[0, block.millimetres("PRECTOT").cumsum(dtype=float)], frame
    )
