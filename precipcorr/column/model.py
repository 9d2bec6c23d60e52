"""A model's fields on pressure levels, as ERA5, MERRA-2 and FP have them in NetCDF."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from ..errors import FileError
from ..formats.containers.base import LIBRARY_LOCK
from ..formats.finding import find_files
from ..windows.calendar import minute_text
from .array import StationArray, near
from .interpolation import AnalysisGrid, Guess, Samples
from .physics import GRAVITY

# Our name for each field and axis, and its names in files, in lower case and in order of choice.
_FIELDS = {
    "kelvin": "t ta",
    "vapour": "q qv hus",
    "u": "u ua",
    "v": "v va",
    "height": "z h zg",
    "surface": "sp ps",
}
_AXES = {
    "time": "valid_time time",
    "level": "pressure_level level lev plev isobaricinhpa",
    "lat": "latitude lat",
    "lon": "longitude lon",
}
# The least and the greatest value, and the unit. Chosen by judgement, to catch other units.
_RANGES = {
    "kelvin": (150, 340, "K"),
    "vapour": (-1e-4, 0.06, "kg/kg"),
    "surface": (4.5e4, 1.1e5, "Pa"),
}
# These three are chosen by judgement.
_DRIFT_MARGIN = 3.0  # degrees that are read around the array, since balloons drift
_LONGEST_STEP = 6 * 3600  # seconds across which the fields are interpolated in time
_EXTENSION_BELOW = 5000  # Pa by which the fields are carried below their lowest level


@dataclass(frozen=True)
class ModelFields:
    """A model's fields around the array, in SI units, with humidity as a mixing ratio."""

    file: str
    fields: xr.Dataset  # around the array, with rising axes in Pa and degrees

    @classmethod
    def open(cls, paths: Sequence[str], array: StationArray) -> "ModelFields":
        """Read the part around the array from all files, and join them in time."""
        files = find_files(paths)
        with LIBRARY_LOCK:
            parts = [_read(path, array) for path in files]
        try:
            fields = xr.merge(
                [
                    xr.concat(own, "time", join="exact").drop_duplicates("time").sortby("time")
                    for name in _FIELDS
                    if (own := [part[name] for part in parts if name in part])
                ],
                join="exact",
            )
        except ValueError:
            raise FileError(
                files[0],
                "and the others differ in grid, levels or times. Give those of one download.",
            ) from None
        if lacking := [
            _FIELDS[name].split()[0]
            for name in ("kelvin", "vapour", "u", "v")
            if name not in fields
        ]:
            raise FileError(
                files[0], f"has no {', '.join(lacking)} on pressure levels. Download t, q, u and v."
            )
        return cls(str(files[0]), fields)

    @property
    def times(self) -> np.ndarray:
        """The model's times, in seconds since 1970."""
        return self.fields.time.values.astype("M8[s]").astype(int)

    def levels_in_air(self, array: StationArray) -> np.ndarray:
        """Return the levels, in Pa, that have any temperature at the array's points.

        GEOS has no values under the ground.
        """
        there = self.fields.kelvin.sel(_places(array), method="nearest").notnull()
        return self.fields.level.values[there.any(set(there.dims) - {"level"}).values]

    def guess(self, name: str, grid: AnalysisGrid) -> Guess | None:
        """Return a function that interpolates one field, or None if the model lacks it.

        It is linear in time, the logarithm of pressure, latitude and longitude. Except for height,
        a missing value is taken from the level above.
        """
        if name not in self.fields:
            return None
        axes = (
            self.times,
            np.log(self.fields.level.values),
            self.fields.lat.values,
            self.fields.lon.values,
        )
        values = self.fields[name].transpose(*_AXES).values.astype(float)
        if name != "height":
            for level in range(1, values.shape[1]):
                underground = np.isnan(values[:, level])
                values[:, level] = np.where(underground, values[:, level - 1], values[:, level])
        between = RegularGridInterpolator(axes, values, bounds_error=False)
        lowest = self.fields.level.values[-1]
        levels = np.where(
            (grid.levels <= lowest + _EXTENSION_BELOW) & (name != "height"),
            grid.levels.clip(max=lowest),
            grid.levels,
        )

        def guess(samples: Samples) -> np.ndarray:
            lon = near(samples.lon, grid.array.middle[1])
            return between((samples.seconds, np.log(levels)[samples.level], samples.lat, lon))

        return guess

    def check_covers(self, times: np.ndarray) -> None:
        """Raise `FileError` if a time is outside the model's period, or in too long a gap."""
        held = self.times
        steps = np.r_[np.inf, np.diff(held), np.inf][held.searchsorted(times)]
        if (bad := times[(steps > _LONGEST_STEP) & ~np.isin(times, held)]).size:
            raise FileError(
                self.file,
                f"leaves a gap in the model at {minute_text(bad[0] // 60)}. Add that time, "
                "or narrow --start and --end.",
            )

    def surface_pressure(self, array: StationArray, times: np.ndarray) -> np.ndarray | None:
        """Return the array's mean surface pressure in Pa, or None if the model has none."""
        if "surface" not in self.fields:
            return None
        own = self.fields.surface.interp(_places(array)).values
        return np.interp(times, self.times, own @ array.mean)


