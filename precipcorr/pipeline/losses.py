"""Finding out whether inputs have lost data since a stored day was made from them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from ..errors import DamagedDay, InputError
from ..sources.observation_source import ObservationSource
from ..store.provenance import Provenance
from ..store.store import Store
from ..store.stored_day import StoredDay
from .engine import Engine
from .inputs import Inputs

# The two shares are of a window's gauges or observed area, and were set by judgement.
_MOST_LOST = 0.2  # beyond this, a final day is kept
_WORTH_A_WARNING = 0.02  # beyond this, there is a warning
_REACH_SETTINGS = ("method", "mask", "taper", "gauge_radius")  # decide which cells are corrected
_MOST_RECOMPUTED = 100  # days of format version 1 in one run; for speed


def would_blank(store: Store, day: int, fields: Mapping[str, np.ndarray]) -> bool:
    """Tell whether these fields would take many of a final day's values away."""
    name, values = next(iter(fields.items()))
    if not np.isnan(values.max()) or (now := 1 - np.isnan(values).mean()) >= 1 - _MOST_LOST:
        return False

    def share(stored: StoredDay) -> float:
        comparable = stored.provenance.grid.shape == values.shape[1:] or not now
        if stored.provenance.status != "final" or name not in stored.names or not comparable:
            return 0.0
        return float(1 - np.isnan(stored.read(name)).mean())

    with suppress(DamagedDay):
        return bool(now < (1 - _MOST_LOST) * (store.read(day, share) or 0))
    return False


class Losses:
    """The final days whose observations have since shrunk, as when a table is cut off.

    ``clearing`` allows for an operator who clears old inputs away.
    """

    def __init__(self, store: Store, clearing: bool) -> None:
        self._store, self._clearing = store, clearing
        self._recomputed: dict[int, str | None] = {}
        self._lost: dict[str, str] = {}  # by window
        self.slight: dict[int, str] = {}  # by day: losses that are let through

    def examine(self, inputs: Inputs, wanted: Provenance, stored: Provenance | None) -> None:
        """Note which of a stored day's windows have lost much."""
        if stored is None or stored.status != "final":
            return
        before, now = (
            {f"{kind} {window}": digest for kind, window, digest in each.inputs["observations"]}
            for each in (stored, wanted)
        )
        for source, label, name in _windows(inputs, stored.day):
            if name not in before or now.get(name) == before[name] or name in self._lost:
                continue
            if name not in now:
                lost = self._absence(source, label)
            elif stored.coverage is None:
                lost = self._cells_lost(inputs, wanted, stored)
            else:
                lost = self._shrinkage(source, label, stored, stored.coverage.get(name, 0))
            if lost:
                paths = ", ".join(source.settings.obs[:3])
                self._lost[name] = f"{paths}: the observations have shrunk: {lost}"

    def of(self, inputs: Inputs, day: int) -> str | None:
        """Say what a day's windows have lost. A neighbour's record may have shown it."""
        if not self._lost:
            return None
        return next((self._lost[n] for *_, n in _windows(inputs, day) if n in self._lost), None)

    def _shrinkage(
        self, source: ObservationSource, label: int, stored: Provenance, before: int
    ) -> str | None:
        observations, window = source.observations, source.observations.text(label)
        observed = source.observe(label)
        try:
            now = source.coverage(observed.values, stored.grid)
        except InputError:  # the day is of another region altogether
            return None
        if now and stored.grid != source.grid and source.settings.bbox and not observations.gauges:
            return None  # only a part of the old area has been read
        if not _is_much(before, now, _WORTH_A_WARNING):
            return None
        lost = f"{window} has {100 * now // before} % of its observed area left"
        if observations.gauges:
            lost = f"{window} has {now:,} of its {before:,} gauges left"
        if _is_much(before, now):
            return lost
        self.slight[stored.day] = lost
        return None

    def _absence(self, source: ObservationSource, label: int) -> str | None:
        """Say that a window is gone, unless it was cleared away as old files and rows are."""
        observations, held = source.observations, source.observations.files.span()
        cut = held and label >= (held.start if observations.gauges else held.stop)
        if self._clearing and not cut:
            return None
        return f"nothing is left of {observations.text(label)}"

    def _cells_lost(self, inputs: Inputs, wanted: Provenance, stored: Provenance) -> str | None:
        """Compare the numbers of corrected cells, since format version 1 kept no coverage."""
        day, name = stored.day, stored.fields[0]
        old, new = (
            [each.grid, each.fields, each.status, each.revision]
            + [one.get(key) for one in each.settings for key in _REACH_SETTINGS]
            for each in (stored, wanted)
        )
        if old == new and day not in self._recomputed and len(self._recomputed) < _MOST_RECOMPUTED:
            self._recomputed[day] = None
            background = inputs.background.read(day, name).values

            def corrected(values: np.ndarray) -> int:
                return int(np.count_nonzero((np.abs(values - background) > 0).any(axis=0)))

            with suppress(DamagedDay):
                before = self._store.read(day, lambda old: corrected(old.read(name))) or 0
                now = corrected(Engine(inputs, {}).correct(day, stored.member).fields[name])
                if _is_much(before, now):
                    self._recomputed[day] = f"they correct {now:,} cells, and did {before:,}"
        return self._recomputed.get(day)


def _windows(inputs: Inputs, day: int) -> Iterator[tuple[ObservationSource, int, str]]:
    for source in inputs.observation_sources:
        for label in source.windows.labels(day):
            yield source, label, source.window_name(label)


def _is_much(before: int, now: int, share: float = _MOST_LOST) -> bool:
    """Tell whether a loss is large. That of one gauge is not, unless it was the last.

    >>> _is_much(441, 55), _is_much(441, 400), _is_much(3, 2), _is_much(1, 0)
    (True, False, False, True)
    """
    return before - now > max(share * before, 1) or now == 0 < before
