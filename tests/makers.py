"""Input files built from their specifications, with none of precipcorr's code."""

import gzip
import os
from datetime import date, timedelta
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

CPCU = "PRCP_CU_GAUGE_V1.0GLB_0.50deg"
MM_H = 1 / 3600  # one millimetre an hour, in kg m-2 s-1
REGION = np.arange(10, 12.1, 0.5), np.arange(20, 23.2, 0.625)


def dates(first, last):
    return list(pd.date_range(first, last).date)


def globe(rows, columns):
    return np.linspace(-90, 90, rows), np.arange(columns) * 360 / columns - 180


def centred(step):
    return np.arange(step / 2 - 90, 90, step), np.arange(step / 2, 360, step)


def hourly(values, grid=REGION, start="2020-07-01", hours=24, units="kg m-2 s-1"):
    """A labelled background, stamped at half past."""
    values = np.asarray(values, "f4")
    hours = len(values) if values.ndim == 3 else hours
    times = pd.date_range(f"{start} 00:30", periods=hours, freq="h")
    return _labelled(values, times, grid, units)


def daily(values, grid=REGION, start="2020-07-01", days=1, units="mm/day"):
    values = np.asarray(values, float)
    times = pd.date_range(start, periods=len(values) if values.ndim == 3 else days)
    return _labelled(values, times, grid, units).rename("precip")


def _labelled(values, times, grid, units):
    shape = len(times), len(grid[0]), len(grid[1])
    coordinates = {"time": times, "lat": np.array(grid[0], float), "lon": np.array(grid[1], float)}
    attrs = {"units": units} if units else {}
    return xr.DataArray(np.broadcast_to(values, shape).copy(), coordinates, attrs=attrs)


def weather(day, grid=REGION, names=("PRECTOT", "PRECCON", "PRECSNO", "TLML"), seed=0):
    """A day of random rain in every hour, whose components add up."""
    random = np.random.default_rng([day.toordinal(), seed])
    shape = 24, len(grid[0]), len(grid[1])
    total = (random.gamma(0.5, 1, shape) + 0.01) * MM_H
    shares = {"PRECTOT": 1, "PRECCON": 0.5, "PRECSNO": 0.25, "PRECSN": 0.25, "PRECCU": 0.25}
    fields = {name: total * shares.get(name.removesuffix("CORR"), 0.5) for name in names}
    return fields | ({"TLML": random.uniform(265, 285, shape)} if "TLML" in names else {})


