"""Keeping costly weights between grids, so that a run builds them once and hands them on."""

import threading
from collections.abc import Callable, Collection, Hashable
from functools import wraps
from typing import Any, TypeVar

from .base import Grid

Built = TypeVar("Built")
Weights = dict[tuple[Hashable, ...], Any]  # by the name of what built them, and its two grids
_MOST_KEPT = 8  # a run with two sources of observations needs five
_KEPT: Weights = {}
_LOCK = threading.Lock()


def shared(build: Callable[[Grid, Grid], Built]) -> Callable[[Grid, Grid], Built]:
    """Make a function remember its results for the last few pairs of grids."""

    @wraps(build)
    def remembering(first: Grid, second: Grid) -> Built:
        key = build.__name__, first, second
        if (found := _KEPT.get(key)) is None:
            found = build(first, second)
        adopt({key: found})
        return found

    return remembering


def weights_of(grids: Collection[Grid]) -> Weights:
    """Give all that has been built so far between one of these grids and any other."""
    with _LOCK:
        return {key: each for key, each in _KEPT.items() if set(key[1:]) & set(grids)}


def adopt(weights: Weights) -> None:
    """Keep weights, wherever they were built. Those that were used longest ago make room."""
    with _LOCK:
        for key, each in weights.items():
            _KEPT.pop(key, None)
            _KEPT[key] = each
        for key in list(_KEPT)[:-_MOST_KEPT]:
            del _KEPT[key]
