from pathlib import Path

import pytest
from makers import contents, daily, dates, merra2

from precipcorr import InputError
from precipcorr.pipeline.config import load_config

CLEAN = """\
# Précipitations
store = "store"

[sources]
merra2 = ["data/model"]
mine = "data/obs.nc"

[products.land]
background = "merra2"
obs = "mine"
method = "BMT"
taper = [10, 12]
max_factor = 4
on_gap = "keep-background"
"""
SHOUTED = (
    CLEAN.replace("[sources]", "[Sources]").replace("merra2 =", "MERRA-2 =").replace("BMT", "btm")
)
SHOUTED = SHOUTED.replace("max_factor", "Max-Factor").replace("keep-background", "Keep_Background")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.encode("utf-16"),
        SHOUTED.replace(" = ", "\xa0=\xa0").encode(),
        CLEAN.replace('"data/obs.nc"', r"'data\obs.nc'").encode(),
    ],
    ids=["clean", "bom", "windows", "utf-16", "case", "backslash"],
)
def test_however_it_was_saved_run_equals_correct(cli, content):
    merra2("site/data/model", dates("2020-07-01", "2020-07-02"))
    daily(48, days=2).to_netcdf("site/data/obs.nc")
    Path("site/c.toml").write_bytes(content)
    cli("run", "Land", config="site/c.toml")
    options = {"method": "BMT", "taper": "10,12", "max_factor": 4}
    cli("correct", background="site/data/model", obs="site/data/obs.nc", out="out", **options)
    assert contents("site/store/land") == contents("out") != {}


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("method", "methd", r"\[products.land\] unknown key 'methd'. Did you mean 'method'"),
        ("store =", "stor =", "Did you mean 'store'"),
        ("[products.", "[product.", "Did you mean 'products'"),
        ('obs = "mine"', 'obs = "min"', "Did you mean 'mine'"),
        ("mine =", 'cpuc = "x"\nmine =', "Did you mean 'cpcu'"),
        ('"data/obs.nc"', '{ path = "x", fech = true }', "Did you mean 'fetch'"),
        (
            '"data/obs.nc"',
            '{ path = "x", url = "http://me:secret@127.0.0.1" }',
            "must not hold a login",
        ),
        ('obs = "mine"', 'recipe = "merra_lnd"', "Did you mean 'merra-land'"),
        ('obs = "mine"', 'recipe = "merra-land"', "the recipe decides method"),
        ('obs = "mine"', "", "either a recipe"),
        ("= 4", '= "many"', "max_factor = 'many' is not valid"),
        ("= 4", "= 4\nMAX_FACTOR = 5", "given twice"),
        ("= 4", "= 4,5", "not valid TOML.*line 13"),
        ("products.land", 'products."../land"', "only letters"),
        ("store =", "version = 2\nstore =", "Upgrade precipcorr"),
    ],
)
def test_a_slip_is_named(old, new, words):
    Path("c.toml").write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=words) as caught:
        load_config(Path("c.toml"))
    assert str(caught.value).startswith("c.toml: ") and "secret" not in str(caught.value)


def test_options_reach_only_the_layers_that_take_them():
    Path("c.toml").write_text('[products.p]\nrecipe = "merra-2"\neod = 12\nmax_factor = 5')
    gauges, pentads = load_config(Path("c.toml")).product("p").product.segments[0].source_settings
    assert (gauges.eod, pentads.eod, gauges.max_factor, pentads.max_factor) == (12, None, 5, 5)
    Path("c.toml").write_text('[products.p]\nrecipe = "merra-land"\ntaper = [50, 60]')
    with pytest.raises(InputError, match="taper has no effect"):
        load_config(Path("c.toml"))


def test_an_unknown_product_or_file(cli):
    cli("run", "land", config="c.toml", check=False).refused("c.toml", "cannot be read")
    Path("c.toml").write_text(CLEAN)
    cli("run", "lands", config="c.toml", check=False).refused("Did you mean 'land'")
