"""The observed totals: reading a window, screening it, and telling when it has changed."""

import hashlib
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from ..errors import InputError
from ..formats.catalog import Catalog
from ..formats.cf.series import Series
from ..formats.cf.values import remove_negatives
from ..formats.containers.opening import DataFile, is_revised
from ..formats.findings import IMPOSSIBLE, Finding, most_rain
from ..formats.gauges.records import Gauges
from ..formats.observations import cpcu
from ..formats.observations.gridded import GriddedReader
from ..formats.observations.maps import read_end_of_day
from ..formats.observations.totals import Header, TotalsReader
from ..grids.base import Grid, Points
from ..grids.orientation import Orientation
from ..local_time import LOCAL, STANDARD, LocalTime
from ..messages import get_logger
from ..settings import Settings
from ..windows.calendar import within
from ..windows.end_of_day import EndOfDay, ShiftingEnd
from ..windows.schedule import Schedule
from ..windows.stretches import Stretches, as_ranges
from .factors import Factors
from .quality import screen

log = get_logger(__name__)
_QC_DAYS = 15  # on each side of a day, for the test of outliers in time
_BLOCK_VALUES = 2**18  # the most that are read at a time; to limit memory
_BLOCK_WINDOWS = 512  # the most that are read at a time; reading them together is for speed


class Observed(NamedTuple):
    """One window's means in mm/day, NaN where there is no observation."""

    values: np.ndarray
    negatives: int
    rejected: list[Finding]


