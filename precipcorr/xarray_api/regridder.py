"""``precipcorr.Regridder``: the exchange grid, for the user's own fields."""

import os
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from ..formats.cf.axes import grid_of
from ..formats.cf.day_ends import known_hours
from ..formats.containers.opening import open_container
from ..formats.finding import find_files
from ..grids.orientation import Orientation, orient
from ..grids.regridding import remap
from ..messages import names_keywords
from ..settings import Settings, validated
from ..windows.end_of_day import UNKNOWN, EndOfDay
from .arguments import PathLike
from .container import XarrayContainer, as_dataset

GridLike = xr.Dataset | xr.DataArray | tuple[ArrayLike, ArrayLike] | PathLike
Field = TypeVar("Field", xr.Dataset, xr.DataArray, np.ndarray)


class Regridder:
    """Conservative regridding between two regular latitude-longitude grids, global or regional.

    A target cell takes the mean over its valid part, and is NaN only if it has none. Call the
    object with a field to regrid it.

    Parameters
    ----------
    source, target
        An xarray object with latitude and longitude coordinates; the path of a file that has
        them; or a pair of arrays of centres, ``(lat, lon)``, in any order and convention.
    weighting
        "area" weighs by spherical area. "simple" takes a plain mean, as the paper does.
    regridder
        "exchange" uses exact overlaps, and "xesmf" the weights of ESMF.

    Raises
    ------
    InputError
        If a grid is not regular, or the two do not overlap.

    Examples
    --------
    >>> regrid = Regridder(([-45, 45], [45, 135, 225, 315]), ([-45, 45], [90, 270]))
    >>> regrid(np.array([[1, 3, 4, np.nan], [0, 0, np.nan, np.nan]]))
    array([[ 2.,  4.],
           [ 0., nan]])
    """

    @names_keywords
    def __init__(
        self,
        source: GridLike,
        target: GridLike,
        *,
        weighting: str = "area",
        regridder: str = "exchange",
    ) -> None:
        settings = validated(Settings, {"weighting": weighting, "regridder": regridder})
        (self._source, self._source_axes), (self._target, self._target_axes) = map(
            _grid, (source, target)
        )
        self._remap = remap(
            self._source.grid, self._target.grid, settings.weighting, settings.regridder
        )
        # Where each of the user's target rows and columns lies on the ordered grid.
        self._rows = np.argsort(self._target.rows)
        self._columns = np.zeros(self._target_axes[1].size, int)
        self._columns[self._target.columns] = np.arange(self._target.columns.size)

    def __call__(self, field: Field) -> Field:
        """Regrid in float64. The last two axes of a plain array are latitude and longitude."""
        if isinstance(field, xr.DataArray | xr.Dataset):
            return self._labelled(field)
        field = np.ma.filled(np.ma.asarray(field, float), np.nan)
        shape = tuple(axis.size for axis in self._source_axes)
        if field.shape[-2:] != shape:
            raise InputError(
                f"The field's shape {field.shape} does not end in the source grid's {shape}."
            )
        return self._plain(field, self._source)

    def __repr__(self) -> str:
        return f"Regridder from {self._source.grid} to {self._target.grid}"

    def _plain(self, field: np.ndarray, orientation: Orientation) -> np.ndarray:
        maps = orientation.arrange(np.asarray(field, float))
        result = np.empty((*field.shape[:-2], self._rows.size, self._columns.size))
        for index in np.ndindex(field.shape[:-2]):
            result[index] = self._remap.mean(maps[index])[np.ix_(self._rows, self._columns)]
        return result

    def _labelled(self, field: Field) -> Field:
        assert not isinstance(field, np.ndarray)
        orientation, axes = _grid(field)
        if orientation.grid != self._source.grid:
            raise InputError(
                f"The field has {orientation.grid}, but the source is {self._source.grid}."
            )
        dims = [axis.dims[0] for axis in axes]
        if isinstance(field, xr.Dataset):
            maps = {
                name: self(each)
                for name, each in field.data_vars.items()
                if set(dims) <= set(each.dims)
            }
            return field.drop_dims(dims).assign(maps)
        eod = field.coords.get("eod")
        new = {axis.dims[0]: axis for axis in self._target_axes}
        result = xr.apply_ufunc(
            self._plain,
            field.chunk(dict.fromkeys(dims, -1)) if field.chunks else field,
            kwargs={"orientation": orientation},
            input_core_dims=[dims],
            output_core_dims=[list(new)],
            exclude_dims=set(dims),
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {dim: axis.size for dim, axis in new.items()}},
            keep_attrs=True,
        )
        if eod is not None and set(eod.dims) == set(dims):  # hours are carried over, not averaged
            hours = orientation.arrange(eod.transpose(*dims).values)
            hours = np.where(known_hours(hours, eod.attrs, "eod"), hours, UNKNOWN).astype(int)
            carried = EndOfDay(orientation.grid, hours).on(self._target.grid)
            result = result.assign_coords(
                eod=(list(new), carried[np.ix_(self._rows, self._columns)], eod.attrs)
            )
        return result.assign_coords(new)


def _grid(grid: GridLike) -> tuple[Orientation, tuple[xr.Variable, xr.Variable]]:
    """Recognise a grid, and give the user's own two coordinates with it."""
    if isinstance(grid, str | os.PathLike):
        container = open_container(find_files([grid])[0])
        orientation, dims = grid_of(container)
        lat, lon = (
            xr.Variable(name, container.read(dim).astype(float))
            for name, dim in zip(("lat", "lon"), dims, strict=True)
        )
        return orientation, (lat, lon)
    if not isinstance(grid, xr.Dataset | xr.DataArray):
        rows, columns = (np.asarray(axis, float) for axis in grid)
        return orient(rows, columns), (xr.Variable("lat", rows), xr.Variable("lon", columns))
    dataset = as_dataset(grid, "field")
    orientation, dims = grid_of(XarrayContainer(dataset, "the grid"))
    return orientation, (dataset[dims[0]].variable, dataset[dims[1]].variable)
