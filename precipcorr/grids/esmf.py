"""ESMF's conservative weights, through xESMF, behind the interface of the exchange grid."""

from types import ModuleType

import numpy as np

from ..errors import InputError
from .base import Grid
from .latlon import LatLonGrid
from .remap import Remap

_SMALLEST_WEIGHT = 1e-9  # share of a cell; anything less is rounding error


def load_xesmf() -> ModuleType:
    """Import xESMF, or say how to get it."""
    try:
        import xesmf
    except ImportError as error:
        raise InputError(
            f"--regridder xesmf needs xESMF and ESMPy ({error}). pip cannot install ESMPy: run "
            "'conda install -c conda-forge xesmf', or build ESMF and then run "
            "\"pip install 'precipcorr[xesmf]'\". The default regridder needs neither."
        ) from error
    return xesmf


class EsmfWeights(Remap):
    """Conservative weights from ESMF.

    ESMF takes cell edges as great circles, so for coarse cells the weights differ from those of the
    exchange grid.
    """

    def __init__(self, source: Grid, target: Grid) -> None:
        super().__init__(source, target)
        regridder = load_xesmf().Regridder(
            _corners(source), _corners(target), "conservative", ignore_degenerate=True
        )
        self._weights = regridder.weights.data.tocsr()
        # Cells that only touch get weights of rounding size, which would make a cell count as
        # observed because its neighbour is.
        self._weights.data[self._weights.data < _SMALLEST_WEIGHT] = 0
        self._weights.eliminate_zeros()

    def apply(self, field: np.ndarray) -> np.ndarray:
        maps = field.reshape(-1, self._weights.shape[1]).T
        return (self._weights @ maps).T.reshape(*field.shape[:-2], *self.target.shape)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        return (self._weights.T @ field.ravel()).reshape(self.source.shape)


def _corners(grid: Grid) -> dict[str, np.ndarray]:
    if not isinstance(grid, LatLonGrid):
        corners = grid.mesh(*grid.edges)
        centres = {"lat": grid.latitudes, "lon": grid.longitudes}
        return centres | {"lat_b": corners.lat, "lon_b": corners.lon}
    return {
        "lat": grid.lat.centres,
        "lon": grid.lon.centres,
        "lat_b": grid.lat_edges,
        "lon_b": grid.lon.edges,
    }
