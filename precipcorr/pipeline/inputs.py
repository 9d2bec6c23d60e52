"""The opened inputs of one segment, and which of them a day needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..errors import FileError, InputError, NothingThere
from ..formats.catalog import Catalog, Skipped
from ..formats.cf.series import Series
from ..formats.containers.content import is_zarr
from ..formats.containers.opening import DataFile
from ..formats.finding import expand, find_files
from ..grids.latlon import LatLonGrid
from ..settings import Settings
from ..sources.background import Background
from ..sources.find_background import background_from
from ..sources.observation_source import ObservationSource
from ..windows.calendar import days_of, hour_text, hours_of, listed, stretches
from ..windows.stretches import Stretches
from .product import Segment

_BATCH = 64  # days
_NOT_OF_ENSEMBLE = "variables", "grid", "rescale_background", "hours"


@dataclass
class Gaps:
    """What some days lack."""

    hours: set[int] = field(default_factory=set)
    temperature: set[int] = field(default_factory=set)
    windows: dict[str, tuple[Callable[[int], str], set[int]]] = field(default_factory=dict)
    reasons: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.hours or self.temperature or self.windows or self.reasons)

    def add(self, other: "Gaps") -> None:
        self.hours |= other.hours
        self.temperature |= other.temperature
        self.reasons |= other.reasons
        for name, (text, labels) in other.windows.items():
            self.windows.setdefault(name, (text, set()))[1].update(labels)

    def describe(self) -> list[str]:
        lines = [
            f"{name} for {listed(hours, hour_text)}"
            for name, hours in (("the background", self.hours), ("TLML", self.temperature))
            if hours
        ]
        for name, (text, labels) in self.windows.items():
            lines.append(f"{name} for {listed(labels, text)}")
        return lines + sorted(self.reasons)


@dataclass(frozen=True)
class Inputs:
    background: Background
    layers: tuple[ObservationSource, ...]
    members: tuple[Background, ...] = ()

    @classmethod
    def open(
        cls, segment: Segment, near: int | None = None, skipped: Skipped | None = None
    ) -> "Inputs":
        settings = segment.layers[0]
        background = background_from(find_files(settings.background), settings, near, skipped)
        layers = [_layer(each, background.grid, near, skipped) for each in segment.layers]
        members = open_members(
            _member_files(settings.ensemble), background, settings, near, skipped
        )
        return cls(background, tuple(layers), members)

    @property
    def settings(self) -> Settings:
        return self.layers[0].settings

    @property
    def method(self) -> str:
        return "+".join(layer.settings.method for layer in self.layers)

    def with_settings(self, change: Callable[[Settings], Settings]) -> "Inputs":
        """For changes that have no bearing on how the files are read."""
        layers = (replace(each, settings=change(each.settings)) for each in self.layers)
        return replace(self, layers=tuple(layers))

    def of_member(self, number: int) -> "Inputs":
        return self.with_settings(lambda settings: settings.of_member(number))

    def hours_read(self, day: int) -> range:
        return _union([layer.hours_read(day) for layer in self.layers])

    def hours_needed(self, day: int) -> range:
        """The hours without which some window of a day cannot be corrected at all."""
        return _union([layer.windows.hours_around(day) for layer in self.layers])

    def absent(self, hours: range) -> set[int]:
        """The hours that the background or a member lacks."""
        return set().union(
            *(each.rain.files.absent(hours) for each in (self.background, *self.members))
        )

    def has_day(self, day: int) -> bool:
        """Whether there is a whole day of background to write."""
        return not self.background.rain.files.absent(hours_of(day))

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
                gaps.windows[name] = observations.text, labels
        return gaps

    def is_observed(self, day: int) -> bool:
        """Whether any window of a day has its observation."""
        return any(
            label in layer.observations.files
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

    def begins_by(self, day: int) -> bool:
        """Whether no source starts after what a day needs of it."""
        spans = [
            (layer.observations.files.span(), layer.windows.labels(day)) for layer in self.layers
        ]
        spans.append((self.background.rain.files.span(), self.hours_read(day)))
        return all(not held or needed.start >= held.start for held, needed in spans)

    def confirm_observations(self, days: Sequence[int]) -> None:
        """Open and check the observation files that these days use."""
        for layer in self.layers:
            layer.observations.confirm(_across(days, layer.windows.labels))

    def confirm_background(self, days: Sequence[int]) -> None:
        """Open and check the background files that these days use."""
        for first in range(0, len(days), _BATCH):  # so that TLML finds the headers still at hand
            batch = days[first : first + _BATCH]
            for each in (self.background, *self.members):
                each.rain.files.confirm(_across(batch, self.hours_read))
            if temperature := self.background.temperature:
                temperature.files.confirm(_across(batch, self.background.temperature_hours))

    def restricted(self, days: range) -> "Inputs":
        """Just what a run of days needs, small enough to send to a worker."""
        hours = range(self.hours_read(days[0]).start, self.hours_read(days[-1]).stop)
        layers = []
        for layer in self.layers:
            labels = _union([layer.windows.labels(day) for day in (days[0], days[-1])])
            layers.append(replace(layer, observations=layer.observations.restricted(labels)))
        members = tuple(member.restricted(hours) for member in self.members)
        return Inputs(self.background.restricted(hours), tuple(layers), members)

    def series(self) -> list[Series]:
        """All inputs in steps shorter than a day."""
        own = [self.background.rain, self.background.temperature]
        own += [layer.observations.series for layer in self.layers]
        return [each for each in own if each] + [member.rain for member in self.members]

    def catalogs(self) -> list[Catalog]:
        totals = [layer.observations.files for layer in self.layers]
        return list(dict.fromkeys([series.files for series in self.series()] + totals))

    @property
    def revision(self) -> int:
        """Rises when some file turns out to hold other steps than its name says."""
        return sum(catalog.revision for catalog in self.catalogs())


def _layer(
    settings: Settings, grid: LatLonGrid, near: int | None, skipped: Skipped | None
) -> ObservationSource:
    """Where bad files are only set aside, a folder with no sound one yet is no error either."""
    try:
        return ObservationSource.build(settings, grid, find_files(settings.obs), near, skipped)
    except FileError as error:
        empty = isinstance(error, NothingThere) and all(Path(p).is_dir() for p in settings.obs)
        if skipped is None or not (empty or any(error.file == each.file for each in skipped)):
            raise
    return ObservationSource.awaiting(settings, grid)


def open_members(
    members: Sequence[Sequence[DataFile]],
    background: Background,
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
) -> tuple[Background, ...]:
    """The user's ensemble for method V. Only each member's total is used."""
    if len(members) == 1:
        raise InputError("An ensemble needs at least two members. Repeat --ensemble for each.")
    own = settings.model_dump(exclude_defaults=True, exclude={"number", *_NOT_OF_ENSEMBLE})
    plain = Settings.model_validate(own | {"method": settings.method.replace("M", "")})
    opened = tuple(background_from(sources, plain, near, skipped) for sources in members)
    for sources, member in zip(members, opened, strict=True):
        if member.grid != background.rain.grid:
            raise InputError(
                f"{sources[0].name}: this member has {member.grid}, but the background has "
                f"{background.rain.grid}. Regrid it."
            )
    return tuple(
        replace(member, refinement=background.refinement, factors=background.factors)
        for member in opened
    )


def _member_files(paths: tuple[str, ...]) -> list[list[DataFile]]:
    """Each path is a member; but a lone glob or folder stands for the members in it."""
    if len(paths) == 1:
        found = expand(paths[0])
        inside = (
            sorted(found[0].glob("[!.]*"))
            if len(found) == 1 and found[0].is_dir() and not is_zarr(found[0])
            else found
        )
        paths = tuple(map(str, inside)) or paths
    return [list(find_files([path])) for path in paths]


def _across(days: Sequence[int], steps_of: Callable[[int], range]) -> Stretches:
    """The hours or windows of all these days."""
    ends = ((steps_of(each[0]), steps_of(each[-1])) for each in stretches(days))
    return Stretches(range(first.start, last.stop) for first, last in ends)


def _union(ranges: list[range]) -> range:
    if len(ranges) == 1:
        return ranges[0]
    return range(min(each.start for each in ranges), max(each.stop for each in ranges))
