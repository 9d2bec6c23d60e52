"""What the column analysis takes in, what it refuses, and the files that it writes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arrays import LEVELS, RADIUS, G, converging, ring, soundings, surface, times
from makers import MM_H, daily, hourly

from precipcorr import InputError, analyse_column

PLACES = ring()
WINDS, DIVERGENCE = converging(PLACES)
POINTS = pd.DataFrame({"name": list("abcde"), "lat": PLACES[0], "lon": PLACES[1]})


def test_drifting_dense_soundings_launched_off_the_hour():
    """The balloons drift 100 km, each its own way, and take an hour to rise."""
    levels, random = np.arange(100.0, 1000.1, 2), np.random.default_rng(0)
    risen = (1 - levels[:, None] / 1000) * random.uniform(-1e5, 1e5, (2, 9, 1, 5))
    x, y = PLACES[2] + risen[0], PLACES[3] + risen[1]
    delays = random.integers(-10, 10, (9, 1, 5)) + (60 * (1 - levels[:, None] / 1000)).astype(int)
    where = {"lat": np.degrees(y / RADIUS), "lon": 20 + np.degrees(x / RADIUS)}
    when = times(9).to_numpy()[:, None, None] + delays.astype("m8[m]")
    winds = converging((0, 0, x, y), levels=levels)[0]
    out = analyse_column(soundings(9, PLACES, levels, time=when, **where, **winds), level_step=25)
    assert (out.time == times(9)).all()
    expected = converging(PLACES, levels=out.pressure.values / 100)[1]
    np.testing.assert_allclose(out.divergence, np.tile(expected, (9, 1)), atol=1e-7)


@pytest.mark.parametrize(
    "heading, rows, change, reason",
    [
        ("t_degc", "p_hpa == 525", 200, "no possible value"),
        ("u_ms", "p_hpa == 525", 25, "levels around it"),
        ("t_degc", "p_hpa > 0", 12, "four standard deviations"),
        ("v_ms", "p_hpa < 300", 5, "times around it"),
    ],
)
def test_bad_values_are_rejected_and_bridged(heading, rows, change, reason):
    swing = 4 * np.sin(np.arange(24) / 4)[:, None, None]
    table = soundings(24, **WINDS | {"v_ms": WINDS["v_ms"] + swing})
    clean = analyse_column(table)
    launch = (table.station == "s1") & (table.time == times(7)[-1])
    table.loc[launch & table.eval(rows), heading] += change
    out = analyse_column(table)
    assert (
        not clean.rejected.size
        and reason in out.rejected.values[0]
        and "s1" in out.rejected.values[0]
    )
    np.testing.assert_allclose(out.temperature, clean.temperature, atol=0.02)
    np.testing.assert_allclose(out.divergence, clean.divergence, atol=5e-7)


def test_a_station_that_is_always_off_and_a_front_that_all_see():
    front = np.where(np.arange(30) == 9, -15.0, 0)[:, None, None]
    assert not analyse_column(soundings(30, u_ms=5 + front)).rejected.size
    out = analyse_column(soundings(3, u_ms=np.array([5, 5, 35, 5, 5.0])))
    assert "other stations" in out.rejected.values[0] and abs(out.u - 5).max() < 1e-6


def test_missed_launches_and_early_bursts_are_bridged():
    table = soundings(**WINDS).query(
        "not (station == 's2' and '2020-07-01 06:00' <= time <= '2020-07-01 09:00')"
    )
    out = analyse_column(
        table.query("not (station == 's0' and p_hpa < 400)"), surface().drop(index=4)
    )
    np.testing.assert_allclose(out.divergence_before, np.tile(DIVERGENCE, (9, 1)), atol=1e-8)


def test_a_profiler_counts_half_as_much_as_a_sounding():
    heights = np.arange(0.0, 20_000, 250)
    winds = pd.DataFrame({"time": times(9).repeat(heights.size), "height_m": np.tile(heights, 9)})
    winds = winds.assign(
        station="p", lat=PLACES[0][0], lon=PLACES[1][0], u_ms=5.0, v_ms=winds.height_m / 2000
    )
    out = analyse_column(soundings(), profilers=winds).isel(time=4, pressure=slice(1, -1))
    np.testing.assert_allclose(out.v_at_points[:, 0], out.height / 2000 / 3, atol=0.02)
    np.testing.assert_allclose(out.v_at_points[:, 2], 0, atol=1e-9)


def model_file(name, era5):
    """The array's winds on pressure levels, as the CDS or as GEOS stores them."""
    lat, lon, hpa = np.arange(4, -4.1, -0.5), np.arange(16, 24.1, 0.5), np.r_[LEVELS, 1000][::-1]
    x, y = np.radians(lon - 20) * RADIUS, np.radians(lat[:, None]) * RADIUS
    divergence = 1e-5 * np.cos(np.pi * (hpa - 100) / 900)[:, None, None]
    share = hpa[:, None, None] / 1000
    fields = {
        "t": 298 * share**0.17,
        "q": 0.01 * share**3,
        "u": 5 + divergence * x / 2,
        "v": divergence * y / 2,
    }
    axes = {"time": times(9), "lev": hpa, "lat": lat, "lon": lon}
    data = xr.Dataset(
        {k: (tuple(axes), np.broadcast_to(v, (9, 19, 17, 17)).copy()) for k, v in fields.items()},
        axes,
    )
    data["z"] = (G * 51_300 * (1 - (data.lev / 1000) ** 0.17) + 0 * data.t).assign_attrs(
        units="m**2 s**-2"
    )
    data.lev.attrs["units"] = "hPa"
    if era5:
        data = data.rename(time="valid_time", lev="pressure_level", lat="latitude", lon="longitude")
    else:
        data = (
            data.assign(z=(data.z / G).assign_attrs(units="m"))
            .where(data.lev < 1000)
            .assign(PS=1e5 + 0 * data.t[:, 0].drop_vars("lev"))
        )
        data = data.rename(t="T", q="QV", u="U", v="V", z="H").sortby("lat")
    for number, part in enumerate((slice(0, 4), slice(4, 9))):
        data.isel({"valid_time" if era5 else "time": part}).to_netcdf(f"{name}{number}.nc")
    return f"{name}?.nc"