def write_geos(path, day, fields, grid=REGION, hour=0, minute=30, form="NETCDF4", **storage):
    """The header of MERRA-2's and FP's files, with the epoch at the file's first time."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    steps = next((len(v) for v in fields.values() if np.ndim(v) == 3), 24)
    storage = {"compression": "zlib", "complevel": 2} | storage if form == "NETCDF4" else {}
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.Filename = path.name
        for name, values, units in (
            (
                "time",
                60 * np.arange(steps, dtype="i4"),
                f"minutes since {day} {hour:02d}:{minute:02d}:00",
            ),
            ("lat", np.array(grid[0], float), "degrees_north"),
            ("lon", np.array(grid[1], float), "degrees_east"),
        ):
            file.createDimension(name, None if name == "time" else len(values))
            variable = file.createVariable(name, values.dtype, (name,))
            variable[:], variable.units = values, units
        for name, values in fields.items():
            kind = ">f4" if storage.get("endian") == "big" else "f4"
            variable = file.createVariable(
                name, kind, ("time", "lat", "lon"), fill_value=1e15, **storage
            )
            variable.units = "K" if name == "TLML" else "kg m-2 s-1"
            variable.missing_value = np.float32(1e15)
            variable[:] = np.broadcast_to(values, (steps, len(grid[0]), len(grid[1])))
    return path


def merra2(folder, days, grid=REGION, collection="flx", stream=400, fields=None, **options):
    names = {
        "int": ("PRECCU", "PRECLS", "PRECSN"),
        "lfo": ("PRECCUCORR", "PRECLSCORR", "PRECSNOCORR"),
    }
    chosen = {"names": names[collection]} if collection in names else {}
    return [
        write_geos(
            Path(folder) / f"MERRA2_{stream}.tavg1_2d_{collection}_Nx.{day:%Y%m%d}.nc4",
            day,
            fields or weather(day, grid, **chosen),
            grid,
            **options,
        )
        for day in days
    ]


def granules(folder, pattern, days, fields, grid=REGION, minute=30):
    """One file an hour. ``pattern`` takes the time, and ``fields`` the day."""
    for day in days:
        whole = fields(day)
        for hour in range(24):
            when = pd.Timestamp(day) + pd.Timedelta(hours=hour, minutes=minute)
            one = {
                n: np.broadcast_to(v, (24, len(grid[0]), len(grid[1])))[[hour]]
                for n, v in whole.items()
            }
            write_geos(Path(folder) / pattern.format(when), day, one, grid, hour, minute)


def merra_hdf(folder, day, fields, grid=REGION, stream=300, time_units=None):
    """HDF4 as the MERRA file specification has it, with both sets of coordinates."""
    from pyhdf.SD import SD, SDC

    path = Path(folder) / f"MERRA{stream}.prod.assim.tavg1_2d_flx_Nx.{day:%Y%m%d}.hdf"
    path.parent.mkdir(parents=True, exist_ok=True)
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    scales = [
        ("TIME:EOSGRID", 60.0 * np.arange(24), time_units or f"minutes since {day} 00:30:00"),
        ("YDim:EOSGRID", grid[0], "degrees_north"),
        ("XDim:EOSGRID", grid[1], "degrees_east"),
    ]
    shape = 24, len(grid[0]), len(grid[1])
    for name, values in fields.items():
        field = file.create(name, SDC.FLOAT32, shape)
        for number, (axis, scale, units) in enumerate(scales):
            field.dim(number).setname(axis)
            field.dim(number).setscale(SDC.FLOAT32, list(map(float, scale)))
            field.dim(number).units = units
        field.setfillvalue(1e15)
        field.units = "K" if name == "TLML" else "kg/m2/s"
        field.scale_factor = 1.0
        field.add_offset = 0.0
        field.setcompress(SDC.COMP_DEFLATE, 2)
        field[:] = np.broadcast_to(values, shape).astype("f4")
        field.endaccess()
    seconds = (day - date(1993, 1, 1)).days * 86400 + 1800 + 3600.0 * np.arange(24)
    for name, (axis, _, _), values in zip(
        ("Time", "YDim", "XDim"), scales, (seconds, *grid), strict=True
    ):
        extra = file.create(name, SDC.FLOAT64, len(values))
        extra.dim(0).setname(axis)
        extra[:] = np.array(values, float)
        extra.endaccess()
    file.end()
    return path


def write_bytes(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(content, 1, mtime=0) if path.suffix == ".gz" else content)
    return path


def cpcu_bytes(millimetres):
    rain = np.nan_to_num(np.broadcast_to(10 * np.asarray(millimetres, float), (360, 720)), nan=-999)
    return np.stack([rain, np.ones((360, 720))]).astype("<f4").tobytes()


def cpcu(folder, days, millimetres=48.0, ending=".RT.gz", eod=24):
    """``millimetres`` is a number, a map, or a function of the day."""
    if eod is not None:
        write_bytes(Path(folder) / f"{CPCU}_EOD.lnx", np.full((360, 720), eod, "<f4").tobytes())
    amount = millimetres if callable(millimetres) else lambda day: millimetres
    return [
        write_bytes(Path(folder) / f"{CPCU}.lnx.{d:%Y%m%d}{ending}", cpcu_bytes(amount(d)))
        for d in days
    ]


def pentad_bytes(means, order="<", count=73):
    """``means`` is a number, one number a pentad, or (pentad, 72, 144)."""
    means = np.asarray(means, float)
    means = means.reshape(-1, 1, 1) if means.ndim < 2 else means
    return (
        np.nan_to_num(np.broadcast_to(means, (count, 72, 144)), nan=-999)
        .astype(f"{order}f4")
        .tobytes()
    )


def cmap(folder, year, means=6.0, count=73):
    return write_bytes(
        Path(folder) / f"cmap_pen_rt_v0011_out.lnx.{year}", pentad_bytes(means, "<", count)
    )


def gpcp(folder, year, means=12.0, count=73):
    return write_bytes(Path(folder) / f"gpcp_pen_v2.2.sgi.{year}", pentad_bytes(means, ">", count))


def cmap_text(year, pentads):
    """rain1 is the pentad's number, and rain2 is 100 more, but missing in the far south."""
    lat, lon = centred(2.5)
    rows = (
        (year, p, y, x, p, 40, -999 if y < -80 else 100 + p + y / 100, -999)
        for p in pentads
        for y in lat
        for x in lon
    )
    return "".join(("%4d%4d" + "%8.2f" * 6 + "\n") % row for row in rows).encode()


def written(folder):
    """The daily CF files of a folder as one dataset, read by xarray alone."""
    days = [xr.load_dataset(path) for path in sorted(Path(folder).rglob("precipcorr.*.nc4"))]
    return xr.concat(days, "time", data_vars="minimal")


def statuses(folder):
    paths = sorted(Path(folder).rglob("precipcorr.*.nc4"))
    return {p.name[11:19]: xr.load_dataset(p).attrs["precipcorr_status"] for p in paths}


