"""Reading backgrounds, from files as users have them."""

import gzip
import os
import shutil
from datetime import date
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import (
    MM_H,
    REGION,
    daily,
    dates,
    granules,
    hourly,
    leftovers,
    merra2,
    merra_hdf,
    millimetres,
    weather,
    write_geos,
    written,
)

from precipcorr import InputError, open_background

DAY = date(2020, 7, 1)
DAYS = dates("2020-07-01", "2020-07-03")
TRIPLET = "PRECCU", "PRECLS", "PRECSNO"
STAMPS = pd.date_range("2020-07-01 00:30", periods=24, freq="h")


def assert_holds(dataset, fields, product):
    assert dataset.attrs["product"] == product and set(dataset) == set(fields)
    assert list(dataset.indexes["time"]) == list(STAMPS)
    for name, values in fields.items():
        np.testing.assert_array_equal(dataset[name], values.astype("f4"))


@pytest.fixture
def run(cli):
    daily(48, days=3).to_netcdf("obs.nc")
    return lambda **options: cli(
        "correct", **{"background": "model", "obs": "obs.nc", "out": "out"} | options
    )


@pytest.mark.parametrize(
    "pattern, product",
    [
        ("Y2020/M07/D01/GEOS.fp.asm.tavg1_2d_flx_Nx.{:%Y%m%d_%H%M}.V01.nc4", "fp"),
        ("f525_p5_fp.tavg1_2d_flx_Nx.{:%Y%m%d_%H%M}z.nc4", "fp"),
        ("e5110_fp.tavg1_2d_flx_Nx.{:%Y%m%d_%H%M}z.nc4", "fp"),
        ("GEOS.fpit.asm.tavg1_2d_flx_Nx.GEOS5124.{:%Y%m%d_%H%M}.V01.nc4", "fp-it"),
        ("DAS.fpit.asm.tavg1_2d_flx_Nx.GEOS591.{:%Y%m%d_%H%M}.V01.nc4", "fp-it"),
        ("d591_rpit3_jan11.tavg1_2d_flx_Nx.{:%Y%m%d_%H%M}z.nc4", "fp-it"),
        ("GEOS.it.asm.flx_tavg_1hr_glo_L576x361_slv.GEOS5294.{:%Y-%m-%dT%H%M}.V01.nc4", "geos-it"),
        ("d5294_geosit_jan18.flx_tavg_1hr_glo_L576x361_slv.{:%Y-%m-%dT%H%M}Z.nc4", "geos-it"),
    ],
)
def test_hourly_granules_under_each_name(pattern, product):
    granules("model", pattern, [DAY], weather)
    assert_holds(open_background("model"), weather(DAY), product)


@pytest.mark.parametrize("units", [None, "minutes"])
def test_merra_in_hdf4(units):
    fields = weather(DAY)
    fields["PRECTOT"][3, 1, 1] = 1e15
    merra_hdf("model", DAY, fields, time_units=units)
    fields["PRECTOT"][3, 1, 1] = np.nan
    assert_holds(open_background("model"), fields, "merra")


@pytest.mark.parametrize(
    "axes, case", [(("TIME", "YDim", "XDim"), str), (("time", "latitude", "longitude"), str.lower)]
)
def test_merra_subsets(axes, case):
    subset = xr.load_dataset(write_geos("x.nc", DAY, weather(DAY)), decode_cf=False)
    subset = subset.rename(
        dict(zip(("time", "lat", "lon"), axes, strict=True)) | {n: case(n) for n in subset}
    )
    path = "MERRA300.prod.assim.tavg1_2d_flx_Nx.20200701.SUB.nc"
    subset.to_netcdf(path, format="NETCDF3_CLASSIC", unlimited_dims=[])
    assert_holds(open_background(path), weather(DAY), "merra")


def test_renamed_merged_and_gzipped_files():
    paths = merra2("model", DAYS)
    xr.open_mfdataset(paths).to_netcdf("summer.nc")
    Path("summer.nc.gz").write_bytes(gzip.compress(Path("summer.nc").read_bytes()))
    shutil.copy("summer.nc", paths[0].name)
    for path in ("summer.nc", "summer.nc.gz", paths[0].name):
        xr.testing.assert_identical(open_background(path).load(), open_background("model").load())


