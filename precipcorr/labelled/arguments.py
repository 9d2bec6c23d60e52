"""The paths and dates that the public functions take."""

import os
from collections.abc import Iterable
from datetime import date, datetime

import numpy as np

from ..core.calendar import day_of
from ..errors import InputError

PathLike = str | os.PathLike[str]
When = str | date | np.datetime64 | None


def as_list(path: PathLike | Iterable[PathLike]) -> list[PathLike]:
    return [path] if isinstance(path, str | os.PathLike) else list(path)


def to_day(when: When) -> int | None:
    if when is None:
        return None
    try:
        return day_of(
            when.date() if isinstance(when, datetime) else date.fromisoformat(str(when)[:10])
        )
    except ValueError:
        raise InputError(f"{when!r} is not a date like 2020-07-01.") from None
