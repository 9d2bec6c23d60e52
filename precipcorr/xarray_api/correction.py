"""``precipcorr.correct``: the engine of the command line, on xarray objects."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..formats.backgrounds.geos import field_name
from ..formats.cf.coordinates import role_of
from ..formats.containers.opening import DataFile
from ..formats.finding import find_files
from ..formats.gauges.reading import read_gauges
from ..formats.gauges.records import Gauges
from ..pipeline.announcing import announce
from ..pipeline.inputs import Inputs
from ..pipeline.period import writable_plans
from ..pipeline.planning import Planner
from ..pipeline.product import Product
from ..pipeline.sanity_checks import check_inputs
from ..settings import Settings, validated
from ..sources.find_background import background_from
from ..sources.observation_source import ObservationSource
from ..sources.prior_ensemble import PriorEnsemble
from ..store.provenance import describe
from ..store.variables import DIAGNOSTICS
from ..windows.calendar import hours_of
from .arguments import PathLike, When, as_files, as_list, to_day
from .blocks import Feed, compute
from .building import hourly_dataset, with_status
from .container import XarrayContainer, as_dataset, as_gauges

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
_NOT_IN_PYTHON = ("background", "obs", "layout", "ldas_name", "ldas_merra2", "stream")


def correct(
    background: Data,
    observations: xr.Dataset | xr.DataArray | pd.DataFrame | PathLike,
    method: str = "BM",
    eod: int | xr.DataArray | PathLike | None = None,
    *,
    start: When = None,
    end: When = None,
    mask: xr.DataArray | PathLike | None = None,
    ensemble: Sequence[xr.Dataset | xr.DataArray] | xr.Dataset | xr.DataArray = (),
    **options: Any,
) -> Data:
    """Scale a model's hours so that they add up to observed totals.

    Parameters
    ----------
    background
        Precipitation with units, in steps of minutes or hours: a Dataset with known names, or a
        DataArray of the total. The result is of the same kind.
    observations
        Totals with units, on a grid or at gauges; a table of gauges; or a path.
    method
        A, B or V, followed by any of the options M, T and X.
    eod
        When the observation day ends, in hours after 00 UTC of its date: a number, a map, a
        file, or a local time like "09:00 Australia/Sydney". By default the observations' own,
        and otherwise 24.
    start, end
        The first and last UTC day. By default, all days that the inputs cover.
    mask
        For option X, in place of Africa: true where the background is to be kept.
    ensemble
        For method V: members like the background, in a list or along one extra dimension.
    **options
        Any other option of ``precipcorr correct``, such as ``max_factor=10``. ``grid`` may
        also be an xarray object. With ``members=N`` the result is that ensemble, with a first
        dimension ``member`` from 1 to N.

    Returns
    -------
    float32 ``(time, lat, lon)`` in kg m-2 s-1, stamped HH:30, with latitude rising. It is lazy if
    an input is backed by Dask, and has the same bits however the inputs are chunked.
    """
    if idle := options.keys() & set(_NOT_IN_PYTHON):
        raise InputError(f"{min(idle)} is an option of the command line only. Drop it.")
    maps = {"eod": _own_eod(observations) if eod is None else eod, "mask": mask}
    inputs, feeds = _open(
        background, observations, _members(ensemble), maps, options | {"method": method}
    )
    settings, opened = inputs.settings, inputs.background
    planner = Planner(Product.simple(Path(), settings), opened=inputs)
    plans = writable_plans(planner, to_day(start), to_day(end))
    announce(inputs)
    check_inputs(planner, plans)
    days = [plan.day for plan in plans]
    fields = compute(inputs, days, feeds)
    hours = [hour for day in days for hour in hours_of(day)]
    result = hourly_dataset(fields, hours, opened.grid, describe(settings.method, opened.title))
    result = with_status(
        result, [bool(p.gaps or inputs.absent(inputs.needs_of(p.day).hours)) for p in plans]
    )
    if isinstance(background, xr.DataArray):
        extra = {name: result[name] for name in DIAGNOSTICS if name in result}
        return result["PRECTOT"].assign_coords(extra)
    return result


def _open(
    background: xr.Dataset | xr.DataArray,
    observations: Any,
    ensemble: list[xr.Dataset | xr.DataArray],
    maps: dict[str, Any],
    options: dict[str, Any],
) -> tuple[Inputs, list[Feed]]:
    """The engine's inputs. An object stands in for a file, under the same rules."""
    stand_ins = {key: _stand_in(value, key) for key, value in maps.items()}
    grid = None
    if isinstance(given := options.get("grid"), xr.Dataset | xr.DataArray):
        grid, stand_ins["grid"] = XarrayContainer(as_dataset(given, "field"), "the grid"), "grid"
    settings = validated(Settings, options | stand_ins | {"ensemble": ["member"] * len(ensemble)})
    feeds = [Feed.of(each, _total_name(each), "the background") for each in (background, *ensemble)]
    opened = background_from([feeds[0].container], settings.for_all_members(), grid=grid)
    prior_ensemble = PriorEnsemble.open([[feed.container] for feed in feeds[1:]], opened, settings)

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
    source = ObservationSource.open(settings, opened.grid, sources, eod=eod, mask=mask)
    return Inputs(settings, opened, (source,), prior_ensemble), feeds


def _stand_in(value: Any, name: str) -> Any:
    """What the settings hold for an hour, a path or a map."""
    if isinstance(value, xr.DataArray):
        return name if value.ndim else value.item()
    return str(value) if isinstance(value, os.PathLike) else value


def _own_eod(observations: object) -> xr.DataArray | str | None:
    """The end of day that `open_observations` attaches. Gauges carry theirs along."""
    if not isinstance(observations, xr.Dataset | xr.DataArray):
        return None
    eod = as_dataset(observations, "precip").get("eod")
    if eod is not None and "local_time" in eod.attrs:
        return str(eod.attrs["local_time"])
    return None if eod is None or eod.ndim == 1 or "station" in eod.dims else eod


def _members(ensemble: Any) -> list[xr.Dataset | xr.DataArray]:
    if not isinstance(ensemble, xr.Dataset | xr.DataArray):
        return list(ensemble)
    container = XarrayContainer(as_dataset(ensemble, "PRECTOT"), "the ensemble")
    extra = [dim for dim in ensemble.dims if not role_of(container, str(dim))]
    if len(extra) != 1:
        raise InputError("The ensemble needs one dimension besides time, latitude and longitude.")
    return [ensemble.isel({extra[0]: number}) for number in range(ensemble.sizes[extra[0]])]


def _total_name(background: xr.Dataset | xr.DataArray) -> str:
    """A lone array is the total. ERA5's keeps its name, which tells how its hours are stamped."""
    name = str(getattr(background, "name", ""))
    if field_name(name) not in (None, "PRECTOT"):
        raise InputError(
            f"{name} is only a part of the rain. Give a Dataset that has the total too."
        )
    return "tp" if name == "tp" else "PRECTOT"


def _map(value: object, name: str) -> XarrayContainer | None:
    if not isinstance(value, xr.DataArray) or not value.ndim:
        return None
    dataset = value.reset_coords(drop=True).astype(float).to_dataset(name=name)
    return XarrayContainer(dataset, name).filled({name: dataset[name].values})
