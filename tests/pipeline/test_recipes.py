"""Each recipe across its own switch dates, and the rescaling of CMAP."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from makers import MM_H, cmap, cpcu, dates, gpcp, granules, merra2, merra_hdf, millimetres, statuses

from precipcorr import open_observations, open_product
from precipcorr.sources.climatology import rescaling_factors

# Both cover the Sahara, the Mediterranean and Europe, on grids of their own.
COARSE = np.arange(20.0, 71, 10), np.arange(10.0, 31, 10)
FINE = np.arange(20.0, 71, 5), np.arange(10.0, 31, 5)
FLUXES = {"PRECTOT": MM_H, "PRECCON": MM_H / 2, "PRECSNO": MM_H / 4, "TLML": 280}
TRIPLET = {"PRECCU": MM_H / 4, "PRECLS": MM_H / 2, "PRECSNO": MM_H / 4}
STREAMS = {"fp": "GEOS.fp.asm", "fp-it": "d591_fpit"}
SOURCES = "".join(
    f'{name} = "{name}"\n' for name in ("merra", "fp", "fp-it", "cpcu", "cmap", "gpcp")
)


def merra(first, last):
    for day in dates(first, last):
        merra_hdf("merra", day, FLUXES, COARSE)


def forward(product, first, last, grid, lfo=False):
    pattern = STREAMS[product] + ".%s_Nx.{:%%Y%%m%%d_%%H%%M}.V01.nc4"
    granules(
        product,
        pattern % f"tavg1_2d_{'lfo' if lfo else 'flx'}",
        dates(first, last),
        lambda d: TRIPLET if lfo else FLUXES,
        grid,
    )
    if lfo:
        granules(
            product,
            pattern % "inst1_2d_lfo",
            dates(first, last),
            lambda d: {"TLML": 280},
            grid,
            minute=0,
        )


@pytest.fixture
def run(cli):
    """CMAP has 6 mm/day, which its factors make 9; GPCP has 12, and the background 24."""
    cli(
        "rescale-cmap",
        cmap=cmap("old", 2001, 2),
        gpcp=gpcp("old", 2001, 3),
        years=2001,
        out="factors.nc",
    )

    def make(recipe, start, end, sources=SOURCES + 'cmap-factors = "factors.nc"', check=True):
        Path("p.toml").write_text(f'[sources]\n{sources}\n[products.p]\nrecipe = "{recipe}"')
        outcome = cli("run", "p", config="p.toml", start=start, end=end, check=check)
        if check:
            cli("verify", "store/p")
        return outcome

    return make


def day(date):
    return xr.load_dataset(f"store/p/{date[:4]}/precipcorr.{date.replace('-', '')}.nc4")


def total(date, lat=30, lon=20):
    fields = day(date).sel(lat=lat, lon=lon)
    rain = fields.PRECTOT if "PRECTOT" in fields else fields.PRECCU + fields.PRECLS + fields.PRECSNO
    return pytest.approx(float(millimetres(rain, date)), rel=1e-6)


@pytest.mark.parametrize("gpcp_pentads, straddling", [(49, 12), (48, 9)])
def test_seasonal_forecast_goes_from_gpcp_to_cmap_between_pentads(run, gpcp_pentads, straddling):
    merra("2009-08-24", "2009-09-07")
    gpcp("gpcp", 2009, count=gpcp_pentads)
    cmap("cmap", 2009)
    run("seasonal-forecast", "2009-08-28", "2009-09-03")
    assert [total(d) for d in ("2009-08-28", "2009-08-29", "2009-09-02", "2009-09-03")] == [
        12,
        straddling,
        straddling,
        9,
    ]
    assert list(day("2009-09-03"))[-3:] == ["PRECTOT", "PRECCON", "PRECSNO"]


def test_seasonal_forecast_follows_its_backgrounds_over_29_february(run, cli):
    merra("2016-02-20", "2016-02-29")
    forward("fp-it", "2016-02-25", "2016-03-02", COARSE)
    forward("fp", "2016-03-02", "2016-03-06", FINE)
    cmap("cmap", 2016)
    run("seasonal-forecast", "2016-02-24", "2016-03-02")
    made = [
        day(d).source.split()[0] for d in ("2016-02-24", "2016-02-25", "2016-03-01", "2016-03-02")
    ]
    assert made == ["MERRA", "FP-IT", "FP-IT", "FP"] and total("2016-02-29") == 9
    joined = open_product("store/p")
    assert joined.PRECTOT.shape == (8 * 24, 6, 3) and day("2016-03-02").sizes["lat"] == 11
    np.testing.assert_allclose(joined.PRECTOT * 86400, 9, rtol=1e-6)
    assert "11 x 5 cells" in cli("inspect", "store/p").out


def test_a_hole_in_merra_is_a_gap_and_no_reason_to_switch(run):
    merra("2015-01-01", "2015-01-02")
    merra("2015-01-04", "2015-01-10")
    forward("fp", "2015-01-01", "2015-01-05", FINE)
    cmap("cmap", 2015)
    run("seasonal-forecast", "2015-01-01", "2015-01-10", check=False).refused(
        "background for 2015-01-03"
    )


def test_merraero_crosses_a_years_end_and_begins_in_july_2002(run):
    merra("2002-12-27", "2003-01-05")
    cmap("cmap", 2002, 2)
    cmap("cmap", 2003, 4)
    run("merraero", "2002-12-31", "2003-01-01")
    assert (total("2002-12-31"), total("2003-01-01")) == (3, 6)
    run("merraero", "2002-06-30", "2002-06-30", check=False).refused("a row of the recipe")
    run("merraero", "2003-01-01", "2003-01-01", SOURCES, check=False).refused(
        "cmap-factors", "rescale-cmap"
    )


def test_merra_land_goes_from_the_retrospective_cpcu_to_the_real_time_one(run):
    merra("2005-12-30", "2006-01-02")
    cpcu("cpcu/V1.0/2005", dates("2005-12-30", "2005-12-31"), 10, ".gz", eod=None)
    cpcu("cpcu/RT/2006", dates("2006-01-01", "2006-01-02"), 30, "RT.gz", eod=None)
    cpcu("cpcu/DOCU", [], eod=12)
    run("merra-land", "2005-12-31", "2006-01-01")
    assert (total("2005-12-31", lat=70), total("2006-01-01", lat=20)) == (20, 30)


def test_merra2_stands_in_where_no_merra_is_configured(run):
    merra2("m2", dates("2020-07-01", "2020-07-01"), COARSE)
    cpcu("cpcu", dates("2020-07-01", "2020-07-01"))
    run("merra-land", "2020-07-01", "2020-07-01", 'merra2 = "m2"\ncpcu = "cpcu"')
    assert total("2020-07-01") == 48 and day("2020-07-01").source.startswith("MERRA2")


def test_smap_goes_from_fp_it_by_b_to_fp_by_a(run):
    forward("fp-it", "2013-12-31", "2014-01-01", COARSE, lfo=True)
    forward("fp", "2014-01-01", "2014-01-02", FINE, lfo=True)
    cpcu("cpcu", dates("2013-12-31", "2014-01-01"))
    run("smap-nature-run", "2013-12-31", "2014-01-01")
    assert day("2013-12-31").source == "FP-IT background, corrected by method BMTX"
    assert day("2014-01-01").source == "FP background, corrected by method AMTX"
    for date in ("2013-12-31", "2014-01-01"):
        assert set(TRIPLET) < set(day(date)) and "PRECTOT" not in day(date)
        assert [total(date, lat) for lat in (20, 40, 50, 70)] == [24, 48, 39, 24]


def test_smap_l4_begins_in_2015(run):
    forward("fp", "2014-12-31", "2015-01-02", FINE, lfo=True)
    cpcu("cpcu", dates("2014-12-31", "2015-01-01"))
    run("smap-l4", "2014-12-31", "2015-01-01", check=False).refused("cover 2015-01-01.")
    run("smap-l4", "2015-01-01", "2015-01-01")
    assert total("2015-01-01", lat=40) == 48


def land():
    """All but the Atlantic's side of the map, west of 15 E."""
    return np.where(np.arange(720) < 30, np.nan, 48.0)


