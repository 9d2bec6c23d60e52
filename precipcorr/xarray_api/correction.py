"""``precipcorr.correct``: the engine of the command line, on xarray objects."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Never, TypeAlias, TypeVar

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..formats.backgrounds.geos import field_name
from ..formats.cf.coordinates import grid_dimensions, role_of
from ..formats.containers.opening import DataFile
from ..formats.finding import find_files
from ..formats.gauges.reading import read_gauges
from ..formats.gauges.records import Gauges
from ..messages import names_keywords
from ..pipeline.announcing import announce
from ..pipeline.inputs import Inputs, StandIns
from ..pipeline.period import writable_plans
from ..pipeline.planning import Planner
from ..pipeline.product import Product, Segment
from ..pipeline.sanity_checks import check_inputs
from ..settings import BackgroundFormat, ObsFormat, Settings, Stamp, validated
from ..sources.prior_ensemble import ensemble_files
from ..store.provenance import describe
from ..store.variables import DIAGNOSTICS
from ..windows.calendar import hours_of
from .arguments import PathLike, PathsLike, When, as_files, as_list, settings_given, to_day
from .blocks import Feed, compute
from .building import hourly_dataset, with_status
from .container import XarrayContainer, are_stations, as_dataset, as_gauges, places_grid

Labelled = xr.Dataset | xr.DataArray
TimingLike: TypeAlias = Labelled | pd.DataFrame | PathLike
Data = TypeVar("Data", xr.Dataset, xr.DataArray)
_NOT_IN_PYTHON = ("background", "obs", "layout", "ldas_name", "ldas_merra2", "stream")


@names_keywords
def correct(
    background: Data | PathsLike,
    observations: Labelled | pd.DataFrame | PathsLike,
    method: str = "BM",
    eod: int | xr.DataArray | PathLike | None = None,
    *,
    start: When = None,
    end: When = None,
    mask: xr.DataArray | PathLike | None = None,
    ensemble: Sequence[Labelled | PathLike] | Labelled | PathLike = (),
    bbox: Sequence[float] | None = None,
    grid: float | Labelled | PathLike | None = None,
    crs: str | None = None,
    rescale: PathLike | None = None,
    rescale_background: PathLike | None = None,
    pattern: PathLike | None = None,
    on_gap: Literal["error", "keep-background"] = "error",
    hours: Literal["model", "smooth"] = "model",
    timing: TimingLike | Sequence[TimingLike] = (),
    diagnostics: bool = False,
    regridder: Literal["exchange", "xesmf"] = "exchange",
    fast_io: bool = True,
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
) -> Data:
    """Scale a model's hours so that they add up to observed totals.

    The methods are those of Reichle and Liu (2014), and a variational one. The keywords are the
    options of the command ``precipcorr correct``.

    Parameters
    ----------
    background
        Precipitation with units, in steps of minutes or hours: a Dataset with known names, a
        DataArray of the total, or the path of a file, a folder or a glob.
    observations
        Totals with units, on a grid or at gauges; a pandas table of gauges; or a path.
    method
        "A" finds the factors on the grid of the observations, "B" on that of the background, and
        "V" by a variational analysis. Any of three options may follow: "M" adds rain where the
        model is dry, "T" fades the correction towards the poles, and "X" leaves out Africa.
    eod
        When the observation day ends, in hours after 00 UTC of its date: a number, a map, a
        file, or a local time like "09:00 Australia/Sydney". By default it is the observations'
        own, and otherwise 24.
    start, end
        The first and last UTC day. By default, all days that the inputs cover.
    mask
        For option X, in place of Africa: true where the background is to be kept.
    ensemble
        For method V: further runs of the model, in a list, along one extra dimension, or in a
        folder. They inform the covariance. For an ensemble as the result, see ``members``.
    bbox
        West, south, east and north in degrees. Only this part is read and corrected.
    grid
        The result's grid: a step in degrees, a size such as "1km", "ease2-m09", "ease2-m36", an
        xarray object or a file. By default, the background's. On a projected or curvilinear grid
        the result is ``(time, y, x)``, with maps of ``lat`` and ``lon``.
    crs
        The projection of a grid that is given by its size, such as "EPSG:3035".
    rescale, rescale_background
        Files from ``precipcorr rescale``, for the observations and for the background.
    pattern
        Long-term rain that shapes the result between the observations: a file from
        ``precipcorr pattern``, or a climatology.
    on_gap
        Whether a missing input is an error, or leaves the background as it is.
    hours
        "model" keeps the model's timing; "smooth" gives the best estimate of each hour.
    timing
        Gauges or a grid, by the hour or finer, that say when the rain fell: a pandas table, an
        xarray object, a path, or a list of them with the best first. ``hours`` fills in.
    diagnostics
        Whether the result also has FACTOR, ADDED and FLAG, and where its hours came from.
    regridder, weighting
        Where the regridding weights come from, and whether they use spherical areas.
    fast_io
        Whether files are decoded by the fast path. The values are the same.
    dry_threshold
        A window's mean up to this, in mm/day, is dry, and is not scaled.
    max_factor
        A cap on the factor.
    taper
        The two latitudes between which option T fades the correction.
    gauge_gridding, gauge_radius
        How methods A and B put gauges on a grid, and the length scale of that in km.
    constraint
        Whether method V allows for the observations' error, or meets every total.
    ensemble_weight, length_scale, obs_error
        For method V: the share of ``ensemble`` in the covariance, the correlation length in km,
        and the observations' error variance over the background's. The last two are estimated
        unless they are given.
    members, seed, member_totals
        The size of an ensemble of realistic rain, the number that chooses it, and how method V
        draws its totals.
    background_format, collection, variables, background_units, time_stamp, accumulation
        How to read the background, where that is not detected. See `open_background`.
    obs_format, obs_variable, obs_units, obs_time_stamp, obs_accumulation
        How to read the observations, where that is not detected. See `open_observations`.
    obs_timezone, obs_encoding, stations, columns, date_order, qc
        How to read and check a table of gauges. See `open_observations`.
    timing_variable, timing_units, timing_time_stamp, timing_accumulation, timing_timezone
        How to read the timing, as for the observations: one value, or one for each source.
    timing_columns
        Likewise, the headings of its table, such as "station=Name,amount=RR".

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        A DataArray if ``background`` is one. The values are float32 ``(time, lat, lon)`` in
        kg m-2 s-1, stamped HH:30, with latitude rising. With ``members=N`` the result is that
        ensemble, with a first dimension ``member`` from 1 to N. It is lazy if an input is backed
        by Dask, and has the same bits however the inputs are chunked.

    Raises
    ------
    InputError
        If an input or a keyword cannot be used, or the inputs do not cover the period.

    Examples
    --------
    The model has 1 mm in every hour, and a gauge has 48 mm for the day:

    >>> import numpy as np, pandas as pd, xarray as xr, precipcorr
    >>> time = pd.date_range("2020-07-01 00:30", periods=24, freq="h")
    >>> axes = {"time": time, "lat": [10.0, 10.25], "lon": [20.0, 20.25]}
    >>> model = xr.DataArray(np.ones((24, 2, 2)), axes, attrs={"units": "mm/h"})
    >>> gauge = {"station": "A", "lat": 10.1, "lon": 20.1, "date": "2020-07-01", "precip_mm": 48}
    >>> result = precipcorr.correct(model, pd.DataFrame([gauge]), method="BM", eod=24)
    >>> round(float(result[0, 0, 0]) * 3600, 3)
    2.0
    """
    given = settings_given(locals(), "background", "eod", "mask", "ensemble", "timing")
    if idle := options.keys() & set(_NOT_IN_PYTHON):
        raise InputError(f"{min(idle)} is an option of the command line only. Drop it.")
    maps = {"eod": _own_eod(observations) if eod is None else eod, "mask": mask}
    timings: list[Any] = list(timing) if isinstance(timing, list | tuple) else [timing]
    tables = {
        f"timing_{n}": each for n, each in enumerate(timings, 1) if isinstance(each, pd.DataFrame)
    }
    with as_files(**tables) as files:
        timings = [
            files.get(f"timing_{n}", each) for n, each in enumerate(timings, 1) if each is not None
        ]
        inputs, feeds = _open(
            background, observations, _prior_ensemble(ensemble), timings, maps, given
        )
    settings, opened = inputs.settings, inputs.background
    planner = Planner(Product.simple(Path(), settings), opened=inputs)
    plans = writable_plans(planner, to_day(start), to_day(end))
    announce(inputs)
    check_inputs(planner, plans)
    days = [plan.day for plan in plans]
    fields = compute(inputs, days, feeds)
    stamps = [hour for day in days for hour in hours_of(day)]
    result = hourly_dataset(fields, stamps, opened.grid, describe(settings.method, opened.title))
    result = with_status(
        result, [bool(p.gaps or inputs.absent(inputs.needs_of(p.day).hours)) for p in plans]
    )
    if isinstance(background, xr.DataArray):
        extra = {name: result[name] for name in DIAGNOSTICS if name in result}
        return result["PRECTOT"].assign_coords(extra)  # type: ignore[return-value]
    return result  # type: ignore[return-value]


def _open(
    background: Labelled | PathsLike,
    observations: Any,
    ensemble: list[Labelled | PathsLike],
    timing: list[Labelled | PathLike],
    maps: dict[str, Any],
    options: dict[str, Any],
) -> tuple[Inputs, list[Feed]]:
    """Open the engine's inputs. An object stands in for a file, under the same rules."""
    stand_ins = {key: _stand_in(value, key) for key, value in maps.items()}
    grid = None
    if isinstance(given := options.get("grid"), Labelled):
        grid, stand_ins["grid"] = XarrayContainer(as_dataset(given, "field"), "the grid"), "grid"
    stand_ins |= {"ensemble": ["member"] * len(ensemble), "timing": ["timing"] * len(timing)}
    if isinstance(observations, str | os.PathLike):  # so that timing in the same file is known
        stand_ins["obs"] = observations
    settings = validated(Settings, options | stand_ins)
    feeds: list[Feed] = []

    def files_of(model: Labelled | PathsLike, role: str = "the background") -> Sequence[DataFile]:
        if not isinstance(model, Labelled):
            return find_files(as_list(model))
        if role == "the timing" and are_stations(model):
            return [XarrayContainer(as_dataset(model, "precip").compute(), role)]
        feeds.append(Feed.of(model, total_name(model), role))
        return [feeds[-1].container]

    model, *runs = map(files_of, [background, *ensemble])
    sources: Sequence[DataFile] | Gauges
    if isinstance(observations, pd.DataFrame):
        with as_files(data_frame=observations) as files:
            sources = read_gauges([files["data_frame"]], settings)
    elif not isinstance(observations, xr.Dataset | xr.DataArray):
        sources = find_files(as_list(observations))
    elif gauges := as_gauges(observations, settings):
        sources = gauges
    else:
        feeds.append(Feed.of(observations, settings.obs_variable or "precip", "the observations"))
        sources = [feeds[-1].container]
    eod, mask = (_map(value, key) for key, value in maps.items())
    objects = StandIns(
        model, sources, runs, eod, mask, grid, [files_of(n, "the timing") for n in timing]
    )
    return Inputs.open(Segment((settings,)), given=objects), feeds


