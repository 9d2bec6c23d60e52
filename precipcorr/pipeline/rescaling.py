"""Making CMAP/GPCPv2.1-clim from the user's files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import GapError, InputError
from ..formats.finding import find_files
from ..grids.latlon import LatLonGrid
from ..settings import Settings
from ..sources.climatology import rescale, rescaling_factors
from ..sources.factor_files import write_cmap_factors, write_rescaled
from ..sources.find_observations import observations_from
from ..sources.observations import Observations
from ..windows.calendar import PENTADS, PENTADS_A_YEAR, listed, pentad_text


def rescale_cmap(
    cmap: Sequence[str], gpcp: Sequence[str], years: range, out: Path, series: Path | None = None
) -> np.ndarray:
    """Save the factors of some years and, on request, every CMAP pentad rescaled by them."""
    labels = range(years.start * PENTADS_A_YEAR, years.stop * PENTADS_A_YEAR)
    source, reference = _pentads(cmap, "cmap", labels), _pentads(gpcp, "gpcp", labels)
    grid, other = source.where, reference.where
    assert isinstance(grid, LatLonGrid) and isinstance(other, LatLonGrid)
    if (grid.lat.step, grid.lon.step) != (other.lat.step, other.lon.step):
        raise InputError(f"CMAP has {grid}, but GPCP has {other}. Give both on one grid.")

    def year_of(observations: Observations, year: int) -> np.ndarray:
        fields = _read(observations, range(year * PENTADS_A_YEAR, (year + 1) * PENTADS_A_YEAR))
        assert isinstance(observations.where, LatLonGrid)
        return np.stack([observations.where.sample(field, grid, np.nan) for field in fields])

    factors = rescaling_factors((year_of(source, y), year_of(reference, y)) for y in years)
    if series:
        source.confirm(source.files.steps())
        held = sorted(source.files.steps())
        means = [
            rescale(f, label, factors) for label, f in zip(held, _read(source, held), strict=True)
        ]
        write_rescaled(series, grid, held, np.stack(means))
    write_cmap_factors(out, grid, factors, years)
    return factors


def _read(observations: Observations, labels: Sequence[int]) -> list[np.ndarray]:
    return [observed.values for label in labels if (observed := observations.read(label))]


def _pentads(paths: Sequence[str], product: str, labels: range) -> Observations:
    settings = Settings().changed(obs_format=product)
    observations = observations_from(find_files(paths), settings)
    if observations.header.calendar != PENTADS or observations.header.product != product:
        raise InputError(
            f"{', '.join(paths)}: does not hold {product.upper()} pentads. Check --{product}."
        )
    observations.confirm(labels)
    if absent := observations.files.absent(labels):
        raise GapError(
            f"{product.upper()} lacks {listed(absent, pentad_text)}; it holds "
            f"{listed(observations.files.steps(), pentad_text)}. Add the files, or change --years."
        )
    return observations