@pytest.mark.parametrize("source", ["flx", "inst"])
def test_lfo_takes_its_temperature_from_a_sibling(run, source):
    pattern = "GEOS.fp.asm.%s_Nx.{:%%Y%%m%%d_%%H%%M}.V01.nc4"
    granules("model", pattern % "tavg1_2d_lfo", [DAY], lambda day: dict.fromkeys(TRIPLET, 0.0))
    # At 20 E the night is the UTC hours 23, 0 and 1. Only the mean of hour 0 is below freezing.
    if source == "flx":
        kelvin = np.r_[273, [280] * 23].reshape(24, 1, 1)
        granules(
            "model", pattern % "tavg1_2d_flx", [DAY], lambda day: {"PRECTOT": 1, "TLML": kelvin}
        )
    else:
        kelvin = {1: np.r_[276, 270, [280] * 22], 2: np.full(24, 267)}
        granules(
            "model",
            pattern % "inst1_2d_lfo",
            DAYS[:2],
            lambda d: {"TLML": kelvin[d.day][:, None, None]},
            minute=0,
        )
    run(collection="lfo")
    result = written("out").isel(lat=0, lon=0)
    np.testing.assert_allclose(result.PRECSNO[[23, 0, 1]] * 3600, [0, 16, 0], rtol=1e-6)
    np.testing.assert_allclose(result.PRECLS[[23, 0, 1]] * 3600, [16, 0, 16], rtol=1e-6)
    assert not result.PRECCU.any()


def test_temperature_is_needed_only_for_snow_with_m(run):
    merra2("model", [DAY], fields={"PRECTOT": MM_H, "PRECSNO": 0})
    run(check=False).refused("TLML", "--variables PRECTOT")
    run(method="B")
    run(variables="PRECTOT")
    assert "PRECSNO" not in written("out")


def test_corrected_fields_are_taken_only_when_asked_for():
    merra2("flx", [DAY], fields={"PRECTOT": 1.0, "PRECTOTCORR": 2.0})
    assert open_background("flx").PRECTOT.max() == 1
    assert open_background("flx", variables="PRECTOTCORR").PRECTOT.max() == 2
    merra2("model", [DAY], collection="lfo")
    with pytest.raises(InputError, match=r"already corrected.*variables='PRECCUCORR,"):
        open_background("model")
    merra2("model", [DAY], collection="int")
    assert_holds(open_background("model"), weather(DAY, names=TRIPLET), "merra2")


def era5(rain, **others):
    dataset = xr.Dataset({"tp": hourly(rain, units="m"), **others}, attrs={"institution": "ECMWF"})
    dataset["time"] = dataset.time + pd.Timedelta(minutes=30)
    return dataset.rename(time="valid_time", lat="latitude", lon="longitude").sortby(
        "latitude", False
    )


def test_era5_hours_end_at_their_stamp_and_its_components_come_along(run):
    rain = np.arange(24.0).reshape(24, 1, 1) / 1000
    Path("model").mkdir()
    era5(rain, sf=hourly(rain / 2, units="m")).to_netcdf("model/accum.nc")
    kelvin = hourly(280, hours=25, units="K").assign_coords(
        time=pd.date_range(DAY, periods=25, freq="h")
    )
    kelvin.rename("t2m").to_netcdf("model/instant.nc")
    dataset = open_background("model")
    assert list(dataset) == ["PRECTOT", "PRECSNO", "TLML"] and dataset.time[0] == STAMPS[0]
    np.testing.assert_allclose(dataset.PRECTOT[:, 0, 0] * 3600, range(24), rtol=1e-6)
    run()
    np.testing.assert_allclose(millimetres(written("out").PRECSNO, DAY), 24, rtol=1e-6)


def test_packed_era5_with_two_versions_is_unpacked_and_the_output_is_not_packed(run):
    whole = era5(0.001).tp
    halves = [whole.where((whole.valid_time.dt.hour < 12) == first) for first in (True, False)]
    packing = {"dtype": "i2", "scale_factor": 1e-6, "add_offset": 0.02, "_FillValue": -32767}
    xr.concat(halves, "expver").transpose("valid_time", ...).to_netcdf(
        "model", encoding={"tp": packing}
    )
    run()
    with netCDF4.Dataset(next(Path("out").rglob("*.nc4"))) as file:
        assert file["PRECTOT"].dtype == "f4" and "scale_factor" not in file["PRECTOT"].ncattrs()
        np.testing.assert_allclose(file["PRECTOT"][:], 2 * MM_H, rtol=1e-6)


