"""The serial ensemble square-root filter (Whitaker and Hamill 2002), with localisation."""

import numpy as np


def square_root_update(
    members: np.ndarray,
    places: np.ndarray,
    predicted: np.ndarray,
    sites: np.ndarray,
    observed: np.ndarray,
    variances: np.ndarray,
    reach: float = np.inf,
) -> np.ndarray:
    """Update members, as (place, member), by one observation after another.

        mean += K (y - H mean),  deviation -= K H deviation / (1 + sqrt(R / (H P H' + R)))

    K = P H' / (H P H' + R) is the Kalman gain from the members' covariance P, tapered by distance.

    ``predicted`` is what they give at the observations' sites. Places and sites are positions in
    km, and an observation changes nothing that lies beyond ``reach``.
    """
    positions = np.concatenate([places, sites])
    order = np.argsort(positions[:, 2], kind="stable")  # so that a band of latitude is a slice
    rows = np.argsort(order)
    positions, state = positions[order], np.concatenate([members, predicted])[order].astype(float)
    mean = state.mean(axis=1)
    state -= mean[:, None]
    heights, freedom = positions[:, 2].copy(), state.shape[1] - 1
    for row, value, error in zip(rows[len(places) :], observed, variances, strict=True):
        first, stop = heights.searchsorted([heights[row] - reach, heights[row] + reach])
        offsets = positions[first:stop] - positions[row]
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        near = np.flatnonzero(distances < reach)
        own, local = state[row].copy(), state[first + near]
        total = np.sum(own**2) / freedom + error
        gain = np.einsum("ij,j->i", local, own) * _taper(distances[near] / reach) / freedom / total
        mean[first + near] += gain * (value - mean[row])
        state[first + near] = local - np.outer(gain / (1 + np.sqrt(error / total)), own)
    return (mean[:, None] + state)[rows[: len(places)]]


def _taper(share: np.ndarray) -> np.ndarray:
    """Give Wendland's function, a correlation in three dimensions that ends at 1.

    >>> _taper(np.array([0, 0.5, 1])).tolist()
    [1.0, 0.1875, 0.0]
    """
    return np.square(np.square(1 - share)) * (1 + 4 * share)
