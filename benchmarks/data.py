"""Global made-up inputs that are stored, and that compress, like the real ones."""

import shutil
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import h5py
import netCDF4
import numpy as np
from scipy import ndimage

FIRST = date(2021, 1, 1)
FIELDS = ("PRECTOT", "PRECCON", "PRECSNO")
CPCU_STEM = "PRCP_CU_GAUGE_V1.0GLB_0.50deg"
_DISTINCT = 2  # days of weather; the others are copies under new dates


def days(count: int, margin: int = 0) -> list[date]:
    return [FIRST + timedelta(days=number) for number in range(-margin, count + margin)]


def smooth(seed: int, shape: tuple[int, int], cells: float) -> np.ndarray:
    noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
    field = ndimage.gaussian_filter(noise, cells, mode="wrap")
    return field / field.std()


def weather(seed: int, shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """A day with drizzle nearly everywhere, some dry areas, and 12 bits kept as in MERRA-2."""
    scale = shape[0] / 361
    large, small, dry = (
        smooth(3 * seed + n, shape, size * scale) for n, size in enumerate((7, 1, 12))
    )
    lat = np.abs(np.linspace(-90, 90, shape[0], dtype=np.float32))[:, None]
    storm = np.stack(
        [np.roll(large, hour, 1) + 0.5 * np.roll(small, 3 * hour, 0) for hour in range(24)]
    )
    total = np.exp(2.0 * np.minimum(storm, 2.6) - 12.4) * (dry > -1.5)
    kelvin = 302 - 0.008 * lat**2 + 3 * storm
    fields = {
        "PRECTOT": total,
        "PRECCON": total * np.clip(0.7 - lat / 250 + 0.2 * small, 0, 1),
        "PRECSNO": total * np.clip((291 - kelvin) / 50, 0, 1),
        "TLML": kelvin,
    }
    return {
        n: (v.astype("f4").view("u4") & np.uint32(0xFFFFF800)).view("f4") for n, v in fields.items()
    }


def _write_netcdf(path: Path, fields: dict[str, np.ndarray], chunks: tuple[int, int, int]) -> None:
    steps, rows, columns = fields["PRECTOT"].shape
    axes = {
        "time": (60 * np.arange(steps, dtype="i4"), "minutes since 2000-01-01 00:30:00"),
        "lat": (np.linspace(-90, 90, rows), "degrees_north"),
        "lon": (np.arange(columns) * 360 / columns - 180, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, None if name == "time" else len(values))
            variable = file.createVariable(name, values.dtype, (name,))
            variable[:], variable.units = values, units
        for name, values in fields.items():
            variable = file.createVariable(
                name,
                "f4",
                tuple(axes),
                compression="zlib",
                complevel=2,
                chunksizes=chunks,
                fill_value=1e15,
            )
            variable[:], variable.units = values, "K" if name == "TLML" else "kg m-2 s-1"


def _dated_copy(template: Path, path: Path, stamp: str) -> None:
    temporary = shutil.copy(template, path.with_name(".copy"))
    with h5py.File(temporary, "r+") as file:
        file["time"].attrs.modify("units", np.bytes_(f"minutes since {stamp}:30:00"))
    Path(temporary).rename(path)


def _folder(root: Path, name: str) -> Path:
    (root / name).mkdir(parents=True, exist_ok=True)
    return root / name


def merra2(root: Path, count: int) -> Path:
    folder = _folder(root, "merra2")
    for day in days(count, margin=2):
        template = folder / f".weather{day.toordinal() % _DISTINCT}"
        if not template.exists():
            _write_netcdf(template, weather(day.toordinal() % _DISTINCT, (361, 576)), (1, 91, 144))
        path = folder / f"MERRA2_400.tavg1_2d_flx_Nx.{day:%Y%m%d}.nc4"
        if not path.exists():
            _dated_copy(template, path, f"{day} 00")
    return folder


def fp(root: Path, count: int) -> Path:
    folder, made = _folder(root, "fp"), cache(lambda: weather(0, (721, 1152)))
    for hour in range(24):
        if not (template := folder / f".weather{hour}").exists():
            _write_netcdf(
                template, {n: v[hour : hour + 1] for n, v in made().items()}, (1, 721, 1152)
            )
        for day in days(count, margin=2):
            path = folder / f"GEOS.fp.asm.tavg1_2d_flx_Nx.{day:%Y%m%d}_{hour:02d}30.V01.nc4"
            if not path.exists():
                _dated_copy(template, path, f"{day} {hour:02d}")
    return folder


def merra(root: Path, count: int) -> Path:
    """HDF4, whose time axis takes its date from the file's name."""
    from pyhdf.SD import SD, SDC

    folder = _folder(root, "merra")
    if not (template := folder / ".weather").exists():
        file = SD(str(template), SDC.WRITE | SDC.CREATE)
        axes = {
            "TIME:EOSGRID": (60.0 * np.arange(24), "minutes"),
            "YDim:EOSGRID": (np.linspace(-90, 90, 361), "degrees_north"),
            "XDim:EOSGRID": (np.arange(540) * 2 / 3 - 180, "degrees_east"),
        }
        for name, values in weather(0, (361, 540)).items():
            dataset = file.create(name, SDC.FLOAT32, values.shape)
            for number, (axis, (scale, units)) in enumerate(axes.items()):
                dimension = dataset.dim(number)
                dimension.setname(axis)
                dimension.setscale(SDC.FLOAT32, scale.tolist())
                dimension.units = units
            dataset.units = "K" if name == "TLML" else "kg/m2/s"
            dataset.setcompress(SDC.COMP_DEFLATE, 2)
            dataset[:] = values
            dataset.endaccess()
        file.end()
    for day in days(count, margin=1):
        if not (path := folder / f"MERRA300.prod.assim.tavg1_2d_flx_Nx.{day:%Y%m%d}.hdf").exists():
            path.hardlink_to(template)
    return folder


def cpcu(root: Path, count: int) -> Path:
    """Native days over made-up continents, with seven ends of day; and NetCDF for the peers."""
    folder, copies = _folder(root, "cpcu"), _folder(root, "cpcu-netcdf")
    land = smooth(100, (360, 720), 16) + 0.15 * smooth(101, (360, 720), 2) > 0.36
    zones = np.digitize(smooth(102, (360, 720), 25), (-1.8, -0.7, -0.6, -0.1, 0.7, 0.8))
    eod = np.where(land, np.array([6, 12, 15, 18, 24, 27, 30])[zones], -999)
    eod.astype("<f4").tofile(folder / f"{CPCU_STEM}_EOD.lnx")
    for day in days(count, margin=1):
        if (path := folder / f"{CPCU_STEM}.lnx.{day:%Y%m%d}.RT").exists():
            continue
        rain = np.where(land, 70 * np.maximum(smooth(day.toordinal(), land.shape, 4), 0) ** 2, -999)
        with netCDF4.Dataset(copies / f"{day:%Y%m%d}.nc", "w") as file:
            for name, first, size, units in (
                ("lat", -89.75, 360, "north"),
                ("lon", 0.25, 720, "east"),
            ):
                file.createDimension(name, size)
                axis = file.createVariable(name, "f8", (name,))
                axis[:], axis.units = first + 0.5 * np.arange(size), f"degrees_{units}"
            field = file.createVariable("precip", "f4", ("lat", "lon"), fill_value=-999)
            field[:] = np.where(land, rain / 10, -999)
        np.stack([rain, land]).astype("<f4").tofile(path)
    return folder


def archive(root: Path, years: int) -> tuple[Path, Path]:
    """Decades of MERRA-2 and CPCU. After the first days, the files have a header and no values."""
    real = merra2(root, 2), cpcu(root, 2)
    background, observations = (_folder(root, f"{each.name}-archive") for each in real)
    template, rain = background / ".empty", next(real[1].glob("*.RT"))
    with (
        netCDF4.Dataset(next(real[0].glob("[!.]*"))) as model,
        netCDF4.Dataset(template, "w") as file,
    ):
        for name, dimension in model.dimensions.items():
            file.createDimension(name, len(dimension))
        for name, variable in model.variables.items():
            copy = file.createVariable(name, variable.dtype, variable.dimensions, zlib=True)
            copy.units = variable.units
            if variable.ndim == 1:
                copy[:] = variable[:]
    shutil.copy(real[1] / f"{CPCU_STEM}_EOD.lnx", observations)
    for day in days(round(365.25 * years), margin=1):
        if not (path := observations / f"{CPCU_STEM}.lnx.{day:%Y%m%d}.RT").exists():
            path.hardlink_to(rain)
        if not (path := background / f"MERRA2_400.tavg1_2d_flx_Nx.{day:%Y%m%d}.nc4").exists():
            own = real[0] / path.name
            _dated_copy(own if day <= days(3)[-1] else template, path, f"{day} 00")
    return background, observations


def cmap(root: Path) -> Path:
    folder = _folder(root, "cmap")
    pentads = [2.5 * np.exp(0.7 * smooth(200 + n, (72, 144), 2)) for n in range(73)]
    np.array(pentads, "<f4").tofile(folder / f"cmap_pen_rt_v0011_out.lnx.{FIRST.year}")
    return folder


def bytes_a_value(folder: Path) -> float:
    with h5py.File(next(folder.glob("[!.]*"))) as file:
        return float(
            np.mean([file[name].id.get_storage_size() / file[name].size for name in FIELDS])
        )
