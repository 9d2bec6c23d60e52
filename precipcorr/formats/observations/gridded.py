"""Totals in any container: PSL's copies, GPCP, IMERG, CHIRPS, GPCC, CRU and the like."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import FileError, UnknownVariable
from ...messages import get_logger
from ...settings import Settings
from ...windows.calendar import DAY, DAYS, HOUR, length_text
from ..cf.reader import Opened, Reader
from ..cf.sources import TimedFiles, time_source
from ..cf.steps.dates import WORDS, labels_of
from ..cf.steps.evidence import Evidence
from ..cf.steps.options import ReadOptions
from ..cf.steps.timing import Timing
from ..cf.steps.titles import product_title
from ..cf.values import millimetres
from ..cf.variables import total_parts, why_doubtful
from ..containers.base import Container
from ..containers.opening import DataFile, open_container
from .totals import RESCALED, Header

log = get_logger(__name__)
_PRODUCTS = {
    "cpcu": ("cpc global prcp", "cpc global precipitation", "cpc_uni_prcp"),
    RESCALED: ("cmap/gpcp-clim",),
    "cmap": ("cmap", "cpc merged analysis"),
    "gpcp": ("gpcp",),
}


@dataclass(frozen=True)
class FileDescription:
    """What one file says, before the timing of its source is decided."""

    evidence: Evidence
    parts: tuple[str, ...]  # the variables that add up to the total
    eod: int | None  # as open_observations leaves it


@dataclass(frozen=True)
class GriddedReader:
    """Reads observed totals on a grid from any container.

    Without a ``timing``, each file is a source of its own.
    """

    reader: Reader = Reader(ReadOptions(observed=True))  # noqa: RUF009 - frozen
    variable: str | None = None
    timing: Timing | None = None

    def look(self, source: DataFile) -> FileDescription:
        """Read a file's header: the variables of its total, and what it says of time."""
        container = open_container(source, self.reader.fast)
        parts = self._parts(container)
        stated = container.find("eod")
        evidence = self.reader.open(source, parts[0]).evidence
        eod = int(container.read(stated.name)) if stated and not stated.dims else None
        return FileDescription(evidence, parts, eod)

    def header(self, source: DataFile) -> Header:
        look = self.look(source)
        return self._timed(source, look).describe(look)

    def describe(self, look: FileDescription) -> Header:
        """Build a file's `Header` by the timing. Steps shorter than a day have no labels yet."""
        timing = self.timing
        evidence = look.evidence
        assert timing is not None
        product = next(
            (key for key, marks in _PRODUCTS.items() if any(m in evidence.words for m in marks)),
            "cf",
        )
        header = Header(
            product,
            evidence.grid,
            (),
            timing.calendar or DAYS,
            variable=",".join(look.parts),
            units=timing.units or evidence.units,
            covers=timing.covers(evidence),
            reasons=timing.reasons,
            title=product_title(evidence, timing),
            assumed=timing.assumed,
            options=("obs_variable", "obs_units", "obs_time_stamp", "obs_accumulation"),
        )
        if timing.calendar is None:
            return header
        self._millimetres(evidence, look.parts[0], days=1)
        found = labels_of(evidence, timing)
        if lost := evidence.index.size - len(found.labels):
            text = "%s: leaving out %d of its steps, which cover no whole %s."
            log.warning(text, evidence.file, lost, timing.calendar.unit)
        eod = None if found.eod is None else round(found.eod)
        if found.eod is not None and abs(found.eod - round(found.eod)) > 0.05:
            log.warning(
                "The observed days end at %02d:%02d UTC, which is taken as %02d:00.",
                *divmod(round(found.eod * HOUR) % DAY, HOUR),
                round(found.eod) % 24,
            )
        if timing.calendar == DAYS and look.eod is not None:
            eod = look.eod
        return replace(header, labels=found.labels, eod=eod)

    def read(self, source: DataFile, label: int) -> np.ndarray:
        return self.read_together(source, [label])[0]

    def read_together(self, source: DataFile, labels: Sequence[int]) -> np.ndarray:
        """Read several windows of one file as (window, lat, lon), in mm/day."""
        look = self.look(source)
        timed = self._timed(source, look)
        assert timed.timing is not None and timed.timing.calendar is not None
        lengths = [len(timed.timing.calendar.days(label)) for label in labels]
        parts = []
        for name in look.parts:
            opened = self.reader.open(source, name)
            places = _places(opened, timed.timing)
            stored = self.reader.read(opened, np.array([places[label] for label in labels]))
            scales = {n: timed._millimetres(opened.evidence, name, n) / n for n in set(lengths)}
            parts.append(stored * np.array([scales[n] for n in lengths])[:, None, None])
        return (
            parts[0]
            if len(parts) == 1
            else np.where(np.array(parts) < -1, np.nan, parts).sum(axis=0)
        )

    def locate(
        self, source: DataFile, labels: Collection[int]
    ) -> tuple[tuple[str, ...], list[int]]:
        """Return the variables and the stored steps that these windows are read from."""
        assert self.timing is not None
        parts = self.look(source).parts
        opened = self.reader.open(source, parts[0])
        places = _places(opened, self.timing)
        stored = [places[label] for label in labels if label in places]
        if (summands := opened.evidence.summands) is not None:
            stored = summands[np.isin(summands[:, 0], stored)].ravel().tolist()
        return parts, stored

    def _timed(self, source: DataFile, look: FileDescription) -> "GriddedReader":
        if self.timing:
            return self
        timed = time_source(self.reader, look.parts[0], {source: look.evidence}, {}, False)
        return replace(self, timing=timed.timing)

    def _millimetres(self, evidence: Evidence, name: str, days: int) -> float:
        """Return the mm that a stored value of 1 stands for, in a window of so many days.

        An amount "per month" is that of its own month, however long.
        """
        assert self.timing is not None and self.timing.calendar is not None
        units = self.timing.units or evidence.units
        if self.timing.calendar.unit in WORDS:
            unit = self.timing.calendar.unit.replace("month", "mon(th)?")
            units = re.sub(rf"(?i) *(/ *|per +){unit}s?$|[ .]{unit}(\^|\*\*)?-1$", "", units)
        return millimetres(evidence.file, name, units, "--obs-units", 86400 * days)

    def _parts(self, container: Container) -> tuple[str, ...]:
        asked = [name.strip() for name in (self.variable or "").split(",") if name.strip()]
        if self.variable and (whole := container.find(self.variable)):
            return (whole.name,)
        found = [each.name for name in asked if (each := container.find(name))]
        if asked and len(found) == len(asked):
            return tuple(found)
        fields = [each.name for each in container.variables.values() if len(each.dims) > 2]
        lone = [name for name in fields if len(fields) == 1 and "prec" in name.lower()]
        if not asked and (parts := total_parts(container) or tuple(lone)):
            return parts
        if not asked and (doubt := why_doubtful(container, "--obs-variable")):
            raise UnknownVariable(container.name, doubt)
        raise UnknownVariable(
            container.name,
            f"has no variable {self.variable or 'known as precipitation'}; it holds "
            f"{container.field_names()}. Name the right one with --obs-variable.",
        )


