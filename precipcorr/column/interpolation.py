"""Cressman's successive corrections in space, pressure and time (the report's section 3.2.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from ..grids.base import Points
from .array import Array

_KM, _PASCALS, _SECONDS = 50.0, 5000.0, 6 * 3600  # the report's scales
_PASSES = (3.0, 1.0), (2.0, 0.6)  # radii over those: across, and in pressure and time
_FAINT = 1e-4  # the weight in a time's plane of the times around it, which only fill its gaps
_AT_ONCE = 20_000  # places whose neighbours are held in memory
_SPREAD = 1e-3  # of the points' own, which the observations must have in every direction


class Samples(NamedTuple):
    """Places on the analysis's levels."""

    lat: np.ndarray
    lon: np.ndarray
    seconds: np.ndarray
    level: np.ndarray


Guess = Callable[[Samples], np.ndarray]


@dataclass(frozen=True)
class Frame:
    array: Array
    times: np.ndarray  # seconds since 1970
    levels: np.ndarray  # Pa, from the top down

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.times.size, self.levels.size, len(self.array.names)

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.times))) if self.times.size > 1 else _SECONDS

    @property
    def reach(self) -> float:
        """The seconds within which an observation bears on a time."""
        return max(_SECONDS, 2 * self.step)

    @cached_property
    def samples(self) -> Samples:
        time, level, point = np.indices(self.shape).reshape(3, -1)
        points = self.array.points
        return Samples(points.lat[point], points.lon[point], self.times[time], level)


def nearest_times(times: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    return np.searchsorted((times[1:] + times[:-1]) / 2, seconds)


def interpolate(
    frame: Frame,
    seen: Samples,
    values: np.ndarray,
    weights: np.ndarray,
    guesses: Sequence[Guess | None],
) -> np.ndarray:
    """From (variable, sample) to (variable, time, level, point); NaN where nothing is known.

    The last pass keeps to one level, time and station, so an observation right at a point stays.
    """
    both, count, firsts = (
        Samples(*map(np.concatenate, zip(seen, frame.samples, strict=True))),
        weights.size,
        [],
    )
    for own, guess in zip(values, guesses, strict=True):
        known = ~np.isnan(own)
        samples = Samples(*(each[known] for each in seen))
        firsts.append((guess or _planes(frame, samples, own[known], weights[known]))(both))
    fields, flat = np.array(firsts), frame.array.flat(Points(both.lat, both.lon))
    places = np.column_stack([flat, frame.levels[both.level], both.seconds - frame.times[0]])
    nearest = min(_KM, 0.9 * pdist(frame.array.flat(frame.array.points)).min())
    radii = [
        (across * nearest,) * 2 + (share * _PASCALS, share * frame.reach)
        for across, share in _PASSES
    ]
    radii.append((nearest, nearest, 0.9 * np.diff(frame.levels).min(), 0.6 * frame.step))
    for radius in radii if count else ():
        fields += _correction(
            places / np.maximum(radius, 1e-6), values - fields[:, :count], weights
        )
    return fields[:, count:].reshape(-1, *frame.shape)


def _correction(places: np.ndarray, misfits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """One pass, with the observations' places first, in units of its radius.

    It fades where the observations are few and far.
    """
    observed, parts = KDTree(places[: weights.size], balanced_tree=False), []
    terms = (
        (np.array([np.nan_to_num(misfits), ~np.isnan(misfits)]) * weights)
        .reshape(-1, weights.size)
        .T
    )
    for some in np.array_split(places, -(-len(places) // _AT_ONCE)):
        pairs = KDTree(some, balanced_tree=False).sparse_distance_matrix(
            observed, 1, output_type="coo_matrix"
        )
        pairs.data = (1 - pairs.data**2) / (1 + pairs.data**2)
        change, total = np.split((pairs @ terms).T, 2)
        parts.append(change / np.maximum(total, weights.min()))
    return np.hstack(parts)


def _planes(frame: Frame, seen: Samples, values: np.ndarray, weights: np.ndarray) -> Guess:
    """The first guess without a model: for each time and level, the plane that fits best.

    It keeps the gradients that Cressman's means would flatten, and so allows for drift.
    """
    times, (count, levels, _) = frame.times, frame.shape
    own = frame.array.flat(frame.array.points)
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(own.T, bias=True)))

    def terms(samples: Samples) -> np.ndarray:
        flat = frame.array.flat(Points(samples.lat, samples.lon))
        return np.column_stack([np.ones(len(flat)), flat @ whitening.T])

    design = terms(seen)
    slots = nearest_times(times, seen.seconds) * levels + seen.level
    products = (weights[:, None] * design)[:, :, None] * np.column_stack([design, values])[:, None]
    sums: np.ndarray = np.zeros((count * levels, 3, 4))
    np.add.at(sums, slots, products)
    sums = sums.reshape(count, levels, 3, 4)
    around = np.zeros(sums.shape)
    for shift in range(1, min(int(np.ceil(frame.reach / frame.step)), count)):
        around[shift:] += sums[:-shift] / shift
        around[:-shift] += sums[shift:] / shift
    alone, known = (
        np.linalg.eigvalsh(each[..., :3])[..., 0] > _SPREAD for each in (sums, sums + around)
    )
    sums = (sums + _FAINT * around * ~alone[..., None, None])[known]
    planes = np.full((count, levels, 3), np.nan)
    planes[known] = np.linalg.solve(sums[..., :3], sums[..., 3:])[..., 0]

    def guess(samples: Samples) -> np.ndarray:
        place = np.interp(samples.seconds, times, np.arange(count))
        before, after = (
            planes[each(place).astype(int), samples.level] for each in (np.floor, np.ceil)
        )
        return np.sum((before + (after - before) * (place % 1)[:, None]) * terms(samples), axis=1)

    return guess
