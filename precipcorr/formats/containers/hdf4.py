"""MERRA's HDF-EOS2 files, read as plain HDF4 scientific data sets."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import require
from ...windows.calendar import day_text
from .base import LIBRARY_LOCK, Container, Variable, reading
from .chunks import Box
from .names import day_in_name


class Hdf4(Container):
    """An HDF4 file as a container."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = str(path)
        with self._file() as file:
            self.attrs = _clean(file.attributes())
            self.variables = {}
            for name, (dims, shape, _, index) in file.datasets().items():
                dataset = file.select(index)
                self.variables[name] = Variable(name, dims, shape, _clean(dataset.attributes()))
                dataset.endaccess()
        # The specification gives the time axis as bare "minutes" since the file's first time.
        time = self.variables.get("TIME:EOSGRID")
        day = day_in_name(path)
        if time and "since" not in time.text("units") and day is not None:
            time.attrs["units"] = f"minutes since {day_text(day)} 00:30:00"

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        box = box or self.whole(name)
        with self._file() as file:
            dataset = file.select(name)
            try:
                return dataset.get(
                    [int(p.start) for p in box], [int(p.stop - p.start) for p in box]
                )
            finally:
                dataset.endaccess()

    @contextmanager
    def _file(self) -> Iterator[Any]:
        library = require("pyhdf.SD", "hdf4", f"{self.path} is HDF4, and reading it")
        with LIBRARY_LOCK, reading(self.path, library.HDF4Error, ValueError):
            file = library.SD(str(self.path))
            try:
                yield file
            finally:
                file.end()


def _clean(attributes: dict[str, Any]) -> dict[str, Any]:
    return {k: v.rstrip("\0") if isinstance(v, str) else v for k, v in attributes.items()}
