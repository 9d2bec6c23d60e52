"""Smooth hours and members' hours: what both promise, and the smooth weights by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import (
    MM_H,
    REGION,
    cmap,
    contents,
    cpcu,
    daily,
    dates,
    gpcp,
    hourly,
    merra2,
    millimetres,
    showers,
    written,
)

from precipcorr import correct, open_observations

WAYS = pytest.mark.parametrize(
    "way", [{"hours": "smooth"}, {"members": 2}], ids=["smooth", "member"]
)
SHAPE = len(REGION[0]), len(REGION[1])


def moved(*given, **options):
    result = correct(*given, **options)
    return result.isel(member=1) if "member" in result.dims else result


def test_the_weights_are_a_gaussian_within_the_window_plus_a_floor():
    rain, observed = showers(72), np.random.default_rng(0).gamma(1, 9, (3, *SHAPE))
    result = correct(hourly(rain * MM_H), daily(observed), eod=6, hours="smooth")
    distances = np.subtract.outer(np.arange(24), np.arange(24))
    kernel = np.exp(-(distances**2) / 4.5) * (np.abs(distances) <= 4)
    expected = []
    for window, total in zip(
        rain[6:54].reshape(2, 24, -1), observed[1:].reshape(2, -1), strict=True
    ):
        weights = kernel @ window / kernel.sum(axis=1)[:, None] + 0.002 * total
        expected.append(total * weights / weights.sum(axis=0))
    ours = result.values.reshape(24, -1) * 3600
    np.testing.assert_allclose(ours, np.concatenate(expected)[18:42], 1e-5)


@pytest.mark.parametrize("drizzle, highest", [(0, 1.001), (0.001, 1.01)])
def test_neither_drizzle_nor_option_m_piles_a_day_into_a_few_hours(drizzle, highest):
    rain = np.zeros((24, 1, 1))
    rain[10] = drizzle * MM_H
    assert correct(hourly(rain), daily(24)).max() >= 7.9 * MM_H
    assert correct(hourly(rain), daily(24), hours="smooth").max() < highest * MM_H


@WAYS
@pytest.mark.parametrize("method", ["A", "AM", "B", "BM", "BMT"])
def test_totals_are_the_methods_own_and_cells_left_alone_keep_their_bits(way, method):
    rain = showers(120) * MM_H
    rain[:, 1, 1], rain[50, 3, 3] = 0, np.nan
    observed = np.random.default_rng(0).gamma(1, 9, (5, *SHAPE))
    observed[:, 0], observed[:, 2, 2] = np.nan, 0
    eod = daily(np.where(np.arange(6) < 3, 24, 18)).isel(time=0, drop=True).drop_attrs()
    options = {"eod": eod, "max_factor": 3} | ({"taper": (10.2, 11.9)} if "T" in method else {})
    given = hourly(rain), daily(observed), method
    plain, ours = correct(*given, **options), moved(*given, **options, **way)
    for first, columns in (("2020-07-03", slice(0, 3)), ("2020-07-02 18:00", slice(3, 6))):
        totals = (millimetres(each, first)[:, columns] for each in (ours, plain))
        np.testing.assert_allclose(*totals, 1e-6)
    background = hourly(rain).sel(time=ours.time)
    for row in (0, 4) if "T" in method else (0,):
        np.testing.assert_array_equal(ours[:, row], background[:, row])
    assert ours.min() == 0 and not np.allclose(ours[:, 2], plain[:, 2], atol=0.1 * MM_H)


@WAYS
@pytest.mark.parametrize("method", ["B", "BM"])
def test_components_add_up_and_snow_follows_the_temperature(way, method):
    """The model has one hour of rain; the second half of its day is freezing."""
    rain, cold = np.zeros((24, 1, 1)), (np.arange(24) >= 12)[:, None, None]
    rain[10] = 2 * MM_H
    parts = {"PRECCU": 0.75 * rain, "PRECLS": 0.25 * rain, "PRECSNO": 0 * rain, "PRECTOT": rain}
    model = xr.Dataset({name: hourly(values) for name, values in parts.items()})
    model["TLML"] = hourly(np.where(cold, 265, 280), units="K")
    ours = moved(model, daily(30), method, **way)
    np.testing.assert_allclose(ours.PRECCU + ours.PRECLS + ours.PRECSNO, ours.PRECTOT, 1e-6)
    np.testing.assert_allclose(ours.PRECSNO, ours.PRECTOT * cold, 1e-6)
    np.testing.assert_allclose(ours.PRECCU[10], 0.75 * ours.PRECTOT[10], 0.011)
    assert ours.PRECSNO.sum() > 0


@WAYS
def test_without_a_temperature_moved_rain_has_the_windows_share_of_snow(way):
    rain = np.zeros((72, 1, 1))
    rain[20] = rain[50] = MM_H  # in other UTC days than the one that is written
    model = xr.Dataset({"PRECTOT": hourly(rain), "PRECSNO": hourly(0.8 * rain)})
    ours = moved(model, daily(300, days=3), "B", 12, **way)
    assert ours.PRECTOT.sum() > 0
    np.testing.assert_allclose(ours.PRECSNO, 0.8 * ours.PRECTOT, 1e-5)


@WAYS
def test_a_pentad_keeps_its_total_and_its_dry_days_get_some(way):
    rain = np.zeros((240, 1, 1))
    rain[30] = 0.01 * MM_H
    observed = open_observations(cmap("cmap", 2020, 6.0))
    ours = moved(hourly(rain, start="2020-01-01"), observed, "AM", **way)
    for first in ("2020-01-01", "2020-01-06"):
        np.testing.assert_allclose(millimetres(ours, first, 120), 30, 1e-6)
    assert 2 < millimetres(ours, "2020-01-04").mean() < 12 and ours.max() < 15 * MM_H


@WAYS
def test_days_of_23_and_25_hours_keep_their_totals(way):
    for start, first, length in (
        ("2021-03-25", "03-27 08:00", 23),
        ("2021-10-28", "10-30 07:00", 25),
    ):
        model, observed = hourly(showers(168) * MM_H, start=start), daily(12, start=start, days=7)
        ours = moved(model, observed, eod="09:00 Europe/Berlin", **way)
        np.testing.assert_allclose(millimetres(ours, f"2021-{first}", length), 12, 1e-6)


def test_diagnostics_still_give_the_result_and_the_summary_its_mean(cli):
    model = hourly(showers(72) * MM_H)
    model.to_dataset(name="pr").to_netcdf("model.nc")
    daily(np.array([5, 60, 1])[:, None, None]).to_netcdf("obs.nc")
    options = {"eod": 12, "hours": "smooth", "diagnostics": True}
    said = cli("correct", background="model.nc", obs="obs.nc", out="out", **options).out
    ours = written("out")
    np.testing.assert_allclose(model * ours.FACTOR + ours.ADDED, ours.PRECTOT, atol=1e-5 * MM_H)
    mean = (ours.PRECTOT.sum("time") * 3600).weighted(np.cos(np.radians(ours.lat))).mean()
    assert f"Mean after {mean:.3f}" in " ".join(said.split()) and "factor" not in said


@pytest.mark.parametrize("method, obs", [("BM", "cpcu"), ("AM", "cmap"), ("VM", "gauges.csv")])
def test_no_bit_depends_on_the_split_or_the_workers(cli, method, obs):
    days = dates("2020-06-28", "2020-07-12")
    merra2("model", days)
    cpcu("cpcu", days, lambda day: day.day, eod=np.tile([12, 30], (360, 360)))
    cmap("cmap", 2020)
    rows = [(f"g{n}", 10.3 + n / 3, 21 + n / 5, day, n * day.day) for n in range(5) for day in days]
    pd.DataFrame(rows, columns=["station", "lat", "lon", "date", "precip_mm"]).to_csv(
        "gauges.csv", index=False
    )
    options = {"background": "model", "obs": obs, "method": method, "hours": "smooth", "members": 2}
    cli("correct", **options, start="2020-07-02", end="2020-07-07", out="whole", workers=2)
    for start, end in (("05", "07"), ("02", "03"), ("04", "04")):
        cli("correct", **options, start=f"2020-07-{start}", end=f"2020-07-{end}", out="parts")
    for folder in ("2020", "members/001", "members/002"):
        assert len(whole := contents(Path("whole", folder))) == 6
        assert whole == contents(Path("parts", folder))
    assert "Members checked 2" in " ".join(cli("verify", "whole").out.split())


def test_in_a_blend_each_cell_keeps_the_total_of_its_own_observations(cli):
    """Gauges of 12 mm a day in the south, and pentads of 6 mm/day in the north."""
    days, land = dates("2020-06-28", "2020-07-06"), np.where(np.arange(360) < 202, 12, np.nan)
    merra2("merra2", days)
    cpcu("cpcu", days, land[:, None], eod=12)
    cli("rescale-cmap", cmap=cmap("cmap", 2020), gpcp=gpcp("gpcp", 2020, 6), years=2020, out="f.nc")
    sources = 'merra2 = "merra2"\ncpcu = "cpcu"\ncmap = "cmap"\ncmap-factors = "f.nc"'
    recipe = 'recipe = "merra-2"\nmask = "none.nc"'
    product = f'{recipe}\nhours = "smooth"\nmembers = 1'
    daily(0).isel(time=0, drop=True).to_netcdf("none.nc")
    products = f"[products.plain]\n{recipe}\n[products.p]\n{product}"
    Path("c.toml").write_text(f"[sources]\n{sources}\n{products}")
    for name in ("plain", "p"):
        cli("run", name, config="c.toml", start="2020-06-30", end="2020-07-04")
    pentad = millimetres(written("store/plain").PRECTOT, "2020-06-30", 120)[-1]
    cli("verify", "store/p")
    smooth, member = (written(Path("store/p", each)).PRECTOT for each in ("2020", "members/001"))
    for ours in (smooth, member):
        np.testing.assert_allclose(millimetres(ours, "2020-07-01 12:00")[0], 12, 1e-5)
        np.testing.assert_allclose(millimetres(ours, "2020-06-30", 120)[-1], pentad, 1e-5)
    assert (smooth.max("time") < member.max("time")).all()
