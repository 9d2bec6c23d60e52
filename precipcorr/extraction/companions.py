"""Series to compare with a stored one: the members, the background, and the observations."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial, reduce

import numpy as np

from ..messages import get_logger
from ..pipeline.inputs import Inputs
from ..sources.observation_source import ObservationSource
from ..store.members import EnsembleCheck
from ..store.provenance import Provenance
from ..store.store import Store
from ..store.stored_day import StoredDay
from ..windows.calendar import day_text, hours_of
from .hourly_gauges import gauge_hours, networks_of
from .places import Places
from .series import Companion, DayReader, means_of

log = get_logger(__name__)
_LEAST_OBSERVED_SHARE = 0.98  # of the area that has a result


def members(stores: Sequence[DayReader], name: str = "PRECTOT") -> list[Companion]:
    """Give the series of each member. A day that does not belong to the ensemble has no hours."""
    check, warned = EnsembleCheck(len(stores)), set[str]()

    def hours(store: DayReader, central: Provenance, places: Places) -> np.ndarray | None:
        def read(stored: StoredDay) -> np.ndarray | str:
            return check.fault(stored.provenance, central) or means_of(stored, name, places).values

        found = store.read(central.day, read)
        if isinstance(found, np.ndarray):
            return found
        if (fault := found or str(check.fault(None, central))) not in warned:
            warned.add(fault)
            log.warning(
                "%s %s on %s. Such days of the members are left blank: correct the whole "
                "period again, with one seed and one number of members.",
                store.folder,
                fault,
                day_text(central.day),
            )
        return None

    return [partial(hours, store) for store in stores]


class StoredInputs:
    """The inputs of stored days, by segment, as far as they are still at hand."""

    def __init__(self, store: Store, segments: Mapping[int, Inputs]) -> None:
        self._store = store
        self._segments = segments
        self._window = lru_cache(8)(self._observed_window)

    def of(self, record: Provenance) -> Inputs | None:
        return self._segments.get(record.segment)

    def background_hours(self, record: Provenance) -> np.ndarray | None:
        """Read a day's total background as (hour, lat, lon), if it is on the day's own grid."""
        inputs = self.of(record)
        if not inputs or not inputs.has_day(record.day) or inputs.background.grid != record.grid:
            return None
        parts = (
            inputs.background.read(record.day, n).values for n in inputs.background.fields.total
        )
        return reduce(np.add, parts)

    def background(self, record: Provenance, places: Places) -> np.ndarray | None:
        if (hours := self.background_hours(record)) is None:
            return None
        return places.on(record.grid).read(lambda window: hours[:, *window]).values

    def hourly_gauges(self, record: Provenance, places: Places) -> np.ndarray | None:
        """Give the rates at the gauges that gave the timing, by `gauge_hours`."""
        if not (inputs := self.of(record)) or not (networks := networks_of(inputs.timing)):
            return None
        return gauge_hours(networks, places, hours_of(record.day), record.grid.spacing) / 3600

    def observations(self, record: Provenance, places: Places) -> np.ndarray | None:
        """Give the observed rates at the places, with each window's total even over its hours.

        The totals are those that method B sees in the cells. The mean is over the same cells as the
        result's, and so it is missing unless nearly all of them are observed.
        """
        if not (inputs := self.of(record)) or inputs.background.grid != record.grid:
            return None
        weights = places.on(inputs.background.grid)
        rates = np.full((24, weights.cells.size), np.nan)
        for number, source in enumerate(inputs.observation_sources):
            early = np.arange(24)[:, None] < source.windows.split(record.day).hours.take(
                weights.cells
            )
            sides = (
                self._rates_in_window(record, number, source, late, weights.cells)
                for late in (False, True)
            )
            rates = np.where(np.isnan(rates), np.where(early, *sides), rates)
        result = self._store.read(
            record.day,
            lambda day: weights.in_cells(lambda part: day.read("PRECTOT", (slice(0, 24), *part))),
        )
        if result is None:
            return None
        seen = weights.means(rates + 0 * result)
        return np.where(
            seen.share >= _LEAST_OBSERVED_SHARE * weights.means(result).share, seen.values, np.nan
        )

    def _rates_in_window(
        self,
        record: Provenance,
        number: int,
        source: ObservationSource,
        late: bool,
        cells: np.ndarray,
    ) -> np.ndarray:
        """Give the observed rate in mm/s in each cell's early or late window."""
        totals = np.full(cells.size, np.nan)
        for label, where in source.windows.choices(record.day, late):
            own = self._window(record.segment, number, label).take(cells)
            totals = np.where(where.take(cells), own, totals)
        edges = source.windows.edges(range(record.day, record.day + 1), late)
        return totals / (3600 * ((edges[1] - edges[0]).take(cells) if edges else 24))

    def _observed_window(self, segment: int, number: int, label: int) -> np.ndarray:
        return self._segments[segment].observation_sources[number].observed_in_cells(label)
