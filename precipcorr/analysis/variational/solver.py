"""The smallest adjustment of a background that fits the observations and is nowhere negative.

    minimise   (x - b)' B^-1 (x - b) + (H x - y)' R^-1 (H x - y)   subject to   x >= 0

With multipliers as in Zhang et al. (2001, section 2), x = b + B (H' lambda + mu), where mu >= 0
acts only in cells held at zero. That needs products with B but never its inverse, and R = 0
gives the strong constraint. The multipliers are found by accelerated projected gradients, which
tend to a least-squares compromise where strong constraints contradict each other.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...messages import get_logger
from .covariance import Covariance

log = get_logger(__name__)
_CHECK_EVERY = 10  # steps between two tests of convergence; for speed
_MOST_STEPS = 2000  # of conjugate gradients; a guard against an endless loop
_BOUND_WEIGHT = 0.5  # how the step lengths are shared between the two kinds of multiplier
Product = Callable[[np.ndarray], np.ndarray]  # with a matrix


@dataclass(frozen=True)
class CostFunction:
    """The terms of the cost function of one window. Amounts are in mm/day."""

    background: np.ndarray  # b
    covariance: Covariance  # B
    sigma: np.ndarray  # the typical size of the background's error in each cell
    observe: Product  # H
    adjoint: Product  # H'
    observed: np.ndarray
    error: np.ndarray  # the diagonal of R


def solve(cost: CostFunction, tolerance: np.ndarray, most_steps: int) -> np.ndarray:
    """Iterate until every observation's equation holds to its tolerance, or the steps run out."""
    count, background = cost.observed.size, cost.background
    bound = np.zeros(0, int)  # the cells that have a multiplier: those seen to go negative
    current = ahead = np.zeros(count)
    lengths, momentum = _step_lengths(cost, bound), 1.0
    for step in range(1, most_steps + 1):
        force = cost.adjoint(ahead[:count])
        force.flat[bound] += ahead[count:]
        state = background + cost.covariance(force)
        if step % _CHECK_EVERY == 0 or step == most_steps:
            result = np.maximum(state, 0)
            result.flat[bound[ahead[count:] > 0]] = 0
            misfit = cost.observe(result) - cost.observed + cost.error * ahead[:count]
            settled = np.abs(result - state) <= 1e-3 * cost.sigma
            if step == most_steps or (np.all(np.abs(misfit) <= tolerance) and settled.all()):
                break
            if (new := np.setdiff1d(np.flatnonzero(state < 0), bound, assume_unique=True)).size:
                bound = np.concatenate([bound, new])
                current, ahead = (np.pad(each, (0, new.size)) for each in (current, ahead))
                lengths = _step_lengths(cost, bound)

        misfit = cost.observe(state) - cost.observed + cost.error * ahead[:count]
        gradient = np.concatenate([misfit, state.take(bound)])
        following = ahead - lengths * gradient
        np.maximum(following[count:], 0, out=following[count:])
        if np.sum((ahead - following) * (following - current) / lengths) > 0:
            momentum = 1.0  # it has overshot
        previous, momentum = momentum, (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        current, ahead = following, following + (previous - 1) / momentum * (following - current)
    return result


def weak_increment(
    cost: CostFunction, innovation: np.ndarray, tolerance: np.ndarray, precondition: Product
) -> np.ndarray:
    """Give B H' (H B H' + R)^-1 times an innovation, by conjugate gradients. R must be above 0."""
    state, residual = np.zeros(cost.background.shape), innovation
    direction, size = np.zeros(residual.shape), 1.0
    for _ in range(_MOST_STEPS):
        if np.all(np.abs(residual) <= tolerance):
            break
        scaled = precondition(residual)
        previous, size = size, residual @ scaled
        direction = scaled + size / previous * direction
        change = cost.covariance(cost.adjoint(direction))
        effect = cost.observe(change) + cost.error * direction
        length = size / (direction @ effect)
        state, residual = state + length * change, residual - length * effect
    else:
        log.warning("Method V stopped short of its minimum. Raise --obs-error.")
    return state


def _step_lengths(cost: CostFunction, bound: np.ndarray) -> np.ndarray:
    """Find a safe step for each multiplier, from weighted row sums (Gershgorin's bound)."""
    weights = 1 / cost.observe(cost.sigma), _BOUND_WEIGHT / cost.sigma.take(bound)
    force = cost.adjoint(weights[0])
    force.flat[bound] += weights[1]
    sums = np.abs(cost.covariance.absolute()(force))
    rows = cost.observe(sums) / weights[0] + cost.error, sums.take(bound) / weights[1]
    return 1 / np.concatenate(rows)
