"""Made-up weather in the real file formats, for trying precipcorr without downloading anything."""

from datetime import date
from pathlib import Path

import netCDF4
import numpy as np
from scipy import ndimage

from .atomic import replacing, write_atomically
from .errors import FileError
from .formats.observations import cpcu
from .grids.axes import Axis
from .grids.latlon import LatLonGrid
from .grids.regridding import remap
from .windows.calendar import date_of, day_of

NOTICE = "Made-up weather over a made-up land, written by precipcorr demo. None of it is real."
# A piece of MERRA-2's grid, in the middle of the Atlantic.
GRID = LatLonGrid(Axis(20.0, 0.5, 61), Axis(-60.0, 0.625, 73))
DAYS = range(day_of(date(2020, 6, 30)), day_of(date(2020, 7, 8)))
CONFIG = f"""\
# {NOTICE}
store = "store"

[sources]
merra2 = "data/merra2"
cpcu = "data/cpcu"

[products.demo]
title = "Made-up weather, corrected by method BM"
background = "merra2"
obs = "cpcu"
method = "BM"

[products.demo-tapered]
title = "Made-up weather, corrected by method AMT"
background = "merra2"
obs = "cpcu"
method = "AMT"
"""


def write_demo(folder: Path) -> Path:
    """Write MERRA-2 and CPCU files, unless they are there, and return their configuration."""
    config, notice = folder / "precipcorr.toml", folder / "data" / "README.txt"
    ours = notice.exists() and notice.read_text(errors="replace").strip() == NOTICE
    if not ours and any(path.exists() for path in (config, folder / "data", folder / "store")):
        raise FileError(
            folder, "already holds data or a configuration. Give the demo a new folder."
        )
    if not config.exists():
        write_atomically(notice, NOTICE + "\n")
        model, truth = _weather()
        for number, day in enumerate(DAYS):
            _write_merra2(folder / "data" / "merra2", day, model[24 * number : 24 * number + 24])
        _write_cpcu(folder / "data" / "cpcu", truth)
        write_atomically(config, CONFIG)
    return config


def _noise(seed: int, shape: tuple[int, ...], scales: tuple[float, ...]) -> np.ndarray:
    """Return smooth random noise with a standard deviation of 1. ``scales`` are in array steps."""
    field = np.random.default_rng(seed).standard_normal(shape)
    field = ndimage.gaussian_filter(field, scales, mode="wrap")
    return field / field.std()


def _weather() -> tuple[np.ndarray, np.ndarray]:
    """Make up hourly rain in mm, as (hour, lat, lon): the model's, and the "true" one.

    The true storms are displaced from the model's, and cover less area.
    """
    shape = (24 * len(DAYS), *GRID.shape)

    def drifting(seed: int, scales: tuple[float, ...]) -> np.ndarray:
        hours = _noise(seed, shape, scales)
        return np.stack(
            [
                ndimage.shift(h, (0.1 * t, 0.4 * t), order=1, mode="grid-wrap")
                for t, h in enumerate(hours)
            ]
        )

    storms = 0.88 * drifting(1, (14, 4, 3.5)) + 0.47 * drifting(2, (2, 1.4, 1.4))
    afternoon = 1 + 0.5 * np.cos((np.arange(shape[0]) - 18) * np.pi / 12)[:, None, None]
    model = 0.62 * np.maximum(storms + 0.05, 0) ** 1.5 * afternoon
    actual = 0.9 * np.roll(storms, (1, -2), axis=(1, 2)) + 0.43 * drifting(3, (10, 3, 3))
    return model, np.maximum(actual - 0.2, 0) ** 1.5 * afternoon


def _write_merra2(folder: Path, day: int, millimetres: np.ndarray) -> None:
    lat = GRID.lat.centres[:, None]
    when = date_of(day)
    kelvin = 301 - 1.15 * (lat - 20) + 3 * np.cos((np.arange(24) - 17) * np.pi / 12)[:, None, None]
    total = millimetres / 3600
    fields = {
        "PRECTOT": total,
        "PRECCON": total * np.interp(lat, (20, 50), (0.8, 0.1)),
        "PRECSNO": np.where(kelvin < 273.15, total, 0),
        "TLML": np.broadcast_to(kelvin, total.shape),
    }
    axes = {
        "time": (60 * np.arange(24, dtype="i4"), f"minutes since {when} 00:30:00"),
        "lat": (GRID.lat.centres, "degrees_north"),
        "lon": (GRID.lon.centres, "degrees_east"),
    }
    path = folder / f"MERRA2_400.tavg1_2d_flx_Nx.{when:%Y%m%d}.SUB.nc4"
    with replacing(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
        file.Comment = NOTICE
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            variable = file.createVariable(name, values.dtype, (name,))
            variable[:] = values
            variable.units = units
        for name, values in fields.items():
            variable = file.createVariable(
                name, "f4", tuple(axes), compression="zlib", fill_value=1e15
            )
            variable[:] = values
            variable.units = "K" if name == "TLML" else "kg m-2 s-1"


def _write_cpcu(folder: Path, truth: np.ndarray) -> None:
    """Write the true rain as CPCU's daily files, with their map of the end of day.

    The land is one island with two countries: the day ends at hour 12 in the south, and at hour 30
    in the north.
    """
    lat, lon = np.meshgrid(cpcu.GRID.lat.centres, cpcu.GRID.lon.centres - 360, indexing="ij")
    radius = np.hypot((lat - 35) / 13, (lon + 37.5) / 20)
    land = (radius + 0.09 * _noise(4, lat.shape, (3, 3)) < 0.92) & (radius < 1.1)
    eod = np.where(lat + 0.15 * (lon + 37.5) > 39, 30, 12)
    write_atomically(folder / cpcu.EOD_NAME, np.where(land, eod, -999).astype("<f4").tobytes())
    for number, day in enumerate(DAYS):
        rain = np.full(lat.shape, -999.0)
        for end in (12, 30):
            total = truth[max(24 * number + end - 24, 0) : 24 * number + end].sum(axis=0)
            tenths = np.round(10 * remap(GRID, cpcu.GRID).mean(total), 1)
            rain = np.where(land & (eod == end), tenths, rain)
        content = np.stack([rain, land]).astype("<f4").tobytes()
        write_atomically(folder / f"{cpcu.STEM}.lnx.{date_of(day):%Y%m%d}.RT", content)
