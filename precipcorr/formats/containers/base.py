"""One view of every self-describing file: named arrays with dimensions and attributes."""

import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DamagedFile, InputError
from .chunks import Box

# netCDF-C and HDF4 crash when two threads enter them. h5py has a lock of its own.
LIBRARY_LOCK = threading.RLock()


@dataclass(frozen=True)
class Variable:
    """The description of a stored array, without its values."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None = None

    @property
    def bare(self) -> str:
        """The name in lower case, without its group."""
        return self.name.rpartition("/")[2].partition(":")[0].lower()

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()


class Container(ABC):
    """A self-describing file, seen as named arrays with dimensions and attributes.

    Holds no file open between calls, so it is safe to keep and to share.
    """

    name: str
    attrs: dict[str, Any]
    variables: dict[str, Variable]
    # Whether earlier releases misread such a file, so that the days made from it are out of date.
    revised = False
    lazy = False  # whether reading any value starts a computation

    @property
    def file_name(self) -> str:
        """The name without its folder, which may tell the product or the date."""
        return Path(self.name).name

    @cached_property
    def memo(self) -> dict[Hashable, Any]:
        """A cache for what others work out from the header. It lasts as long as the container."""
        return {}

    @abstractmethod
    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        """Return values as they are stored, in an array that the caller may change."""

    def sample(self, name: str, index: tuple[np.ndarray, ...]) -> np.ndarray:
        """Return the stored values at some points."""
        box = tuple(slice(int(axis.min()), int(axis.max()) + 1) for axis in index)
        return self.read(name, box)[tuple(axis - axis.min() for axis in index)]

    def whole(self, name: str) -> Box:
        return tuple(slice(0, size) for size in self.variables[name].shape)

    def find(self, *names: str, sibling: Variable | None = None) -> Variable | None:
        """Return the first of these variables that exists, in any letter case; or None.

        A name may come with or without its group. The group of a ``sibling`` is searched first.
        """
        lower = {name.lower(): variable for name, variable in self.variables.items()}
        group = sibling.name.rpartition("/")[0] if sibling else ""
        for name in (each.lower().lstrip("/") for each in names):
            for key in (f"{group.lower()}/{name}", name, name.rpartition("/")[2]):
                if key in lower:
                    return lower[key]
        return None

    def text(self, *attributes: str) -> str:
        """Return some global attributes, whatever their letter case, joined by spaces."""
        return " ".join(str(text) for key, text in self.attrs.items() if key.lower() in attributes)

    def field_names(self) -> str:
        """List, for a message, the fields that the file holds."""
        names = [name for name, variable in self.variables.items() if len(variable.dims) > 1]
        names = names or [name for name, each in self.variables.items() if each.dims != (name,)]
        return ", ".join(names[:12]) + (" ..." if len(names) > 12 else "") or "no fields"


def shortened(paths: Iterable[str]) -> dict[str, str]:
    """Map each path to its last part, or to the whole path where two end alike.

    >>> shortened(["Grid/rain", "day/lat", "night/lat"])
    {'Grid/rain': 'rain', 'day/lat': 'day/lat', 'night/lat': 'night/lat'}
    """
    ends = {path: path.rpartition("/")[2] for path in paths}
    counts = Counter(ends.values())
    return {path: end if counts[end] == 1 else path for path, end in ends.items()}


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
