"""The paths, tables and dates that the public functions take."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FileError, InputError
from ..settings import Settings
from ..windows.calendar import day_of

PathLike = str | os.PathLike[str]
PathsLike = PathLike | Iterable[PathLike]
When = str | date | np.datetime64 | None


def settings_given(arguments: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """Pick the settings from a public function's ``locals()``, except for some ``others``.

    Keywords that the function does not name are passed on too, so that they can be refused.
    """
    if isinstance(arguments.get("stations"), pd.DataFrame):
        raise InputError("--stations takes a file. Save the table, or merge it with the gauges.")
    names = (name for name in Settings.model_fields if name in arguments and name not in others)
    return {name: arguments[name] for name in names} | arguments.get("options", {})


def as_list(path: PathsLike) -> list[PathLike]:
    """Give one path, or several, as a list."""
    if isinstance(path, np.ndarray | pd.DataFrame) and np.asarray(path).dtype.kind not in "OU":
        raise TypeError(f"expected an xarray object or a path, not {type(path).__name__}")
    return [path] if isinstance(path, str | os.PathLike) else list(path)


@contextmanager
def as_files(**tables: pd.DataFrame | PathLike | None) -> Iterator[dict[str, Path]]:
    """Give a path for each given table. A pandas table is saved, and so read as a file."""
    with TemporaryDirectory() as scratch:
        files = {}
        for name, table in tables.items():
            if isinstance(table, pd.DataFrame):
                files[name] = Path(scratch, f"the-{name.replace('_', '-')}.csv")
                table.to_csv(files[name], index=any(table.index.names))
            elif table is not None:
                files[name] = Path(table)
        try:
            yield files
        except FileError as error:
            if Path(error.file).parent == Path(scratch):  # a path that is about to go
                error.file = Path(error.file).name
            raise


def to_day(when: When) -> int | None:
    if when is None:
        return None
    try:
        return day_of(
            when.date() if isinstance(when, datetime) else date.fromisoformat(str(when)[:10])
        )
    except ValueError:
        raise InputError(f"{when!r} is not a date like 2020-07-01.") from None
