"""GRIB, Zarr, ZIP, HDF5 and GeoTIFF."""

import gzip
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
import zarr
from makers import REGION, assert_hours, daily, millimetres, showers, stamped, written
from rasters import era5_grib, geotiff, grib_message, zipped

from precipcorr import InputError, correct, open_background, open_observations

HOURS = showers(48)


def era5(name="tp", values=HOURS / 1000, first="2020-07-01 01:00", units="m"):
    return stamped(values, first, name=name, units=units).rename(time="valid_time")


@pytest.fixture
def run(cli):
    daily(48, days=2).to_netcdf("obs.nc")
    return lambda background, **options: cli(
        "correct", background=background, obs="obs.nc", out="out", **options
    )


def test_era5_in_grib_with_missing_cells_and_snow(run):
    hours = HOURS.copy()
    hours[:, 0, 0] = np.nan
    path = Path(era5_grib("download.grib", hours, REGION, kelvin=260))
    assert_hours(open_background(path).PRECTOT, hours, atol=1e-5)
    assert_hours(open_background(zipped("download.zip", path)).PRECTOT, hours, atol=1e-5)
    starts = pd.date_range("2020-07-01", periods=48, freq="h")
    dry = [grib_message(0, REGION, t, 0, 1, name) for t in starts for name in ("tp", "sf")]
    cold = [
        grib_message(260, REGION, t, None, n, "2t")
        for t in starts
        for n in (0, 1)[: 1 + (t == starts[-1])]
    ]
    Path("dry.grib").write_bytes(b"".join(dry + cold))
    run("dry.grib", workers=2)
    np.testing.assert_allclose(millimetres(written("out").PRECSNO, "2020-07-02"), 48, 1e-6)


def test_grib_across_greenwich_and_scanned_from_the_south():
    grid = REGION[0], np.arange(-2.0, 4)
    turned = {"longitudeOfFirstGridPointInDegrees": 358.0, "jScansPositively": 1}
    turned |= {"latitudeOfFirstGridPointInDegrees": 10.0, "latitudeOfLastGridPointInDegrees": 12.0}
    message = grib_message(HOURS[0, ::-1] / 1000, grid, "2020-07-01", 0, 1, edition=2, **turned)
    Path("hour.grib2").write_bytes(message)
    opened = open_background("hour.grib2").PRECTOT
    assert opened.lon.values.tolist() == [-2, -1, 0, 1, 2, 3]
    assert_hours(opened, HOURS[:1], atol=1e-5)


def test_time_and_step_axes_as_cfgrib_gives_them():
    """The runs begin at 18 UTC, so the first six and last six steps are padding."""
    blank = np.full((6, 5, 6), np.nan)
    values = np.concatenate([blank, HOURS / 1000, blank]).reshape(5, 12, 5, 6)
    runs = pd.date_range("2020-06-30 18:00", periods=5, freq="12h")
    dataset = xr.Dataset(
        {"tp": (("time", "step", "latitude", "longitude"), values, {"units": "m"})},
        {
            "time": ("time", runs, {"standard_name": "forecast_reference_time"}),
            "step": pd.to_timedelta(range(1, 13), "h"),
            "latitude": REGION[0],
            "longitude": REGION[1],
        },
    )
    dataset = dataset.assign_coords(valid_time=dataset.time + dataset.step)
    dataset.to_netcdf("converted.nc")
    assert_hours(open_background("converted.nc").PRECTOT, HOURS)
    for form in (dataset, dataset.chunk(time=1)):
        assert_hours(correct(form, daily(np.nan, days=2)).PRECTOT, HOURS)


@pytest.mark.parametrize(
    "keys, named",
    [
        ({"gridType": "rotated_ll", "angleOfRotationInDegrees": 9}, "turned about its pole"),
        ({"gridType": "albers"}, r"not read \(albers"),
        ({"gridType": "lambert"}, "projection is impossible"),
    ],
)
def test_grib_on_other_grids_is_named(keys, named):
    keys = keys | ({"Nx": 6, "Ny": 5} if keys["gridType"] != "rotated_ll" else {})
    Path("x.grib2").write_bytes(grib_message(1, REGION, "2020-07-01", 0, 1, edition=2, **keys))
    with pytest.raises(InputError, match=named):
        open_background("x.grib2")


