"""``precipcorr.Regridder``: the exchange grid, for the user's own fields."""

import os
from collections.abc import Hashable
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from ..formats.cf.axes import grid_of
from ..formats.cf.day_ends import known_hours
from ..formats.cf.mapping_readings import MAPPING_MARKS
from ..formats.containers.opening import open_container
from ..formats.finding import find_files
from ..grids.base import Points
from ..grids.curvilinear import CurvilinearGrid
from ..grids.latlon import LatLonGrid
from ..grids.orientation import Orientation, orient
from ..grids.overlaps import shift_between
from ..grids.regridding import remap
from ..messages import names_keywords
from ..settings import Settings, validated
from ..windows.end_of_day import UNKNOWN, EndOfDay
from .arguments import PathLike
from .container import XarrayContainer, as_dataset, places_grid

GridLike = xr.Dataset | xr.DataArray | tuple[ArrayLike, ArrayLike] | PathLike
Field = TypeVar("Field", xr.Dataset, xr.DataArray, np.ndarray)


class _UsersGrid(NamedTuple):
    """A grid, with the user's own names and order."""

    orientation: Orientation
    sizes: dict[Hashable, int]  # of its two dimensions
    coordinates: dict[Hashable, xr.Variable]


class Regridder:
    """Conservative regridding between any two grids that precipcorr reads.

    A target cell takes the mean over its valid part, and is NaN only if it has none. Call the
    object with a field to regrid it.

    Parameters
    ----------
    source, target
        An xarray object with a grid; the path of a file with one; or a pair of arrays of centres,
        ``(lat, lon)``, in any order and convention. Those of a curvilinear grid are maps.
    weighting
        "area" weighs by spherical area. "simple" takes a plain mean, as the paper does.
    regridder
        "exchange" uses exact overlaps, and "xesmf" the weights of ESMF.

    Raises
    ------
    InputError
        If a grid cannot be recognised, or the two do not overlap.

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
        self._source, self._source_sizes, self._source_coordinates = _grid(source)
        self._target, self._target_sizes, self._coordinates = _grid(target)
        self._remap = remap(
            self._source.grid, self._target.grid, settings.weighting, settings.regridder
        )
        # Where each of the user's target rows and columns lies on the ordered grid.
        self._rows = np.argsort(self._target.rows)
        self._columns = np.zeros(list(self._target_sizes.values())[1], int)
        self._columns[self._target.columns] = np.arange(self._target.columns.size)

    def __call__(self, field: Field) -> Field:
        """Regrid in float64. The last two axes of a plain array are the rows and the columns."""
        if isinstance(field, xr.DataArray | xr.Dataset):
            return self._labelled(field)
        field = np.ma.filled(np.ma.asarray(field, float), np.nan)
        shape = tuple(self._source_sizes.values())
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
        if isinstance(field, xr.DataArray) and not any(map(places_grid, field.coords.values())):
            # An array that is taken out of its dataset loses the grid mapping.
            mapping = {
                name: each for name, each in self._source_coordinates.items() if not each.ndim
            }
            field = field.assign_coords(mapping)
        if self._source_sizes.keys() <= set(field.dims) and isinstance(
            self._source.grid, CurvilinearGrid
        ):
            field = field.transpose(..., *self._source_sizes)
        orientation, sizes, old = _grid(field)
        if not self._is_source(orientation):
            raise InputError(
                f"The field has {orientation.grid}, but the source is {self._source.grid}. Give it "
                "the same cells, in the same order."
            )
        dims = list(sizes)
        mappings = [name for name, each in old.items() if not each.ndim]
        if isinstance(field, xr.Dataset):
            maps = {
                name: self(each.assign_coords(old))
                for name, each in field.data_vars.items()
                if set(dims) <= set(each.dims) and name not in old
            }
            return field.drop_dims(dims).drop_vars(mappings).assign(maps)
        eod = field.coords.get("eod")
        new = self._target_sizes
        bare = field.drop_vars(mappings)
        result = xr.apply_ufunc(
            self._plain,
            bare.chunk(dict.fromkeys(dims, -1)) if bare.chunks else bare,
            kwargs={"orientation": orientation},
            input_core_dims=[dims],
            output_core_dims=[list(new)],
            exclude_dims=set(dims),
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": new},
            keep_attrs=True,
        )
        if eod is not None and set(eod.dims) == set(dims):  # hours are carried over, not averaged
            hours = orientation.arrange(eod.transpose(*dims).values)
            hours = np.where(known_hours(hours, eod.attrs, "eod"), hours, UNKNOWN).astype(int)
            carried = EndOfDay(orientation.grid, hours).on(self._target.grid)
            result = result.assign_coords(
                eod=(list(new), carried[np.ix_(self._rows, self._columns)], eod.attrs)
            )
        if mappings:
            result.attrs.pop("grid_mapping", None)
        for name, variable in self._coordinates.items():
            if MAPPING_MARKS & variable.attrs.keys():
                result.attrs["grid_mapping"] = name
        return result.assign_coords(self._coordinates)

    def _is_source(self, orientation: Orientation) -> bool:
        """Tell whether a field has the source's cells. An array may have lost its grid mapping."""
        own, given = self._source.grid, orientation.grid
        if isinstance(own, LatLonGrid) or own.shape != given.shape:
            return own == given
        return shift_between(own, given) == (0, 0)


