"""The opened inputs of one leg, and which of them a day needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.africa import africa
from ..core.calendar import days_of, hour_text, hours_of, listed
from ..core.end_of_day import EndOfDay
from ..core.grids import Grid
from ..core.regridding import Remap, remap
from ..core.windows import Days, Pentads, Windows
from ..errors import InputError
from ..formats.background import Background, background_from
from ..formats.catalog import Catalog, Skipped
from ..formats.containers import Container
from ..formats.files import find_files
from ..formats.hourly import Series
from ..formats.maps import read_mask
from ..formats.netcdf import Source
from ..formats.observations import Observations, array_digest, end_of_day, observations_from
from ..settings import PATH_SETTINGS, Settings
from .product import Leg


@dataclass(frozen=True)
class Layer:
    """One set of observations, with its method and its windows on the background grid."""

    settings: Settings
    observations: Observations
    grid: Grid
    windows: Windows
    excluded: np.ndarray | None  # option X

    @classmethod
    def build(
        cls,
        settings: Settings,
        grid: Grid,
        sources: Sequence[Source],
        near: int | None = None,
        skipped: Skipped | None = None,
        eod: Source | None = None,
        mask: Source | None = None,
    ) -> "Layer":
        """Open the observations. ``eod`` and ``mask`` stand in for the files in the settings."""
        observations = observations_from(sources, settings, near, skipped)
        given = eod or (Path(settings.eod) if isinstance(settings.eod, str) else settings.eod)
        if not observations.header.pentads:
            end = end_of_day(observations, sources, given)
            hours = end.on(grid) if isinstance(end, EndOfDay) else np.full(grid.shape, end)
            windows: Windows = Days(hours)
        elif given in (None, 24):
            windows = Pentads(grid.shape)
        else:
            raise InputError("Pentads always run from 00 UTC, so --eod does not apply. Drop it.")
        mask = mask or (Path(settings.mask) if settings.mask else None)
        excluded = read_mask(mask, grid) if mask else africa(grid) if settings.uses("X") else None
        layer = cls(settings, observations, grid, windows, excluded)
        layer.remap(layer.observed_grid, grid)  # fails now if it is going to
        return layer

    @property
    def observed_grid(self) -> Grid:
        assert isinstance(self.observations.where, Grid)
        return self.observations.where

    def remap(self, source: Grid, target: Grid) -> Remap:
        return remap(source, target, self.settings.weighting, self.settings.regridder)

    def hours_read(self, day: int) -> range:
        """The background hours that can affect a day.

        Except in method B, a cell also depends on its neighbours, whose window with the same
        label may lie up to a day further off where the end of day changes between them.
        """
        if self.settings.uses("B"):
            return self.windows.hours_around(day)
        labels = self.windows.labels(day)
        return range(self.windows.hours(labels[0]).start, self.windows.hours(labels[-1]).stop)

    @cached_property
    def recorded_settings(self) -> dict[str, Any]:
        """All that decides the values, with the content of maps in place of their paths."""
        unrecorded = {*PATH_SETTINGS, "on_gap", "fast_io", "background_format", "obs_format"}
        record = self.settings.model_dump(mode="json", exclude_defaults=True, exclude=unrecorded)
        record["method"] = self.settings.method
        if isinstance(self.windows, Days):
            eod = self.windows.eod
            record["eod"] = f"map {array_digest(eod)}" if np.ptp(eod) else int(eod.flat[0])
        if self.settings.mask and self.excluded is not None:
            record["mask"] = f"map {array_digest(self.excluded)}"
        if self.settings.rescale:
            record["rescale"] = True
        return record


@dataclass
class Gaps:
    """What some days lack."""

    hours: set[int] = field(default_factory=set)
    temperature: set[int] = field(default_factory=set)
    windows: dict[str, tuple[Observations, set[int]]] = field(default_factory=dict)
    reasons: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.hours or self.temperature or self.windows or self.reasons)

    def add(self, other: "Gaps") -> None:
        self.hours |= other.hours
        self.temperature |= other.temperature
        self.reasons |= other.reasons
        for name, (observations, labels) in other.windows.items():
            self.windows.setdefault(name, (observations, set()))[1].update(labels)

    def describe(self) -> list[str]:
        lines = [
            f"{name} for {listed(hours, hour_text)}"
            for name, hours in (("the background", self.hours), ("TLML", self.temperature))
            if hours
        ]
        for name, (observations, labels) in self.windows.items():
            lines.append(f"{name} for {listed(labels, observations.text)}")
        return lines + sorted(self.reasons)


@dataclass(frozen=True)
class Inputs:
    background: Background
    layers: tuple[Layer, ...]

    @classmethod
    def open(cls, leg: Leg, near: int | None = None, skipped: Skipped | None = None) -> "Inputs":
        settings = leg.layers[0]
        background = background_from(find_files(settings.background), settings, near, skipped)
        layers = [
            Layer.build(each, background.grid, find_files(each.obs), near, skipped)
            for each in leg.layers
        ]
        return cls(background, tuple(layers))

    @property
    def settings(self) -> Settings:
        return self.layers[0].settings

    @property
    def method(self) -> str:
        return "+".join(layer.settings.method for layer in self.layers)

    def hours_read(self, day: int) -> range:
        return _union([layer.hours_read(day) for layer in self.layers])

    def hours_needed(self, day: int) -> range:
        """The hours without which some window of a day cannot be corrected at all."""
        return _union([layer.windows.hours_around(day) for layer in self.layers])

    def absent(self, hours: range) -> set[int]:
        return self.background.rain.files.absent(hours)

    def has_day(self, day: int) -> bool:
        """Whether there is a whole day of background to write."""
        return not self.absent(hours_of(day))

    def gaps(self, day: int) -> Gaps:
        gaps = Gaps(self.absent(self.hours_needed(day)))
        if temperature := self.background.temperature:
            needed = self.background.temperature_hours(day)
            gaps.temperature = temperature.files.absent(needed) - gaps.hours
        for layer in self.layers:
            observations = layer.observations
            if labels := observations.files.absent(layer.windows.labels(day)):
                product = observations.header.product
                name = "the observations" if product in ("cf", "gauges") else product.upper()
                gaps.windows[name] = observations, labels
        return gaps

    def is_observed(self, day: int) -> bool:
        """Whether any window of a day has its observation."""
        return any(
            layer.observations.files.get(label) is not None
            for layer in self.layers
            for label in layer.windows.labels(day)
        )

    def background_days(self) -> range:
        hours = self.background.rain.files.span()
        return days_of(hours) if hours else range(0)

    def reaches(self, day: int) -> bool:
        """Whether a day lies between the ends of every source, whatever holes they have."""
        hours, held = self.hours_read(day), self.background.rain.files.span()
        return (
            hours[0] in held
            and hours[-1] in held
            and all(
                layer.windows.labels(day)[-1] < layer.observations.files.span().stop
                for layer in self.layers
            )
        )

    def confirm_observations(self, days: Sequence[int]) -> None:
        """Open and check the observation files that these days use."""
        for layer in self.layers:
            labels = {label for day in days for label in layer.windows.labels(day)}
            layer.observations.confirm(labels)

    def confirm_background(self, days: Sequence[int]) -> None:
        """Open and check the background files that these days use."""
        self.background.rain.files.confirm(sorted({h for d in days for h in self.hours_read(d)}))
        if temperature := self.background.temperature:
            temperature.files.confirm(h for d in days for h in self.background.temperature_hours(d))

    def restricted(self, days: range) -> "Inputs":
        """Just what a run of days needs, small enough to send to a worker."""
        hours = range(self.hours_read(days[0]).start, self.hours_read(days[-1]).stop)
        layers = []
        for layer in self.layers:
            labels = _union([layer.windows.labels(day) for day in (days[0], days[-1])])
            layers.append(replace(layer, observations=layer.observations.restricted(labels)))
        return replace(self, background=self.background.restricted(hours), layers=tuple(layers))

    def series(self) -> list[Series]:
        """All hourly inputs."""
        return [each for each in (self.background.rain, self.background.temperature) if each]

    def catalogs(self) -> list[Catalog]:
        totals = [layer.observations.files for layer in self.layers]
        return [series.files for series in self.series()] + totals

    def steps_read(self, source: Container) -> tuple[list[str], list[int]]:
        """The variables and the time steps of one source that these inputs know of."""
        names, steps = set(), set()
        for series in self.series():
            for entry in (each for each in series.files.entries if each.source is source):
                for name in series.reader.names:
                    _, axes, hours = series.reader.open(source, name)
                    names.add(axes.variable.name)
                    steps.update(np.flatnonzero(np.isin(hours, entry.steps)).tolist())
        for observations in (layer.observations for layer in self.layers):
            if observations.header.variable in source.variables and not names:
                names.add(observations.header.variable)
                held = np.isin(observations.header.labels, list(observations.files.steps()))
                steps.update(np.flatnonzero(held).tolist())
        return sorted(names), sorted(steps)


def _union(ranges: list[range]) -> range:
    return range(min(each.start for each in ranges), max(each.stop for each in ranges))
