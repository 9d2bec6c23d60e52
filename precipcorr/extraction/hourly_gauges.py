"""The hours of the gauges that gave the timing, at the places of a series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..formats.gauges.hourly import HourlyGauges
from ..grids.base import Points
from ..sources.timing import TimingGauges, TimingSource
from .places import Places

FURTHEST = 25.0  # km from a point, or one cell if that is more; by judgement


class NearestGauge(NamedTuple):
    """One gauge, and its mm in some hours."""

    name: str
    distance: float  # km
    hours: np.ndarray


def networks_of(timing: Sequence[TimingSource]) -> list[HourlyGauges]:
    return [each.gauges for each in timing if isinstance(each, TimingGauges)]


def nearest_gauge(
    networks: Sequence[HourlyGauges], place: Points, hours: range, within: float
) -> NearestGauge | None:
    """Find the nearest gauge that has a report in some hours, if one is ``within`` so many km."""
    found = []
    for gauges in networks:
        rain = gauges.between(hours)
        distances = np.linalg.norm(gauges.places.positions() - place.positions(), axis=1)
        distances[np.isnan(rain).all(axis=0)] = np.inf
        at = int(distances.argmin())
        found.append(NearestGauge(gauges.stations[at], float(distances[at]), rain[:, at]))
    nearest = min(found, key=lambda each: each.distance, default=None)
    return nearest if nearest and nearest.distance <= within else None


def gauge_hours(
    networks: Sequence[HourlyGauges], places: Places, hours: range, spacing: float
) -> np.ndarray:
    """Give mm as (hour, place): the gauge nearest to a point, or the mean of those in an area."""
    result = np.full((len(hours), len(places.names)), np.nan)
    for at, shape in enumerate(places.shapes):
        if shape.geom_type == "Point":
            place = places.middles[np.array([at])]
            if nearest := nearest_gauge(networks, place, hours, max(FURTHEST, spacing)):
                result[:, at] = nearest.hours
            continue
        west = shape.bounds[0]
        inside = [
            each.between(hours)[
                :,
                shapely.contains_xy(shape, (each.places.lon - west) % 360 + west, each.places.lat),
            ]
            for each in networks
        ]
        rain = np.hstack(inside)
        reports = np.sum(~np.isnan(rain), axis=1)
        np.divide(np.nansum(rain, axis=1), reports, out=result[:, at], where=reports > 0)
    return result
