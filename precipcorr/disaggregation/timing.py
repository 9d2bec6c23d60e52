"""Moving a window's rain to the hours in which gauges or a radar saw it fall (``--timing``).

Each source takes over a share of the window's total, and leaves the rest as it was. The sources
are applied from the worst to the best, so the best has the last word, and the hours of ``--hours``
remain where no source is trusted.

Arrays are (step, window). A step is an hour; or a day, when a pentad or a month is shared among
its days. Amounts are in mm.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .smoothing import convolved, gaussian, sum_of

# These three were chosen by cross-validation among the kept gauges of Rio, Peru and Boise.
_MOST_BLUR = 1 / 3  # of an hour's rain that goes to each hour beside it, far from any gauge
_MOST_SPREAD = 0.4  # of its rain that goes further, under a Gaussian of 3 hours, likewise
_BLUR_DISTANCE = 8.0  # km at which half as much goes
_KERNEL = gaussian(3.0, 7)
# The rest are by judgement.
_MOST_SCALING = 4.0  # a source with less rain than the total over this gets less of it
_SPIKE = 30.0  # mm; a step with less is never taken for a spike
_MOST_PEAK_SCALING = 2.0  # times a source's heaviest hour, for a result above that
_SPIKE_OVER_SECOND = 5.0  # times the second heaviest step, likewise
_SPIKE_FADE = 0.5  # share of its limit by which a step must pass it to be dropped wholly
Disturbance = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of weights, given their distances


class Seen(NamedTuple):
    """What one source saw in some windows."""

    rain: np.ndarray  # as (step, window); any number where the trust is 0
    trust: np.ndarray  # as (step, window), from 0 to 1
    distance: np.ndarray  # km from each window's cell to the gauges that count; 0 for a grid

    @classmethod
    def nothing(cls, steps: int, windows: int) -> "Seen":
        rain, trust = np.zeros((2, steps, windows), np.float32)
        return cls(rain, trust, np.zeros(windows, np.float32))


class SetAside(NamedTuple):
    """Some hours of a gauge that were not used."""

    day: int  # on which their window ends
    station: str
    reason: str


class Timing(Protocol):
    """A source of observed hours, as the disaggregation sees it. Cells are flat indices."""

    set_aside: set[SetAside]

    def hours(self, window: range, cells: np.ndarray) -> Seen:
        """Give the hours of a window that these cells share."""

    def days(self, window: range, cells: np.ndarray) -> Seen:
        """Give the days of a pentad or a month."""


def seen_in(source: Timing, starts: np.ndarray, ends: np.ndarray, cells: np.ndarray) -> Seen:
    """Ask a source for windows that each have their own hours and cell, and align the answers."""
    lengths = ends - starts
    found = Seen.nothing(int(lengths.max()), cells.size)
    order = np.lexsort((lengths, starts))
    for some in np.split(order, np.flatnonzero(np.diff(starts[order]) | np.diff(ends[order])) + 1):
        window = range(int(starts[some[0]]), int(ends[some[0]]))
        rain, trust, found.distance[some] = source.hours(window, cells[some])
        found.rain[: len(window), some], found.trust[: len(window), some] = rain, trust
    return found


def retimed(
    steps: np.ndarray,
    inside: np.ndarray,
    sources: Sequence[Seen],
    disturb: Disturbance | None = None,
    are_hours: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Move the rain of some windows to the steps that the sources give, the best source first.

    Return the new steps, and the share of each total that each source placed, as (source, window).
    A window that no source is trusted with comes back as it was.
    """
    shares = np.zeros((len(sources), steps.shape[1]), np.float32)
    for number in reversed(range(len(sources))):
        steps, shares[number] = _by_one_source(steps, inside, sources[number], disturb, are_hours)
        shares[number + 1 :] *= 1 - shares[number]
    return steps, shares