@pytest.mark.parametrize(
    "units, value",
    [
        ("mm", 2),
        ("mm/h", 2),
        ("mm hr-1", 2),
        ("mm/hour", 2),
        ("mm/day", 48),
        ("mm d^-1", 48),
        ("m", 0.002),
        ("kg m-2", 2),
        ("kg m-2 s-1", 2 / 3600),
        ("kg/m2/s", 2 / 3600),
        ("kg m**-2 s**-1", 2 / 3600),
        ("kg/(m^2 s)", 2 / 3600),
        ("kg m⁻² s⁻¹", 2 / 3600),
        ("m s-1", 2 / 3.6e6),
        ("Millimetres per day", 48),
        ("m of water equivalent", 0.002),
        ("mm.day-1", 48),
        ("inches", 2 / 25.4),
        ("0.1 mm", 20),
    ],
)
def test_units_in_their_usual_spellings(units, value):
    hourly(value, units=units).rename("pr").to_netcdf("model.nc")
    np.testing.assert_allclose(open_background("model.nc").PRECTOT, 2 * MM_H, rtol=1e-6)


@pytest.mark.parametrize("units", [None, "K", "mm/month", "m2"])
def test_without_units_the_option_is_named(run, units):
    hourly(1, units=units).rename("pr").to_netcdf("model")
    run(check=False).refused("model", "--background-units")
    assert "24.000 mm/day" in run(background_units="mm").out


@pytest.mark.parametrize("stamp, minutes", [("start", -30), ("middle", 0), ("end", 30)])
def test_time_stamps_by_bounds_or_by_option(stamp, minutes):
    dataset = hourly(np.arange(24).reshape(24, 1, 1)).to_dataset(name="pr")
    dataset["time"] = dataset.time + pd.Timedelta(minutes=minutes)
    dataset.to_netcdf("bare.nc")
    half = pd.Timedelta(minutes=30)
    dataset["time_bnds"] = ("time", "nv"), np.stack([STAMPS - half, STAMPS + half], axis=1)
    dataset.time.attrs["bounds"] = "time_bnds"
    dataset.time.encoding["units"] = "minutes since 2020-01-01"
    dataset.to_netcdf("bounded.nc")
    for opened in open_background("bounded.nc"), open_background("bare.nc", time_stamp=stamp):
        assert opened.PRECTOT.sel(time="2020-07-01 05:30").max() == 5
    if minutes:
        with pytest.raises(InputError, match="`time_stamp`"):
            open_background("bare.nc")


def test_tiny_negatives_are_zero_and_counted(run):
    rain = np.full((24, 5, 6), MM_H)
    rain[0, 0, :3] = -1e-9
    merra2("model", [DAY], fields={"PRECTOT": rain})
    assert "Tiny negatives set to zero  3" in run().out
    assert written("out").PRECTOT[0, 0, :3].values.tolist() == [0, 0, 0]


def test_streams_are_read_through_and_the_reprocessed_one_wins(run):
    merra2("model", DAYS[1:2], stream=401, fields={"PRECTOT": 3 * MM_H})
    merra2("model", DAYS[:1], stream=300, fields={"PRECTOT": MM_H})
    merra2("model", DAYS[1:], fields={"PRECTOT": 2 * MM_H})
    log = run(diagnostics=True).err
    assert "Using MERRA2_401.tavg1_2d_flx_Nx.20200702.nc4, which supersedes MERRA2_400" in log
    np.testing.assert_allclose(written("out").FACTOR[::24, 0, 0], [2, 2 / 3, 1], rtol=1e-6)