def contents(folder):
    return {p.name: p.read_bytes() for p in Path(folder).rglob("precipcorr.*.nc4")}


def versions(folder):
    """What changes when a file is written again."""
    return {
        p.name[11:19]: (p.stat().st_ino, p.stat().st_mtime_ns)
        for p in Path(folder).rglob("precipcorr.*.nc4")
    }


def rewritten(before, after):
    return sorted(day for day in after if after[day] != before.get(day))


def leftovers(folder):
    return [path.name for path in Path(folder).rglob("*") if path.name.endswith(".part")]


def millimetres(field, first, hours=24):
    """The total of some hours from a time on."""
    start = pd.Timestamp(first)
    part = field.sel(time=slice(start, start + timedelta(hours=hours)))
    assert part.sizes["time"] == hours
    return part.astype(float).sum("time", skipna=False).values * 3600


def showers(steps, grid=REGION, seed=0):
    """Random mm that are dry half the time, in sixteenths so that their sums are exact."""
    random = np.random.default_rng(seed)
    shape = steps, len(grid[0]), len(grid[1])
    return np.round(random.gamma(1, 24, shape)) / 16 * (random.random(shape) < 0.5)


def stamped(values, first, step="h", name="pr", units="mm", grid=REGION, **attrs):
    """A dataset with these stamps and no bounds. ``first`` may be all of them."""
    values = np.asarray(values, float)
    values = values.reshape(-1, 1, 1) if values.ndim < 2 else values
    many = not isinstance(first, str)
    times = pd.to_datetime(first) if many else pd.date_range(first, periods=len(values), freq=step)
    return _labelled(values, times, grid, units).assign_attrs(attrs).to_dataset(name=name)


def bounded(dataset, starts, ends):
    dataset["time_bnds"] = ("time", "nv"), np.stack([starts, ends], axis=1)
    dataset.time.attrs["bounds"] = "time_bnds"
    dataset.time.encoding["units"] = "minutes since 2000-01-01"
    return dataset


def since_midnight(hours):
    """Running totals as ERA5-Land has them, from hours that begin at 00 UTC."""
    return hours.reshape(-1, 24, *hours.shape[1:]).cumsum(axis=1).reshape(hours.shape)


def one_file_a_step(dataset, folder, pattern="{:%Y%m%d%H%M}.nc"):
    Path(folder).mkdir(exist_ok=True)
    for step, time in enumerate(dataset.indexes["time"]):
        dataset.isel(time=[step]).to_netcdf(Path(folder, pattern.format(time)))
    return folder


def assert_hours(field, expected, first="2020-07-01", atol=1e-6):
    """That a field in kg m-2 s-1 has just these hours of mm, from a time on."""
    start = pd.Timestamp(first) + pd.Timedelta(minutes=30)
    assert list(field.indexes["time"]) == list(
        pd.date_range(start, periods=len(expected), freq="h")
    )
    np.testing.assert_allclose(field * 3600, np.broadcast_to(expected, field.shape), 1e-5, atol)


def plain_inputs():
    """Backgrounds and observations whose bytes and times are the same on every machine."""
    rain = np.arange(120 * 30).reshape(120, 5, 6) * 7 % 11 / 8
    files = {
        "era5.nc": stamped(rain / 1000, "2021-01-01 01:00", name="tp", units="m"),
        "model.nc": stamped(rain, "2021-01-01 00:30", units="mm/h"),
        "days.nc": stamped(rain[:5] + 1, "2021-01-01", "D"),
        "pentads.nc": stamped(rain[:2] + 1, "2021-01-01", "5D", units="mm/day"),
        "chirps.20210103.nc": stamped(rain[:1], "2021-01-03"),
    }
    for name, dataset in files.items():
        time = {"units": "minutes since 2021-01-01", "dtype": "i4", "calendar": "standard"}
        dataset.to_netcdf(name, format="NETCDF3_CLASSIC", encoding={"time": time})
        os.utime(name, (1e9, 1e9))


def flip(path, bit):
    """Change one bit of a file and nothing else, as a failing disk would."""
    before = Path(path).stat()
    with Path(path).open("r+b") as file:
        file.seek(bit // 8)
        (byte,) = file.read(1)
        file.seek(bit // 8)
        file.write(bytes([byte ^ 1 << int(bit) % 8]))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def spoil(path, name="PRECSNO"):
    """Flip a bit among the values of a stored file or chunk."""
    middle = path.stat().st_size // 2
    if path.suffix.startswith(".nc"):
        with h5py.File(path) as file:
            chunk = file[name if name in file else f"{name}CORR"].id.get_chunk_info(0)
        middle = chunk.byte_offset + chunk.size // 2
    flip(path, 8 * middle)
