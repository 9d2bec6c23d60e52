"""The paths, tables and dates that the public functions take."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ..errors import InputError
from ..windows.calendar import day_of

PathLike = str | os.PathLike[str]
When = str | date | np.datetime64 | None


def as_list(path: PathLike | Iterable[PathLike]) -> list[PathLike]:
    return [path] if isinstance(path, str | os.PathLike) else list(path)


@contextmanager
def as_files(**tables: pd.DataFrame | PathLike | None) -> Iterator[dict[str, Path]]:
    """Those that are given. A pandas table goes through a file, so that both are read alike."""
    with TemporaryDirectory() as scratch:
        files = {}
        for name, table in tables.items():
            if isinstance(table, pd.DataFrame):
                files[name] = Path(scratch, f"the-{name.replace('_', '-')}.csv")
                table.to_csv(files[name], index=any(table.index.names))
            elif table is not None:
                files[name] = Path(table)
        yield files


def to_day(when: When) -> int | None:
    if when is None:
        return None
    try:
        return day_of(
            when.date() if isinstance(when, datetime) else date.fromisoformat(str(when)[:10])
        )
    except ValueError:
        raise InputError(f"{when!r} is not a date like 2020-07-01.") from None
