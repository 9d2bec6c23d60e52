"""The covariance of `error_model` between the cells of a grid, applied by filters."""

import numpy as np

from ...grids.base import DEGREE, Grid
from ...grids.latlon import LatLonGrid
from ...grids.mesh import sampled_sides
from .correlation import Correlation, correlation
from .error_model import ErrorModel, as_gaussians, of_cell_means

_FEW_CELLS = 700  # cells; up to here, a matrix is several times as fast as the filters
_SHIFT = 50.0  # km by which the background is displaced to make members


class Covariance:
    """A sum of terms ``diag(f) C diag(f)``, each a stack of fields with one correlation."""

    def __init__(self, terms: list[tuple[np.ndarray, Correlation]]) -> None:
        self._terms, self._matrix = terms, None
        if terms[0][0][0].size <= _FEW_CELLS:
            flat = [(fields.reshape(len(fields), -1), each) for fields, each in terms]
            self._matrix = sum(fields.T @ fields * each.matrix for fields, each in flat)

    @classmethod
    def of(
        cls,
        grid: Grid,
        model: ErrorModel,
        sigma: np.ndarray,
        maps: np.ndarray,
        influence: np.ndarray | float = 1.0,
        dtype: type = np.float64,
    ) -> "Covariance":
        """Build B. ``maps`` are the background and the ensemble's deviations, with none missing.

        ``influence`` scales all errors, so that the background stays far from the observations.
        """
        static = np.sqrt(1 - model.ensemble_share)
        parts = [
            (static * sigma[None], model.of_amount),
            (static * model.relative * maps[:1], model.in_proportion),
        ]
        if model.ensemble_share:
            parts.append((np.sqrt(model.inflation) * maps[1:], model.of_ensemble))
        points = model.points_per_side(grid.spacing)
        terms: list[tuple[np.ndarray, Correlation]] = []
        for fields, exponentials in parts:
            scales = of_cell_means(as_gaussians(exponentials, grid.spacing), grid.spacing, points)
            terms.append((np.asarray(influence * fields, dtype), correlation(grid, scales, dtype)))
        return cls(terms)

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
