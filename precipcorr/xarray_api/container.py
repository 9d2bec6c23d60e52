"""An xarray object seen as a container, so that it passes the same checks as a file."""

import copy
from collections.abc import Hashable, Mapping
from datetime import datetime, timezone
from pathlib import Path

import cftime
import dask
import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..formats.cf.coordinates import role
from ..formats.cf.mapping_readings import MAPPING_MARKS
from ..formats.containers.base import Container, Variable
from ..formats.containers.chunks import Box
from ..formats.gauges.reading import read_gauges
from ..formats.gauges.records import Gauges
from ..settings import Settings

_TIME_UNITS = "hours since 1970-01-01"


class XarrayContainer(Container):
    """A dataset's header as a container. Its copies hold only the fields from `filled`."""

    def __init__(self, dataset: xr.Dataset, name: str) -> None:
        self.name, self.attrs, self.variables = name, dict(dataset.attrs), {}
        self._dataset: xr.Dataset | None = dataset
        self.lazy = any(each.chunks for each in dataset.data_vars.values())
        self._arrays: dict[str, tuple[np.ndarray, tuple[int, ...]]] = {}
        origins = (each.encoding.get("source") for each in (dataset, *dataset.data_vars.values()))
        self._file_name = Path(str(next(filter(None, origins), name))).name
        for key, variable in dataset.variables.items():
            attrs = dict(variable.attrs)
            attrs |= {k: v for k, v in variable.encoding.items() if k in ("bounds", "grid_mapping")}
            if _is_header(variable):
                if not variable.chunks or _are_needed_bounds(dataset, variable):
                    self._arrays[str(key)] = _header(key, variable, attrs), (0,) * variable.ndim
                elif variable.ndim == 2 or variable.dtype.kind in "mM":
                    continue  # bounds that are not worth a computation
            dims = tuple(map(str, variable.dims))
            self.variables[str(key)] = Variable(str(key), dims, variable.shape, attrs)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_dataset": None}

    @property
    def file_name(self) -> str:
        return self._file_name

    def filled(
        self, arrays: Mapping[str, np.ndarray], dim: str = "", start: int = 0
    ) -> "XarrayContainer":
        """Give a copy that holds these arrays, which begin at ``start`` along one dimension."""
        twin = copy.copy(self)
        twin._arrays = self._arrays | {
            name: (values, tuple(start if each == dim else 0 for each in self.variables[name].dims))
            for name, values in arrays.items()
        }
        return twin

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        if name not in self._arrays:  # a small sample, to see whether they are running totals
            assert self._dataset is not None
            return _computed(self._dataset.variables[name][box or self.whole(name)])
        values, corner = self._arrays[name]
        if box:
            values = values[
                tuple(slice(p.start - at, p.stop - at) for p, at in zip(box, corner, strict=True))
            ]
        return np.array(values)


def _computed(variable: xr.Variable) -> np.ndarray:
    """Compute a variable in this thread, unless its data may lie on a cluster."""
    if variable.chunks and dask.config.get("scheduler", None) != "dask.distributed":
        variable = variable.compute(scheduler="synchronous")
    return np.array(variable.values)


def _header(name: Hashable, variable: xr.Variable, attrs: dict[str, object]) -> np.ndarray:
    """Give the numbers of a coordinate, and note its stored units or time zone in ``attrs``."""
    values = np.asarray(variable.data)
    if stored := variable.encoding.get("units"):
        attrs["stored_units"] = stored
    if name in ("time", "date", "valid_time") and _needs_parsing(values):
        offsets = {each.utcoffset() for each in values.flat if isinstance(each, datetime)}
        if len(offsets) == 1 and (offset := offsets.pop()):
            attrs["stored_units"] = f"{_TIME_UNITS} 00:00{datetime.now(timezone(offset)):%z}"
        values = _as_times(values.ravel()).reshape(values.shape)
    return _numbers(values, attrs)


def as_dataset(data: xr.Dataset | xr.DataArray, name: str) -> xr.Dataset:
    """Give the data as a dataset. A lone array becomes the variable with this name."""
    if isinstance(data, xr.DataArray):
        return data.to_dataset(name=name)
    if isinstance(data, xr.Dataset):
        return data
    raise TypeError(f"expected an xarray Dataset or DataArray, not {type(data).__name__}")


def places_grid(data: xr.DataArray) -> bool:
    """Tell whether a variable is a grid mapping, or a map of latitudes or longitudes."""
    if not data.ndim:
        return bool(MAPPING_MARKS & data.attrs.keys())
    about = Variable(str(data.name), tuple(map(str, data.dims)), data.shape, data.attrs)
    return data.ndim > 1 and role(about) in ("lat", "lon")


def are_stations(data: xr.Dataset | xr.DataArray) -> bool:
    """Tell whether latitude and longitude lie along one dimension, or are one place."""
    dataset = as_dataset(data, "precip")
    lat, lon = (_named(dataset, *names) for names in (("lat", "latitude"), ("lon", "longitude")))
    if lat is None or lon is None or lat.ndim > 1 or lat.dims != lon.dims:
        return False
    return bool(lat.ndim) or not {"y", "x"} <= set(dataset.dims)  # or it is the place of a radar


def as_gauges(data: xr.Dataset | xr.DataArray, settings: Settings) -> Gauges | None:
    """Read the data as gauges, if they are at stations; else give None."""
    if not are_stations(data):
        return None
    dataset = as_dataset(data, settings.obs_variable or "precip")
    return read_gauges([XarrayContainer(dataset.compute(), "the gauges")], settings)


def _named(dataset: xr.Dataset, *names: str) -> xr.DataArray | None:
    return next((dataset[key] for key in dataset.variables if str(key).lower() in names), None)


def _as_times(values: np.ndarray) -> np.ndarray:
    """Convert dates, text and times with a zone to UTC."""
    try:
        return pd.to_datetime(values, utc=True, format="ISO8601").tz_localize(None).to_numpy()
    except (ValueError, TypeError) as error:
        raise InputError(f"The times cannot be read ({error}). Give them as datetime64.") from None


def _needs_parsing(values: np.ndarray) -> bool:
    return values.dtype.kind in "OU" and not any(
        isinstance(v, cftime.datetime) for v in values.flat[:1]
    )


def _is_header(variable: xr.Variable) -> bool:
    """Tell whether a variable has the shape of a coordinate or of its bounds."""
    return variable.ndim < 2 or (variable.ndim == 2 and variable.shape[1] == 2)


def _are_needed_bounds(dataset: xr.Dataset, variable: xr.Variable) -> bool:
    """Tell whether a variable holds time bounds that must be read.

    They need not be if hourly stamps at half past already tell which hour is meant.
    """
    if variable.ndim < 2 or variable.dtype.kind not in "MO":
        return False
    times = dataset[next((dim for dim in variable.dims if dim in dataset.coords), variable.dims[0])]
    if times.dtype.kind != "M" or times.size < 2:
        return True
    return not ((times.dt.minute == 30).all() and np.diff(times).min() == np.timedelta64(1, "h"))


def _numbers(values: np.ndarray, attrs: dict[str, object]) -> np.ndarray:
    """Encode times as a file would have them."""
    if values.dtype.kind == "M":
        attrs["units"] = _TIME_UNITS
        return (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "h")
    if values.dtype.kind == "m":
        attrs["units"] = "hours"
        return values / np.timedelta64(1, "h")
    if values.size and isinstance(values.flat[0], cftime.datetime):
        attrs.update(units=_TIME_UNITS, calendar=values.flat[0].calendar)
        return np.asarray(cftime.date2num(values, _TIME_UNITS), float)
    return values