def test_grib_with_several_members_says_how_to_choose():
    members = [grib_message(n / 1000, REGION, "2020-07-01", 0, 1, number=n) for n in (1, 2)]
    Path("members.grib").write_bytes(b"".join(members))
    with pytest.raises(InputError, match="several series") as caught:
        open_background("members.grib")
    advice = str(caught.value).rpartition("variables=")[2].strip(".'")
    assert_hours(open_background("members.grib", variables=advice).PRECTOT, [[[1]]], atol=1e-4)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_is_read_and_its_changes_are_noticed(run, version):
    Path("model").mkdir()
    arco = era5("total_precipitation").assign(snowfall=xr.zeros_like(era5().tp))
    arco["2m_temperature"] = xr.zeros_like(era5().tp) + 280
    arco = arco.rename(valid_time="time").assign_attrs(
        valid_time_start="2020-07-01", valid_time_stop="2020-07-03"
    )
    padded = arco.reindex(time=pd.date_range("2020-06-01", "2020-08-01", freq="h"))
    padded.chunk(time=24).to_zarr("model/arco.zarr", zarr_format=version, consolidated=False)
    for path in ("model", "model/arco.zarr", "model/*.zarr"):
        assert_hours(open_background(path, end="2020-07-02", start="2020-07-01").PRECTOT, HOURS)
    assert open_background("model").sizes["time"] == 72
    run("model")
    assert "Already up to date  2" in run("model").out
    zarr.open_array("model/arco.zarr/total_precipitation")[30 * 24 + 5] = 0.5
    assert "Days written 2 " in " ".join(run("model").out.split())


def test_a_zarr_fill_of_zero_is_no_missing_value():
    fill = {"tp": {"_FillValue": 0.0}}
    era5().to_zarr("x.zarr", zarr_format=2, encoding=fill, consolidated=False)
    assert_hours(open_background("x.zarr").PRECTOT, HOURS)


def test_the_cds_zip_under_any_name(run):
    era5().assign(sf=xr.zeros_like(era5().tp)).to_netcdf("accum.nc")
    era5("t2m", np.full(49, 280), "2020-07-01", "K").to_netcdf("instant.nc")
    opened = open_background(zipped("download.nc", "instant.nc", "accum.nc"))
    assert list(opened) == ["PRECTOT", "PRECSNO", "TLML"] and opened.TLML.min() == 280
    assert_hours(opened.PRECTOT, HOURS)
    run("download.nc", workers=2)
    Path("again.nc").write_bytes(Path("accum.nc").read_bytes())
    run(zipped("two.zip", "accum.nc", "again.nc"), check=False).refused("several files", "Unpack")
    run(zipped("text.zip", __file__), check=False).refused("no NetCDF", "Unpack")


def test_new_containers_keep_the_limits(run):
    with (
        zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("data.nc", "w") as member,
    ):
        for piece in [b"CDF\x01"] + [bytes(2**24)] * 17:
            member.write(piece)
    run("bomb.zip", check=False).refused("limit of 256 MiB")

    store = zarr.open_group("vast.zarr", mode="w")
    sizes = {"time": 2**31, "lat": 5, "lon": 6}
    for name, dims in [*((name, [name]) for name in sizes), ("pr", list(sizes))]:
        shape = tuple(sizes[dim] for dim in dims)
        store.create_array(name, shape=shape, dtype="f8", dimension_names=dims)
    run("vast.zarr", check=False).refused("past the limits")

    message = bytearray(grib_message(0, REGION, "2020-07-01", 0, 1, edition=2))
    at = message.index((6).to_bytes(4) + (5).to_bytes(4))
    message[at : at + 8] = (400_000).to_bytes(4) * 2
    Path("vast.grib").write_bytes(message)
    run("vast.grib", check=False).refused("past the limits")


