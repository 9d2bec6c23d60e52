"""Whether a stored day may give way to the one that its inputs would now make."""

from contextlib import suppress

import numpy as np

from ..errors import DamagedDay
from ..output.provenance import Provenance
from ..output.store import Store
from .engine import Engine
from .inputs import Inputs
from .layer import Layer

_MOST_LOST = 0.25  # of a window's gauges or observed area
_MOST_RECOMPUTED = 100  # days of format version 1 in one run


def undoes(wanted: Provenance | None, stored: Provenance | None) -> bool:
    """Whether a stored day would give way to none, to a provisional one, or to a stand-in."""
    if wanted is None or stored is None:
        return stored is not None
    return stored.status == "final" and (wanted.status != "final" or wanted.leg > stored.leg)


class Losses:
    """Finds final days whose observations have since shrunk, as when a table is cut off.

    ``clearing`` allows for an operator who clears old inputs away.
    """

    def __init__(self, store: Store, clearing: bool) -> None:
        self._store, self._clearing = store, clearing
        self._recomputed: dict[int, str | None] = {}

    def find(self, inputs: Inputs, wanted: Provenance, stored: Provenance | None) -> str | None:
        """What has been lost, if it is much."""
        if stored is None or stored.status != "final" or stored.grid != wanted.grid:
            return None
        before, now = (
            {
                f"{product} {window}": digest
                for product, window, digest in each.inputs["observations"]
            }
            for each in (stored, wanted)
        )
        for layer in inputs.layers:
            for label in layer.windows.labels(stored.day):
                name = layer.window_name(label)
                if name not in before or now.get(name) == before[name]:
                    continue
                if name not in now:
                    lost = self._absence(layer, label)
                elif stored.coverage is None:
                    lost = self._cells_lost(inputs, wanted, stored)
                else:
                    lost = _shrinkage(layer, label, stored.coverage.get(name, 0))
                if lost:
                    paths = ", ".join(layer.settings.obs[:3])
                    return f"{paths}: the observations have shrunk: {lost}"
        return None

    def _absence(self, layer: Layer, label: int) -> str | None:
        """Clearing takes whole files and the oldest rows, but does not take the newest."""
        observations, held = layer.observations, layer.observations.files.span()
        cut = held and label >= (held.start if observations.gauges else held.stop)
        if self._clearing and not cut:
            return None
        return f"nothing is left of {observations.text(label)}"

    def _cells_lost(self, inputs: Inputs, wanted: Provenance, stored: Provenance) -> str | None:
        """Format version 1 kept no coverage, so go by how many cells the day has corrected."""
        day, name = stored.day, stored.fields[0]
        alike = (wanted.settings, wanted.fields, wanted.status) == (
            stored.settings,
            stored.fields,
            "final",
        )
        if alike and day not in self._recomputed and len(self._recomputed) < _MOST_RECOMPUTED:
            self._recomputed[day] = None
            background = inputs.background.read(day, name).values

            def corrected(values: np.ndarray) -> int:
                return int(np.count_nonzero((np.abs(values - background) > 0).any(axis=0)))

            with suppress(DamagedDay):
                before = self._store.use(day, lambda old: corrected(old.read(name))) or 0
                now = corrected(Engine(inputs, [day]).correct(day).fields[name])
                if _is_much(before, now):
                    self._recomputed[day] = f"they correct {now:,} cells, and did {before:,}"
        return self._recomputed.get(day)


def _shrinkage(layer: Layer, label: int, before: int) -> str | None:
    observed = layer.observations.read(label)
    assert observed is not None
    if not _is_much(before, now := layer.coverage(observed.values)):
        return None
    window = layer.observations.text(label)
    if layer.observations.gauges:
        return f"{window} has {now:,} of its {before:,} gauges left"
    return f"{window} has {100 * now // before} % of its observed area left"


def _is_much(before: int, now: int) -> bool:
    """One gauge alone is not, unless it was the last.

    >>> _is_much(441, 55), _is_much(441, 400), _is_much(3, 2), _is_much(1, 0)
    (True, False, False, True)
    """
    return before - now > max(_MOST_LOST * before, 1) or now == 0 < before
