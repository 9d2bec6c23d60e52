"""What is written, as other programs read it."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from conftest import needs
from makers import MM_H, centred, daily, dates, globe, granules, merra2, merra_hdf, weather, written

from precipcorr import open_background, open_product
from precipcorr.formats.containers.chunks import RawChunks, open_hdf5
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.store.layouts.netcdf import write_netcdf

GRID = globe(7, 8)
DAY = date(2020, 9, 1)
TRIPLET = ["PRECCU", "PRECLS", "PRECSNO"]


@pytest.fixture
def run(cli):
    def make(day=DAY, days=1, **options):
        daily(np.random.default_rng(0).uniform(5, 9, (days, 6, 12)), centred(30), day).to_netcdf(
            "obs.nc"
        )
        return cli("correct", **{"background": "model", "obs": "obs.nc", "out": "out"} | options)

    return make


@pytest.mark.parametrize("collection", ["flx", "int"])
def test_the_daily_file_passes_the_cf_checker(run, collection):
    merra2("model", [DAY], GRID, collection)
    run(method="B", diagnostics=True)
    # The checker wants a name that ends in .nc, and ours ends in .nc4 as GEOS's do.
    Path("day.nc").hardlink_to("out/2020/precipcorr.20200901.nc4")
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run(
        [checker, "--test=cf:1.8", "--criteria=strict", "day.nc"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "All tests passed" in done.stdout, done.stdout


@needs("cdo")
@needs("ncdump")
def test_netcdf4_ncdump_and_cdo_read_the_same_values(run):
    grid = globe(190, 160)  # several chunks, some of them partly empty
    fields = weather(DAY, grid, names=["PRECTOT"])
    fields["PRECTOT"][2, 3, 4] = 1e15
    merra2("model", [DAY], grid, fields=fields)
    run(method="BT", taper="0,0.1")  # which changes nothing, there being no row on the equator
    path, expected = "out/2020/precipcorr.20200901.nc4", fields["PRECTOT"].astype("f4")
    with netCDF4.Dataset(path) as file:
        assert file["PRECTOT"].filters()["zlib"] and file["PRECTOT"][:].mask.sum() == 1
        np.testing.assert_array_equal(file["PRECTOT"][:].filled(), expected)
    dump = subprocess.check_output(["ncdump", "-p", "9", "-v", "PRECTOT", path], text=True)
    numbers = dump.rpartition("PRECTOT =")[2].strip("\n ;}").replace("_", "1e15").split(",")
    np.testing.assert_array_equal(np.array(numbers, "f4"), expected.ravel())
    listing = subprocess.check_output(["cdo", "-s", "outputf,%.9g", path], text=True)
    np.testing.assert_array_equal(np.array(listing.split(), "f4"), expected.ravel())
    assert (
        subprocess.check_output(["cdo", "-s", "showtime", path], text=True).split()[0] == "00:30:00"
    )


@pytest.mark.parametrize(
    "storage, fast",
    [
        ({"chunksizes": (1, 3, 5)}, True),
        ({"chunksizes": (5, 4, 3), "shuffle": False}, True),
        ({"chunksizes": (100, 7, 8)}, True),
        ({"fletcher32": True}, False),
        ({"compression": None}, False),
        ({"endian": "big"}, False),
        ({"form": "NETCDF3_64BIT_OFFSET"}, False),
    ],
)
def test_the_fast_path_and_the_library_give_the_same_bits(run, monkeypatch, storage, fast):
    fields = weather(DAY, GRID)
    for name in ("PRECTOT", "PRECCON", "PRECSNO"):
        fields[name][:, :3] = 0
    merra2("model", [DAY], GRID, fields=fields, **storage)
    decoded, decode = [], RawChunks._decode
    monkeypatch.setattr(RawChunks, "_decode", lambda *given: decoded.append(1) or decode(*given))
    run(no_fast_io=True, out="slow", diagnostics=True)
    assert not decoded
    run(diagnostics=True)
    assert bool(decoded) == fast
    xr.testing.assert_identical(written("out"), written("slow"))
    assert written("out").PRECSNO[:, :3].any()


def test_temperature_is_decoded_only_where_rain_is_added(run, monkeypatch):
    fields = weather(DAY, GRID)
    fields["PRECTOT"][:, 6, 4] = 0
    merra2("model", [DAY], GRID, fields=fields, chunksizes=(1, 4, 4))
    corners, decode = [], RawChunks._decode

    def watched(chunks, corner, part):
        corners.append((chunks._dataset.name, corner))
        return decode(chunks, corner, part)

    monkeypatch.setattr(RawChunks, "_decode", watched)
    run()
    assert [corner for name, corner in corners if name == "/TLML"] == [(h, 4, 4) for h in range(3)]
    assert len(set(corners)) == 3 + 3 * 24 * 4
    assert len(corners) - len(set(corners)) == 24 * 4  # the check's sample of the total


def lfo(pattern, day=DAY):
    granules("model", pattern, [day], lambda each: weather(each, GRID, TRIPLET), GRID)


FLX = ["PRECTOT", "PRECCON", "PRECSNO"]
ROOT = "out/precip_corr_precipcorr"


@pytest.mark.parametrize(
    "make, options, path, names",
    [
        (
            lambda: merra2("model", [DAY], GRID, "int", 401),
            {},
            "MERRA2_400/diag/Y2020/M09/MERRA2_400.tavg1_2d_lfo_Nx_corr.20200901_0530z.nc4",
            [f"{name}CORR" for name in TRIPLET],
        ),
        (
            lambda: merra2("model", [DAY], GRID, "int"),
            {"ldas_merra2": "M2INT", "layout": "geosldas-daily"},
            "MERRA2_400/diag/Y2020/M09/MERRA2_400.tavg1_2d_int_Nx_corr.20200901.nc4",
            ["PRECCU", "PRECLS", "PRECSN"],
        ),
        (
            lambda: lfo("GEOS.fp.asm.tavg1_2d_lfo_Nx.{:%Y%m%d_%H%M}.V02.nc4"),
            {},
            "GEOS.fp.asm/diag/Y2020/M09/GEOS.fp.asm.tavg1_2d_lfo_Nx_corr.20200901_0530.V01.nc4",
            TRIPLET,
        ),
        (
            lambda: lfo("f525_p5_fp.tavg1_2d_lfo_Nx.{:%Y%m%d_%H%M}z.nc4"),
            {},
            "f525_p5_fp/diag/Y2020/M09/f525_p5_fp.tavg1_2d_lfo_Nx_corr.20200901_0530z.nc4",
            TRIPLET,
        ),
        (
            lambda: lfo(
                "GEOS.it.asm.lfo_tavg_1hr_glo_L576x361_slv.GEOS5294.{:%Y-%m-%dT%H%M}.V01.nc4"
            ),
            {},
            "d5294_geosit_jan18/diag/Y2020/M09/"
            "d5294_geosit_jan18.lfo_tavg_1hr_glo_L576x361_slv_corr.20200901_0530z.nc4",
            TRIPLET,
        ),
        (
            lambda: merra_hdf("model", DAY, weather(DAY, GRID), GRID),
            {},
            "GEOSdas-2_1_4/d5_merra_jan98/diag/Y2020/M09/d5_merra_jan98.tavg1_2d_lfo_Nx_corr.20200901_0530z.nc",
            FLX,
        ),
        (
            lambda: merra2("model", [DAY], GRID),
            {"layout": "agcm"},
            "../d5_merra/Y2020/M09/d5_merra.tavg1_2d_lfo_Nx_corr.20200901_0530z.nc",
            FLX,
        ),
    ],
)
def test_the_land_models_find_what_they_expect(run, cli, make, options, path, names):
    make()
    options = {"method": "B", "layout": "geosldas"} | options
    run(method="B", out="cf")
    run(**options)
    hourly = "_0530" in path
    with netCDF4.Dataset(Path(ROOT, path).resolve()) as file:
        assert list(file.dimensions) == ["time", "lat", "lon"] and set(file.variables) == {
            *file.dimensions,
            *names,
        }
        time = file["time"]
        assert (time.begin_date, time.begin_time, time.time_increment) == (
            20200901,
            53000 if hourly else 3000,
            10000,
        )
        assert all(file[name].units and file[name].long_name for name in file.variables)
        snow = next(name for name in names if name.startswith("PRECSN"))
        np.testing.assert_array_equal(file[snow][0 if hourly else 5], written("cf").PRECSNO[5])
    xr.testing.assert_equal(open_product("out").PRECSNO, open_product("cf").PRECSNO)
    assert "Already up to date  1" in run(**options).out
    cli("verify", "out")


def test_the_agcm_gets_a_total_even_from_parts(run):
    merra2("model", [DAY], GRID, "int")
    run(method="B", layout="agcm")
    hour = xr.load_dataset(next(Path("out").rglob("*_0030z.nc")))
    xr.testing.assert_allclose(hour.PRECTOT, hour.PRECCU + hour.PRECLS + hour.PRECSNO)


def test_what_a_land_model_would_misread_is_refused(run):
    merra2("east", [DAY], (GRID[0], GRID[1] + 180))
    run(background="east", layout="agcm", check=False).refused("180 W")
    merra2("flx", [DAY], GRID)
    run(background="flx", layout="geosldas", check=False).refused(
        "PRECCU", "int files", "--variables PRECCU,PRECLS,PRECSNO"
    )
    lfo("GEOS.fpit.asm.tavg1_2d_lfo_Nx.GEOS5124.{:%Y%m%d_%H%M}.V01.nc4")
    run(method="B", layout="geosldas", check=False).refused("--stream")
    assert not Path("out").exists()


def test_an_hourly_day_left_half_replaced_is_made_again(run):
    merra2("model", [DAY], GRID)
    run(layout="agcm", method="A", out="other")
    run(layout="agcm")
    next(Path("other").rglob("*_1230z.nc")).replace(next(Path("out").rglob("*_1230z.nc")))
    assert "Days written             1" in run(layout="agcm").out


def test_a_strangers_file_is_not_overwritten(run):
    merra2("model", [DAY], GRID)
    Path("out/2020").mkdir(parents=True)
    daily(1).to_netcdf("out/2020/precipcorr.20200901.nc4")
    run(check=False).refused("was not written by precipcorr")


def test_zarr_grows_both_ways_and_marks_absent_days(run, cli):
    merra2("model", dates(DAY, "2020-09-06"), GRID)
    run(days=6, out="cf", diagnostics=True)
    for start, end in ((3, 3), (5, 6), (1, 2)):
        run(
            days=6,
            layout="zarr",
            diagnostics=True,
            start=f"2020-09-0{start}",
            end=f"2020-09-0{end}",
        )
    (store,) = Path("out").glob("*.zarr")
    opened, expected = xr.open_zarr(store), written("cf")
    assert opened.status[::24].values.tolist() == [2, 2, 2, 0, 2, 2]
    for name in ("PRECTOT", "PRECSNO", "FACTOR", "FLAG"):
        xr.testing.assert_equal(opened[name], expected[name].where(expected.time.dt.day != 4))
    assert (
        "Already up to date       5" in run(days=6, layout="zarr", diagnostics=True, workers=2).out
    )
    xr.testing.assert_equal(open_product("out").PRECCON.drop_vars("provisional"), expected.PRECCON)
    cli("verify", "out")


def test_a_zarr_day_remade_on_another_grid_leaves_its_old_store(run):
    merra2("model", dates(DAY, "2020-09-02"), globe(13, 16), fields={"PRECTOT": MM_H})
    merra2("coarse", [DAY], GRID, fields={"PRECTOT": MM_H})
    run(days=2, layout="zarr")
    run(days=2, layout="zarr", background="coarse")
    fine = xr.open_zarr(next(Path("out").glob("*13x16*")))
    assert fine.status[::24].values.tolist() == [0, 2] and fine.PRECTOT[:24].isnull().all()
    assert open_product("out").PRECTOT.notnull().sum() == 48 * 7 * 8


def test_geosldas_finds_a_day_in_one_form_only(run):
    merra2("model", [DAY], GRID, "int")
    for layout, count in (("geosldas", 24), ("geosldas-daily", 1), ("geosldas", 24)):
        run(method="B", layout=layout)
        assert len(list(Path("out").rglob("*.nc4"))) == count


def test_threads_write_and_read_files_side_by_side():
    """With h5py before 3.16 and no lock of ours, this crashes or gives errors from inside HDF5."""
    values = np.random.default_rng(0).random((24, 61, 72), "f4")

    def round_trip(number):
        write_netcdf(
            Path(f"{number}.nc"), range(24), LatLonGrid.geos(61, 72), {"PRECTOT": values}, {}
        )
        with open_hdf5(Path(f"{number}.nc")) as file:
            return RawChunks(file["PRECTOT"]).read(tuple(slice(0, n) for n in values.shape))

    with ThreadPoolExecutor(4) as threads:
        assert all(np.array_equal(each, values) for each in threads.map(round_trip, range(60)))


@pytest.mark.parametrize("name", ["my__run", "bkg_v1", "like_geosit"])
def test_a_name_that_aborts_geosldas_is_refused(run, name):
    merra2("model", [DAY], GRID, "int")
    run(method="B", layout="geosldas", ldas_name=name, check=False).refused("--ldas-name", name)


@pytest.mark.parametrize("layout", ["geosldas", "geosldas-daily"])
@pytest.mark.parametrize(
    "day, given, first, rest, streams",
    [
        ("2020-04-07", ["f525_fp", "f525_p5_fp"], 1, 2, ["f525_fp", "f525_p5_fp"]),
        ("2020-04-08", ["f525_fp", "f525_p5_fp"], 2, 2, ["f525_p5_fp"]),
        ("2007-05-31", ["d591_rpit1_jan00", "d591_rpit2_jun06"], 1, 1, ["d591_rpit1_jan00"]),
        ("2007-06-01", ["d591_rpit1_jan00", "d591_rpit2_jun06"], 2, 2, ["d591_rpit2_jun06"]),
        ("2011-11-30", ["d591_rpit2_jun06", "d591_rpit3_jan11"], 1, 1, ["d591_rpit2_jun06"]),
        ("2013-05-01", ["d591_rpit3_jan11", "d591_fpit"], 2, 2, ["d591_fpit"]),
        ("2013-04-30", ["d591_fpit"], 1, 1, ["d591_fpit", "d591_rpit3_jan11"]),
    ],
)
def test_streams_switch_when_geosldas_does(run, layout, day, given, first, rest, streams):
    """The nth stream rains n mm an hour. FP's streams change at 03 UTC."""
    day = date.fromisoformat(day)
    for number, stream in enumerate(given, 1):
        fields = dict.fromkeys(TRIPLET, number * MM_H)
        pattern = stream + ".tavg1_2d_lfo_Nx.{:%Y%m%d_%H%M}z.nc4"
        granules("model", pattern, [day], lambda _, fields=fields: fields, GRID)
    run(day, method="B", layout=layout)
    assert sorted(path.name for path in Path(ROOT).iterdir()) == streams
    for stream in streams:
        paths = sorted(Path(ROOT, stream).rglob(f"{stream}.*"))
        hours = np.concatenate([xr.load_dataset(path).PRECLS[:, 0, 0] for path in paths])
        np.testing.assert_allclose(hours / hours[0] * first, [first] * 3 + [rest] * 21, 1e-6)
    assert open_background("model", variables="PRECLS").PRECLS[0, 0, 0] == np.float32(first * MM_H)
    assert "Already up to date  1" in run(day, method="B", layout=layout).out
    paths[0].unlink()
    assert "Days written             1" in run(day, method="B", layout=layout).out
