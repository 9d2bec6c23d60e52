"""The paper's hours as what fills in between sources of timing."""

import numpy as np

from .base import Block, ModelHours
from .reweighting import Reweighting, WindowHours
from .scaling import NIGHT_HOURS, hours_east
from .smoothing import shared_out, sum_of

_DRY_DAY = 1e-4 / 3600  # kg m-2 s-1, summed over a day's hours; the usual --dry-threshold


class TimedModelHours(Reweighting):
    """Scales the model's hours. A window that no source of timing reaches keeps their very bits."""

    moves_every_window = False

    def scale(self, block: Block, gained: np.ndarray) -> None:
        ModelHours(self.spec, self.model).disaggregate(block)
        cells, rate = block.correction.night_rain
        gained[cells] = rate

    def share_out(self, windows: WindowHours) -> np.ndarray:
        model, own = windows.model, windows.own
        factor, addition = own.factor, own.addition / 3600
        if windows.of_longer:  # its total is no longer the model's times the factor
            rain = sum_of(model)
            factor = np.divide(windows.total, rain, out=0 * rain, where=rain > _DRY_DAY)
            addition = np.where(rain > _DRY_DAY, 0, windows.total)
        return model * factor.astype(np.float32) + shared_out(addition, self._night(windows))

    def _night(self, windows: WindowHours) -> np.ndarray:
        """Mark option M's hours: the local night; in a window without a whole one, its end."""
        grid, own, inside = self.model.grid, windows.own, windows.aligned.inside
        zone = np.broadcast_to(hours_east(grid), grid.shape).flat[windows.cells[own.column]]
        hours = own.start + np.arange(len(inside))[:, None]
        night = ((hours + zone) % 24 < NIGHT_HOURS) & inside
        at_end = (hours >= own.end - NIGHT_HOURS) & inside
        return np.where(night.sum(axis=0) == NIGHT_HOURS, night, at_end).astype(np.float32)