@pytest.mark.parametrize("kind", ["grib", "zip", "tif"])
def test_a_cut_off_container_is_called_damaged(kind):
    path = Path(f"chirps.2020.07.01.{kind}")
    if kind == "tif":
        geotiff(path, showers(1, (range(99), range(99))), 0, 0, 0.1)
    else:
        era5_grib("x.grib", HOURS, REGION)
        zipped(path, "x.grib") if kind == "zip" else Path("x.grib").rename(path)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="cut off or damaged"):
        open_observations(path).load()


@pytest.mark.parametrize("module, extra", [("eccodes", "grib"), ("rasterio", "geotiff")])
def test_a_missing_extra_is_named(run, monkeypatch, module, extra):
    path = era5_grib("x", HOURS[:1], REGION) if extra == "grib" else geotiff("x", HOURS[0], 5, 5, 1)
    monkeypatch.setitem(sys.modules, module, None)
    run(path, check=False).refused(f"precipcorr[{extra}]")


def test_plain_hdf5_with_groups_as_imerg_has_it():
    for minute in (0, 30):
        with h5py.File(f"3B-HHR.MS.MRG.3IMERG.20200701-S00{minute:02d}00.HDF5", "w") as file:
            for name, values, dims, units in (
                ("precipitationCal", HOURS[minute].T, "lon,lat", "mm/hr"),
                ("lat", REGION[0], "lat", "degrees_north"),
                ("lon", REGION[1], "lon", "degrees_east"),
            ):
                stored = file.create_dataset(f"Grid/{name}", data=values, compression="gzip")
                stored.attrs.update(DimensionNames=np.bytes_(dims), Units=np.bytes_(units))
    assert_hours(open_background("3B-HHR*").PRECTOT, (HOURS[:1] + HOURS[30:31]) / 2)


def test_two_groups_with_one_name_are_not_chosen_between():
    daily(1).to_netcdf("obs.nc", group="raw")
    daily(2, ([0, 1], [0, 1])).to_netcdf("obs.nc", group="adjusted", mode="a")
    with pytest.raises(InputError, match=r"raw/precip, adjusted/precip.*`obs_variable`"):
        open_observations("obs.nc")
    assert open_observations("obs.nc", obs_variable="adjusted/precip").values.tolist() == [
        [[2, 2]] * 2
    ]


def test_a_stored_type_that_is_not_native_is_left_to_the_library():
    stamped(
        np.zeros((24, 50, 50)), "2020-07-01 00:30", name="x", grid=(range(50), range(50))
    ).to_netcdf("model.nc")
    with h5py.File("model.nc", "a") as file:
        shifted = h5py.h5t.STD_I16LE.copy()
        shifted.set_precision(12)
        shifted.set_offset(4)
        storage = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        storage.set_chunk((1, 50, 50))
        storage.set_deflate(1)
        space = h5py.h5s.create_simple((24, 50, 50))
        rain = h5py.Dataset(h5py.h5d.create(file.id, b"pr", shifted, space, storage))
        rain[...], rain.attrs["units"] = 5, np.bytes_("mm")
        for dim, name in zip(rain.dims, ("time", "lat", "lon"), strict=True):
            dim.attach_scale(file[name])
    assert_hours(open_background("model.nc").PRECTOT, np.full((24, 1, 1), 5))


def test_geotiff_days_plain_and_gzipped():
    field = HOURS[0] + 1
    field[0, 0] = -9999
    geotiff("obs/chirps-v2.0.2020.07.01.tif", field[::-1], 20, 12, 0.05)
    packed = Path(geotiff("x.tif", field[::-1] * 2, 20, 12, 0.05)).read_bytes()
    Path("obs/chirps-v2.0.2020.07.02.tif.gz").write_bytes(gzip.compress(packed))
    opened = open_observations("obs")
    np.testing.assert_allclose([opened.lat[0], opened.lon[0]], [11.775, 20.025])
    field[0, 0] = np.nan
    np.testing.assert_array_equal(opened, [field, 2 * field])
    np.testing.assert_array_equal(
        open_observations("obs", bbox="20.11,11.91,21,13")[0], field[3:, 2:]
    )


