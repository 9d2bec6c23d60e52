"""Opening as few of a source's files as will tell what all of them hold."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from ..errors import FileError, OtherData, UnknownVariable
from ..messages import get_logger
from ..windows.calendar import DAY
from .catalog import Skipped, set_aside
from .containers.names import minute_in_name
from .containers.opening import DataFile

log = get_logger(__name__)
Seen = TypeVar("Seen")
_MANY_FILES = 16  # dated files, up to which all are opened; chosen for speed


@dataclass
class Survey(Generic[Seen]):
    """What was seen in the opened files, and when the others begin.

    An unopened file is taken to be like the first one ``seen``, but some minutes later.
    """

    seen: dict[DataFile, Seen] = field(default_factory=dict)
    unopened: dict[Path, int] = field(default_factory=dict)


def survey(
    sources: Sequence[DataFile],
    look: Callable[[DataFile], Seen],
    stamps: Callable[[Seen], np.ndarray],
    near: int | None,
    skipped: Skipped | None,
    required: bool = True,
) -> Survey[Seen]:
    """Look at as few of a source's files as will tell what all of them hold.

    In a large archive of dated files, the two nearest to the day ``near`` show what all the names
    mean.

    Files of other data are passed over, unless something is ``required`` and there is nothing else.
    """
    paths = [source for source in sources if isinstance(source, Path)]
    named = {path: minute for path in paths if (minute := minute_in_name(path)) is not None}
    counts = Counter(named.values())
    named = {path: minute for path, minute in named.items() if counts[minute] == 1}
    found: Survey[Seen] = Survey()
    if len(named) > _MANY_FILES:
        nearest = nearest_first(list(named), near)[:2]
        samples = _looked_at(nearest, look, skipped, [])
        patterns = {
            tuple(stamps(samples[path]) - named[path]) for path in nearest if path in samples
        }
        gap = int(np.diff(sorted(named.values())).min())
        if len(samples) == 2 and len(patterns) == 1 and _fills(patterns.pop(), gap):
            later = {path: named[path] - named[nearest[0]] for path in named if path not in samples}
            found = Survey(samples, later)
            sources = [s for s in sources if s not in named]
    others: list[OtherData] = []
    found.seen |= _looked_at(sources, look, skipped, others)
    if required and not found.seen:
        raise others[0] if others else (skipped or [])[-1]
    for other in others:
        without_rain = isinstance(other, UnknownVariable)
        log.log(logging.INFO if without_rain else logging.WARNING, "Passing over %s", other)
    return found


def nearest_first(paths: Sequence[Path], near: int | None) -> list[Path]:
    """Sort files by how far the time in their name is from noon of the day ``near``."""
    if near is None:
        return list(paths)
    noon = near * DAY + DAY // 2 - 1
    times = {path: minute_in_name(path) for path in paths}
    return sorted(paths, key=lambda path: 0 if (at := times[path]) is None else abs(at - noon))


def _fills(stamps: tuple[int, ...], gap: int) -> bool:
    """Whether a file has one step, or steps up to the next file's, within one day."""
    return len(stamps) == 1 or (gap <= DAY and len(stamps) * abs(stamps[1] - stamps[0]) == gap)


def _looked_at(
    sources: Sequence[DataFile],
    look: Callable[[DataFile], Seen],
    skipped: Skipped | None,
    others: list[OtherData],
) -> dict[DataFile, Seen]:
    seen = {}
    for source in sources:
        try:
            seen[source] = look(source)
        except OtherData as error:
            others.append(error)
        except FileError as error:
            set_aside(error, skipped)
    return seen
