"""Fitting the lasting pattern of rain to gauges, the terrain and the background's own mean."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..analysis.pattern import DailyErrors
from ..analysis.patterns.daily_errors import Day, best_errors
from ..analysis.patterns.gauge_means import GaugeMeans, gauge_means, without_slips
from ..analysis.patterns.kriging import Kriging, Sites, implausible
from ..analysis.variational.analysis import one_thread
from ..analysis.variational.on_ratios import regional_mean
from ..errors import GapError, InputError
from ..formats.gauges.records import Gauges
from ..grids.base import Grid
from ..grids.filling import filled
from ..messages import get_logger
from ..sources.climatology import warn_if_short
from ..sources.pattern import LEAST_RATIO, Pattern, PatternGauges, season_weights
from ..windows.calendar import DAYS, date_of, days_of, listed, within
from .engine import Engine
from .heights import heights_of, some_names
from .inputs import Inputs
from .progress import Progress, no_progress

log = get_logger(__name__)
# The sizes of the two samples were chosen for speed and memory.
_BACKGROUND_DAYS = 730  # from which the background's mean is taken
_BACKGROUND_VALUES = 40_000_000  # of those days' maps together
_FEWEST_BACKGROUND_DAYS = 60
_ERROR_DAYS = 150  # the wettest of those, on which V's errors are chosen
_SPELL = 5  # sampled days in a row, which are quicker to read than single ones
_MOST_GAUGES = 6000
# The rest are by judgement.
_FEWEST_GAUGES = 5
_FEWEST_WET_DAYS = 5
_SEASONS = 4
_SEASON_DAYS = 270  # in each season, so about three years, for the seasons to be fitted apart
_SEASON_WET_DAYS = 60  # at which a season's own map counts as much as the year's


class Gain(NamedTuple):
    """The RMSE in mm/day at gauges that are left out one by one, without and with the pattern."""

    without: float
    fitted: float


class Fit(NamedTuple):
    """A pattern, and what was found on the way."""

    pattern: Pattern
    used: np.ndarray  # the numbers of the gauges
    means: np.ndarray  # theirs, in mm/day
    mean_gain: Gain
    day_gain: Gain


@dataclass(frozen=True)
class Record:
    """All that a pattern is fitted to. It is read once, and serves for any set of the gauges."""

    inputs: Inputs
    gauges: Gauges
    days: list[int]
    rain: np.ndarray  # as (day, gauge)
    sampled: np.ndarray  # the rows of that for which the background was read,
    backgrounds: np.ndarray  # and its maps
    terrain: np.ndarray | None  # on the grid
    heights: np.ndarray  # of the gauges; all 0 without terrain

    @classmethod
    def read(
        cls,
        inputs: Inputs,
        terrain: Path | None,
        start: int | None,
        end: int | None,
        progress: Progress = no_progress,
    ) -> "Record":
        source = inputs.primary
        if (
            not (gauges := source.observations.gauges)
            or source.observations.header.calendar != DAYS
        ):
            raise InputError(
                "A pattern is fitted to daily gauges, and these observations are not. Give a table "
                "of gauges; or give a climatology as --pattern."
            )
        days = [day for day in gauges.days if within(day, start, end)]
        held = [day for day in days if not inputs.absent(source.windows.hours(day))]
        if not held:
            raise GapError(
                f"The gauges hold {listed(gauges.days)}, and the background "
                f"{listed(inputs.background_days())}. They need days in common; check the dates."
            )
        warn_if_short(len(days), "a pattern")
        cells, heights = None, np.zeros(len(gauges.stations))
        if terrain:
            cells, heights = heights_of(terrain, inputs, gauges)
        most = max(_BACKGROUND_VALUES // math.prod(source.grid.shape), _FEWEST_BACKGROUND_DAYS)
        sampled = _in_spells(held, min(most, _BACKGROUND_DAYS))
        inputs.confirm(sampled)
        engine, maps = Engine(inputs, {}), []
        for done, label in enumerate(sampled, 1):
            engine.cache.move_to(0, days_of(source.windows.hours(label))[:1])
            maps.append(engine.background_totals.window_mean(0, label).astype(np.float32))
            progress(done, len(sampled))
        rain, rows = gauges.days.table(days), np.searchsorted(days, sampled)
        return cls(inputs, gauges, days, rain, rows, np.array(maps), cells, heights)

    @property
    def grid(self) -> Grid:
        return self.inputs.background.grid

    @cached_property
    def model(self) -> np.ndarray:
        """The background's mean in mm/day, with its holes filled."""
        counts = np.sum(~np.isnan(self.backgrounds), axis=0)
        sums = np.nansum(self.backgrounds, axis=0, dtype=float)
        return filled(np.where(counts > 0, sums / np.maximum(counts, 1), np.nan))

    def fit(self, kept: np.ndarray | None = None, screen: bool = True) -> Fit:
        """Fit the pattern to all gauges, or to those that are ``kept``.

        With ``screen``, it is fitted once more without any gauges that prove implausible.
        """
        model = self.inputs.primary.geometry.operator.mean(self.model)
        usable = ~np.isnan(model + self.heights) & (True if kept is None else kept)
        used = np.flatnonzero(usable)
        rain = without_slips(self.rain[:, used])
        enough = gauge_means(rain).wet_days >= _FEWEST_WET_DAYS
        used, rain = used[enough], rain[:, enough]
        if not _FEWEST_GAUGES <= used.size <= _MOST_GAUGES:
            raise InputError(
                f"A pattern needs {_FEWEST_GAUGES} to {_MOST_GAUGES:,} gauges on the grid, each "
                f"with {_FEWEST_WET_DAYS} wet days, and there are {used.size:,}. Give a longer "
                "record or another region, or a climatology as --pattern."
            )
        places = self.gauges.places[used]
        sites, means = Sites(places.positions(), self.heights[used], model[used]), gauge_means(rain)
        with one_thread():
            year = Kriging.fit(sites, means)
            if (odd := used[implausible(means.rain, year.left_out)]).size and screen:
                text = (
                    "Left out of the pattern, with a mean far from that of the gauges around: %s."
                )
                log.warning(text, some_names(self.gauges, odd))
                return self.fit(
                    np.isin(np.arange(usable.size), np.setdiff1d(used, odd)), screen=False
                )
            maps, own, left_out = self._by_season(rain, sites, year, means.rain)
            errors, day_gain = self._daily_errors(rain, used, own, left_out)
        errors = errors._replace(
            map_error=float(np.linalg.norm(left_out - own) / np.linalg.norm(own))
        )
        gauges = PatternGauges(places, own)
        pattern = Pattern(
            maps.astype(np.float32), self.model[None].astype(np.float32), gauges, errors
        )
        predicted = _by_distance(sites.positions, means.rain), year.left_out
        mean_gain = Gain(*(float(np.sqrt(np.mean((each - means.rain) ** 2))) for each in predicted))
        return Fit(pattern, used, means.rain, mean_gain, day_gain)

    def _by_season(
        self, rain: np.ndarray, sites: Sites, year: Kriging, means: np.ndarray
    ) -> list[np.ndarray]:
        """Give the maps, the gauges' own values and their left-out ones, each by season.

        A season with few wet days is drawn towards the year's pattern.
        """
        heights = np.zeros(self.grid.shape) if self.terrain is None else self.terrain
        cells = Sites(self.grid.points().positions(), heights.ravel(), self.model.ravel())
        of_year = year.at(cells).reshape(self.grid.shape), year.own, year.left_out
        season = np.array([date_of(day).month % 12 // 3 for day in self.days])
        if np.bincount(season, minlength=_SEASONS).min() < _SEASON_DAYS:
            return [each[None] for each in of_year]
        seasons: list[tuple[np.ndarray, ...]] = []
        for number in range(_SEASONS):
            own = gauge_means(rain[season == number])
            if (known := own.wet_days >= _FEWEST_WET_DAYS).sum() < _FEWEST_GAUGES:
                seasons.append(of_year)
                continue
            fitted = Kriging.fit(sites.among(known), GaugeMeans(*(each[known] for each in own)))
            at_gauges = np.tile(fitted.at(sites), (2, 1))
            at_gauges[:, known] = fitted.own, fitted.left_out
            wet_days = np.median(own.wet_days[known])
            share, scale = (
                wet_days / (wet_days + _SEASON_WET_DAYS),
                own.rain[known].mean() / means[known].mean(),
            )
            parts = zip(
                (fitted.at(cells).reshape(self.grid.shape), *at_gauges), of_year, strict=True
            )
            seasons.append(tuple(share * new + (1 - share) * scale * old for new, old in parts))
        return [np.array(each) for each in zip(*seasons, strict=True)]

    def _daily_errors(
        self, rain: np.ndarray, used: np.ndarray, own: np.ndarray, left_out: np.ndarray
    ) -> tuple[DailyErrors, Gain]:
        """Choose V's errors on ratios, and compare their RMSE with the best without a pattern."""
        operator, ones = self.inputs.primary.geometry.operator, np.ones(used.size)
        own, left_out = (
            np.maximum(each / own.mean(1, keepdims=True), LEAST_RATIO) for each in (own, left_out)
        )
        model = np.maximum(
            self.model / max(operator.mean(self.model)[used].mean(), 1e-9), LEAST_RATIO
        )
        wettest = np.argsort(-np.nansum(rain[self.sampled], axis=1), kind="stable")[:_ERROR_DAYS]
        plain, on_ratios = [], []
        for row, background in zip(self.sampled[wettest], self.backgrounds[wettest], strict=True):
            ratios = background / model
            maps = background, ratios, regional_mean(ratios, self.grid)
            first, *others = (operator.mean(each)[used] for each in maps)
            weights = season_weights(self.days[row], len(own))
            patterns = (
                sum(weight * each[at] for at, weight in weights) for each in (own, left_out)
            )
            plain.append(Day(rain[row], first, first, ones, ones))
            on_ratios.append(Day(rain[row], *others, *patterns))
        positions = self.gauges.places[used].positions()
        errors, fitted = best_errors(positions, on_ratios)
        return errors, Gain(best_errors(positions, plain)[1], fitted)


def _in_spells(days: list[int], count: int) -> list[int]:
    """Choose about so many days, in short spells that lie evenly among them all."""
    if len(days) <= count:
        return days
    starts = np.linspace(0, len(days) - _SPELL, count // _SPELL).astype(int)
    return sorted({day for start in starts for day in days[start : start + _SPELL]})


def _by_distance(positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Predict each gauge from the eight nearest others, by inverse squared distance."""
    from scipy.spatial import KDTree

    distances, which = KDTree(positions).query(positions, np.arange(2, min(9, values.size) + 1))
    return np.average(values[which], axis=1, weights=np.maximum(distances, 1e-3) ** -2)
