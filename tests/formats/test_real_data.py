"""The real sample files, against the figures that are published with them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import CPCU, cpcu, dates, globe, merra2, millimetres, written

from precipcorr import InputError, Regridder, correct, open_background, open_observations
from precipcorr.grids.continents import africa
from precipcorr.grids.latlon import LatLonGrid

ERA5 = "telangana/era5_tp_20230601_20230831.nc"
MEANS = "telangana/training_gauges_0p5.nc"
SUMMER = {"start": "2023-06-01", "end": "2023-07-31", "on_gap": "keep-background"}


def test_cpcu(real):
    day = open_observations(real / f"cpcu/{CPCU}.lnx.20200701.RT")
    assert int(day.count()) == 93_066 and float(day.max()) == pytest.approx(180.74, abs=0.005)
    counts = dict(zip(*np.unique(day.eod, return_counts=True), strict=True))
    assert counts == {
        -1: 165_709,
        0: 1,
        6: 490,
        12: 21_815,
        15: 923,
        18: 14_887,
        24: 35_145,
        27: 1196,
        30: 19_034,
    }
    assert int(open_observations(real / f"cpcu/{CPCU}.lnx.19980709.gz").count()) == 92_645


def test_psls_copy(real):
    opened = open_observations(path := real / "cpcu/cpc_south_asia_2013.nc")
    assert opened.shape == (365, 60, 80) and opened.eod.sel(lat=20.25, lon=78.25) == 27
    np.testing.assert_array_equal(opened, xr.load_dataset(path).precip[:, ::-1])


def test_cmap_and_gpcp(real):
    pentads = open_observations(real / "cmap").load()
    assert pentads.shape == (73, 72, 144) and float(pentads.max()) == pytest.approx(
        106.503, abs=5e-4
    )
    assert float(pentads.weighted(np.cos(np.radians(pentads.lat))).mean()) == pytest.approx(
        2.576, abs=5e-4
    )
    month = open_observations(real / "gpcp").load()
    assert month.shape == (31, 180, 360)
    # In October the tropical rain belt lies north of the equator, and the Sahara is dry.
    assert (
        0 < month.mean(["time", "lon"]).idxmax() < 12 and month.sel(lat=24.5, lon=20.5).mean() < 0.2
    )


def test_merra2(real):
    opened = open_background(real / "merra2", start="2024-01-01")
    assert opened.PRECTOT.shape == (24, 121, 113) and 0 in opened.lat
    assert float(opened.PRECTOT.max()) * 3600 == pytest.approx(53.61, abs=0.005)
    observed = xr.full_like(opened.PRECTOT[:1], 5).assign_attrs(units="mm")
    result = correct(opened, observed, diagnostics=True).load()
    np.testing.assert_allclose(millimetres(result.PRECTOT, "2024-01-01"), 5, rtol=1e-5)
    assert result.FACTOR.max() <= 5 / 1e-4
    for pattern, reason in (("*tavgM*", "monthly"), ("*SUB.nc", "holds no precipitation")):
        with pytest.raises(InputError, match=reason):
            open_background(real / "merra2" / pattern)


def test_inspect_describes_every_file(real, cli):
    text = cli("inspect", real).out
    for words in (
        "441 gauges",
        "2,208 hours",
        "73 pentads",
        "maximum 53.61 mm/h",
        "holds no precip",
        "monthly",
    ):
        assert words in text


def test_the_outline_of_africa_matches_its_block_in_the_eod_map(real):
    eod = open_observations(real / f"cpcu/{CPCU}.lnx.20200701.RT").eod
    lon = (eod.lon + 180) % 360 - 180
    block = ((eod == 30) & (eod.lat < 38) & (lon > -18) & (lon < 52)).values
    ours = africa(LatLonGrid.cell_centred(0.5)) & (eod.values >= 0)
    assert (block & ours).sum() > 0.99 * (block | ours).sum()


def test_a_global_run_closes_each_countrys_own_day(real, cli):
    grid = globe(181, 288)
    merra2("model", dates("2020-06-29", "2020-07-03"), grid, complevel=1)
    field = np.fromfile(real / f"cpcu/{CPCU}.lnx.20200701.RT", "<f4")[: 360 * 720].reshape(360, 720)
    field = np.where(field < 0, np.nan, field / 10)
    cpcu("obs", dates("2020-06-29", "2020-07-03"), lambda d: field + 5 * d.day, eod=None)
    cli("correct", background="model", obs="obs", eod=real / f"cpcu/{CPCU}_EOD.lnx", out="out")
    result = written("out").PRECTOT
    expected = Regridder((np.arange(360) / 2 - 89.75, np.arange(720) / 2 + 0.25), grid)(field + 5)
    for lat, lon, begins in [
        (39, -100, "2020-06-30 12:00"),  # USA
        (-10, -55, "2020-06-30 12:00"),  # Brazil
        (33, 55, "2020-06-30 15:00"),  # Iran
        (50, 10, "2020-06-30 18:00"),  # Germany
        (30, 110, "2020-07-01 00:00"),  # China
        (21, 80, "2020-07-01 03:00"),  # India
        (55, -100, "2020-07-01 06:00"),  # Canada
        (0, 25, "2020-07-01 06:00"),  # Congo
    ]:
        total = millimetres(result.sel(lat=lat, lon=lon), begins)
        assert total == pytest.approx(expected[lat + 90, round((lon + 180) / 1.25)], rel=1e-5)
    cli("verify", "out")


@pytest.fixture(scope="module")
def gauges(real):
    table = pd.read_csv(real / "telangana/gauges.csv", parse_dates=["date"])
    number = table.station.str[2:].astype(int)
    training = number % 3 != 0
    return {
        "withheld": table[~training],
        "dense": table[training],
        "sparse": table[training & (number % 10 == 1)],
    }


def daily_totals(hours):
    """By xarray alone: the day ends at 03 UTC of its date."""
    shifted = hours.assign_coords(time=hours.time + pd.Timedelta(hours=21))
    return (
        shifted.astype(float).resample(time="D").sum().sel(time=slice("2023-06-02", "2023-07-31"))
        * 3600
    )


def rmse(hours, gauges):
    rows = gauges["withheld"].query("date >= '2023-06-02'").reset_index().to_xarray()
    predicted = (
        daily_totals(hours).sel(time=rows.date).sel(lat=rows.lat, lon=rows.lon, method="nearest")
    )
    return float(np.sqrt(((predicted - rows.precip_mm) ** 2).mean()))


@pytest.mark.parametrize("method, error", [("AM", 10.6), ("BM", 9.9)])
def test_telangana(real, cli, gauges, method, error):
    cli(
        "correct",
        background=real / ERA5,
        obs=real / MEANS,
        eod=3,
        method=method,
        out="out",
        **SUMMER,
    )
    assert rmse(open_background(real / ERA5).PRECTOT.load(), gauges) == pytest.approx(
        19.2, abs=0.05
    )
    assert rmse(written("out").PRECTOT, gauges) == pytest.approx(error, abs=0.05)
    cli("verify", "out")


@pytest.mark.parametrize("network, most", [("dense", 8.9), ("sparse", 12.9)])
def test_method_v_from_gauges(real, cli, gauges, network, most):
    gauges[network].to_csv("gauges.csv", index=False)
    cli(
        "correct", background=real / ERA5, obs="gauges.csv", eod=3, method="VM", out="out", **SUMMER
    )
    assert rmse(written("out").PRECTOT, gauges) < most


def test_strong_v_meets_the_cell_means_and_is_no_worse_than_a(real, gauges):
    background, means = open_background(real / ERA5).PRECTOT.load(), xr.load_dataarray(real / MEANS)
    strong = correct(background, means, "VM", 3, constraint="strong", **SUMMER)
    wanted = means[1:].where(means[1:] > 0)
    miss = abs(Regridder(strong, means)(daily_totals(strong)) / wanted - 1)
    assert (miss < 1e-3).sum() >= 0.99 * wanted.count()
    assert rmse(strong, gauges) <= rmse(correct(background, means, "AM", 3, **SUMMER), gauges)


@pytest.mark.parametrize("stations", ["TS...", "TS.[0-9]8", "TS078"])
def test_quality_control_passes_the_618_mm_day(real, stations):
    table = pd.read_csv(real / "telangana/gauges.csv")
    table[table.station.str.fullmatch(stations)].to_csv("gauges.csv", index=False)
    screened = open_observations("gauges.csv", qc=True)
    assert float(screened.max()) == 618.5
    assert int(screened.count()) >= 0.999 * screened.size
