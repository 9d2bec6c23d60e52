"""What released programs and stored data rely on. Add to these lists; never take away."""

import inspect
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import click
import numpy as np
import pytest
from conftest import ROOT
from makers import (
    MM_H,
    cmap,
    daily,
    dates,
    globe,
    hourly,
    merra2,
    millimetres,
    plain_inputs,
    showers,
    since_midnight,
    stamped,
)
from meshes import LAMBERT, Mesh
from precipcorr_api.app import create_app
from serving import finished, serve

import precipcorr
from precipcorr.cli import command
from precipcorr.pipeline.config import load_config
from precipcorr.pipeline.product import Product
from precipcorr.store.folders import find_store
from precipcorr.store.index import DayIndex

STORED = ROOT / "tests" / "stored"
SIGNATURES = {
    "correct": "background observations method=BM eod=None * start=None end=None mask=None "
    "ensemble=() **options",
    "analyse_column": "soundings=None surface=None * profilers=None model=() points=None rain=None "
    "constraints=None start=None end=None step=None level_step=None",
    "extract": "folder * point=None points=None regions=None bbox=None start=None end=None "
    "step=hour eod=None variable=PRECTOT members=True name_field=None layer=None",
    "open_background": "path * start=None end=None **options",
    "open_observations": "path * start=None end=None **options",
    "open_product": "folder * start=None end=None members=False",
    "score": "background observations methods=('AM','BM','VM') * folds=None blocks=False "
    "withheld=None hourly=None start=None end=None out=None",
    "plot": "folder * date=None point=None out=None background=() observations=() eod=None",
    "Regridder": "source target * weighting=area regridder=exchange",
}
DETECTION = "background-format collection variables background-units time-stamp obs-format "
DETECTION += "obs-variable obs-units stations date-order"
METHOD = "background obs eod dry-threshold max-factor taper mask weighting constraint ensemble "
METHOD += "ensemble-weight length-scale obs-error gauge-gridding gauge-radius qc no-qc"
DETECTION += " accumulation obs-time-stamp obs-accumulation obs-timezone obs-encoding"
METHOD += " bbox columns grid crs rescale rescale-background members seed member-totals"
METHOD += " timing timing-variable timing-units timing-time-stamp timing-accumulation"
METHOD += " background-product pattern timing-timezone timing-columns"
CORRECT = f"out start end workers scheduler method rescale on-gap regridder {METHOD} {DETECTION} "
CORRECT += "layout diagnostics no-diagnostics ldas-name ldas-merra2 stream fast-io no-fast-io"
CORRECT += " force hours"
OPTIONS = {
    "demo": "out",
    "correct": CORRECT,
    "run": "config start end workers scheduler on-gap force",
    "recipes": "",
    "rescale": "source reference out years bbox grid crs source-variable source-units "
    "reference-variable reference-units",
    "rescale-cmap": "cmap gpcp out years series",
    "fetch": "config start end",
    "nightly": "config today dry-run",
    "serve": "config demo host port no-token base-url",
    "inspect": CORRECT,
    "verify": "start end background obs eod",
    "extract": "out point points regions bbox name-field layer start end step eod variable members "
    "no-members",
    "column": "soundings surface out rain profilers model points constraints start end step "
    "level-step surface-type demo",
    "plot": "date point out background obs eod",
    "score": f"methods method folds blocks withheld hourly out start end {METHOD} {DETECTION} "
    "fit-pattern terrain",
    "pattern": "terrain out picture start end background background-product obs eod bbox grid crs "
    "stations columns date-order background-format collection variables background-units "
    "time-stamp accumulation obs-variable obs-units obs-time-stamp obs-accumulation obs-timezone "
    "obs-encoding",
}
ROUTES = """
    / /conformance /health /metrics /processes /processes/{product} /processes/{product}/execution
    /jobs /jobs/{jobID} /jobs/{jobID}/results /collections /collections/{product}
    /collections/{product}/position /collections/{product}/cube /collections/{product}/days
    /collections/{product}/days/{day} /collections/{product}/area /collections/{product}/map
    /collections/{product}/gauges /coasts
"""


def test_the_python_names_and_their_arguments():
    assert set(precipcorr.__all__) == {*SIGNATURES, "InputError"}
    assert issubclass(precipcorr.InputError, ValueError)
    for name, expected in SIGNATURES.items():
        words = []
        for each in inspect.signature(getattr(precipcorr, name)).parameters.values():
            words += ["*"] * (each.kind == each.KEYWORD_ONLY and "*" not in words)
            default = "" if each.default is each.empty else f"={each.default}".replace(", ", ",")
            words.append("**" * (each.kind == each.VAR_KEYWORD) + each.name + default)
        promised = expected.split()
        positional = promised[: promised.index("*") + 1]
        assert words[: len(positional)] == positional and set(promised) <= set(words)


