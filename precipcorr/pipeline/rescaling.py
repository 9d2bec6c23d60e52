"""Finding the factors that give any source the climatology of any reference."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import FileError, GapError, InputError, NoTime
from ..formats.backgrounds.geos import parse_name
from ..formats.backgrounds.output_grid import refinement_to
from ..formats.finding import find_files
from ..formats.observations.normals import Normals
from ..grids.base import Bounds, Grid, Points
from ..grids.gauges import grid_gauges
from ..grids.latlon import is_regular
from ..grids.mesh_refinement import refinement_between
from ..grids.regridding import check_overlap
from ..messages import get_logger
from ..settings import Settings, validated
from ..sources.climatology import (
    FACTOR_LIMITS,
    by_pentad,
    factors_between,
    rescaling_factors,
    warn_if_short,
)
from ..sources.factor_files import write_cmap_factors, write_factors, write_rescaled
from ..sources.find_background import background_from
from ..sources.find_observations import observations_from
from ..sources.readings import background_line, observations_line
from ..windows.calendar import (
    PENTADS_A_YEAR,
    date_of,
    days_of,
    hours_of,
    listed,
    pentad_days,
    pentad_of,
    pentad_text,
)
from .progress import Progress, no_progress

log = get_logger(__name__)
_MOST_CELLS = 5_000_000  # of the factors; for memory
_PLAUSIBLE = 5.0  # a ratio of the two means beyond which the units are in doubt
_MARGIN = 1.0  # degrees around gauges
_LONGEST_PENTAD = 6  # days


@dataclass(frozen=True)
class RescaleInput:
    """What the user says of the source, or of the reference."""

    role: str
    paths: tuple[str, ...]
    variable: str | None = None
    units: str | None = None
    product: str | None = None  # as --obs-format


@dataclass(frozen=True)
class _Record:
    """Rain over many years: a series of windows or, if it has none, twelve monthly maps."""

    where: Grid | Points
    windows: dict[int, range]  # the days of each label
    read: Callable[[int], np.ndarray]  # a window or a month, in mm/day
    product: str = ""

    @property
    def days(self) -> set[int]:
        return {day for days in self.windows.values() for day in days}

    @property
    def monthly(self) -> bool:
        return max(map(len, self.windows.values()), default=31) > _LONGEST_PENTAD

    def climate(self, days: set[int], monthly: bool, progress: Progress) -> np.ndarray:
        """Give the mean of these days by month or by pentad, NaN where none has a value."""
        if not self.windows:
            return np.array([self.read(month) for month in range(12)])
        sums, counts = np.zeros(
            (2, 12 if monthly else PENTADS_A_YEAR, *self.where.shape), np.float32
        )
        used = [label for label, own in self.windows.items() if days.intersection(own)]
        for done, label in enumerate(used, 1):
            values = self.read(label)
            seen = ~np.isnan(values)
            for day in days.intersection(self.windows[label]):
                at = date_of(day).month - 1 if monthly else pentad_of(day) % PENTADS_A_YEAR
                np.add(sums[at], values, out=sums[at], where=seen, casting="same_kind")
                counts[at] += seen
            progress(done, len(used))
        with np.errstate(invalid="ignore"):
            return sums / counts


def find_factors(
    source: RescaleInput,
    reference: RescaleInput,
    settings: Settings,
    years: range | None,
    out: Path,
    progress: Progress = no_progress,
) -> list[tuple[str, str]]:
    """Save the factors, and say what was found. Of the settings, ``bbox`` and ``grid`` count."""
    given = _open(source, Bounds(*settings.bbox) if settings.bbox else None)
    region = given.where.bounds() if isinstance(given.where, Grid) else _around(given.where)
    wanted = _open(reference, region)
    grid = _grid(given.where, wanted.where, settings)
    periods = _periods(given, wanted, years)
    if lengths := [len(days) for days in periods if days]:
        warn_if_short(min(lengths), "a climatology")
    monthly = given.monthly or wanted.monthly
    before, after = (
        _on_grid(each.climate(days, monthly, progress), each.where, grid, settings)
        for each, days in zip((given, wanted), periods, strict=True)
    )
    if not (both := ~np.isnan(before + after)).any():
        raise GapError(
            "The source and the reference have no place and season in common. Check both."
        )
    means = float(before[both].mean()), float(after[both].mean())
    stated = source.units or reference.units
    if not (stated or means[0] / _PLAUSIBLE <= means[1] <= means[0] * _PLAUSIBLE):
        raise InputError(
            f"The source has {means[0]:.3g} mm/day and the reference {means[1]:.3g}. Set "
            "--source-units or --reference-units, even if they are right as they are."
        )
    factors = factors_between(before, after)
    if lacking := np.isnan(factors).all(axis=(1, 2)).sum():
        log.warning("%d of the 73 pentads have no data, and will not be rescaled.", lacking)
    texts = [listed(days) or "twelve monthly maps" for days in periods]
    about = {"source_period": texts[0], "reference_period": texts[1]}
    write_factors(out, grid, factors, by_pentad(before), about)
    return [
        ("Source", f"{means[0]:.3f} mm/day; {texts[0]}"),
        ("Reference", f"{means[1]:.3f} mm/day; {texts[1]}"),
        ("Grid", str(grid)),
        ("Factors", f"by {'month' if monthly else 'pentad'}; {_describe(factors)}"),
    ]


def find_cmap_factors(
    cmap: tuple[str, ...], gpcp: tuple[str, ...], years: range, out: Path, series: Path | None
) -> list[tuple[str, str]]:
    """Save the paper's factors from CMAP to GPCP and, on request, all of CMAP rescaled by them."""
    pentads = range(years.start * PENTADS_A_YEAR, years.stop * PENTADS_A_YEAR)
    source, reference = _pentads("cmap", cmap, pentads), _pentads("gpcp", gpcp, pentads)
    grid, other = source.where, reference.where
    if not (
        is_regular(grid)
        and is_regular(other)
        and (grid.lat.step, grid.lon.step) == (other.lat.step, other.lon.step)
    ):
        raise InputError(f"CMAP has {grid}, but GPCP has {other}. Give both on one grid.")
    factors = rescaling_factors(
        (
            np.array([source.read(n) for n in year]),
            np.array([other.sample(reference.read(n), grid, np.nan) for n in year]),
        )
        for year in np.reshape(pentads, (-1, PENTADS_A_YEAR)).tolist()
    )
    if series:
        means = [source.read(n) * factors[n % PENTADS_A_YEAR] for n in source.windows]
        write_rescaled(series, grid, list(source.windows), np.array(means))
    write_cmap_factors(out, grid, factors, years)
    return [("Years", f"{years[0]}-{years[-1]}"), ("Factors", _describe(factors))]


