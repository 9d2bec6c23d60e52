"""A folder keeps its layout, and no day in it is hidden."""

from pathlib import Path

import pandas as pd
import pytest
from makers import daily, dates, merra2, spoil

from precipcorr import open_product


@pytest.fixture
def run(cli):
    merra2("model", dates("2020-07-01", "2020-07-04"))
    daily(12, days=4).to_netcdf("obs.nc")

    def days(first, last, **options):
        period = {"start": f"2020-07-0{first}", "end": f"2020-07-0{last}"}
        return cli("correct", background="model", obs="obs.nc", out="out", **period, **options)

    return days


@pytest.mark.parametrize("layout", ["cf-yearly", "cf-monthly", "zarr"])
def test_a_folder_keeps_its_layout_unless_another_is_named(run, layout):
    run(1, 2, layout=layout)
    out = run(1, 3).out
    assert "1 (2020-07-03)" in out and not list(Path("out").rglob("*.202007??.nc4"))
    Path("out/.precipcorr/product.json").unlink()
    run(4, 4)
    assert not list(Path("out").rglob("*.202007??.nc4"))
    assert open_product("out").sizes["time"] == 96


def test_each_day_is_read_from_its_last_run(run):
    run(1, 2, method="B", max_factor=1)
    run(1, 2, layout="cf-yearly")
    run(3, 3)
    totals = open_product("out").PRECTOT.resample(time="D").sum() * 3600
    assert totals.values == pytest.approx(12)
    assert Path("out/2020/precipcorr.20200703.nc4").exists()


def test_version_1_of_the_note_of_last_runs_is_read(run):
    run(1, 2, method="B", max_factor=1)
    run(1, 2, layout="cf-yearly")
    days = '{"cf": [["2020-07-02", "2020-07-02"]], "cf-yearly": [["2020-07-01", "2020-07-01"]]}'
    Path("out/.precipcorr/latest.json").write_text(f'{{"format_version": 1, "days": {days}}}')
    first, second = open_product("out").PRECTOT.resample(time="D").sum().values[:, 0, 0] * 3600
    assert first == pytest.approx(12) and second < 11
    Path("out/.precipcorr/latest.json").write_text('{"format_version": 2}')
    with pytest.raises(ValueError, match="later release"):
        open_product("out")


def test_a_configured_product_keeps_it_too(run, cli):
    run(1, 2, layout="cf-yearly")
    product = '[products.p]\nbackground = "model"\nobs = "obs.nc"\nout = "out"'
    Path("c.toml").write_text(product)
    assert "2 (2020-07-03 to 2020-07-04)" in cli("run", "p", config="c.toml").out


def test_the_days_of_an_earlier_layout_are_still_read_and_verified(run, cli):
    run(1, 2, layout="cf-yearly", members=2)
    assert "also holds 2020-07-01 to 2020-07-02" in run(3, 4, layout="cf", members=2).err
    assert open_product("out", members=True).PRECTOT.shape[:2] == (2, 96)
    cli("extract", "out", point="11,21", step="day", out="x.csv")
    assert pd.read_csv("x.csv").filter(like="mm").iloc[:, 0].tolist() == pytest.approx([12] * 4)
    assert "cf and cf-yearly" in cli("inspect", "out").out
    assert cli("verify", "out").out.split()[:3] == ["Days", "checked", "4"]
    spoil(Path("out/precipcorr.2020.nc4"), "PRECTOT")
    outcome = cli("verify", "out", check=False)
    assert outcome.status == 1 and "in the layout cf-yearly" in outcome.out