@pytest.mark.parametrize(
    "path, days",
    [
        ("pentad/chirps-v2.0.2021.01.6.tif", 6),
        ("dekad/chirps-v2.0.2021.02.3.tif", 8),
        ("chirps-v2.0.2021.02.tif", 28),
    ],
)
def test_geotiffs_of_longer_windows(path, days):
    assert open_observations(geotiff(path, np.full((2, 2), 2 * days), 5, 5, 1)).max() == 2


def test_a_geotiff_of_no_known_product_needs_its_units():
    geotiff("rain_20200701.tif", [[30, 255]], 5, 5, 1, dtype="u1", nodata=255)
    with pytest.raises(InputError, match="`obs_units`"):
        open_observations("rain_20200701.tif")
    np.testing.assert_allclose(open_observations("rain*", obs_units="0.1 mm"), [[[3, np.nan]]])


def test_a_projected_geotiff_lands_in_its_place():
    """UTM zone 31 has its central meridian, at 500 km, on 3 E."""
    field = np.where(np.arange(20) < 10, 2, 8) * np.ones((20, 1))
    geotiff("chirps.2020.07.01.tif", field, 450_000, 100_000, 5000, "EPSG:32631")
    opened = open_observations("chirps.2020.07.01.tif")[0]
    np.testing.assert_array_equal(opened, np.where(opened.lon < 3, 2, 8))


def test_a_rasters_mask_band_marks_missing_pixels():
    geotiff("rain_20200701.tif", [[4, 0], [4, 0]], 20, 11, 0.5)
    with rasterio.open("rain_20200701.tif", "r+") as file:
        file.write_mask(np.array([[255, 0], [255, 0]], "u1"))
    found = open_observations("rain_20200701.tif", obs_units="mm")
    np.testing.assert_array_equal(found[0], [[4, np.nan], [4, np.nan]])


def test_a_raster_with_a_rotated_pole():
    """The middle of the rotated grid is 90 degrees south of its pole, at 39.25 N, 162 W."""
    crs = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371229"
    geotiff("rain_20200701.tif", np.ones((3, 3)), -0.15, 0.15, 0.1, crs)
    middle = open_observations("rain_20200701.tif", obs_units="mm")[0, 1, 1]
    assert (middle.lat, middle.lon) == pytest.approx((50.75, 18))


@pytest.mark.parametrize("crs", ["EPSG:4807", None], ids=["paris", "none"])
def test_a_raster_that_is_not_known_to_be_in_degrees_from_greenwich_is_refused(crs):
    geotiff("rain_20200701.tif", np.ones((2, 2)), -5, 2, 0.11, crs)
    with pytest.raises(InputError, match="EPSG:4326"):
        open_observations("rain_20200701.tif", obs_units="mm")


def test_an_undeclared_code_is_not_averaged_into_a_projected_raster():
    values = np.where(np.indices((20, 20)).sum(axis=0) % 2, 10, -1)
    geotiff("rain_20200701.tif", values, 500_000, 5_000_000, 1000, "EPSG:32632")
    assert open_observations("rain_20200701.tif", obs_units="mm").mean() == pytest.approx(10)


def test_chunks_of_zarr_that_were_never_written_are_missing():
    import zarr

    daily(5.0, days=2).to_dataset().drop_vars("precip").to_zarr("x.zarr", consolidated=False)
    array = zarr.open_group("x.zarr").create_array(
        "precip",
        shape=(2, 5, 6),
        chunks=(1, 5, 6),
        dtype="u2",
        fill_value=65535,
        dimension_names=["time", "lat", "lon"],
        attributes={"units": "mm/day", "scale_factor": 0.01},
    )
    array[0] = 500
    np.testing.assert_array_equal(open_observations("x.zarr")[:, 0, 0], [5, np.nan])
