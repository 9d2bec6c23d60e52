"""What is to be made: one set of settings, or several that take turns by date."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from ..atomic import write_and_sweep
from ..errors import FileError, InputError
from ..settings import (
    OUTSIDE_NORTH_AMERICA,
    PATH_SETTINGS,
    RECORDED_DEFAULTS,
    MemberSettings,
    Settings,
)
from ..store.folders import find_store, has_days, store_for, stores_in, with_other_layouts
from ..store.state import STATE_FOLDER
from ..store.store import Store
from ..windows.calendar import within

MEMBERS = "members"  # the name of the folder that holds them
_RECORD = "product.json"  # it calls the segments "legs", and their sources "layers"
_RECORD_VERSION = 1
OF_LAYOUTS = {"ldas_name", "ldas_merra2", "stream"}  # settings that only some layouts use


@dataclass(frozen=True)
class Segment:
    """One background with its observations, for a part of a product's period."""

    source_settings: tuple[Settings, ...]  # for each source of observations, the preferred first
    first: int | None = None
    last: int | None = None
    lacks: str | None = None  # why it cannot be used, as when a source is not configured

    @property
    def settings(self) -> Settings:
        """The settings of the background and of the hours, which all its sources have alike."""
        return self.source_settings[0]

    def applies(self, day: int) -> bool:
        return within(day, self.first, self.last)


@dataclass(frozen=True)
class Product:
    """A day is made by the first segment that applies and whose sources reach that far."""

    folder: Path
    segments: tuple[Segment, ...]

    @classmethod
    def simple(cls, folder: Path, settings: Settings) -> "Product":
        return cls(folder, (Segment((settings,)),))

    @property
    def settings(self) -> Settings:
        """The settings that all segments share, such as the layout."""
        return self.segments[0].settings

    @cached_property
    def store(self) -> Store:
        return store_for(self.folder, self.settings)

    @property
    def member_numbers(self) -> range:
        """0 for the central product, and its members; or, in a member's folder, that one."""
        own = self.settings.member
        return range(own, own + 1) if own else range(self.settings.members + 1)

    @cached_property
    def members(self) -> list["Product"]:
        """Each member as a product in its own folder."""
        return [self._member(number) for number in self.member_numbers[1:]]

    def of_member(self, number: int) -> "Product":
        return self if number == self.settings.member else self.members[number - 1]

    def _member(self, number: int) -> "Product":
        member = self.with_settings(lambda settings: settings.of_member(number))
        return replace(member, folder=member_folder(self.folder, number))

    def in_layout_of_folder(self) -> "Product":
        """Give a product that names no layout that of the days in its folder.

        Where there are several, it is the default if that is among them, or else the last run's.
        """
        last = None
        with suppress(FileError):
            last = Product.recall(self.folder).store
        if last and last.spec.layout == self.settings.layout and has_days(last):
            return self
        held = list(stores_in(self.folder))
        if not held or any(each.spec.layout == self.settings.layout for each in held):
            return self
        store = last if last and has_days(last) else held[0]
        names = {name: getattr(store.spec, name) for name in OF_LAYOUTS}
        names |= self.settings.model_dump(include=OF_LAYOUTS, exclude_defaults=True)
        return self.with_settings(lambda own: own.changed(**names, layout=store.spec.layout))

    def anchored(self, folder: Path) -> "Product":
        """Make the relative paths of the inputs start from a folder."""
        return self.with_settings(lambda settings: _anchored(settings, folder))

    def with_moved_inputs(self, paths: dict[str, Any]) -> "Product":
        """Give a recalled product the places where its inputs are now."""
        if paths and (len(self.segments) > 1 or len(self.segments[0].source_settings) > 1):
            raise InputError(
                "A recipe has several inputs. Run it again to record where they are now."
            )
        if self.settings.background_product and paths.get("background"):
            paths = paths | {"background": (), "background_product": str(paths["background"][0])}
        return self.with_settings(lambda settings: settings.changed(**paths))

    def with_settings(self, change: Callable[[Settings], Settings]) -> "Product":
        segments = (
            replace(segment, source_settings=tuple(map(change, segment.source_settings)))
            for segment in self.segments
        )
        return replace(self, segments=tuple(segments))

    def remember(self) -> None:
        """Note where the inputs are, so that ``verify`` and ``plot`` need only the folder."""
        segments = [
            {
                "layers": [each.recorded() for each in segment.source_settings],
                "first": segment.first,
                "last": segment.last,
                "lacks": segment.lacks,
            }
            for segment in self.anchored(Path.cwd()).segments
        ]
        text = json.dumps({"format_version": _RECORD_VERSION, "legs": segments}, indent=1)
        path = self.folder / STATE_FOLDER / _RECORD
        if not path.exists() or path.read_text() != text:
            with self.store.state.lock("record"):
                write_and_sweep(path, text)

    @classmethod
    def recall(cls, folder: Path) -> "Product":
        """Read the product that was last run into a folder."""
        path = folder / STATE_FOLDER / _RECORD
        try:
            record = json.loads(path.read_text())
        except (OSError, ValueError):
            raise FileError(
                folder,
                "has no record of a run. Give the --out folder of one; if it was copied without "
                f"{STATE_FOLDER}, run the same command again, which will skip the finished days.",
            ) from None
        if record["format_version"] > _RECORD_VERSION:
            raise FileError(path, "was written by a later release. Upgrade precipcorr.")
        segments = [
            Segment(tuple(map(_settings, each.pop("layers"))), **each) for each in record["legs"]
        ]
        return cls(folder, tuple(segments))


def member_folder(folder: Path, number: int) -> Path:
    return folder / MEMBERS / f"{number:03d}"


def member_stores(folder: Path) -> list[Store]:
    """Find the members of the last run into a folder that made any."""
    for recorded in (folder, member_folder(folder, 1)):
        with suppress(FileError):
            if (settings := Product.recall(recorded).settings).members:
                numbers = range(1, settings.members + 1)
                stores = [store_for(member_folder(folder, number), settings) for number in numbers]
                return list(map(with_other_layouts, stores))
    paths = takewhile(Path.is_dir, (member_folder(folder, number) for number in count(1)))
    if stores := [store_in(path) for path in paths]:
        return stores
    raise FileError(folder, "has no members. Make some with precipcorr correct --members N.")


def _settings(values: dict[str, Any]) -> Settings:
    """Read recorded settings. Those left out are not today's defaults, but the record's."""
    left_out: dict[str, Any] = {name: RECORDED_DEFAULTS.get(name) for name in Settings.model_fields}
    return (MemberSettings if "number" in values else Settings)(**left_out | values)


def store_in(folder: Path) -> Store:
    """Find the corrected days in a folder, in any layout. That of its last run comes first."""
    with suppress(FileError):
        store = Product.recall(folder).store
        if store.days():
            return with_other_layouts(store)
    return find_store(folder)


def _anchored(settings: Settings, folder: Path) -> Settings:
    def full(path: str) -> str:
        return str(folder / Path(path).expanduser())

    paths = {name: getattr(settings, name) for name in PATH_SETTINGS}
    if settings.local_eod:
        del paths["eod"]
    if settings.mask == OUTSIDE_NORTH_AMERICA:
        del paths["mask"]
    if not settings.grid_file:
        del paths["grid"]
    return settings.model_copy(
        update={name: full(value) for name, value in paths.items() if isinstance(value, str)}
        | {
            name: tuple(map(full, value))
            for name, value in paths.items()
            if isinstance(value, tuple)
        }
    )