def _stand_in(value: Any, name: str) -> Any:
    """Give what the settings hold for an hour, a path or a map."""
    if isinstance(value, xr.DataArray):
        return name if value.ndim else value.item()
    return str(value) if isinstance(value, os.PathLike) else value


def _own_eod(observations: object) -> xr.DataArray | str | None:
    """Find the end of day that `open_observations` attaches. Gauges carry theirs along."""
    if not isinstance(observations, xr.Dataset | xr.DataArray):
        return None
    eod = as_dataset(observations, "precip").get("eod")
    if eod is not None and "local_time" in eod.attrs:
        return str(eod.attrs["local_time"])
    return None if eod is None or eod.ndim == 1 or "station" in eod.dims else eod


def _prior_ensemble(ensemble: Any) -> list[Any]:
    """Give each run of the model, as an xarray object or as paths."""
    if isinstance(ensemble, str | os.PathLike):
        return ensemble_files((os.fspath(ensemble),))
    if not isinstance(ensemble, xr.Dataset | xr.DataArray):
        return list(ensemble)
    container = XarrayContainer(as_dataset(ensemble, "PRECTOT"), "the ensemble")
    of_grid = grid_dimensions(container) or ()
    extra = [d for d in ensemble.dims if d not in of_grid and not role_of(container, str(d))]
    if len(extra) != 1:
        raise InputError("The ensemble needs one dimension besides time, latitude and longitude.")
    return [ensemble.isel({extra[0]: number}) for number in range(ensemble.sizes[extra[0]])]


def total_name(background: xr.Dataset | xr.DataArray) -> str:
    """Name a lone array as the total. ERA5's keeps its name, which tells how it is stamped."""
    name = str(getattr(background, "name", ""))
    if field_name(name) not in (None, "PRECTOT"):
        raise InputError(
            f"{name} is only a part of the rain. Give a Dataset that has the total too."
        )
    return "tp" if name == "tp" else "PRECTOT"


def _map(value: object, name: str) -> XarrayContainer | None:
    if not isinstance(value, xr.DataArray) or not value.ndim:
        return None
    others = [key for key in value.coords if key not in value.dims and not places_grid(value[key])]
    dataset = value.drop_vars(others).astype(float).to_dataset(name=name)
    maps = {str(key): each.values for key, each in dataset.variables.items() if each.ndim > 1}
    return XarrayContainer(dataset, name).filled(maps)
