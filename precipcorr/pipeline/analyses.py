"""Method V's totals, found once for a central product and all its members."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..sources.observation_source import ObservationSource

_MOST_KEPT = 2**28  # bytes; windows beyond that are analysed again for each member
_FEWEST = 4  # windows, whatever their size: one day can touch three
_MAPS = 8  # of float32, in what is kept of a window apart from filtered members


def windows_kept(layer: ObservationSource) -> int:
    maps = _MAPS + layer.settings.members * layer.filters_members
    fitting = max(_MOST_KEPT // (4 * maps * math.prod(layer.grid.shape)), _FEWEST)
    return fitting if layer.settings.members else 0


@dataclass
class _Window:
    analysis: np.ndarray
    members: Callable[[int], np.ndarray] | None = None


class Analyses:
    """For layers that differ only in their member's number."""

    def __init__(self) -> None:
        self._windows: dict[tuple[int, int], _Window] = {}  # by source and label

    def totals(
        self,
        layer: ObservationSource,
        source: int,
        label: int,
        background: np.ndarray,
        observed: np.ndarray,
        ensemble: Callable[[], np.ndarray],
    ) -> np.ndarray:
        """The analysis, or the layer's member of it; NaN where the background is to stay."""
        from ..analysis.variational.analysis import analyse

        settings = layer.settings
        window = self._windows.get((source, label)) or _Window(
            analyse(background, observed, layer.to_observations(), ensemble, settings)
        )
        if len(self._windows) < windows_kept(layer):
            self._windows[source, label] = window
        if not settings.member:
            return window.analysis
        window.members = window.members or _members(
            layer, label, background, observed, window.analysis, ensemble
        )
        return window.members(settings.member)


def _members(
    layer: ObservationSource,
    label: int,
    background: np.ndarray,
    observed: np.ndarray,
    analysis: np.ndarray,
    ensemble: Callable[[], np.ndarray],
) -> Callable[[int], np.ndarray]:
    """Beyond the observations' reach they lie around the background, where least is known."""
    from ..analysis.variational import members as drawing
    from ..analysis.variational.errors import errors_of

    settings, operator = layer.settings, layer.to_observations()
    centre, key = np.where(np.isnan(analysis), background, analysis), (settings.seed, label)
    if (errors := errors_of(background, centre, observed, operator, settings)) is None:
        return lambda _: analysis
    if not layer.filters_members:
        return drawing.filter_free(centre, errors, layer.grid, key)
    prior = ensemble() if settings.ensemble else None
    return drawing.filtered(centre, errors, operator, prior, key, settings.members)
