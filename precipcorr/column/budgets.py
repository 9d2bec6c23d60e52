"""The column's budgets, and the smallest adjustment that closes them at all times together.

A state is ``u``, ``v``, dry static energy ``s`` and the vapour's mixing ratio ``q``, as
(variable, time, level, point). Each budget is ``storage + transport = source``, with transport
by line integrals round the array and storage by centred differences.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..errors import InputError
from .array import Array
from .physics import GRAVITY, HEAT_CAPACITY, Layers

U, V, S, Q = range(4)
CARRIED = {"mass": None, "water": Q, "energy": S, "eastward_momentum": U, "northward_momentum": V}
_MOST_STEPS, _SETTLED = 200, 1e-6  # the second in standard deviations


class Terms(NamedTuple):
    storage: np.ndarray
    transport: np.ndarray
    source: np.ndarray

    @property
    def residual(self) -> np.ndarray:
        return self.storage + self.transport - self.source


@dataclass(frozen=True)
class Column:
    array: Array
    layers: Layers
    times: np.ndarray
    first: np.ndarray  # the state before the adjustment
    first_geopotential: np.ndarray
    sources: dict[str, np.ndarray]  # by budget, if known; for momentum just the surface's stress

    @cached_property
    def masses(self) -> np.ndarray:
        return self.layers.thickness / GRAVITY

    @cached_property
    def differences(self) -> sparse.csr_array:
        """The derivative in time, as a matrix: centred, and one-sided at the ends."""
        rows = np.arange(self.times.size)
        before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, rows[-1])
        rates = 1 / np.where(after > before, self.times[after] - self.times[before], np.nan)
        return sparse.csr_array((np.r_[rates, -rates], (np.r_[rows, rows], np.r_[after, before])))

    @cached_property
    def lifting(self) -> np.ndarray:
        """The matrix from a change of a profile's ``s`` to that of its geopotential."""
        rise = self.layers.rise
        return rise @ np.linalg.inv(HEAT_CAPACITY * np.eye(len(rise)) + rise)

    def geopotential(self, state: np.ndarray) -> np.ndarray:
        return self.first_geopotential + self.lifting @ (state[S] - self.first[S])

    def divergence(self, state: np.ndarray, carried: np.ndarray | float = 1.0) -> np.ndarray:
        """Of the flux of something, as (time, level)."""
        return (state[U] * carried) @ self.array.east + (state[V] * carried) @ self.array.north

    def terms(self, state: np.ndarray, budget: str) -> Terms:
        """For momentum, the source has the Coriolis and pressure forces too."""
        variable, masses = CARRIED[budget], self.masses
        carried = np.ones(state.shape[1:]) if variable is None else state[variable]
        storage = self.differences @ np.sum(masses * (carried @ self.array.mean), axis=1)
        source = self.sources.get(budget, np.full(self.times.size, np.nan))
        if variable in (U, V):
            turning = (
                self.array.coriolis * (state[V] if variable == U else -state[U]) @ self.array.mean
            )
            pushing = self.geopotential(state) @ self.array.gradient()[variable]
            source = source + np.sum(masses * (turning - pushing), axis=1)
        return Terms(storage, np.sum(masses * self.divergence(state, carried), axis=1), source)

    def slopes(self, state: np.ndarray, budget: str) -> sparse.csr_array:
        """The derivatives of a budget's residuals by the whole state."""
        variable, array, masses = CARRIED[budget], self.array, self.masses[..., None]
        carried = 1.0 if variable is None else state[variable]
        own, stored = np.zeros((2, *state.shape))
        own[U], own[V] = masses * carried * array.east, masses * carried * array.north
        if variable is not None:
            own[variable] += masses * (state[U] * array.east + state[V] * array.north)
            stored[variable] = masses * array.mean
        if variable in (U, V):
            own[V if variable == U else U] += (
                (1 if variable == V else -1) * array.coriolis * masses * array.mean
            )
            own[S] += (self.masses @ self.lifting)[..., None] * array.gradient()[variable]
        return _by_time(own) + self.differences @ _by_time(stored)


def _by_time(values: np.ndarray) -> sparse.csr_array:
    """A row for each time, with that time's values in their places in the flat state."""
    index = np.flatnonzero(values)
    times = index // values[0, 0].size % values.shape[1]
    return sparse.csr_array((values.take(index), (times, index)), (values.shape[1], values.size))


def adjust(column: Column, errors: np.ndarray, budgets: Sequence[str]) -> np.ndarray:
    """The state nearest the first, in units of its ``errors``, in which some budgets close.

    The budgets are linearised about the last state until that settles. Each step solves for all
    multipliers at once, in a system that is banded in time. Negative vapour is held at 0.
    """
    state, start, variances = column.first, column.first.copy(), errors**2
    for _ in range(_MOST_STEPS if budgets else 0):
        slopes = sparse.vstack([column.slopes(state, each) for each in budgets], "csr")
        residuals = np.concatenate([column.terms(state, each).residual for each in budgets])
        weighted = slopes @ sparse.diags_array(variances.ravel())
        normal = weighted @ slopes.T
        scale = sparse.diags_array(normal.diagonal() ** -0.5)
        wanted = scale @ (slopes @ (state - start).ravel() - residuals)
        multipliers = scale @ spsolve((scale @ normal @ scale).tocsc(), wanted)
        last, state = state, start + (weighted.T @ multipliers).reshape(state.shape)
        if (negative := state[Q] < 0).any():
            start[Q, negative] = variances[Q, negative] = state[Q, negative] = 0
        elif np.max(np.abs(state - last) / errors) < _SETTLED:
            return state
    if budgets:
        raise InputError(
            "The budgets cannot be closed by any modest adjustment. Check the units and signs of "
            "the surface terms, or choose fewer with --constraints."
        )
    return state


def uncertainties(state: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
    """The report's section 3.3: the instruments' errors, plus a fifth of each level's variation."""
    scatter = 0.2 * np.std([state[U], state[V], kelvin, state[Q]], axis=(1, 3), keepdims=True)
    errors = np.broadcast_to(
        np.array([0.5, 0.5, 0.2, 1e-9])[:, None, None, None] + scatter, state.shape
    ).copy()
    errors[S] *= HEAT_CAPACITY
    errors[Q] += 0.03 * state[Q]
    return errors