@pytest.mark.parametrize("era5", [True, False])
def test_a_model_alone_and_as_the_first_guess(era5):
    model = model_file("model", era5)
    out = analyse_column(model=model, points=POINTS).isel(time=3, pressure=slice(0, 18))
    np.testing.assert_allclose(out.divergence_before, DIVERGENCE, atol=1e-8)
    np.testing.assert_allclose(out.height, 51_300 * (1 - (LEVELS / 1000) ** 0.17), atol=40)
    specific = 0.01 * (LEVELS / 1000) ** 3
    np.testing.assert_allclose(out.mixing_ratio, specific / (1 - specific), 1e-6)
    assert out.constraints == ("none" if era5 else "mass")
    table = soundings(u_ms=9.0).query("station != 's1' or time < '2020-07-01 03:00'")
    out = analyse_column(table, model=model, constraints="none").isel(time=8)
    np.testing.assert_allclose(out.u_at_points[:, 0], 9, 1e-6)
    np.testing.assert_allclose(out.u_at_points[:, 1], WINDS["u_ms"][:, 1], atol=0.01)
    with pytest.raises(InputError, match="does not cover"):
        analyse_column(model=model, points=POINTS.assign(lon=POINTS.lon + 4))


def test_surface_stations_count_by_area_and_frequent_rows_are_averaged():
    """Twenty stations in the west have 200 W/m2 and 1010 hPa; one in the east, 100 and 990."""
    hours = pd.date_range("2020-07-01", "2020-07-02", freq="30min")
    sites = [(0.1 + n / 1000, 19.25, 200.0, 1010.0) for n in range(20)] + [
        (0.1, 20.75, 100.0, 990.0)
    ]
    rows = [(t, *site, (t.hour + t.minute / 60 - 12) ** 2) for t in hours for site in sites]
    table = pd.DataFrame(
        rows, columns=["time", "lat", "lon", "latent_w_m2", "ps_hpa", "sensible_w_m2"]
    )
    table.loc[(table.lon > 20) & (table.time > "2020-07-01 06:00"), "ps_hpa"] = np.nan
    out = analyse_column(soundings(9, ring(6)), table)
    np.testing.assert_allclose(out.latent_heat_flux, 150, atol=8)
    assert np.ptp(out.surface_pressure.values) < 1e-6
    assert float(out.sensible_heat_flux[4]) == pytest.approx(0.75, abs=0.05)


def test_the_rain_of_a_corrected_product(cli):
    grid = np.arange(-3, 3.1, 0.5), np.arange(17, 23.1, 0.5)
    hourly((1 + np.arange(24.0))[:, None, None] * MM_H, grid).to_dataset(name="pr").to_netcdf(
        "model.nc"
    )
    daily(30, grid).to_netcdf("obs.nc")
    cli("correct", background="model.nc", obs="obs.nc", out="rain")
    out = analyse_column(soundings(), surface().drop(columns="precip_mm_h"), rain="rain")
    np.testing.assert_allclose(3600 * out.precipitation[:3], [0.4 / 3, 0.35, 0.65], 1e-5)
    assert "water" in out.constraints
    with pytest.raises(InputError, match="0 % of the array at 2020-07-02"):
        analyse_column(soundings(12), rain="rain")


def one_station(table, heading, change):
    return table.assign(
        **{heading: table[heading].mask(table.station == "s3", change(table[heading]))}
    )