def _places(array: StationArray) -> dict[str, xr.DataArray]:
    return {name: xr.DataArray(getattr(array.points, name)) for name in ("lat", "lon")}


def _read(path: Path, array: StationArray) -> xr.Dataset:
    """Read one file's fields around the array, under our names."""
    try:
        file = xr.open_dataset(path, engine="netcdf4")
    except (OSError, ValueError):
        raise FileError(
            path, "cannot be read as NetCDF. Give the pressure levels in that format."
        ) from None
    with file:
        own = {str(name).lower(): name for name in file.variables}
        names = {
            own[found]: ours
            for ours, choices in (_FIELDS | _AXES).items()
            if (found := next((each for each in choices.split() if each in own), None))
        }
        data = file[list(names)].reset_coords(drop=True).rename(names)
        if not {"time", "lat", "lon"} <= set(data.dims) or data.time.dtype.kind != "M":
            raise FileError(
                path, "has no axes of time, latitude and longitude. Give a regular grid."
            )
        data = data.assign_coords(
            lon=near(data.lon.values.astype(float), array.middle[1]), lat=data.lat.astype(float)
        )
        for axis in ("lat", "lon"):
            values, wanted = data[axis].values, getattr(array.points, axis)
            kept = np.flatnonzero(
                (values >= wanted.min() - _DRIFT_MARGIN) & (values <= wanted.max() + _DRIFT_MARGIN)
            )
            if not (
                kept.size
                and values[kept].min() <= wanted.min()
                and wanted.max() <= values[kept].max()
            ):
                raise FileError(
                    path,
                    f"does not cover the array, {wanted.min():g} to {wanted.max():g} in {axis}. "
                    f"Download a larger area.",
                )
            data = data.isel({axis: kept})
        return _in_si(path, data.load().sortby(["lat", "lon"]).drop_duplicates("lon"))


def _in_si(path: Path, data: xr.Dataset) -> xr.Dataset:
    """Convert levels to Pa, specific humidity to mixing ratio, and geopotential to height.

    Raises `FileError` for levels that are not pressures, and for values outside `_RANGES`.
    """
    flat = [name for name in data if name != "surface" and "level" not in data[name].dims]
    data = data.drop_vars(flat)
    if "level" in data.dims:
        units = str(data.level.attrs.get("units", "hPa")).lower()
        if units not in ("hpa", "mb", "mbar", "millibar", "millibars", "pa"):
            raise FileError(
                path, f"has levels in {units!r}. Give pressure levels, not the model's own."
            )
        data = data.assign_coords(
            level=data.level.values * (1.0 if units == "pa" else 100.0)
        ).sortby("level")
    for name, (low, high, unit) in _RANGES.items():
        if name in data and not low <= data[name].min() <= data[name].max() <= high:
            raise FileError(
                path,
                f"has {_FIELDS[name].split()[0]} up to {float(data[name].max()):g}, which cannot "
                f"be {unit}. Convert it.",
            )
    if "vapour" in data:
        data["vapour"] = data.vapour.clip(0) / (1 - data.vapour)
    if "height" in data and "2" in data.height.attrs.get("units", ""):  # a geopotential
        data["height"] = data.height / GRAVITY
    return data
