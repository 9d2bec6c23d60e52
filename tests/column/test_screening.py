"""Weather that the column's checks must keep, and faults that must not become forcing."""

import numpy as np
import pandas as pd
import pytest
from arrays import LEVELS, converging, ring, soundings, surface, times

from precipcorr import InputError, analyse_column
from precipcorr.column.dephy import as_dephy

MANDATORY = np.array([100.0, 150, 200, 250, 300, 400, 500, 700, 850, 925, 1000])
HEIGHTS = 51_300 * (1 - (LEVELS[:, None] / 1000) ** 0.17)
WINDS, DIVERGENCE = converging(ring())
HOURS = pd.date_range("2020-07-01", periods=25, freq="h")


def test_a_jet_and_a_moist_layer_that_all_stations_see():
    low = MANDATORY[:, None] == 925
    wind = 3 + 15 * low + np.random.default_rng(0).normal(0, 0.3, (9, 11, 5))
    out = analyse_column(soundings(levels=MANDATORY, v_ms=wind, rh_percent=50.0 + 45 * low))
    assert not out.rejected.size
    np.testing.assert_allclose(out.v.sel(pressure=92500), 18, atol=0.5)


@pytest.mark.parametrize("names", [{"station": "ship"}, {}])
def test_a_ship_keeps_its_pressure_tendency(names):
    hours = np.arange(25)
    ship = pd.DataFrame({"time": HOURS, "lat": 0.1 + hours / 1e3, "lon": 20.1, **names})
    out = analyse_column(soundings(), ship.assign(ps_hpa=1000 + hours / 4))
    np.testing.assert_allclose(out.surface_pressure[1:-1], 1e5 + 25 * hours[3:-1:3])


def test_a_slip_in_the_surface_pressure():
    out = analyse_column(soundings(), surface(ps_hpa=1000.0 - 100 * (np.arange(9) == 4)))
    assert "ps_hpa 900" in out.rejected.item() and out.pressure.size == LEVELS.size
    np.testing.assert_allclose(out.surface_pressure, 1e5)


def test_a_launch_in_the_wrong_place():
    table = soundings(**WINDS)
    table.loc[(table.station == "s1") & (table.time == times(5)[-1]), "lon"] *= -1
    out = analyse_column(table)
    assert "far from" in out.rejected.values[0]
    np.testing.assert_allclose(out.divergence[4], DIVERGENCE, atol=1e-8)


@pytest.mark.parametrize(
    "upper, options, words",
    [
        (soundings(height_m=HEIGHTS - 300 * (np.arange(5) == 2)), {}, "heights at s2"),
        (soundings(height_m=HEIGHTS / 0.3048), {}, "in metres"),
        (soundings(levels=LEVELS[:-2]), {"surface": surface(ps_hpa=1013.0)}, "not at sea level"),
        (soundings(), {"step": 1}, "3 hours apart"),
        (soundings().drop(columns="station"), {}, "no column station"),
        (soundings(1, time="01/07/2020 00:00"), {}, "ambiguous.*Put the year first"),
    ],
)
def test_refusals(upper, options, words):
    with pytest.raises(InputError, match=words):
        analyse_column(upper, **options)


@pytest.mark.parametrize("hpa, lowest", [(970.0, 92500), (995.0 + np.arange(9), 100_000)])
def test_no_forcing_under_the_ground(hpa, lowest):
    out = analyse_column(soundings(levels=MANDATORY), surface(ps_hpa=hpa))
    driver = as_dephy(out, "case", "land")
    assert out.pressure[-1] == lowest and driver.pa[0, 0] == 92500 and driver.zh_forc.min() > 0


def test_an_assumed_surface_says_so(caplog):
    out = analyse_column(soundings(levels=MANDATORY))
    assert "assumed at 1000 hPa" in caplog.text and "assumed" in out.surface_pressure.long_name


def test_humidity_aloft_at_one_station_only():
    lacking = (LEVELS[:, None] < 300) & (np.arange(5) > 0)
    out = analyse_column(soundings(rh_percent=np.where(lacking, np.nan, 60)))
    np.testing.assert_allclose(out.mixing_ratio, analyse_column(soundings()).mixing_ratio)


def test_a_gap_in_the_rain_is_told(caplog):
    analyse_column(soundings(), surface().drop(index=4))
    assert "rain has gaps, the first after 2020-07-01" in caplog.text


@pytest.mark.parametrize("count", [16, 17])
@pytest.mark.parametrize("step", [6, 12])
def test_a_longer_step_keeps_to_the_launches(count, step):
    out = analyse_column(soundings(count), step=step)
    np.testing.assert_array_equal(out.time, times(count)[:: step // 3])
