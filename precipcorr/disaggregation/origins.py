"""Where the hours of some days came from, for the diagnostics and the summary."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Origins:
    """What each source of timing placed in a block. The maps are (hour, cell), if wanted."""

    water: np.ndarray  # mm km2, for each source
    share: np.ndarray | None  # of the window's rain that all sources placed
    source: np.ndarray | None  # the one that placed most, from 1; 0 is the choice of --hours

    @classmethod
    def empty(cls, sources: int, hours: int, cells: int, with_maps: bool) -> "Origins":
        if not with_maps:
            return cls(np.zeros(sources), None, None)
        shape = hours, cells
        return cls(np.zeros(sources), np.zeros(shape, np.float32), np.zeros(shape, np.int8))

    def add(
        self, shares: list[np.ndarray], water: np.ndarray, cells: np.ndarray, changed: np.ndarray
    ) -> None:
        """Note each source's share of some ``water``. All are (hour, cell), for these cells."""
        shares = [np.where(changed, each, 0) for each in shares]
        self.water += [np.sum(each * water, where=changed, dtype=float) for each in shares]
        if self.share is not None and self.source is not None:
            placed = np.sum(shares, axis=0).clip(max=1)
            self.share[:, cells] += placed
            self.source[:, cells] += np.argmax([1 - placed, *shares], axis=0).astype(np.int8)

    def diagnostics(self, shape: tuple[int, int]) -> dict[str, np.ndarray]:
        if self.share is None or self.source is None:
            return {}
        maps = {"TIMING_SHARE": self.share, "TIMING_SOURCE": self.source}
        return {name: each.reshape(-1, *shape) for name, each in maps.items()}
