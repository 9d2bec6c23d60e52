"""The real files in cases/projected, against the values that their README gives."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import needs
from makers import centred, hourly, written
from meshes import SPHERE

import precipcorr
from precipcorr import InputError


@pytest.fixture
def folder(cases):
    return cases / "projected"


def mm(path, **options):
    return precipcorr.open_background(path, **options).PRECTOT.astype(float).compute() * 3600


def place_of_maximum(field):
    at = field.isel(field.argmax(...))
    return float(at.lat), (float(at.lon) + 180) % 360 - 180


@pytest.mark.parametrize(
    "name, lat, lon, kind, metres",
    [
        ("nwm_pocono_geo_em.d01.nc", "XLAT_M", "XLONG_M", "lambert_conformal_conic", 5),
        ("geo_em_d01_lambert.nc", "XLAT_M", "XLONG_M", "lambert_conformal_conic", 15),
        ("wrfout_d01_cropped.nc", "XLAT", "XLONG", "lambert_conformal_conic", 5),
        ("coordTest.nc", "latitude", "longitude", "stereographic", 2),
        ("CanRCM4_prcp.nc", "lat", "lon", "rotated_latitude_longitude", 20),
    ],
)
def test_as_the_output_grid(folder, name, lat, lon, kind, metres):
    hourly(2, centred(2), hours=2, units="mm/h").to_dataset(name="pr").to_netcdf("model.nc")
    result = mm("model.nc", grid=folder / name)
    with xr.open_dataset(folder / name, decode_times=False) as file:
        north, east = file[lat].values.squeeze(), file[lon].values.squeeze()
    assert 1000 * SPHERE.inv(result.lon, result.lat, east, north)[2].max() < metres
    assert result.crs.grid_mapping_name == kind
    np.testing.assert_allclose(result, 2, 1e-6)


def test_wrf(folder):
    rain = mm(folder / "wrfout_d01_cropped.nc")
    assert rain.sizes["time"] == 9 and rain.sum("time").mean() == pytest.approx(0.022267, abs=1e-6)


def test_wrf_without_its_projection_and_dimensions(folder):
    with pytest.raises(InputError, match=r"RAINNC.*variables"):
        mm(folder / "wrf_cut_by_ncl.nc")
    rain = mm(folder / "wrf_cut_by_ncl.nc", variables="RAINNC")
    assert rain.sizes["time"] == 72 and rain.time[0] == np.datetime64("2015-03-02T06:30")
    assert rain.sum("time").mean() == pytest.approx(5.3769, abs=1e-4)


def test_hrrr(folder):
    rain = mm(folder / "hrrr")
    assert rain.shape == (6, 78, 41) and rain.time[0] == np.datetime64("2018-07-22T00:30")
    assert (rain.lat[0, 0], rain.lon[0, 0]) == pytest.approx((41.8814, -116.9299), abs=1e-4)


def test_stage_iv_on_hrap(folder):
    rain = mm(folder / "ST4.2005010100.01h")
    assert rain.count() == 616_220 and rain.sum() == pytest.approx(10_077.96, abs=0.01)
    assert place_of_maximum(rain) == pytest.approx((33.6, -112.0), abs=0.05)
    # The pole is at the corner (401, 1601) of HRAP's cells, and the grid begins at (1, 1).
    assert (rain.x[0], rain.y[0]) == (-399.5 * 4762.5, -1599.5 * 4762.5)


@needs("cdo")
@pytest.mark.parametrize(
    "name", ["ST4.2005010100.01h", "conus-2005-08-07/wrf/wrfprs_ruc13_03.tm00_G212"]
)
def test_cdos_copy_of_grib_1_lies_where_the_grib_does(folder, name):
    subprocess.run(["cdo", "-s", "-f", "nc", "copy", folder / name, "copy.nc"], check=True)
    hourly(2, centred(2), hours=1, units="mm/h").to_dataset(name="pr").to_netcdf("model.nc")
    copy, grib = (
        precipcorr.open_background("model.nc", grid=n) for n in ("copy.nc", folder / name)
    )
    np.testing.assert_allclose([copy.lat, copy.lon], [grib.lat, grib.lon], 0, 2e-5)


def test_stage_iv_with_places_alone(folder):
    rain = mm(folder / "test_stageiv_xyt.nc")
    assert rain.shape == (23, 118, 87) and rain.time[0] == np.datetime64("2018-09-13T18:30")
    assert (rain.sum(), rain.max()) == pytest.approx((978_239, 163.75), 1e-6)


def test_australian_radar(folder, cli):
    name = "66_20201031_050000.prcp-c10.nc"
    assert "2020-10-31 04:50 to 2020-10-31 05:00" in cli("inspect", folder / name).out
    with xr.open_dataset(folder / name, decode_times=False) as file:
        for step in range(6):  # the same ten minutes, to fill an hour
            earlier = {
                key: file[key].copy(data=file[key] - 600 * step)
                for key in ("valid_time", "start_time")
            }
            file.assign(earlier).to_netcdf(f"radar{step}.nc")
    rain = mm("radar*.nc") / 6
    assert (rain.sum(), rain.max()) == pytest.approx((139_565, 15.1), 1e-5)
    middle = rain[0, 255:257, 255:257]
    assert (middle.lat.mean(), middle.lon.mean()) == pytest.approx((-27.7178, 153.24), abs=1e-4)


def test_a_gaussian_grid(folder):
    rain = mm(folder / "flux.grb")
    assert rain.shape[1:] == (94, 192) and rain.lat[-1] == pytest.approx(88.542, abs=1e-3)
    assert rain.max() / 3600 == pytest.approx(0.001339, abs=1e-6)
    assert place_of_maximum(rain) == pytest.approx((-23.809, 153.75), abs=1e-3)


def test_french_radar(folder):
    rain = mm(folder / "cance", background_units="0.1 mm", time_stamp="end")
    assert rain.shape == (96, 40, 40) and rain.sum("time").mean() == pytest.approx(151.194, 1e-5)


def test_swedish_radar(folder):
    rain = mm(folder / "gothenburg/openmrg_rad_8d.nc", variables="R", time_stamp="start")
    # All steps add up to 43.69 mm, but an hour that lacks one is missing.
    steps = xr.load_dataset(folder / "gothenburg/openmrg_rad_8d.nc").R
    assert steps.sum("time").mean() / 12 == pytest.approx(43.69, abs=0.01)
    np.testing.assert_allclose(rain[:, ::-1], steps.resample(time="h").mean(skipna=False), 1e-5)
    assert rain.crs.grid_mapping_name == "polar_stereographic"


def test_stage_ii_corrects_wrf_on_its_own_grid(folder, cli):
    pair = folder / "conus-2005-08-07"
    model, radar = mm(pair / "wrf"), mm(pair / "stage2")[1:].sum("time", skipna=False)
    # That is the running total. The eight buckets are packed apart, and add up to 29,797.44.
    assert model.sizes["time"] == 24 and model.sum() == pytest.approx(29_797.86, abs=0.5)
    assert radar.count() == 6412 and radar.mean() == pytest.approx(2.0262, abs=1e-4)
    cli("correct", background=pair / "wrf", obs=pair / "stage2", out="out")
    result = written("out").PRECTOT.sum("time").values * 3600
    np.testing.assert_allclose(result, radar.fillna(model.sum("time")), 1e-5, 2e-4)
    cli("verify", "out")


def test_six_real_members_serve_as_they_are_or_spread_over_the_hours(folder):
    west = folder / "west-2010-01-01"
    members = sorted((west / "wrf").iterdir())
    gauges = pd.read_csv(west / "gauges.csv")
    withheld, kept = gauges[::3], gauges.drop(gauges.index[::3])

    def spread(path):
        total = precipcorr.open_observations(path).isel(time=0, drop=True).drop_vars("eod")
        return total.expand_dims(time=pd.date_range("2009-12-31 12:30", periods=36, freq="h"))

    def at_withheld(**options):
        model = spread(members[0]).compute()
        result = precipcorr.correct(model, kept, "VM", 12, on_gap="keep-background", **options)
        hours = precipcorr.extract(result, points=withheld[["lat", "lon"]].values.tolist())
        return 24 * hours[hours.start.dt.hour == 0].precip_mm.values

    plain, hybrid = at_withheld(), at_withheld(ensemble=members, ensemble_weight=0.5)
    spread_first = at_withheld(ensemble=[spread(each) for each in members], ensemble_weight=0.5)
    np.testing.assert_allclose(hybrid, spread_first, 1e-4, 1e-4)
    assert np.nanmax(abs(hybrid - plain)) > 1
    assert np.sqrt(np.nanmean((hybrid - withheld.precip_mm.values) ** 2)) < 8.40  # inverse distance