def test_merra_2_takes_gauges_on_land_and_pentads_at_sea_and_in_africa(run):
    merra("2009-08-29", "2009-09-07")
    gpcp("gpcp", 2009)
    cmap("cmap", 2009)
    cpcu("cpcu", dates("2009-09-01", "2009-09-04"), land(), eod=18)
    run("merra-2", "2009-09-02", "2009-09-03")
    for date, pentads in (("2009-09-02", 12), ("2009-09-03", 9)):
        places = total(date, 70, 20), total(date, 50, 10), total(date, 20, 20)
        assert places == (48, pentads, pentads)


def test_merra_2_with_a_taper_gives_what_its_land_saw(run, cli):
    merra("2009-08-24", "2009-09-03")
    gpcp("gpcp", 2009)
    cpcu("cpcu", dates("2009-08-29", "2009-08-31"), land())
    product = '[products.p]\nrecipe = "merra-2"\ntaper = [42.5, 62.5]'
    Path("p.toml").write_text(f"[sources]\n{SOURCES}{product}")
    cli("run", "p", config="p.toml", start="2009-08-30", end="2009-08-30")
    cli("verify", "store/p")
    # At 50 N the correction has the weight 12.5 / 20, on land and at sea.
    found = [total("2009-08-30", lat, lon) for lat in (50, 70) for lon in (20, 10)]
    assert found == [24 + 0.625 * 24, 24 - 0.625 * 12, 24, 24]


