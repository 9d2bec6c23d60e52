"""Made-up inputs for a small region over many years, stored as the CDS stores ERA5."""

import json
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

FIRST_YEAR = 1980
LAT, LON = 20 - 0.25 * np.arange(21), 77 + 0.25 * np.arange(21)
_GAUGES = 294
_QUANTUM = 2.0**-21  # metres; the step of ERA5's packing


def _hours(year: int) -> np.ndarray:
    """Metres of rain: dry half the time, as in Telangana's monsoon."""
    shape = 24 * pd.Period(year, "Y").day_of_year, LAT.size, LON.size
    noise = np.random.default_rng(year).standard_normal(shape, np.float32)
    storm = ndimage.gaussian_filter(noise, (5, 3, 3))
    storm = storm / storm.std() + 0.2 * noise
    return (np.round(np.maximum(storm, 0) ** 2.5 * 4e-4 / _QUANTUM) * _QUANTUM).astype("f4")


def _observed(year: int) -> xr.DataArray:
    """The model's days, with errors."""
    days = 1000 * _hours(year).reshape(-1, 24, LAT.size, LON.size).sum(axis=1)
    error = ndimage.gaussian_filter(
        np.random.default_rng([year, 1]).normal(0, 4, days.shape), (0, 2, 2)
    )
    times = pd.date_range(f"{year}-01-01", periods=len(days))
    coordinates = {"time": times, "lat": LAT, "lon": LON}
    return xr.DataArray(np.maximum(days * np.exp(error) + error, 0), coordinates)


def era5(root: Path, years: int) -> Path:
    folder = root / f"era5-{years}"
    folder.mkdir(parents=True, exist_ok=True)
    for year in range(FIRST_YEAR, FIRST_YEAR + years):
        if (path := folder / f"era5_tp_{year}.nc").exists():
            continue
        rain, start = _hours(year), pd.Timestamp(year, 1, 1).timestamp()
        axes = {
            "valid_time": (3600 * np.arange(len(rain)) + int(start), "seconds since 1970-01-01"),
            "latitude": (LAT, "degrees_north"),
            "longitude": (LON, "degrees_east"),
        }
        with netCDF4.Dataset(path, "w") as file:
            file.GRIB_centre = "ecmf"
            for name, (values, units) in axes.items():
                file.createDimension(name, len(values))
                axis = file.createVariable(name, values.dtype, (name,))
                axis[:], axis.units = values, units
            storage: dict[str, Any] = {
                "complevel": 1,
                "chunksizes": (2190, 11, 11),
                "fill_value": np.nan,
            }
            field = file.createVariable("tp", "f4", tuple(axes), "zlib", **storage)
            field.setncatts({"units": "m", "GRIB_paramId": 228, "GRIB_stepType": "accum"})
            field[:] = rain
    return folder


def gridded(root: Path, years: int) -> Path:
    """Daily means on cells of half a degree, in one file."""
    if not (path := root / f"daily-{years}.nc").exists():
        days = xr.concat([_observed(FIRST_YEAR + n) for n in range(years)], "time")
        coarse = days.coarsen(lat=2, lon=2, boundary="trim").mean()
        coarse.astype("f4").rename("precip").assign_attrs(units="mm/day").to_netcdf(path)
    return path


def gauges(root: Path, years: int) -> Path:
    """One report in a hundred is missing."""
    if not (path := root / f"gauges-{years}.csv").exists():
        random = np.random.default_rng(0)
        places = {
            name: xr.DataArray(random.uniform(low, low + 3.5, _GAUGES).round(4), dims="station")
            for name, low in (("lat", 16), ("lon", 77.5))
        }
        days = xr.concat([_observed(FIRST_YEAR + n).interp(places) for n in range(years)], "time")
        table = days.round(1).T.to_dataframe("precip_mm").reset_index()
        table = table[random.random(len(table)) > 0.01].rename(columns={"time": "date"})
        table[["station", "lat", "lon", "date", "precip_mm"]].to_csv(path, index=False)
    return path


def outlines(root: Path) -> Path:
    """A thousand ragged catchments of 200 corners, from 10 to 130 km across."""
    random, turn = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 200, endpoint=False)
    features = []
    for number in range(1000):
        radius = random.uniform(0.05, 0.5) * (
            1 + ndimage.gaussian_filter1d(random.normal(0, 0.3, 200), 3)
        )
        ring = (
            random.uniform((77.7, 15.7), (81.3, 19.3))
            + np.c_[np.cos(turn), np.sin(turn)] * radius[:, None]
        )
        shape = {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()]]}
        features.append(
            {"type": "Feature", "properties": {"name": f"c{number}"}, "geometry": shape}
        )
    (path := root / "catchments.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return path
