"""The hybrid background-error covariance (Todling and El Akkraoui 2018, equations 3 to 6).

    B = (1 - w) Bc + w (X X') o C

The static part ``Bc`` has two terms. Errors of amount are nearly exponential in distance and
grow with how much rain is about. Errors of scale are proportional to the background and vary
slowly; they let the observations decide, region by region, how much weight its pattern gets.
"""

from dataclasses import dataclass

import numpy as np

from ...grids.base import DEGREE, Grid
from ...grids.latlon import LatLonGrid
from ...grids.mesh import sampled_sides
from .correlation import Correlation, Scales, correlation
from .uncertainty import EXPONENTIAL, departures

# Two further Gaussians of the errors of amount: a weight, and a width in length scales.
_REGIONAL_BIAS = 0.5, 4.0  # sparse gauges can reveal it
_SINGLE_CELL = 0.3, 0.01  # it lets a grid be fitted without ripples
_FEW_CELLS = 700  # cells; up to here, a matrix is several times as fast as the filters
_SHIFT = 50.0  # km by which the background is displaced to make members


@dataclass(frozen=True)
class CorrelationShape:
    """How far errors reach. ``sparse`` observations must also inform the space between them."""

    length: float
    sparse: bool

    @property
    def amount(self) -> Scales:
        terms = (*EXPONENTIAL, _REGIONAL_BIAS if self.sparse else _SINGLE_CELL)
        return tuple((weight, width * self.length) for weight, width in terms)

    @property
    def scale(self) -> Scales:
        return ((1.0, (4.0 if self.sparse else 1.5) * self.length),)

    @property
    def localisation(self) -> Scales:
        return ((1.0, 1.5 * self.length),)


class Covariance:
    """A sum of terms ``diag(f) C diag(f)``, each a stack of fields with one correlation."""

    def __init__(self, terms: list[tuple[np.ndarray, Correlation]]) -> None:
        self._terms, self._matrix = terms, None
        if terms[0][0][0].size <= _FEW_CELLS:
            flat = [(fields.reshape(len(fields), -1), each) for fields, each in terms]
            self._matrix = sum(fields.T @ fields * each.matrix for fields, each in flat)

    @classmethod
    def hybrid(
        cls,
        grid: Grid,
        shape: CorrelationShape,
        sigma: np.ndarray,
        background: np.ndarray,
        ensemble: np.ndarray,
        weight: float,
        influence: np.ndarray | float = 1.0,
        dtype: type = np.float64,
    ) -> "Covariance":
        """Build B. ``sigma`` is the error of amount; ``influence`` scales all errors."""
        static = np.sqrt(1 - weight) * influence
        parts = [(static * sigma[None], shape.amount), (static * background[None], shape.scale)]
        if weight:
            deviations = departures(ensemble) * influence
            # An ensemble knows the pattern of errors better than their size, so it is inflated
            # to the static part's variance.
            if variance := np.sum(deviations**2):
                inflation = np.sqrt(weight * np.sum((sigma * influence) ** 2) / variance)
                parts.append((inflation * deviations, shape.localisation))
        stacks: dict[Scales, list[np.ndarray]] = {}
        for fields, scales in parts:
            stacks.setdefault(scales, []).extend(fields)
        return cls([(np.array(f, dtype), correlation(grid, s, dtype)) for s, f in stacks.items()])

    def __call__(self, field: np.ndarray) -> np.ndarray:
        if self._matrix is not None:
            return (self._matrix @ field.ravel()).reshape(field.shape)
        total = 0.0
        for fields, correlate in self._terms:
            smoothed = correlate(fields * field.astype(fields.dtype))
            total = total + np.einsum("kij,kij->ij", fields, smoothed)
        return np.asarray(total, float)

    def absolute(self) -> "Covariance":
        """Give a covariance that is nowhere smaller in size, element by element."""
        return Covariance([(np.abs(fields), correlate) for fields, correlate in self._terms])


def shifted_ensemble(grid: Grid, background: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """Make an ensemble by moving the background north, south, east, west, earlier and later.

    A shift in time trades the window's first hours for more of its last, or the reverse; ``tilt``
    is the difference between the two. That needs no hour outside the window.
    """
    if isinstance(grid, LatLonGrid):
        sides = [DEGREE * axis.step for axis in grid.axes]
    else:
        sides = [float(np.median(each)) for each in sampled_sides(grid)]
    rows, columns = (max(round(_SHIFT / side), 1) for side in sides)
    ensemble = [background + tilt, background - tilt]
    for sign in (1, -1):
        ensemble.append(background.take(np.arange(grid.shape[0]) + sign * rows, 0, mode="clip"))
        along = np.arange(grid.shape[1]) + sign * columns
        ensemble.append(background.take(along, 1, mode="wrap" if grid.wraps else "clip"))
    return np.array(ensemble)