def test_merra_2_goes_on_with_fp_it_when_merra_ends(run):
    merra("2016-02-20", "2016-02-29")
    forward("fp-it", "2016-02-25", "2016-03-01", FINE)
    cmap("cmap", 2016)
    cpcu("cpcu", dates("2016-02-24", "2016-02-25"), land())
    run("merra-2", "2016-02-24", "2016-02-25")
    assert set(statuses("store/p").values()) == {"final"} and day("2016-02-25").source.startswith(
        "FP-IT"
    )
    assert (total("2016-02-25", 50, 25), total("2016-02-25", 50, 10)) == (48, 9)


def test_recipes_lists_them_all(cli):
    names = [line.split(":")[0] for line in cli("recipes").out.splitlines() if line.endswith(")")]
    assert names == [
        "seasonal-forecast",
        "merraero",
        "merra-land",
        "smap-nature-run",
        "smap-l4",
        "merra-2",
        "smap-l4-imerg",
    ]


def test_rescaling_agrees_with_the_steps_spelt_out():
    random = np.random.default_rng(3)
    source, reference = random.gamma(0.3, 5, (2, 4, 73, 6)) * [
        [[[1, 50, 1, 1, 1, 1]]],
        [[[1, 1, 50, 1, 1, 1]]],
    ]
    source[:, 10:13, 3], reference[:, 40, 4] = 0, 1e-5
    source[1:][random.random(source[1:].shape) < 0.2] = reference[1, :, 5] = np.nan
    expected = np.ones((73, 6))
    for cell in range(6):
        climates = []
        for pentad in range(73):
            pairs = [
                (a, b)
                for a, b in zip(source[:, pentad, cell], reference[:, pentad, cell], strict=True)
                if a + b >= 0
            ]
            climates.append(np.mean(pairs, axis=0))
        for pentad in range(73):
            smooth = sum(climates[(pentad + step) % 73] for step in range(-2, 3)) / 5
            if min(climates[pentad]) >= 1e-4:
                expected[pentad, cell] = min(max(smooth[1] / smooth[0], 0.1), 10)
    assert {0.1, 1, 10} < set(expected.ravel())
    np.testing.assert_allclose(rescaling_factors(zip(source, reference, strict=True)), expected)


def test_rescale_cmap_wraps_round_the_year_and_correct_applies_it(cli):
    files = {
        "cmap": cmap("cmap", 2001, 2),
        "gpcp": gpcp("gpcp", 2001, [12] + [2] * 72),
        "out": "f.nc",
    }
    cli("rescale-cmap", **files, check=False).refused("CMAP lacks pentad 1 (1979-01-01)", "--years")
    cli("rescale-cmap", **files, years="2001-2001", series="series.nc")
    assert xr.load_dataset("f.nc").factor[[70, 71, 72, 0, 1, 2, 3], 0, 0].values.tolist() == [
        1,
        2,
        2,
        2,
        2,
        2,
        1,
    ]
    assert open_observations("series.nc")[[0, 30], 5, 5].values.tolist() == [4, 2]
    merra("2001-12-27", "2001-12-31")
    cli("correct", background="merra", obs="cmap", method="A", rescale="f.nc", out="store/p")
    assert total("2001-12-31") == 4
    cli("correct", background="merra", obs="series.nc", method="A", rescale="f.nc", out="store/p")
    assert total("2001-12-31") == 4  # and not rescaled twice
    cli(
        "correct", background="merra", obs="gpcp", method="A", rescale="f.nc", out="x", check=False
    ).refused("CMAP")
