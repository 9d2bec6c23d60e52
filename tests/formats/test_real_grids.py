"""The real and made-up cases of grids, against the figures that come with them."""

import numpy as np
import pytest
import xarray as xr
from makers import MM_H, assert_hours, daily, hourly, millimetres, written

from precipcorr import InputError, correct, open_background, open_observations


@pytest.fixture
def grids(cases):
    return cases / "grids"


def test_era5_land(grids):
    rain = open_background(grids / "era5-land-2025-02.nc").PRECTOT.load()
    assert np.nanmean(millimetres(rain, "2025-02-01")) == pytest.approx(0.019046, rel=2e-4)
    assert np.nanmean(millimetres(rain, "2025-02-01", 27 * 24)) == pytest.approx(7.1153, rel=2e-5)
    days = open_observations(grids / "era5-land-00utc-steps.nc")
    assert days.sel(time="2025-02-01").mean() == pytest.approx(0.019046, abs=1e-6)
    centre = open_background(grids / "era5-land-basin-2025-02-19.nc").PRECTOT[:, 1, 1].values * 3600
    assert centre.sum() == pytest.approx(0.26823, abs=1e-4)
    assert centre[15:17] / centre.sum() == pytest.approx([0.926, 0.074], abs=1e-3)
    with pytest.raises(InputError, match="monthly"):
        open_background(grids / "era5-land-monthly-12-steps.nc")


def test_era5_land_in_its_older_form(cases):
    expected = xr.load_dataset(cases / "hourly/rio/background.nc").tp.sortby("lat").values
    path = cases / "hourly/rio/era5-land-as-delivered.nc"
    assert_hours(open_background(path).PRECTOT, expected, "2024-01-01", atol=1e-5)
    unobserved = daily(np.nan, ([-23, -22], [-44, -43]), "2024-01-01", 30)
    result = correct(xr.load_dataset(path), unobserved)
    assert_hours(result.PRECTOT, expected[:720], "2024-01-01", atol=1e-5)


@pytest.mark.parametrize(
    "name, figures",
    [("3B-HHR*", "18.9956 mm/h, sum 22,270.95"), ("GPM_3IMERGHH*", "11.1486 mm/h, sum 3,798.20")],
)
def test_half_an_hour_of_imerg(grids, cli, name, figures):
    assert figures in cli("inspect", grids / name).out
    for opening in (open_background, open_observations):
        with pytest.raises(InputError, match="too short"):
            opening(grids / name)


def test_daily_and_monthly_observations(grids):
    resaved = open_observations(grids / "OBS6*")
    assert resaved.eod == 24 and resaved[0].mean() == pytest.approx(2.5539, abs=5e-5)
    conus = open_observations(grids / "*CONUS*")[0].load()
    assert (conus.count(), conus.eod) == (13_626, 12)
    assert conus.sum() == pytest.approx(28_463.37, abs=0.01)
    assert conus.sel(lat=36.625, lon=260.125) == conus.max() == pytest.approx(56.153, abs=5e-4)
    trmm = open_observations(grids / "3B42*")
    assert trmm.sel(time="1999-12-31").sum() == pytest.approx(0.27) and trmm.eod == 26
    chirps = open_observations(grids / "P_CHIRPS*")
    assert chirps.time == np.datetime64("2009-01-01") and (chirps.count(), chirps.max()) == (154, 0)
    month = open_observations(grids / "gpcp_cdr*")
    stored = xr.load_dataset(next(grids.glob("gpcp_cdr*")), decode_times=False).precip
    np.testing.assert_allclose(month.sel(time="2019-01-01"), stored[::-1])


def test_backgrounds(grids):
    zipped = open_background(grids / "cds-download.nc").PRECTOT
    assert zipped.shape == (168, 21, 21)
    days = [millimetres(zipped, start).mean() for start in ("2023-09-03", "2023-09-02 23:00")]
    assert pytest.approx(20.9157, abs=5e-4) in days
    point = open_background(grids / "era5-point-2020.nc").PRECTOT
    assert point.shape == (8784, 1, 1) and point.sum() * 3600 == pytest.approx(1098.11, abs=0.01)
    observed = daily(3, ([50, 51], [-5, -4]), "2020-03-01")
    result = correct(xr.load_dataset(grids / "era5-point-2020.nc"), observed)
    np.testing.assert_allclose(millimetres(result.PRECTOT, "2020-03-01"), 3, 1e-6)
    assert open_background(grids / "AORC*").time == np.datetime64("1983-12-31T23:30")
    assert open_background(grids / "made/MERRA2*").PRECTOT.shape == (24, 46, 72)


@pytest.mark.parametrize(
    "name, options, begins, totals",
    [
        ("three-hourly", {}, "2020-07-01", [9, 9, 9]),
        ("bounds-in-other-units.nc", {}, "2020-07-01", [24, 48, 72]),
        ("noon-to-noon.nc", {"eod": 12}, "2020-07-01 12:00", [24, 48, 72]),
        ("x-and-y.nc", {}, "2020-07-01", [10, 10, 10]),
        ("eobs.nc", {}, "2020-07-01", [10, 10, 10]),
    ],
)
def test_made_up_observations(grids, cli, name, options, begins, totals):
    made, options = grids / "made", options | {"on_gap": "keep-background"}
    cli("correct", background=made / "background.nc", obs=made / name, out="out", **options)
    observed = xr.open_mfdataset(sorted(made.glob(f"{name}/*")) or made / name)
    python = correct(xr.load_dataset(made / "background.nc"), observed, **options)
    for result in (written("out").PRECTOT, python.PRECTOT):
        for day, total in enumerate(totals):
            start = np.datetime64(begins.replace(" ", "T")) + np.timedelta64(day, "D")
            np.testing.assert_allclose(millimetres(result, start), total, 1e-6)


@pytest.mark.parametrize(
    "name, options, wet",
    [
        ("data_0.nc", {}, {5: 10}),
        ("rain-and-snow.nc", {"variables": "Rainf,Snowf"}, {5: 9, 20: 1}),
        ("arco.nc", {}, dict.fromkeys(range(24), 10 / 24)),
    ],
)
def test_made_up_backgrounds(grids, cli, name, options, wet):
    path, obs = grids / "made" / name, grids / "made/observations.nc"
    cli("correct", background=path, obs=obs, out="out", **options)
    expected = np.array([wet.get(hour % 24, 0) for hour in range(72)]).reshape(-1, 1, 1)
    assert_hours(written("out").PRECTOT, expected)
    assert_hours(correct(xr.load_dataset(path), obs, **options).PRECTOT, expected)


def test_the_other_made_up_cases(grids, cli):
    made = grids / "made"
    assert (open_observations(made / "chirps-pentads.nc") == 1).all()
    rounded = correct(hourly(MM_H, ([11, 12], [11, 12]), hours=72), made / "rounded-centres.nc")
    np.testing.assert_allclose(millimetres(rounded, "2020-07-01", 72), 30, 1e-6)
    assert "rotated pole" in cli("inspect", made / "rotated-pole.nc").out
    cli("inspect", made / "snow-without-t2m.nc", check=False).refused("t2m, which")
    with pytest.raises(InputError, match="t2m, which"):
        correct(xr.load_dataset(made / "snow-without-t2m.nc"), made / "observations.nc")
