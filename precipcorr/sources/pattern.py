"""The input of ``--pattern``: maps of long-term rain, on the result's grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..analysis.geometry import Geometry
from ..analysis.pattern import DailyErrors, WindowPattern
from ..formats.catalog import Catalog
from ..grids.base import Grid, Points
from ..windows.calendar import date_of
from .base import Gaps, Needs, Source
from .observations import array_digest

LEAST_RATIO = 0.05  # of the mean; a drier pattern would turn a trace into a storm. By judgement
_SAME_PLACE = 0.2  # km within which a gauge is one that the pattern was fitted to
_YEAR = 365.25  # days
_MID_JANUARY = 15.5  # the day of the year to which the first map belongs


class PatternGauges(NamedTuple):
    """The gauges of a fitted pattern, each with its own long-term rain as (season, gauge)."""

    places: Points
    rain: np.ndarray


@dataclass(frozen=True)
class Pattern(Source):
    """One map for the year, or several that lie evenly through it from mid-January on."""

    maps: np.ndarray  # as (season, row, column), in any unit, with none missing
    model: np.ndarray  # the background's own long-term rain: one map, or one for each season
    gauges: PatternGauges | None = None
    errors: DailyErrors = field(default_factory=DailyErrors)
    reading: str = ""  # for people: what it is
    # By the identity of a geometry: itself, and the three parts of each season's pattern.
    _placed: dict[int, tuple[Geometry, list[np.ndarray]]] = field(
        default_factory=dict, repr=False, compare=False
    )

    def of_window(self, geometry: Geometry, days: range) -> WindowPattern:
        """Give the pattern at the middle of a window, between those of the seasons around it."""
        if id(geometry) not in self._placed:
            self._placed[id(geometry)] = geometry, self._relative(geometry)
        weights = season_weights(days[len(days) // 2], len(self.maps))
        cells, observed, model = (
            sum((weight * each[at] for at, weight in weights), np.zeros(1))
            for each in self._placed[id(geometry)][1]
        )
        return WindowPattern(cells, observed, model, self.errors)

    def _relative(self, geometry: Geometry) -> list[np.ndarray]:
        """Divide each season's map, and the model's, by its mean at the observations."""
        seasons = []
        for at, rain in enumerate(self.maps.astype(float)):
            model = self.model[at % len(self.model)].astype(float)
            seen, of_model = geometry.operator.mean(rain), geometry.operator.mean(model)
            scale = _mean(seen)
            cells = np.maximum(rain / scale, LEAST_RATIO)
            observed = np.nan_to_num(geometry.operator.mean(cells), nan=1)
            if self.gauges and not isinstance(places := geometry.observed_at, Grid):
                own = self._own_rain(places, self.gauges, at) / scale
                observed = np.where(np.isnan(own), observed, np.maximum(own, LEAST_RATIO))
            seasons.append((cells, observed, np.maximum(model / _mean(of_model), LEAST_RATIO)))
        return [np.array(each) for each in zip(*seasons, strict=True)]

    @staticmethod
    def _own_rain(places: Points, fitted: PatternGauges, season: int) -> np.ndarray:
        from scipy.spatial import KDTree

        distances, nearest = KDTree(fitted.places.positions()).query(places.positions())
        return np.where(distances <= _SAME_PLACE, fitted.rain[season, nearest], np.nan)

    @cached_property
    def digest(self) -> str:
        own = (
            (self.gauges.places.lat, self.gauges.places.lon, self.gauges.rain)
            if self.gauges
            else ()
        )
        # A pattern that was fitted without the last keeps its digest, and its days stay up to date.
        errors = self.errors[:-1] if self.errors.map_error is None else self.errors
        return array_digest(self.maps, self.model, np.array(errors, float), *own)

    def record(self, needs: Needs) -> dict[str, Any]:
        return {"pattern": self.digest}

    def gaps(self, needs: Needs) -> Gaps:
        return Gaps()

    def confirm(self, needs: Sequence[Needs]) -> None:
        """Do nothing, since the maps have been read."""

    def catalogs(self) -> list[Catalog]:
        return []

    def restricted(self, needs: Needs) -> Self:
        return replace(self, _placed={})


def season_weights(day: int, seasons: int) -> list[tuple[int, float]]:
    """Give the two maps around a day, each with its weight. With four, 1 March lies between two.

    >>> [(at, round(weight, 2)) for at, weight in season_weights(59, 4)]
    [(0, 0.51), (1, 0.49)]
    """
    place = (date_of(day).timetuple().tm_yday - _MID_JANUARY) / _YEAR * seasons
    before, share = int(place // 1), place % 1
    return (
        [(before % seasons, 1 - share), ((before + 1) % seasons, share)]
        if seasons > 1
        else [(0, 1.0)]
    )


def _mean(values: np.ndarray) -> float:
    """Take the mean of what is known; 1 where that is nothing, or has no rain."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.any() else 1.0
