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
from .array import StationArray
from .physics import GRAVITY, HEAT_CAPACITY, Layers

# The variables' places on the first axis of a state.
U = 0  # eastward wind, m/s
V = 1  # northward wind, m/s
S = 2  # dry static energy, cp T + g z, J/kg
Q = 3  # mixing ratio of vapour, kg/kg
# The variable that the wind carries in each budget.
CARRIED = {"mass": None, "water": Q, "energy": S, "eastward_momentum": U, "northward_momentum": V}

# The end of the iteration, chosen by judgement.
_MOST_ITERATIONS = 200
_TOLERANCE = 1e-6  # the largest change in one iteration, in units of the assumed errors

# The assumed errors, from Zhang et al. (2001, section 3.3).
_WIND_ERROR = 0.5  # m/s
_TEMPERATURE_ERROR = 0.2  # K
_VAPOUR_ERROR_SHARE = 0.03  # of the mixing ratio
_ALIASING_SHARE = 0.2  # of a level's standard deviation
_LEAST_VAPOUR_ERROR = 1e-9  # kg/kg; ours, so that the error of dry air is not 0


class Terms(NamedTuple):
    """The terms of one budget by time: kg m-2 s-1 for mass and water, W m-2 for energy, else Pa."""

    storage: np.ndarray
    transport: np.ndarray
    source: np.ndarray

    @property
    def residual(self) -> np.ndarray:
        return self.storage + self.transport - self.source


