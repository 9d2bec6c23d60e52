"""The check, before anything is written, that observations fit the background."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from makers import MM_H, REGION, daily, dates, hourly, merra2

from precipcorr import InputError, correct

DAYS = dates("2020-07-01", "2020-07-30")
RANDOM = np.random.default_rng(0)
STORMS = RANDOM.gamma(0.7, 12, (30, 1, 1)) * RANDOM.uniform(0.5, 1.5, (30, 5, 6))  # mm/day
MEASURED = STORMS * RANDOM.uniform(0.7, 1.4, STORMS.shape)
BACKGROUND = hourly(np.repeat(STORMS, 24, axis=0) / 24 * MM_H)


def gauges(amounts, heading="rain"):
    day, lat, lon = (each.ravel() for each in np.meshgrid(DAYS, *REGION, indexing="ij"))
    table = {"station": np.tile([f"S{n}" for n in range(30)], 30), "lat": lat, "lon": lon}
    pd.DataFrame(table | {"date": day, heading: amounts.ravel()}).to_csv("g.csv", index=False)
    return "g.csv"


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


def model():
    for day, storm in zip(DAYS, STORMS, strict=True):
        merra2("model", [day], fields={"PRECTOT": storm / 24 * MM_H})
    return "model"


@pytest.mark.parametrize("scale", [0.3, 1, 3])
def test_sound_observations_raise_nothing(caplog, scale):
    correct(BACKGROUND, gauges(scale * MEASURED), eod=24)
    correct(BACKGROUND, daily(scale * MEASURED))
    assert not warnings(caplog)


@pytest.mark.parametrize("scale, units", [(10, "0.1 mm"), (1 / 25.4, "in"), (1e-3, "m")])
def test_unstated_units_that_cannot_be_mm_are_refused(cli, scale, units):
    inputs = {"background": model(), "obs": gauges(scale * MEASURED), "out": "out"}
    outcome = cli("correct", **inputs, check=False)
    assert outcome.status == 2 and f"set --obs-units '{units}'" in outcome.err
    assert not Path("out").exists()
    with pytest.raises(InputError, match=f"set obs_units='{units}'"):
        correct(BACKGROUND, "g.csv")
    assert "Check the units" not in cli("correct", **inputs, obs_units=units).err


def test_stated_units_are_only_warned_of(caplog):
    correct(BACKGROUND, gauges(10 * MEASURED, "rain_mm"))
    correct(BACKGROUND, gauges(10 * MEASURED), obs_units="mm")
    correct(BACKGROUND, daily(10 * MEASURED))
    assert caplog.text.count("Check the units: the observations are 10.") == 3


def test_too_little_rain_is_not_judged(caplog):
    correct(BACKGROUND[:48], gauges(10 * MEASURED), eod=24)
    correct(BACKGROUND.copy(data=BACKGROUND * 1e-3), gauges(MEASURED), eod=24)
    assert not warnings(caplog)


@pytest.mark.parametrize("eod, better", [(48, 24), (0, 24)])
@pytest.mark.parametrize("kind", [gauges, daily])
def test_a_wrong_day_is_warned_of(caplog, kind, eod, better):
    correct(BACKGROUND, kind(MEASURED), eod=eod)
    assert f"eod={better} would fit better than {eod}" in caplog.text


def test_single_gauges_that_are_off_are_named(caplog):
    amounts = MEASURED.copy()
    amounts[:, 0, 1] *= 10
    amounts[:, 4, 5] /= 25.4
    amounts[:, 2, 2] = np.roll(amounts[:, 2, 2], 1)
    correct(BACKGROUND, gauges(amounts), eod=24)
    units, day = warnings(caplog)[:2]
    assert "S1 (1" in units and "S29 (0.0" in units and units.count("times") == 2
    assert "off: S14 (its days end 24 hours earlier)." in day


def test_warnings_reach_the_nightly_status(cli):
    sources = f'[sources]\nmodel = "{model()}"\ngauges = "{gauges(MEASURED)}"\n'
    product = '[products.land]\nbackground = "model"\nobs = "gauges"\neod = 48\n'
    Path("c.toml").write_text(f"{sources}{product}start = 2020-07-01")
    cli("nightly", config="c.toml", today="2020-07-31")
    status = json.loads(Path("store/status.json").read_text())
    assert any("--eod 24 would fit" in text for text in status["products"]["land"]["warnings"])


@pytest.mark.parametrize(
    "scale, eod, words",
    [
        (1, 3, None),
        (10, 3, "probably tenths of a mm"),
        (1 / 25.4, 3, "probably inches"),
        (1, 27, "--eod 3 would fit better than 27"),
    ],
)
def test_telangana(cli, real, scale, eod, words):
    table = pd.read_csv(real / "telangana/gauges.csv")
    table.assign(rain=(scale * table.pop("precip_mm")).round(2)).to_csv("g.csv", index=False)
    inputs = {"background": next(real.glob("telangana/era5*")), "obs": "g.csv", "eod": eod}
    outcome = cli("correct", **inputs, out="out", check=False)
    assert outcome.status == (0 if scale == 1 else 2)
    assert words in outcome.err if words else "Check" not in outcome.err


def test_rio(cli, cases):
    rio = cases / "hourly/rio"
    outcome = cli(
        "correct", background=rio / "background.nc", obs=rio / "gauges.csv", eod=12, out="o"
    )
    assert "Check" not in outcome.err and "a day" not in outcome.err
