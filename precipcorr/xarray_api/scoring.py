"""``precipcorr.score``: the skill of methods at gauges, as a table."""

from collections.abc import Mapping, Sequence
from inspect import signature
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Never

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..messages import names_keywords
from ..pipeline.progress import no_progress
from ..reports import score_request
from ..reports.measures import Scores
from ..settings import BackgroundFormat, ObsFormat, Settings, Stamp, suggest, validated
from .arguments import PathLike, PathsLike, When, as_files, as_list, settings_given, to_day
from .blocks import Feed
from .correction import Labelled, TimingLike, total_name


@names_keywords
def score(
    background: Labelled | PathsLike,
    observations: Labelled | pd.DataFrame | PathsLike,
    methods: str | Sequence[str] = ("AM", "BM", "VM"),
    *,
    folds: int | None = None,
    blocks: bool = False,
    withheld: pd.DataFrame | PathLike | None = None,
    hourly: pd.DataFrame | PathLike | None = None,
    start: When = None,
    end: When = None,
    out: PathLike | None = None,
    eod: int | PathLike | None = None,
    bbox: Sequence[float] | None = None,
    grid: float | PathLike | None = None,
    crs: str | None = None,
    rescale: PathLike | None = None,
    rescale_background: PathLike | None = None,
    pattern: PathLike | None = None,
    fit_pattern: bool = False,
    terrain: PathLike | None = None,
    mask: PathLike | None = None,
    ensemble: PathsLike = (),
    timing: TimingLike | Sequence[TimingLike] = (),
    dry_threshold: float = 0.0001,
    max_factor: float | None = None,
    taper: Sequence[float] = (42.5, 62.5),
    weighting: Literal["area", "simple"] = "area",
    gauge_gridding: Literal["barnes", "cressman"] = "barnes",
    gauge_radius: float = 50.0,
    constraint: Literal["weak", "strong"] = "weak",
    ensemble_weight: float | None = None,
    length_scale: float | None = None,
    obs_error: float | None = None,
    members: int = 0,
    seed: int = 0,
    member_totals: Literal["filter", "filter-free"] | None = None,
    background_format: BackgroundFormat | None = None,
    collection: Literal["flx", "lfo", "int"] | None = None,
    variables: Sequence[str] = (),
    background_units: str | None = None,
    time_stamp: Stamp | None = None,
    accumulation: str | None = None,
    obs_format: ObsFormat | None = None,
    obs_variable: str | None = None,
    obs_units: str | None = None,
    obs_time_stamp: Stamp | None = None,
    obs_accumulation: str | None = None,
    obs_timezone: str | None = None,
    obs_encoding: str | None = None,
    stations: PathLike | None = None,
    columns: Mapping[str, str | Sequence[str]] | str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    qc: bool | None = None,
    timing_variable: str | Sequence[str] = (),
    timing_units: str | Sequence[str] = (),
    timing_time_stamp: str | Sequence[str] = (),
    timing_accumulation: str | Sequence[str] = (),
    timing_timezone: str | Sequence[str] = (),
    timing_columns: str | Sequence[str] = (),
    **options: Never,
) -> pd.DataFrame:
    """Compare methods by their daily totals at withheld gauges, or by their hours.

    Parameters
    ----------
    background, observations
        As for `correct`. An object in memory is first saved in a temporary file.
    methods
        The methods to compare, each with its options.
    folds
        The number of groups of gauges that are withheld in turn. By default 5.
    blocks
        Whether the groups are whole sides of the network, and not random.
    withheld
        A table of daily gauges to test on, in place of the groups.
    hourly
        A table of hourly gauges at which to score the hours. Nothing is then withheld.
    start, end
        The first and last date. By default, all that can be scored.
    out
        A file for the picture of the scores. By default none is drawn.
    eod, bbox, grid, crs, rescale, rescale_background, mask, ensemble
        As for `correct`, but maps and runs of the model are given as files.
    fit_pattern, terrain
        Whether each method is also scored with a pattern that is fitted in each fold; and a file of
        heights for it, which implies the first.
    pattern
        As for `correct`.
    timing, timing_variable, timing_units, timing_time_stamp, timing_accumulation
        As for `correct`. It needs ``hourly``.
    timing_timezone, timing_columns
        As for `correct`.
    dry_threshold, max_factor, taper, weighting, gauge_gridding, gauge_radius
        As for `correct`. A keyword goes only to the methods that use it.
    constraint, ensemble_weight, length_scale, obs_error, members, seed, member_totals
        As for `correct`.
    background_format, collection, variables, background_units, time_stamp, accumulation
        How to read the background. See `open_background`.
    obs_format, obs_variable, obs_units, obs_time_stamp, obs_accumulation
        How to read the observations. See `open_observations`.
    obs_timezone, obs_encoding, stations, columns, date_order, qc
        How to read and check a table of gauges. See `open_observations`.

    Returns
    -------
    pandas.DataFrame
        A row for the background, for each method, and for the gauges alone. ``rmse`` and ``bias``
        are in mm/day, or with ``hourly`` in mm/h. With ``members`` there are further columns,
        such as ``crps``; ``spread_ratio_1deg`` and ``spread_ratio_month`` are for means over boxes
        and months, if the gauges allow them. ``attrs`` has the units, and says what was scored.

    Raises
    ------
    InputError
        If an input or a keyword cannot be used, or there is no gauge to test on.

    Examples
    --------
    The model has 24 mm, where three gauges all have 48:

    >>> import numpy as np, pandas as pd, xarray as xr, precipcorr
    >>> time = pd.date_range("2020-07-01 00:30", periods=24, freq="h")
    >>> axes = {"time": time, "lat": [10.0, 10.25], "lon": [20.0, 20.25]}
    >>> model = xr.DataArray(np.ones((24, 2, 2)), axes, attrs={"units": "mm/h"})
    >>> places = {"station": ["A", "B", "C"], "lat": [10.0, 10.1, 10.2], "lon": 20.1}
    >>> gauges = pd.DataFrame(places).assign(date="2020-07-01", precip_mm=48.0)
    >>> precipcorr.score(model, gauges, "BM", folds=3, eod=24).rmse.round(2).to_dict()
    {'Background': 24.0, 'BM': 0.0, 'Gauges': 0.0}
    """
    given = settings_given(locals(), "background")
    if options:
        known = signature(score).parameters
        raise InputError(f"score has no keyword {min(options)!r}. {suggest(min(options), known)}")
    table = observations if isinstance(observations, pd.DataFrame) else None
    sources: list[Any] = list(timing) if isinstance(timing, list | tuple) else [timing]
    timed = {f"timing_{n}": each for n, each in enumerate(sources, 1) if each is not None}
    tables = {name: each for name, each in timed.items() if isinstance(each, pd.DataFrame)}
    with (
        TemporaryDirectory() as scratch,
        as_files(observations=table, withheld=withheld, hourly=hourly, **tables) as files,
    ):
        given["background"] = _paths(background, "background", Path(scratch))
        given["obs"] = files.get("observations") or _paths(observations, "obs", Path(scratch))
        given["timing"] = [
            files.get(name) or _paths(each, name, Path(scratch))[0] for name, each in timed.items()
        ]
        given["ensemble"] = as_list(ensemble)
        codes = [methods] if isinstance(methods, str) else methods
        variants = [
            validated(Settings, each) for each in score_request.options_by_method(codes, given)
        ]
        truth = score_request.Truth(
            folds,
            blocks,
            files.get("withheld"),
            files.get("hourly"),
            fit_pattern,
            Path(terrain) if terrain else None,
        )
        scores = score_request.score(variants, truth, to_day(start), to_day(end), no_progress)
    if out is not None:
        from ..reports.score_plot import plot_scores

        plot_scores(scores, Path(out))
    return _table(scores)


def _paths(data: Any, role: str, folder: Path) -> list[PathLike]:
    """Give the paths of an input. An xarray object is saved in the folder."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        return as_list(data)
    name = total_name(data) if role != "obs" else "precip"
    path = folder / f"the-{role}.nc"
    Feed.of(data, name, role).dataset.drop_encoding().to_netcdf(path)
    return [path]


def _table(scores: Scores) -> pd.DataFrame:
    rows = {
        each.name: {name: getattr(each, name) for name in scores.measures}
        for each in scores.methods
    }
    for ensemble in scores.ensembles:
        rows[ensemble.name] |= {name: getattr(ensemble, name) for name in scores.ensemble_measures}
        for scale in scores.scales[ensemble.name]:
            rows[ensemble.name][f"spread_ratio_{scale.key}"] = scale.means.spread_ratio
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    table.attrs = {"units": scores.step.unit, "description": scores.description}
    return table