@dataclass(frozen=True)
class ColumnBudgets:
    """The budgets of the air over an array, as functions of its state.

    With ``<X>`` the integral of ``X dp / g``, each is ``d<X>/dt + <div (V X)> = source``, where
    ``X`` is 1, ``q``, ``s``, ``u`` or ``v`` (Zhang et al. 2001, section 2.1).
    """

    array: StationArray
    layers: Layers
    times: np.ndarray
    first: np.ndarray  # the state before the adjustment
    first_geopotential: np.ndarray
    sources: dict[str, np.ndarray]  # by budget, if known; for momentum just the surface's stress

    @cached_property
    def masses(self) -> np.ndarray:
        """The mass of each layer, ``dp / g``, as (time, level), in kg m-2."""
        return self.layers.thickness / GRAVITY

    @cached_property
    def differences(self) -> sparse.csr_array:
        """The matrix that takes the derivative in time, in s-1: centred, one-sided at the ends."""
        rows = np.arange(self.times.size)
        before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, rows[-1])
        rates = 1 / np.where(after > before, self.times[after] - self.times[before], np.nan)
        return sparse.csr_array((np.r_[rates, -rates], (np.r_[rows, rows], np.r_[after, before])))

    @cached_property
    def geopotential_response(self) -> np.ndarray:
        """The matrix that turns a change of a profile's ``s`` into that of its geopotential.

        With ``H`` the hydrostatic matrix `Layers.rise`, ``dphi = H dT`` and ``ds = cp dT + dphi``.
        So ``dphi = H (cp I + H)^-1 ds``.
        """
        rise = self.layers.rise
        return rise @ np.linalg.inv(HEAT_CAPACITY * np.eye(len(rise)) + rise)

    def geopotential(self, state: np.ndarray) -> np.ndarray:
        """Return a state's geopotential in m2 s-2: the first one, moved by the change of ``s``."""
        return self.first_geopotential + self.geopotential_response @ (state[S] - self.first[S])

    def divergence(self, state: np.ndarray, carried: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the area mean of ``div (V carried)`` as (time, level); by default, ``div V``."""
        return (state[U] * carried) @ self.array.east + (state[V] * carried) @ self.array.north

    def terms(self, state: np.ndarray, budget: str) -> Terms:
        """Compute the storage, transport and source of one budget. An unknown source is NaN.

        For momentum, the source also has the Coriolis force ``-f k x <V>`` and the pressure
        gradient force ``-<grad phi>``.
        """
        variable = CARRIED[budget]
        masses = self.masses
        carried = np.ones(state.shape[1:]) if variable is None else state[variable]
        storage = self.differences @ np.sum(masses * (carried @ self.array.mean), axis=1)
        source = self.sources.get(budget, np.full(self.times.size, np.nan))
        if variable in (U, V):
            coriolis_force = (
                self.array.coriolis * (state[V] if variable == U else -state[U]) @ self.array.mean
            )
            geopotential_gradient = self.geopotential(state) @ self.array.gradient()[variable]
            source = source + np.sum(masses * (coriolis_force - geopotential_gradient), axis=1)
        return Terms(storage, np.sum(masses * self.divergence(state, carried), axis=1), source)

    def jacobian(self, state: np.ndarray, budget: str) -> sparse.csr_array:
        """Return the derivatives of a budget's residuals, as (time, element of the flat state)."""
        variable = CARRIED[budget]
        array = self.array
        masses = self.masses[..., None]
        carried = 1.0 if variable is None else state[variable]
        direct, stored = np.zeros((2, *state.shape))
        direct[U], direct[V] = masses * carried * array.east, masses * carried * array.north
        if variable is not None:
            direct[variable] += masses * (state[U] * array.east + state[V] * array.north)
            stored[variable] = masses * array.mean
        if variable in (U, V):
            other_wind, sign = (V, -1) if variable == U else (U, 1)
            direct[other_wind] += sign * array.coriolis * masses * array.mean
            response = self.masses @ self.geopotential_response
            direct[S] += response[..., None] * array.gradient()[variable]
        return _by_time(direct) + self.differences @ _by_time(stored)


def _by_time(values: np.ndarray) -> sparse.csr_array:
    """Build a matrix whose row for a time has that time's values, placed as in the flat state."""
    index = np.flatnonzero(values)
    times = index // values[0, 0].size % values.shape[1]
    return sparse.csr_array((values.take(index), (times, index)), (values.shape[1], values.size))


def adjust(column: ColumnBudgets, errors: np.ndarray, budgets: Sequence[str]) -> np.ndarray:
    """Return the state nearest to the first one in which the named budgets close.

    It minimises ``sum(((x - x0) / errors) ** 2)`` subject to ``r(x) = 0``, where ``x0`` is the
    first state and ``r`` the budgets' residuals (Zhang et al. 2001, section 2). With ``J`` the
    Jacobian of ``r`` at the last ``x``, and ``B = diag(errors ** 2)``, each iteration is::

        (J B J^T) m = J (x - x0) - r(x)
        x = x0 + B J^T m

    The Lagrange multipliers ``m`` of all times are solved for together. Vapour that turns negative
    is held at 0 from then on. Raises `InputError` if the iteration does not converge.
    """
    state = column.first
    if not budgets:
        return state
    start = column.first.copy()
    variances = errors**2
    for _ in range(_MOST_ITERATIONS):
        jacobian = sparse.vstack([column.jacobian(state, each) for each in budgets], "csr")
        residuals = np.concatenate([column.terms(state, each).residual for each in budgets])
        weighted = jacobian @ sparse.diags_array(variances.ravel())
        normal = weighted @ jacobian.T
        scale = sparse.diags_array(normal.diagonal() ** -0.5)
        right_side = scale @ (jacobian @ (state - start).ravel() - residuals)
        multipliers = scale @ spsolve((scale @ normal @ scale).tocsc(), right_side)
        last = state
        state = start + (weighted.T @ multipliers).reshape(state.shape)
        if (negative := state[Q] < 0).any():
            start[Q, negative] = variances[Q, negative] = state[Q, negative] = 0
        elif np.max(np.abs(state - last) / errors) < _TOLERANCE:
            return state
    raise InputError(
        "The budgets cannot be closed by any modest adjustment. Check the units and signs of "
        "the surface terms, or choose fewer with --constraints."
    )


def uncertainties(state: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
    """Return the assumed error of each value of a state, in that value's units.

    It is the instrument's error (0.5 m/s, 0.2 K times ``cp``, or 3 % of ``q``) plus a fifth of the
    level's standard deviation over times and points (Zhang et al. 2001, section 3.3).
    """
    deviations = np.std([state[U], state[V], kelvin, state[Q]], axis=(1, 3), keepdims=True)
    instruments = np.array([_WIND_ERROR, _WIND_ERROR, _TEMPERATURE_ERROR, _LEAST_VAPOUR_ERROR])
    by_level = instruments[:, None, None, None] + _ALIASING_SHARE * deviations
    errors = np.broadcast_to(by_level, state.shape).copy()
    errors[S] *= HEAT_CAPACITY
    errors[Q] += _VAPOUR_ERROR_SHARE * state[Q]
    return errors
