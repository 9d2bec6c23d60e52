"""Scaling to a climatology: finding the factors, and applying them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from makers import MM_H, cpcu, daily, dates, granules, hourly, merra2, millimetres, written
from rasters import geotiff

from precipcorr import Regridder, correct, open_observations

COARSE = np.arange(10.25, 12, 0.5), np.arange(20.25, 22, 0.5)
FINE = np.arange(10.05, 12, 0.1), np.arange(20.05, 22, 0.1)
MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])[:, None, None]
MOUNTAINS = 1 + 0.6 * np.sin(9 * FINE[0])[:, None] * np.cos(7 * FINE[1])
SEASON = np.arange(1, 13)[:, None, None]  # the normal of month n is n mm/day in the plain


def factors(path="f.nc"):
    return xr.load_dataset(path).factor


def normals(form):
    maps = SEASON * MOUNTAINS * MONTH_DAYS
    if form.endswith(".tif"):
        for month, values in enumerate(maps, 1):
            geotiff(Path("normals", form.format(month)), values[::-1], 20, 12, 0.1)
        return "normals"
    if form == "bands":
        return geotiff("normals.tif", maps[:, ::-1], 20, 12, 0.1)
    axis = {"month": np.arange(1, 13), "time": pd.date_range("1990-01", periods=12, freq="MS")}
    field = xr.DataArray(maps, {form: axis[form], "lat": FINE[0], "lon": FINE[1]}, name="ppt")
    field.assign_attrs(units="mm/month").roll({form: 3}, roll_coords=True).to_netcdf("normals.nc")
    return "normals.nc"


@pytest.mark.parametrize(
    "form",
    [
        "wc2.1_30s_prec_{:02d}.tif",
        "CHELSA_pr_{}_1981-2010_V.2.1.tif",
        "prism_ppt_us_25m_2020{:02d}_avg_30y.tif",
        "bands",
        "month",
        "time",
    ],
)
def test_twelve_maps_in_any_form(cli, form):
    daily(4, COARSE, "2021-01-01", 365).to_netcdf("source.nc")
    cli("rescale", source="source.nc", reference=normals(form), out="f.nc")
    # Pentad 7 has the last day of January and four of February; 40 lies in July.
    for pentad, season in ((1, 1), (7, 1.8), (40, 7)):
        np.testing.assert_allclose(factors().sel(pentad=pentad), season * MOUNTAINS / 4, 1e-5)


def test_made_up_mountains_are_recovered_and_the_totals_hold(cli):
    """The model sees the weather but no mountains, and rains half too little."""
    weather = np.random.default_rng(0).gamma(2, 1, (31 * 24, 1, 1))
    truth = 7 * weather / weather.mean() * MOUNTAINS / 24  # mm in each hour of July
    means = Regridder(FINE, COARSE)(truth)
    model = hourly(means / 2, COARSE, "2021-07-01", units="mm/h")
    model.to_dataset(name="pr").to_netcdf("model.nc")
    observed = means.reshape(31, 24, 4, 4).sum(axis=1)
    daily(observed, COARSE, "2021-07-01").to_netcdf("obs.nc")
    found = cli("rescale", source="model.nc", reference=normals("month"), out="f.nc")
    assert "pentads have no data" in found.err
    files = {"background": "model.nc", "obs": "obs.nc", "grid": 0.1, "method": "AM"}
    period = {"start": "2021-07-05", "end": "2021-07-29"}  # whole pentads of July
    errors = []
    for out, more in (("plain", {}), ("out", {"rescale_background": "f.nc"})):
        cli("correct", **files, **period, **more, out=out)
        result = written(out).PRECTOT.values * 3600
        errors.append(np.abs(result / truth[96:-48] - 1).max())
        days = Regridder(FINE, COARSE)(result.reshape(25, 24, 20, 20).sum(axis=1))
        np.testing.assert_allclose(days, observed[4:-2], 1e-5)
        assert "passed" in cli("verify", out).out
    assert errors[0] > 0.5 and errors[1] < 1e-4


def test_two_series_are_compared_on_shared_days_and_the_references_cells(cli):
    pattern = np.tile([[1.0, 3.0]], (4, 2))
    daily(
        np.where(np.arange(730)[:, None, None] < 365, 1, 9) * pattern, COARSE, "2021-01-01"
    ).to_netcdf("a.nc")
    wet = np.where(np.arange(365) // 5 == 20, 12.0, 2.0)[:, None, None]
    daily(wet, ([10.5, 11.5], [20.5, 21.5]), "2021-01-01").to_netcdf("b.nc")
    cli("rescale", source="a.nc", reference="b.nc", out="f.nc")
    np.testing.assert_allclose(factors()[17:24, 0, 0], [1, 2, 2, 2, 2, 2, 1], 1e-6)
    rescaled = open_observations("a.nc", rescale="f.nc").sel(time="2022-04-12")
    np.testing.assert_allclose(rescaled, 18 * pattern, 1e-6)
    cli("rescale", source="a.nc", reference="b.nc", out="x.nc", years=2022, check=False).refused(
        "No day"
    )


def test_gauges_are_corrected_for_undercatch_and_new_factors_remake_the_days(cli):
    days = dates("2021-01-01", "2021-01-31")
    rows = [f"g{n},{lat},21,{day},4" for n, lat in enumerate((10.6, 11.4)) for day in days]
    Path("g.csv").write_text("\n".join(["station,lat,lon,date,precip_mm", *rows]))
    merra2("model", days[9:10], COARSE)
    for true in (5, 6):
        daily(true, COARSE, days[0], 31).to_netcdf("true.nc")
        cli("rescale", source="g.csv", reference="true.nc", out="f.nc")
        cli("correct", background="model", obs="g.csv", rescale="f.nc", out="out")
        np.testing.assert_allclose(millimetres(written("out").PRECTOT, days[9]), true, 1e-5)


def test_every_field_of_the_background_is_scaled_even_where_nothing_is_observed(cli):
    days = dates("2021-01-01", "2021-01-05")
    merra2("model", days, COARSE, fields={"PRECTOT": MM_H, "PRECSNO": MM_H / 4})
    daily(np.nan, COARSE, days[0], 5).to_netcdf("obs.nc")
    files = {"background": "model", "obs": "obs.nc", "method": "B", "out": "out"}
    for true in (36, 12):
        daily(true, COARSE, days[0], 5).to_netcdf("true.nc")
        cli("rescale", source="model", reference="true.nc", out="f.nc")
        cli("correct", **files, rescale_background="f.nc")
        np.testing.assert_allclose(millimetres(written("out").PRECSNO, days[2]), true / 4, 1e-6)


def test_what_cannot_be_right_is_refused(cli):
    daily(4, COARSE, "2021-01-01", 12).to_netcdf("source.nc")
    daily(400, COARSE, "2021-01-01", 12).to_netcdf("wet.nc")
    files = {"source": "source.nc", "reference": "wet.nc", "out": "f.nc"}
    cli("rescale", **files, check=False).refused("--reference-units")
    assert "by pentad" in cli("rescale", **files, reference_units="0.01 mm").out
    assert "at the limit of 10" in cli("rescale", **files, source_units="mm/day").err
    next(Path(normals("prec_{}.tif")).iterdir()).unlink()
    cli("rescale", **files | {"reference": "normals"}, check=False).refused("twelve, not 11")
    far = COARSE[0], COARSE[1] + 90
    daily(4, far).to_netcdf("far.nc")
    merra2("model", dates("2020-07-01", "2020-07-01"), far)
    shutil.copy(ROOT / "tests/stored/v1/factors.nc", "cmap.nc")
    for option, file, words in (
        ("rescale", "f.nc", "far from"),
        ("rescale_background", "cmap.nc", "rescales CMAP"),
        ("rescale_background", "wet.nc", "not a file of factors"),
    ):
        options = {"background": "model", "obs": "far.nc", "out": "out", option: file}
        cli("correct", **options, check=False).refused(words)


def test_factors_of_version_2():
    """They double the rain of a small region in the first pentad."""
    path = ROOT / "tests/stored/v2/factors.nc"
    model, observed = hourly(MM_H, COARSE, "2021-01-01"), daily(np.nan, COARSE, "2021-01-01")
    result = correct(model, observed, "B", rescale_background=path)
    np.testing.assert_allclose(millimetres(result, "2021-01-01"), 48, 1e-6)


def test_smap_takes_gauges_in_north_america_and_imerg_elsewhere(cli):
    grid, days = (
        (np.arange(15.0, 66, 10), np.arange(-100.0, 21, 40)),
        dates("2021-06-30", "2021-07-02"),
    )
    triplet = {"PRECCU": MM_H / 4, "PRECLS": MM_H / 2, "PRECSNO": MM_H / 4}
    name = "GEOS.fp.asm.%s_2d_lfo_Nx.{:%%Y%%m%%d_%%H%%M}.V01.nc4"
    granules("fp", name % "tavg1", days, lambda _: triplet, grid)
    granules("fp", name % "inst1", days, lambda _: {"TLML": 280}, grid, minute=0)
    cpcu("cpcu", days, 20, eod=12)
    daily(30, grid, days[0], 3).to_netcdf("imerg.nc")
    for source in ("fp", "cpcu"):
        cli("rescale", source=source, reference="imerg.nc", out=f"{source}.nc")
    cpcu("cpcu", days, 40, eod=12)
    daily(90, grid, days[0], 3).to_netcdf("imerg.nc")
    sources = 'fp = "fp"\ncpcu = "cpcu"\nimerg = "imerg.nc"\ncpcu-factors = "cpcu.nc"\n'
    product = '[products.p]\nrecipe = "smap-l4-imerg"'
    Path("c.toml").write_text(f"[sources]\n{sources}{product}")
    cli("run", "p", config="c.toml", check=False).refused("fp-factors", "precipcorr rescale")
    Path("c.toml").write_text(f'[sources]\n{sources}fp-factors = "fp.nc"\n{product}')
    cli("run", "p", config="c.toml", start=days[1], end=days[1])
    cli("verify", "store/p")
    rain = written("store/p").PRECLS.astype(float).sum("time") * 2 * 3600
    places = (35, -100), (55, -100), (65, -100), (45, 20), (15, 20), (55, 20)
    found = [float(rain.sel(lat=lat, lon=lon)) for lat, lon in places]
    np.testing.assert_allclose(found, [60, 45, 30, 90, 90, 60], 1e-5)


def test_fine_factors_give_a_coarse_source_the_references_mean_in_every_day_of_its_month(cli):
    daily([[3, 8, 3, 4]], COARSE, "2021-07-01", 31).to_netcdf("source.nc")
    cli("rescale", source="source.nc", reference=normals("month"), out="f.nc")
    assert xr.load_dataset("f.nc").factor.max() < 10  # or the limit would take some water
    expected = np.broadcast_to(7 * Regridder(FINE, COARSE)(MOUNTAINS), (31, 4, 4))
    np.testing.assert_allclose(open_observations("source.nc", rescale="f.nc"), expected, 1e-5)