def _by_one_source(
    before: np.ndarray, inside: np.ndarray, seen: Seen, disturb: Disturbance | None, are_hours: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Blend the steps so far, h, with those of a source, v. Both have the total T when it is done.

        new = e ((1 - m) T v / S + m T h' / sum h') + (1 - e) h

    S is the sum of v, and h' is h in the steps that the source lacks. Those steps keep the share m
    that they had, but no more than the larger of 1 - S / T and their share of the window's length.
    e is the source's best trust in the window. It fades to 0 with S, from S = (1 - m) T / 4 down.
    It also falls as far as is needed to keep the heaviest hour from being made a cloudburst.
    """
    total = np.maximum(_sum(before), np.float32(1e-20))
    trust = seen.trust * inside
    if are_hours:
        trust *= _without_spike(seen.rain * (trust > 0), total)
    best = trust.max(axis=0)
    known = trust / np.maximum(best, np.float32(1e-20))
    rain = _blurred(seen.rain, known, seen.distance) * known
    observed = _sum(rain)

    lacking = inside - known
    elsewhere = lacking * before
    unplaced = _sum(elsewhere)
    by_length = _sum(lacking) / inside.sum(axis=0, dtype=np.float32)
    kept = np.minimum(unplaced / total, np.maximum(1 - observed / total, by_length))
    explained = _MOST_SCALING * observed / np.maximum((1 - kept) * total, np.float32(1e-20))
    taken = best * smooth_step(explained)
    if are_hours:
        peak = rain.max(axis=0)
        allowed = np.maximum(_SPIKE, _MOST_PEAK_SCALING * peak) * observed
        taken = np.minimum(taken, _ratio(allowed, (1 - kept) * total * peak))

    if disturb:
        rain = disturb(rain, seen.distance)
        observed = _sum(rain)
    share = taken * (1 - kept)
    after = before * (1 - taken) + rain * _ratio(share * total, observed)
    after += elsewhere * _ratio(taken * kept * total, unplaced)
    return after, share


def _without_spike(rain: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Give 1 for each step, but fade to 0 for a lone one that the total cannot account for.

    Its limit is 3 T less twice the source's other rain, so it is T where that explains the total.
    """
    peak = rain.max(axis=0)
    if not (heavy := np.flatnonzero(peak > _SPIKE)).size or len(rain) < 2:
        return np.ones(1, np.float32)
    own, peak = rain[:, heavy], peak[heavy]
    second = np.partition(own, -2, axis=0)[-2]
    limit = np.maximum(_SPIKE_OVER_SECOND * second, 3 * total[heavy] - 2 * (_sum(own) - peak))
    excess = peak / np.maximum(limit, _SPIKE) - 1
    result = np.ones(rain.shape, np.float32)
    result[own.argmax(axis=0), heavy] = 1 - smooth_step(excess / _SPIKE_FADE)
    return result


def _blurred(rain: np.ndarray, known: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Pass some rain to other hours, since a storm reaches a cell before or after the gauges."""
    if not distance.any():
        return rain
    far = distance / (distance + _BLUR_DISTANCE)
    flow = np.diff(rain, axis=0) * np.minimum(known[1:], known[:-1]) * (_MOST_BLUR * far)
    result = rain.copy()
    result[:-1] += flow
    result[1:] -= flow
    # In a window of hours that all count alike, one column of weights serves all.
    counted = known if known.min() < 1 else known[:, :1]
    around = convolved(rain * known, _KERNEL) / np.maximum(convolved(counted, _KERNEL), 1e-20)
    result += _MOST_SPREAD * far * (around - result)
    return np.maximum(result, 0, out=result)


def smooth_step(values: np.ndarray) -> np.ndarray:
    """Rise from 0 at 0 to 1 at 1, with no kink at either end.

    >>> smooth_step(np.array([-1, 0.25, 0.5, 2])).tolist()
    [0.0, 0.15625, 0.5, 1.0]
    """
    within = values.clip(0, 1)
    return within * within * (3 - 2 * within)


def _sum(steps: np.ndarray) -> np.ndarray:
    return sum_of(steps).astype(np.float32)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(below.shape, np.float32), where=below > 1e-20)