def _places(opened: Opened, timing: Timing) -> dict[int, int]:
    """Map the label of each window to the index at which a file stores it."""
    memo = opened.container.memo
    key = (opened.evidence, timing)
    if key not in memo:
        found = labels_of(opened.evidence, timing)
        memo[key] = dict(zip(found.labels[::-1], found.stored[::-1], strict=True))
    return memo[key]


def day_end(timed: TimedFiles, settings: Settings) -> int:
    """Return the hour up to which steps are summed: the user's, or a step's end near midnight."""
    first, timing = timed.first, timed.timing
    if isinstance(settings.eod, str):
        raise FileError(
            first.file,
            "has steps shorter than a day, which are summed up to one hour everywhere. Give --eod "
            "as an hour, or drop it.",
        )
    wanted = 24 if settings.eod is None else settings.eod
    ends = timing.edges(first)[1]
    step = math.gcd(timing.step, DAY)
    early = (wanted * HOUR - int(ends[0])) % step  # how long before that hour a step ends
    if min(early, step - early) <= HOUR // 2:
        return wanted
    before, after = (round(wanted + shift / HOUR) for shift in (-early, step - early))
    if settings.eod is None:
        return before if 2 * early < step else after
    raise FileError(
        first.file,
        f"has steps of {length_text(timing.step)}, none of which ends at hour {wanted}. Set --eod "
        f"to {before} or {after}.",
    )