def _pentads(product: str, paths: tuple[str, ...], pentads: range) -> _Record:
    role = "source" if product == "cmap" else "reference"
    record = _open(RescaleInput(role, paths, product=product), None)
    if record.product != product or any(pentad_days(n) != d for n, d in record.windows.items()):
        raise InputError(
            f"{', '.join(paths)}: does not hold {product.upper()} pentads. Check --{product}."
        )
    if absent := set(pentads) - record.windows.keys():
        raise GapError(
            f"{product.upper()} lacks {listed(absent, pentad_text)}; it holds "
            f"{listed(record.windows, pentad_text)}. Add the files, or change --years."
        )
    return record


def _describe(factors: np.ndarray) -> str:
    low, median, high = np.nanpercentile(factors, [0, 50, 100])
    if np.isclose(median, FACTOR_LIMITS).any():
        log.warning("Most factors are at the limit of %g. Check the units of both sides.", median)
    return f"median {median:.3f}, from {low:.3f} to {high:.3f}"


def _open(side: RescaleInput, box: Bounds | None) -> _Record:
    paths = find_files(side.paths)
    normals = None
    with suppress(InputError):  # the readers of series will say what is wrong
        normals = Normals.among(paths, side.variable, side.units)
    if normals:
        normals = normals.around(box) if box else normals
        return _Record(normals.grid, {}, normals.read(f"--{side.role}-units").__getitem__)
    region = {"bbox": tuple(box)} if box else {}
    if any(parse_name(path.name) for path in paths):
        own = {"variables": side.variable or (), "background_units": side.units, "method": "B"}
        return _hours(paths, validated(Settings, own | region))
    own = {"obs_variable": side.variable, "obs_units": side.units, "obs_format": side.product}
    try:
        observations = observations_from(paths, validated(Settings, own | region))
    except NoTime as error:
        advice = f"If these are monthly normals, give just the twelve, not {len(paths)}."
        raise FileError(error.file, f"{error.problem} {advice}") from None

    log.info("%s: %s.", side.role.capitalize(), observations_line(observations, None))

    def read(label: int) -> np.ndarray:
        observed = observations.read(label)
        assert observed is not None
        return observed.values

    labels = observations.confirmed_between(None, None)
    return _Record(
        observations.where,
        {label: observations.days(label) for label in labels},
        read,
        observations.header.product,
    )