@dataclass(frozen=True)
class Observations:
    """Totals over days or longer windows, on a grid or at gauges."""

    header: Header
    settings: Settings
    files: Catalog
    gauges: Gauges | None = None
    readers: Callable[[DataFile], TotalsReader] | None = None
    factors: Factors | None = None
    siblings: tuple[DataFile, ...] = ()  # where to seek CPCU's EOD file
    own_eod: Path | LocalTime | None = None  # a file of observations that has a map of it inside
    series: Series | None = None  # where days are sums of shorter steps
    part: Orientation | None = None  # of a grid that can only be read whole
    schedule: Schedule | None = None  # of the gauges, if their hours change
    _digests: dict[int, str] = field(default_factory=dict, repr=False, compare=False)
    # The windows of a small grid that were read along with the last ones.
    _ahead: dict[int, np.ndarray] = field(default_factory=dict, repr=False, compare=False)

    @property
    def where(self) -> Grid | Points:
        return self.header.where

    @property
    def screened(self) -> bool:
        """Whether quality control is on."""
        return self.gauges is not None if self.settings.qc is None else self.settings.qc

    @property
    def text(self) -> Callable[[int], str]:
        """The function that names a window in messages."""
        return self.header.calendar.text

    def days(self, label: int) -> range:
        """Give the dates that a label stands for."""
        return self.header.calendar.days(label)

    @property
    def states_end(self) -> bool:
        """Whether the user or the observations give an hour for all. Else it is taken to be 24."""
        given = self.settings.eod, self.header.eod
        return self.header.product == "gpcp" or any(each is not None for each in given)

    def end_of_day(self, eod_map: DataFile | None = None) -> int | EndOfDay | ShiftingEnd:
        """Find when the observed days end: by the user, else by the observations, else at 24."""
        eod, stated = self.settings.eod, self.header.eod
        if isinstance(eod, int) and stated is not None and eod != stated:
            # One clock time, so the option can only mean the days that the files describe.
            same = (eod - stated) % 24 == 0
            log.warning(
                "--eod %d differs from the observations' own end of day, hour %d. %s",
                eod,
                stated,
                "Both are the same time of day, so their own is kept."
                if same
                else "Following --eod.",
            )
            eod = stated if same else eod
        given = eod_map or self.settings.local_eod or (Path(eod) if isinstance(eod, str) else eod)
        if given is None:
            given = self.header.eod if self.own_eod is None else self.own_eod
        if given is None and self.header.product == "cpcu":
            given = cpcu.find_eod(self.siblings)
        end = given if isinstance(given, int | LocalTime | None) else read_end_of_day(given)
        if self.gauges and (own := self.gauges.end_of_day(end)):
            return own
        if isinstance(end, LocalTime):
            return self._everywhere(end)
        if end is None and self.header.product != "gpcp":
            level = logging.WARNING if self.gauges else logging.INFO
            log.log(level, "Taking each observed day to be the UTC day; set --eod if it is not.")
        return 24 if end is None else end

    def _everywhere(self, time: LocalTime) -> int | ShiftingEnd:
        if time.zone in (LOCAL, STANDARD):
            raise InputError("A grid lies in no one time zone. Name it in --eod, like Europe/Rome.")
        schedule = Schedule.of(time)
        steady = schedule.steady(self.files.span())
        return ShiftingEnd(schedule) if steady is None else int(steady[0])

    def confirm(self, labels: Iterable[int]) -> None:
        """Open and check the files that these windows need."""
        self.files.confirm(
            Stretches(
                range(self._around(each[0]).start, self._around(each[-1]).stop)
                for each in as_ranges(labels)
            )
        )

    def confirmed_between(self, first: int | None, last: int | None) -> list[int]:
        """List the windows that touch some days, as far as their files turn out to hold them."""

        def held() -> list[int]:
            labels = sorted(self.files.steps())
            return [n for n in labels if any(within(day, first, last) for day in self.days(n))]

        self.confirm(held())
        return held()

    def restricted(self, labels: range) -> "Observations":
        """Give a copy that knows only the files and gauge reports that these windows need."""
        needed = range(self._around(labels[0]).start, self._around(labels[-1]).stop)
        gauges = self.gauges and self.gauges.during(needed)
        files = self.files.listing(needed)
        series = self.series and replace(self.series, files=files)
        return replace(self, files=files, gauges=gauges, series=series, _digests={}, _ahead={})

    def read(self, label: int, as_given: bool = False) -> Observed | None:
        """Read and screen one window. It is None if no file holds it.

        With ``as_given``, impossible totals are listed, but the finite ones are left in.
        """
        if label not in self.files:
            return None
        values = self.stored(label)
        rejected = []
        if self.gauges:  # a negative in a table is a slip to be listed, not a code
            rejected = self.gauges.left_out(label) + self._displaced(label, values)
            rejected += self._rejections(label, values)
        negatives = remove_negatives(values)
        if not self.gauges:
            rejected = self._rejections(label, values)
        rejected += self._impossible(label, values, as_given)
        if self.factors is not None:
            values = values * self.factors.over(self.days(label))
        return Observed(values, negatives, rejected)

    def findings(self, kind: str, values: np.ndarray, reasons: dict[int, str]) -> list[Finding]:
        """Name the observations at some flat indices."""
        if not reasons:
            return []
        places, index = self._places, np.array(list(reasons))
        names = [self.gauges.stations[n] for n in index] if self.gauges else [""] * index.size
        numbers = (each.take(index).tolist() for each in (places.lat, places.lon, values))
        return [Finding(kind, *row) for row in zip(names, *numbers, reasons.values(), strict=True)]

    def digest(self, label: int) -> str:
        """Give a checksum of a window.

        It changes when the window is revised, but not when its file only grows by other windows.
        """
        if label not in self._digests:
            entry = self.files.entry(self.files.parts(label)[0])
            plain = self.factors is None and not (self.screened or self.gauges or self.series)
            lone = len(entry.parts) == 1
            file = entry.source
            if (
                plain
                and lone
                and isinstance(file, Path)
                and file.is_file()
                and not is_revised(file)
            ):
                self._digests[label] = f"{isal_zlib.crc32(file.read_bytes()):08x}"
            elif observed := self.read(label):
                seen = ~np.isnan(observed.values)
                where = self._positions[seen] if isinstance(self.where, Points) else seen
                self._digests[label] = array_digest(where, observed.values[seen])
        return self._digests[label]

    @cached_property
    def _positions(self) -> np.ndarray:
        return self._places.positions()

    @cached_property
    def _places(self) -> Points:
        return self.where.points() if isinstance(self.where, Grid) else self.where

    def _around(self, label: int) -> range:
        margin = _QC_DAYS if self.screened else 0
        return range(label - margin, label + margin + 1)

    def stored(self, label: int) -> np.ndarray:
        """Read a window before any check."""
        if self.gauges:
            return self.gauges.days[label]
        if series := self.series:
            parts = (next(series.totals([label], name))[1] for name in series.names["total"])
            return reduce(np.add, parts)
        source = self.files.entry(label).source
        assert self.readers is not None
        together = min(_BLOCK_VALUES // math.prod(self.where.shape), _BLOCK_WINDOWS)
        if label not in self._ahead:
            reader = self.readers(source)
            if together < 2 or not isinstance(reader, GriddedReader):
                values = reader.read(source, label)
                return self.part.arrange(values) if self.part else values
            start = label - label % together
            block = range(start, start + together)
            shares = (parts for entry, parts in self.files.shares(block) if entry.source is source)
            labels = list(chain(*shares))
            for old in list(self._ahead)[: -2 * together]:
                del self._ahead[old]
            self._ahead.update(zip(labels, reader.read_together(source, labels), strict=True))
        return self._ahead[label].copy()

    def _displaced(self, label: int, values: np.ndarray) -> list[Finding]:
        """Blank the totals around a jump of the reading time that the windows cannot follow."""
        if self.schedule is None:
            return []
        lost = np.flatnonzero(self.schedule.displaced(label) & ~np.isnan(values)).tolist()
        found = self.findings(
            "rejected", values, dict.fromkeys(lost, "its reading time jumps back")
        )
        values[lost] = np.nan
        return found

    def _impossible(self, label: int, values: np.ndarray, as_given: bool) -> list[Finding]:
        """Blank what cannot have fallen, whether or not quality control is on."""
        days = len(self.days(label))
        beyond = np.flatnonzero(values > most_rain(24 * days) / days).tolist()
        found = self.findings("rejected", values, dict.fromkeys(beyond, IMPOSSIBLE))
        if beyond:
            blanked = np.isinf(values) if as_given else np.unravel_index(beyond, values.shape)
            values[blanked] = np.nan
        return found

    def _rejections(self, label: int, values: np.ndarray) -> list[Finding]:
        """Blank the values that fail quality control, and list them."""
        if not self.screened:
            return []
        others = [n for n in self._around(label) if n != label and n in self.files]
        reasons = screen(
            values.ravel(), self._places, lambda: (self.stored(n).ravel() for n in others)
        )
        rejected = self.findings("rejected", values, reasons)
        values.flat[list(reasons)] = np.nan
        return rejected


def array_digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:16]
