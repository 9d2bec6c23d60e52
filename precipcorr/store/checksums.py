"""Checksums of a day's values, which hold however a layout or another program has stored them."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from ..formats.containers.chunks import Box
from .variables import FILL

_HOUR_WEIGHTS = np.arange(1, 48, 2, dtype=np.uint32)  # odd, so that a change of any hour shows


class Checksums(NamedTuple):
    """For each field, a sum for every tile of the map, so that a series reads just one tile."""

    tile: tuple[int, int]
    sums: dict[str, str]  # eight hexadecimal digits a tile, row by row

    @classmethod
    def of(cls, fields: Mapping[str, np.ndarray], tile: tuple[int, int]) -> "Checksums":
        return cls(tile, {name: "".join(_sums(values, tile)) for name, values in fields.items()})

    def read(
        self, name: str, box: Box, shape: tuple[int, ...], reader: Callable[[Box], np.ndarray]
    ) -> np.ndarray | None:
        """Read a box, or give None if the tiles that hold it are not as they were written."""
        rows, columns = (
            range(part.start // size, -(-part.stop // size))
            for part, size in zip(box[1:], self.tile, strict=True)
        )
        whole = [
            slice(tiles.start * size, min(tiles.stop * size, limit))
            for tiles, size, limit in zip((rows, columns), self.tile, shape, strict=True)
        ]
        values = reader((slice(0, 24), *whole))
        across = -(-shape[1] // self.tile[1])  # tiles in a row
        starts = (8 * (row * across + column) for row in rows for column in columns)
        if list(_sums(values, self.tile)) != [self.sums[name][at : at + 8] for at in starts]:
            return None
        inside = (
            slice(part.start - around.start, part.stop - around.start)
            for part, around in zip(box[1:], whole, strict=True)
        )
        return np.ascontiguousarray(values[box[0], *inside])


def _sums(values: np.ndarray, tile: tuple[int, int]) -> Iterator[str]:
    """Give the CRC-32, tile by tile, of each cell's hours as integers, weighted and added up."""
    for row in range(0, values.shape[1], tile[0]):  # a band at a time needs little memory
        band = values[:, row : row + tile[0]]
        if band.dtype.kind == "f":
            if not band.max() < FILL:
                band = np.where(band < FILL, band, FILL)
            band = np.asarray(band, np.float32).view(np.uint32)
        cells = np.einsum("h,hij->ij", _HOUR_WEIGHTS, band.astype(np.uint32, copy=False))
        for column in range(0, cells.shape[1], tile[1]):
            part = cells[:, column : column + tile[1]]
            yield f"{isal_zlib.crc32(np.ascontiguousarray(part, '<u4').data):08x}"