def _hours(paths: list[Path], settings: Settings) -> _Record:
    """Open a GEOS product as a series of UTC days."""
    background = background_from(paths, settings)
    log.info("Model: %s.", background_line(background))
    files = background.rain.files
    days = [day for day in days_of(files.span()) if not files.absent(hours_of(day))]

    def read(day: int) -> np.ndarray:
        parts = [background.read(day, name).values for name in background.fields.total]
        return 3600 * np.sum(parts, axis=(0, 1), dtype=float)

    return _Record(background.grid, {day: range(day, day + 1) for day in days}, read)


def _around(gauges: Points) -> Bounds:
    south, north = max(gauges.lat.min() - _MARGIN, -90), min(gauges.lat.max() + _MARGIN, 90)
    return Bounds(gauges.lon.min() - _MARGIN, south, gauges.lon.max() + _MARGIN, north)


def _grid(source: Grid | Points, reference: Grid | Points, settings: Settings) -> Grid:
    """Choose the factors' grid: the reference's, so that a finer one brings its pattern."""
    grids = [each for each in (source, reference) if isinstance(each, Grid)]
    if not grids:
        raise InputError(
            "The source and the reference are both gauges. Give a grid as one of them."
        )
    check_overlap(grids[0], grids[-1])
    grid = grids[-1]
    if settings.grid:
        refinement = refinement_to(settings, grids[0])
        grid = refinement.target if refinement else grids[0]
    if math.prod(grid.shape) > _MOST_CELLS:
        raise InputError(
            f"The factors would have {grid}, over the limit of {_MOST_CELLS:,} cells. Take a part "
            "with --bbox, or larger cells with --grid."
        )
    return grid


def _periods(source: _Record, reference: _Record, years: range | None) -> list[set[int]]:
    """Choose the days of each side: those of both, so that weather is not taken for bias."""
    periods = [
        {day for day in each.days if years is None or date_of(day).year in years}
        for each in (source, reference)
    ]
    if source.windows and reference.windows:
        periods = [periods[0] & periods[1]] * 2
    if any(
        each.windows and not days for each, days in zip((source, reference), periods, strict=True)
    ):
        held = [listed(each.days) or "twelve monthly maps" for each in (source, reference)]
        raise GapError(
            f"No day can be compared: the source holds {held[0]}, and the reference {held[1]}. "
            "Check the files and --years."
        )
    return periods


def _on_grid(
    climate: np.ndarray, where: Grid | Points, grid: Grid, settings: Settings
) -> np.ndarray:
    """Regrid a climate in the way that the background's hours go to ``--grid``."""
    if isinstance(where, Points):
        return grid_gauges(
            where, climate.astype(float), grid, settings.gauge_gridding, settings.gauge_radius
        )
    return climate if where == grid else np.array([*map(refinement_between(where, grid), climate)])