@pytest.mark.parametrize(
    "upper, ground, options, words",
    [
        (soundings(places=([0, 1, 2.01], [20, 21, 22])), None, {}, "in a line"),
        (soundings(places=ring(2)), None, {}, "three stations"),
        (
            soundings().query("station != 's1' or time < '2020-07-01 09:00'"),
            None,
            {},
            "s1 has a gap",
        ),
        (
            soundings().query("not '2020-07-01 06:00' < time < '2020-07-01 18:00'"),
            None,
            {},
            "too long to bridge",
        ),
        (soundings(), surface().drop(index=[2, 3, 4, 5]), {}, "gap in ps_hpa"),
        (
            one_station(soundings(), "t_degc", lambda t: t + 273.15),
            None,
            {},
            "t_degc of station s3",
        ),
        (one_station(soundings(), "rh_percent", lambda r: r / 100), None, {}, "cannot be per cent"),
        (soundings(levels=100 * LEVELS, t_degc=0), None, {}, "cannot be hPa"),
        (soundings(), surface(ps_hpa=1e5), {}, "ps_hpa runs from"),
        (soundings(), surface(latent_w_m2=-3.6e5), {}, "cannot be W/m2"),
        (soundings().drop(columns="v_ms"), None, {}, "no column v_ms"),
        (soundings(u_ms="calm"), None, {}, "line 2, column u_ms"),
        (soundings(), surface(), {"constraints": "mass,momentum"}, "needs stress_u_pa"),
        (soundings(), surface(), {"constraints": "water"}, "Add mass"),
        (soundings(), None, {"start": "2021-01-01"}, "inputs run from"),
        (None, surface(), {}, "Give `soundings`"),
    ],
)
def test_refusals(upper, ground, options, words):
    with pytest.raises(InputError, match=words):
        analyse_column(upper, ground, **options)


@pytest.mark.parametrize(
    "form",
    [{"sep": ";", "decimal": ",", "encoding": "cp1252"}, {"sep": "\t", "encoding": "utf-16"}],
)
def test_a_table_however_it_was_saved(form):
    table = soundings(**WINDS)
    table.loc[7, "t_degc"] = np.nan
    mixed = table.sample(frac=1, random_state=0).rename(columns=str.upper).iloc[:, ::-1]
    mixed.to_csv("s.csv", index=False, na_rep="-9999", date_format="%Y-%m-%dT%H:%MZ", **form)
    xr.testing.assert_allclose(
        analyse_column("s.csv", surface()), analyse_column(table, surface()), atol=1e-7
    )


def test_the_demo_writes_cf_dephy_and_a_picture(cli):
    assert "mass water energy" in cli("column", demo=True).out
    assert Path("column-demo/column.png").stat().st_size > 20_000
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run(
        [checker, "--test=cf:1.8", "-c", "lenient", "column-demo/column.nc"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    ours, case = (
        xr.load_dataset("column-demo/column.nc"),
        xr.load_dataset("column-demo/column_SCM_driver.nc"),
    )
    assert (
        ours.omega.dims == ("time", "pressure")
        and np.corrcoef(ours.omega[:, 18], ours.precipitation)[0, 1] < -0.9
    )
    assert (case.format_version, case.forc_wap, case.adv_theta) == (
        "DEPHY SCM format version 1",
        1,
        1,
    )
    assert (
        case.ta.dims == ("t0", "lev")
        and (case.time == ours.time).all()
        and 50 < case.zh[0, 0] < 200
    )
    np.testing.assert_array_equal(case.wap[:, ::-1], ours.omega)
    np.testing.assert_allclose(case.theta, case.ta * (1e5 / case.pa) ** (2 / 7), 1e-4)
    np.testing.assert_allclose(case.qv, case.rv / (1 + case.rv))
    np.testing.assert_array_equal(case.tnta_adv[:, ::-1], ours.temperature_horizontal_advection)
    assert not any(each.isnull().any() for each in case.values())


def test_a_models_heights_leave_the_profilers_above_the_ground():
    heights = np.arange(0.0, 9000, 250)
    winds = pd.DataFrame({"time": times(9).repeat(heights.size), "height_m": np.tile(heights, 9)})
    winds = winds.assign(
        station="p", lat=PLACES[0][0], lon=PLACES[1][0], u_ms=5.0, v_ms=winds.height_m / 500
    )
    inputs = soundings(levels=LEVELS[:-3]), surface(ps_hpa=850.0)
    alone, guided = (
        analyse_column(*inputs, profilers=winds, constraints="none", model=model)
        .v_at_points[4, :, 0]
        .sel(pressure=62500)
        for model in ((), model_file("model", True))
    )
    assert alone > 1.5 and guided == pytest.approx(float(alone), abs=0.05)


def test_a_model_without_surface_pressure_ends_at_its_ground():
    model_file("model", False)
    with xr.open_dataset("model0.nc") as data:
        data.drop_vars("PS").where(data.lev < 850).to_netcdf("high.nc")
    assert analyse_column(model="high.nc", points=POINTS).pressure[-1] == 82500