def _grid(grid: GridLike) -> _UsersGrid:
    if isinstance(grid, str | os.PathLike):
        return _grid_in_file(grid)
    if not isinstance(grid, xr.Dataset | xr.DataArray):
        lat, lon = (np.asarray(axis, float) for axis in grid)
        if lat.ndim == 2 and lat.shape == lon.shape:
            return _with_our_names(
                Orientation.as_stored(CurvilinearGrid.from_centres(Points(lat, lon)))
            )
        return _with_axes(orient(lat, lon), lat, lon)
    dataset = as_dataset(grid, "field")
    orientation, dims = grid_of(XarrayContainer(dataset, "the grid"))
    names: list[Hashable] = list(dims)
    if not isinstance(orientation.grid, LatLonGrid):
        names = [n for n in dataset.variables if n in dims or places_grid(dataset[n])]
    coordinates = {}
    for name in names:
        variable = dataset[name].variable
        # WRF gives its places at each time, and those of the cells' sides too.
        if variable.ndim < 2 or set(dims) <= set(variable.dims):
            coordinates[name] = variable.isel(dict.fromkeys(set(variable.dims) - set(dims), 0))
    return _UsersGrid(orientation, {dim: dataset.sizes[dim] for dim in dims}, coordinates)


def _grid_in_file(path: PathLike) -> _UsersGrid:
    container = open_container(find_files([path])[0])
    orientation, dims = grid_of(container)
    if isinstance(orientation.grid, LatLonGrid) and set(dims) <= container.variables.keys():
        return _with_axes(orientation, *(container.read(dim).astype(float) for dim in dims))
    return _with_our_names(orientation)


def _with_axes(orientation: Orientation, lat: np.ndarray, lon: np.ndarray) -> _UsersGrid:
    axes: dict[Hashable, xr.Variable] = {
        "lat": xr.Variable("lat", lat),
        "lon": xr.Variable("lon", lon),
    }
    return _UsersGrid(orientation, {name: axis.size for name, axis in axes.items()}, axes)


def _with_our_names(orientation: Orientation) -> _UsersGrid:
    """Describe a grid as our own files do, but with the rows and columns in their stored order."""
    grid = orientation.grid
    orders = np.argsort(orientation.rows), np.argsort(orientation.columns)
    order = dict(zip(grid.dimensions, orders, strict=True))
    coordinates: dict[Hashable, xr.Variable] = {
        name: xr.Variable(*each).isel(order, missing_dims="ignore")
        for name, each in grid.coordinates().items()
    }
    return _UsersGrid(orientation, {dim: index.size for dim, index in order.items()}, coordinates)
