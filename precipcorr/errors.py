"""The errors that a user can mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from types import ModuleType


class InputError(ValueError):
    """Bad usage or input. The message gives the file, the cause and the remedy."""


class FileError(InputError):
    """One file is not what it has to be."""

    def __init__(self, file: str | PathLike[str], problem: str) -> None:
        super().__init__(file, problem)
        self.file, self.problem = file, problem

    def __str__(self) -> str:
        return f"{self.file}: {self.problem}"


class DamagedFile(FileError):
    """A file is empty, cut off or not data at all, as after a failed download."""

    def __str__(self) -> str:
        return f"{super().__str__()}. Download it again, or remove it."


class WebPage(DamagedFile):
    """A download gave a login page or an error page in place of the data."""


class AmbiguousDates(FileError):
    """A table's dates can be read in two orders. ``cause`` is the problem without its remedy."""

    def __init__(self, file: str | PathLike[str], cause: str, remedy: str = "") -> None:
        super().__init__(file, f"{cause} {remedy}".rstrip())
        self.cause = cause


class DamagedDay(FileError):
    """A stored day is not as it was written. ``problem`` is the bare cause."""

    def __str__(self) -> str:
        return f"{self.file}: is damaged ({self.problem}). The next run or job makes it again."


class NothingThere(FileError):
    """A path does not exist, or holds no data file."""


class OtherData(FileError):
    """A sound file holds something else: other variables, monthly means, a forecast."""


class NoTime(OtherData):
    """Neither a file nor its name tells the date."""


class LongSteps(OtherData):
    """A file has steps of a day or more, where the hours are wanted."""


class UnknownVariable(OtherData):
    """A file holds nothing that is known as precipitation."""


class GapError(InputError):
    """The inputs do not cover the days that were asked for."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            f"Install it with: pip install 'precipcorr[{extra}]'"
        ) from error


@contextmanager
def blamed_on(file: str) -> Iterator[None]:
    """Put a file's name on a cause and remedy that were raised without one."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(file, f"{error}.") from None