def test_the_commands_and_their_options():
    context, found = click.Context(command), {}
    for name in command.list_commands(context):
        params = command.get_command(context, name).params
        found[name] = {f[2:] for p in params for f in (*p.opts, *p.secondary_opts) if f[:2] == "--"}
    assert found == {name: set(text.split()) for name, text in OPTIONS.items()}


@pytest.fixture
def stored():
    """What version 1 of each format stored for 1 July 2020: 24 mm, corrected to 48."""
    return Path(shutil.copytree(STORED / "v1", "site"))


def test_the_routes(stored):
    app = create_app(load_config(stored / "precipcorr.toml"), None, local_only=True)
    assert set(app.openapi()["paths"]) == set(ROUTES.split())


@pytest.mark.parametrize(
    "product", sorted(STORED.glob("v*/store/*")), ids=lambda path: f"{path.parts[-3]}-{path.name}"
)
def test_days_of_every_version_open_whole(product):
    folder = Path(shutil.copytree(product, "site"))
    opened = precipcorr.open_product(folder)
    np.testing.assert_allclose(millimetres(sum(opened.values()), "2020-07-01"), 48, rtol=1e-6)
    assert list(opened) == ["PRECSNO", "PRECCU", "PRECLS"] and opened.lat.values.tolist() == [
        -90,
        0,
        90,
    ]
    assert [line.status for line in DayIndex(find_store(folder)).read().values()] == ["final"]


@pytest.mark.parametrize("kind", ["projected", "curvilinear"])
def test_days_of_version_3_open_whole(kind):
    opened = precipcorr.open_product(shutil.copytree(STORED / "v3/grids" / kind, "site"))
    np.testing.assert_allclose(millimetres(opened.PRECTOT, "2020-07-01"), 48, rtol=1e-6)
    np.testing.assert_allclose([opened.lat, opened.lon], Mesh(LAMBERT, 12e3, 3, 4).centres(), 1e-6)


def test_a_list_of_the_days_made_of_version_1():
    assert find_store(STORED / "v2/store/cf").state.made_days() == {18444}


def test_a_run_record_and_a_configuration_of_version_1(stored):
    assert Product.recall(stored / "store/cf").settings.max_factor == 10
    config = load_config(stored / "precipcorr.toml")
    assert config.product("cf").product.settings.method == "B"
    assert (config.nightly.look_back_days, config.sources["cpcu"].stale_after_days) == (9, 4)
    assert config.service.max_days == 31 and len(config.product("forecast").product.segments) == 4


def test_factors_of_version_1(stored):
    result = precipcorr.correct(
        hourly(MM_H, start="2021-01-01", hours=120),
        cmap("obs", 2021, 6),
        "A",
        rescale=str(stored / "factors.nc"),
    )
    np.testing.assert_allclose(millimetres(result, "2021-01-01"), 9, rtol=1e-6)


def test_a_job_accepted_under_version_1_is_finished(stored):
    day = dates("2020-07-02", "2020-07-02")
    merra2(stored / "model", day, globe(3, 4), "int")
    daily(48, globe(3, 4), day[0]).to_netcdf(stored / "obs.nc")
    (stored / "store/.precipcorr").mkdir()
    with closing(sqlite3.connect(stored / "store/.precipcorr/jobs.sqlite")) as database:
        database.executescript((stored / "jobs.sql").read_text())
    with serve("--config", stored / "precipcorr.toml") as client:
        assert finished(client, client.get("jobs/first"))["message"] == "Days: 1 made."


def test_a_day_of_a_later_version_is_refused_and_kept(stored):
    (record,) = stored.glob("store/zarr/*/status/*.json")
    record.write_text(record.read_text().replace('"format_version": 1', '"format_version": 9'))
    with pytest.raises(precipcorr.InputError, match="format version 9"):
        precipcorr.open_product(stored / "store/zarr")


@pytest.mark.parametrize(
    "background, obs, fingerprint",
    [
        ("era5.nc", "days.nc", "fe537ddb6c537104d9f33d039815f975"),
        ("model.nc", "pentads.nc", "efd957332629a5d3efe1fd5be4c20fe8"),
        ("model.nc", "chirps.20210103.nc", "6c1091d3445b4264a4170ff2f9d6cd39"),
    ],
)
def test_days_that_release_1_0_read_rightly_stay_up_to_date(cli, background, obs, fingerprint):
    """The fingerprints are those that it gave 3 January."""
    plain_inputs()
    cli("correct", background=background, obs=obs, out="out")
    assert find_store(Path("out")).legible_record(18630).fingerprint == fingerprint


def test_days_that_it_misread_do_not(cli):
    """It took running totals as hours, as --accumulation none does."""
    stamped(since_midnight(showers(48)), "2020-07-01 01:00").to_netcdf("model.nc")
    daily(1).to_netcdf("obs.nc")
    inputs = []
    for options in ({"accumulation": "none"}, {}):
        cli("correct", background="model.nc", obs="obs.nc", time_stamp="end", out="out", **options)
        inputs.append(find_store(Path("out")).legible_record(18444).inputs)
    assert inputs[0] != inputs[1]
