"""The benchmarks of output on a land model's own grid: Lambert cells of 1 km."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from .measuring import PRECIPCORR, Bench, Command

_DAYS = 4
_LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "longitude_of_central_meridian": -97.0,
    "latitude_of_projection_origin": 40.0,
    "earth_radius": 6_370_000.0,
}
_DEGREES = {"lat": {"units": "degrees_north"}, "lon": {"units": "degrees_east"}}


def _inputs(root: Path) -> tuple[Path, Path]:
    """Make hours like ERA5's over North America, and days of half a degree with errors."""
    model, observed = root / "era5-america.nc", root / "days-america.nc"
    if not observed.exists():
        root.mkdir(parents=True, exist_ok=True)
        random = np.random.default_rng(0)
        lat, lon = np.arange(59.75, 17.9, -0.25), np.arange(-140, -54.1, 0.25)
        noise = random.standard_normal((24 * _DAYS, lat.size, lon.size), np.float32)
        storm = ndimage.gaussian_filter(noise, (5, 3, 3))
        rain = np.maximum(storm / storm.std() + 0.2 * noise, 0) ** 2.5 * 4e-4
        times = pd.date_range("2020-07-01 01:00", periods=24 * _DAYS, freq="h")
        hours = xr.DataArray(rain, {"time": times, "lat": lat, "lon": lon}, attrs={"units": "m"})
        for name, about in _DEGREES.items():
            hours[name].attrs = about
        hours.rename("tp").to_netcdf(model, encoding={"tp": {"zlib": True, "complevel": 1}})
        days = 1000 * hours.coarsen(time=24).sum().coarsen(lat=2, lon=2).mean()
        days = (days * random.lognormal(0, 0.5, days.shape)).astype("f4")
        days["time"] = times[::24].normalize()
        days.rename("precip").assign_attrs(units="mm/day").to_netcdf(observed)
    return model, observed


def _grid(root: Path, rows: int, columns: int) -> Path:
    """Write a grid around the projection's origin, with a field so that CDO sees it."""
    axes = {
        name: (
            name,
            1000 * (np.arange(size) - (size - 1) / 2),
            {"standard_name": f"projection_{name}_coordinate", "units": "m"},
        )
        for name, size in (("y", rows), ("x", columns))
    }
    field = ("y", "x"), np.zeros((rows, columns), "i1"), {"grid_mapping": "crs"}
    grid = xr.Dataset({"land": field, "crs": ((), np.int32(0), _LAMBERT)}, axes)
    grid.to_netcdf(path := root / f"lambert-{rows}x{columns}.nc")
    return path


def _correct(bench: Bench, grid: Path, *more: object) -> Command:
    model, observed = _inputs(bench.folder)
    files = "--background", model, "--obs", observed, "--grid", grid, "--out", bench.out
    return (*PRECIPCORR, "correct", *files, "--method", "BM", *more)


def lambert(bench: Bench) -> None:
    """Four days of ERA5 onto a million Lambert cells by BM, beside CDO only regridding them"""
    model, grid = _inputs(bench.folder)[0], _grid(bench.folder, 1000, 1000)
    cdo = "cdo", "-s", "-P", 2, "-f", "nc4", "-z", "zip_1", f"remapcon,{grid}", model
    runs = {"cdo remapcon": (*cdo, bench.folder / "cdo.nc"), "precipcorr": _correct(bench, grid)}
    peer, ours = bench.race(runs).values()
    bench.judge("Ratio: precipcorr over CDO", ours.seconds / peer.seconds, most=1)


def national(bench: Bench) -> None:
    """One day on the National Water Model's 3840 x 4608 cells, with days that end at 12 UTC"""
    _inputs(bench.folder)
    day = "--eod", 12, "--start", "2020-07-02", "--end", "2020-07-02"
    run = {"one day": _correct(bench, _grid(bench.folder, 3840, 4608), *day)}
    bench.judge("Memory in GB", bench.race(run)["one day"].gigabytes, most=8)
