"""A file of climatological factors by pentad, as they fall on some grid or at some gauges."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from isal import isal_zlib

from ..errors import FileError, InputError
from ..formats.cf.axes import grid_of
from ..formats.containers.opening import open_container
from ..grids.base import Grid, Points
from ..grids.orientation import Orientation
from ..grids.regridding import remap
from ..messages import get_logger
from ..windows.calendar import PENTADS_A_YEAR, pentad_of
from .climatology import DRY_CLIMATE

log = get_logger(__name__)
VERSION_ATTRIBUTE = "precipcorr_factors_version"
CMAP_FORMAT_VERSION = 1  # the format version that rescale-cmap writes
REGULAR_FORMAT_VERSION = 2  # the one that rescale writes on a regular grid,
FORMAT_VERSION = 3  # and on any other
_CACHED_MAPS = 8  # pentads; to limit memory


@dataclass(frozen=True)
class Factors:
    """The factors of a file, carried to a grid or to gauges.

    A gauge takes the factor of the cell that it stands in. A target cell takes the mean of the
    factors, weighted by the source's water; from a file for CMAP it takes the factor at its centre.

    Where there is none, the factor is 1. Maps are read when they are needed.
    """

    path: Path
    version: int
    orientation: Orientation
    target: Grid | Points
    _maps: dict[int, np.ndarray] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def open(cls, path: Path, target: Grid | Points) -> "Factors":
        file = open_container(path)
        version = file.attrs.get(VERSION_ATTRIBUTE)
        if version is None:
            raise FileError(path, "is not a file of factors. Make one with precipcorr rescale.")
        if version > FORMAT_VERSION:
            raise FileError(path, f"has format version {version}. Upgrade precipcorr to read it.")
        factors = cls(path, int(version), grid_of(file)[0], target)
        if version != CMAP_FORMAT_VERSION:
            factors._check_cover()
        return factors

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_maps": {}}

    @cached_property
    def digest(self) -> str:
        crc = 0
        with self.path.open("rb") as stream:
            while piece := stream.read(2**22):
                crc = isal_zlib.crc32(piece, crc)
        return f"{crc:08x}"

    def over(self, days: range) -> np.ndarray:
        """Give the mean of the factors of these days."""
        counts = Counter(pentad_of(day) % PENTADS_A_YEAR for day in days)
        return np.asarray(sum(self._map(n) * (count / len(days)) for n, count in counts.items()))

    def _map(self, pentad: int) -> np.ndarray:
        if (found := self._maps.get(pentad)) is None:
            file = open_container(self.path)
            box = slice(pentad, pentad + 1), *file.whole("factor")[1:]
            maps = (
                self.orientation.arrange(file.read(name, box)[0])
                for name in ("factor", "source")
                if name in file.variables
            )
            found = np.nan_to_num(self._placed(*maps), nan=1)
            if len(self._maps) >= _CACHED_MAPS:
                self._maps.clear()
            self._maps[pentad] = found
        return found

    def _placed(self, factors: np.ndarray, source: np.ndarray | float = 1.0) -> np.ndarray:
        grid, target = self.orientation.grid, self.target
        if isinstance(target, Points):
            return grid.sample(factors.astype(float), target, np.nan)
        if self.version == CMAP_FORMAT_VERSION:
            return grid.sample(factors, target, np.nan)
        weights = np.where(np.isnan(factors), np.nan, np.fmax(source, DRY_CLIMATE, dtype=float))
        return remap(grid, target).mean(factors * weights) / remap(grid, target).mean(weights)

    def _check_cover(self) -> None:
        grid = self.orientation.grid
        try:
            outside = np.isnan(self._placed(np.ones(grid.shape))).mean()
        except InputError:  # the grids do not overlap
            outside = 1
        if outside == 1:
            raise FileError(
                self.path,
                f"has factors for {grid}, far from {self.target}. Give those of the region.",
            )
        if outside:
            log.warning(
                "%s: %.0f %% of the places lie outside it, and keep their rain.",
                self.path,
                100 * outside,
            )
