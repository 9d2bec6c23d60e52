"""One view of every self-describing file: named arrays with dimensions and attributes."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DamagedFile, InputError
from .chunks import Box

# netCDF-C and HDF4 crash when two threads enter them. h5py has a lock of its own.
LIBRARY_LOCK = threading.RLock()


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None = None

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()


class Container(ABC):
    """Holds no file open between calls, so it is safe to keep and to share."""

    name: str
    attrs: dict[str, Any]
    variables: dict[str, Variable]

    @abstractmethod
    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        """Values as they are stored, in an array that the caller may change."""

    def sample(self, name: str, index: tuple[np.ndarray, ...]) -> np.ndarray:
        """Stored values at some points."""
        box = tuple(slice(int(axis.min()), int(axis.max()) + 1) for axis in index)
        return self.read(name, box)[tuple(axis - axis.min() for axis in index)]

    def find(self, *names: str) -> Variable | None:
        """The first of these variables that exists, in any letter case."""
        lower = {name.lower(): variable for name, variable in self.variables.items()}
        return next((lower[name.lower()] for name in names if name.lower() in lower), None)

    def text(self, *attributes: str) -> str:
        """Some global attributes in any letter case, joined."""
        return " ".join(str(text) for key, text in self.attrs.items() if key.lower() in attributes)

    def field_names(self) -> str:
        """For messages: what the file holds."""
        names = [name for name, variable in self.variables.items() if len(variable.dims) > 1]
        return ", ".join(names[:12]) + (" ..." if len(names) > 12 else "") or "no fields"


@contextmanager
def reading(path: Path, *failures: type[Exception]) -> Iterator[None]:
    """Report a library's failure to read as damage to the file."""
    failures += (OSError, RuntimeError)
    try:
        yield
    except InputError:
        raise
    except failures as error:
        cause = getattr(error, "strerror", None) or error
        raise DamagedFile(path, f"seems cut off or damaged ({cause})") from error