def test_a_later_version_of_a_granule_wins():
    name = "model/GEOS.fp.asm.tavg1_2d_flx_Nx.20200701_0530.V02.nc4"
    write_geos(name, DAY, {"PRECTOT": np.full((1, 5, 6), 2)}, hour=5)
    granules(
        "model",
        "GEOS.fp.asm.tavg1_2d_flx_Nx.{:%Y%m%d_%H%M}.V01.nc4",
        [DAY],
        lambda d: {"PRECTOT": 1},
    )
    assert open_background("model").PRECTOT[4:7, 0, 0].values.tolist() == [1, 2, 1]


SPOILERS = {
    "login or error page": lambda content: b"<!DOCTYPE html>\n<html><title>Earthdata Login</title>",
    "stub": lambda content: b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n",
    "is empty": lambda content: b"",
    "Access denied": lambda content: b"HTTP Basic: Access denied.\n",
    "cut off": lambda content: content[: len(content) * 9 // 10],
}


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "HDF4"])
@pytest.mark.parametrize("seems", SPOILERS)
def test_a_bad_file_is_named_before_anything_is_written(run, seems, form):
    paths = (
        [merra_hdf("model", d, weather(d)) for d in DAYS]
        if form == "HDF4"
        else merra2("model", DAYS, form=form)
    )
    paths[1].write_bytes(SPOILERS[seems](paths[1].read_bytes()))
    run(check=False).refused(paths[1].name, seems)
    assert not Path("out").exists()


@pytest.mark.parametrize("fast", ["fast_io", "no_fast_io"])
def test_a_damaged_chunk_is_an_error_and_leaves_no_partial_file(run, fast):
    path = merra2("model", DAYS)[1]
    with h5py.File(path) as file:
        offset = file["PRECCON"].id.get_chunk_info(0).byte_offset
    with path.open("r+b") as stream:
        stream.seek(offset + 20)
        stream.write(b"\xff" * 16)
    run(check=False, **{fast: True}).refused(path.name, "damaged")
    assert written("out").sizes["time"] == 24 and not leftovers("out")


def test_other_files_among_the_data_are_passed_over():
    path = merra2("model", [DAY])[0]
    for name in (
        f"{path.name}.xml",
        f"{path.name}.md5",
        "model.ctl",
        f"._{path.name}",
        "README.txt",
        "list.txt",
    ):
        (path.parent / name).write_text("<html>")
    (path.parent / path.name.replace("0701.nc4", "0702.nc4.part")).write_text("x")
    write_geos("model/MERRA2_400.tavgM_2d_flx_Nx.202007.nc4", DAY, {"PRECTOT": np.ones((1, 5, 6))})
    write_geos(
        "model/GEOS.fp.fcst.tavg1_2d_flx_Nx.20200701_00+20200702_0030.V01.nc4", DAY, {"PRECTOT": 1}
    )
    assert_holds(open_background("model"), weather(DAY), "merra2")


@pytest.mark.parametrize(
    "name, seems",
    [
        ("MERRA2_400.tavgM_2d_flx_Nx.202007.nc4", "monthly mean"),
        ("MERRA2_400.tavgU_2d_flx_Nx.202007.nc4", "monthly mean"),
        ("GEOS.fp.fcst.tavg1_2d_flx_Nx.20200701_00+20200701_0030.V01.nc4", "forecast"),
    ],
)
def test_monthly_means_and_forecasts_are_refused_even_renamed(name, seems):
    write_geos(name, DAY, {"PRECTOT": 1})
    for path in (name, shutil.copy(name, "renamed.nc")):
        with pytest.raises(InputError, match=seems):
            open_background(path)


@pytest.mark.parametrize("absent", ["day", "hour", "granule"])
def test_a_gap_is_named_with_what_could_be_done(run, absent):
    if absent == "granule":
        granules(
            "model",
            "f525_fp.tavg1_2d_flx_Nx.{:%Y%m%d_%H%M}z.nc4",
            DAYS,
            lambda d: {"PRECTOT": MM_H},
        )
        Path("model/f525_fp.tavg1_2d_flx_Nx.20200702_0730z.nc4").unlink()
    else:
        path = merra2("model", DAYS)[1]
        short = xr.load_dataset(path).drop_isel(time=7)
        path.unlink() if absent == "day" else short.to_netcdf(path)
    hours = "00h to 2020-07-02 23h" if absent == "day" else "07h."
    run(check=False).refused(f"background for 2020-07-02 {hours}", "cover 2020-07-01, 2020-07-03")
    assert not Path("out").exists()
    assert "lack of background  1 (2020-07-02)" in run(on_gap="keep-background").out


def test_mixed_grids_and_products_are_refused(run):
    merra2("model", DAYS[:2])
    merra2("model", DAYS[2:], grid=(REGION[0] + 1, REGION[1]))
    run(check=False).refused("20200703", "one grid")
    merra_hdf("model", DAY, weather(DAY))
    run(check=False).refused("merra and merra2", "--background-format")
    run(background_format="merra")


@pytest.mark.parametrize(
    "pattern", ["MERRA2_400.tavg1_2d_flx_Nx.{:%Y%m%d}.nc4", "my_model_{:%Y-%m-%d}.nc"]
)
def test_in_a_large_archive_only_the_neighbours_are_opened(run, pattern):
    Path("model").mkdir()
    Path("trap").write_text("<html>opening this would be an error</html>")
    for day in pd.date_range(end="2021-01-01", periods=15_000).date:
        if day in DAYS:
            write_geos(Path("model", pattern.format(day)), day, weather(day))
        else:
            os.link("trap", Path("model", pattern.format(day)))
    run(eod=12, start="2020-07-02", end="2020-07-02")
    assert written("out").sizes["time"] == 24


@pytest.mark.parametrize("sizes", [(24, 400_000, 400_000), (2**31, 5, 6)])
def test_an_absurd_size_is_refused(run, sizes):
    with netCDF4.Dataset("model", "w") as file:
        for name, size in zip(("time", "lat", "lon"), sizes, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,), compression="zlib")
        file.createVariable("PRECTOT", "f4", ("time", "lat", "lon"), compression="zlib")
    run(check=False).refused("model", "past the limits of 100,000,000")


@pytest.mark.parametrize(
    "units, value", [("mm/10", 20), ("10^-3 m", 2), ("mm/3h", 6), ("mm*10", None)]
)
def test_a_scale_in_the_units_is_applied_or_refused(units, value):
    hourly(value or 1, units=units).rename("pr").to_netcdf("model.nc")
    if value is None:
        with pytest.raises(InputError, match="not a unit"):
            open_background("model.nc")
    else:
        np.testing.assert_allclose(open_background("model.nc").PRECTOT, 2 * MM_H, rtol=1e-6)


@pytest.mark.parametrize(
    "rival", ["SPINUP_MERRA300.prod.assim", "MERRA300.rosb.assim", "MERRA300.prod.simul"]
)
def test_merras_side_runs_never_stand_in_for_it(rival):
    merra_hdf("model", DAY, {"PRECTOT": 1}, stream=200)
    merra_hdf("model", DAY, {"PRECTOT": 2}).rename(f"model/{rival}.tavg1_2d_flx_Nx.20200701.hdf")
    assert open_background("model").PRECTOT.max() == 1


def test_our_own_output_is_no_background_unasked(run):
    merra2("model", DAYS)
    run()
    run(background="out/*/*.nc4", out="again", check=False).refused("corrected already")


def test_merged_files_under_the_names_of_their_first_days():
    days = merra2("single", dates("2020-07-01", "2020-07-04"))
    Path("model").mkdir()
    for pair in (days[:2], days[2:]):
        xr.open_mfdataset(pair).to_netcdf(Path("model", pair[0].name))
    xr.testing.assert_identical(open_background("model").load(), open_background("single").load())


def test_era5_with_its_temperature_in_files_split_at_midnight(run):
    whole = era5(np.zeros((48, 1, 1)), sf=hourly(0, hours=48, units="m"))
    whole["t2m"] = xr.full_like(whole.tp, 260).assign_attrs(units="K")
    Path("model").mkdir()
    whole.isel(valid_time=slice(23)).to_netcdf("model/a.nc")
    whole.isel(valid_time=slice(23, None)).to_netcdf("model/b.nc")
    run(start="2020-07-02")
    np.testing.assert_allclose(millimetres(written("out").PRECSNO, "2020-07-02"), 48, rtol=1e-6)


def test_impossible_amounts_are_pointed_out(run):
    hourly(1, units="m").rename("pr").to_netcdf("model")
    assert "The background passes the world record" in run().err
