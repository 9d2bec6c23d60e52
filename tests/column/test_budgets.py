"""The constrained analysis, against hand calculation, an optimiser, and real data."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arrays import CP, LEVELS, RADIUS, G, L, converging, percent, ring, soundings, surface, times
from scipy import optimize

from precipcorr import analyse_column

STATE = "u", "v", "dry_static_energy", "mixing_ratio"


def noisy(count=7, levels=LEVELS, places=None):
    """Tables in which no budget closes, with heights and a moving surface."""
    random, places = np.random.default_rng(0), places or ring(5, lat=40)
    table = soundings(count, places, levels, **converging(places, levels=levels)[0])
    for name, size in (("t_degc", 0.3), ("rh_percent", 2), ("u_ms", 0.7), ("v_ms", 0.7)):
        table[name] += random.normal(0, size, len(table))
    table["height_m"] = 51_300 * (1 - (table.p_hpa / 1000) ** 0.17) + random.normal(
        0, 2, len(table)
    )
    terms = {
        "ps_hpa": 1000 + random.normal(0, 1, count),
        "precip_mm_h": random.gamma(2, 0.3, count),
    }
    terms |= {
        "liquid_kg_m2": random.uniform(0, 0.4, count),
        "stress_u_pa": 0.1,
        "stress_v_pa": -0.05,
    }
    return table, surface(count, **terms)


def budgets(out, terms, u, v, s, q, heights):
    """Each budget's terms, which add up to 0, from the points' values and the surface table."""
    lat, lon, dp = (
        np.radians(out.point_lat.values),
        np.radians(out.point_lon.values),
        out.thickness.values,
    )
    edges = [(n, (n + 1) % lat.size) for n in range(lat.size)]  # the stations go anticlockwise

    def outward(east, north):
        across = sum((east[..., a] + east[..., b]) * (lat[b] - lat[a]) for a, b in edges)
        along = sum(
            (north[..., a] * np.cos(lat[a]) + north[..., b] * np.cos(lat[b])) * (lon[b] - lon[a])
            for a, b in edges
        )
        return (across - along) / 2 * RADIUS / out.area_m2

    def total(profile):
        return np.sum(profile * dp, axis=1) / G

    def mean(values):
        return values @ out.mean_weight.values

    def carried(values):
        return [np.gradient(total(mean(values)), 10_800), total(outward(u * values, v * values))]

    condensing = terms.precip_mm_h.values / 3600 + np.gradient(terms.liquid_kg_m2, 10_800)
    heat = terms.net_top_w_m2 - terms.net_surface_w_m2 + terms.sensible_w_m2
    f, phi = (
        2 * 7.2921e-5 * np.sin(np.radians(out.lat.values)),
        G * (heights - mean(heights)[..., None]),
    )
    return [
        np.array(each)
        for each in (
            [np.gradient(100 * terms.ps_hpa, 10_800) / G, total(outward(u, v))],
            [*carried(q), -terms.latent_w_m2 / L, condensing],
            [*carried(CP * s), -heat, -L * condensing],
            [*carried(u), -f * total(mean(v)), total(outward(phi, 0 * phi)), terms.stress_u_pa],
            [*carried(v), f * total(mean(u)), total(outward(0 * phi, phi)), terms.stress_v_pa],
        )
    ]


def at_points(out, suffix=""):
    return [out[f"{name}_at_points{suffix}"].values for name in (*STATE, "height")]


def test_all_budgets_close_as_recomputed_from_the_output():
    table, terms = noisy()
    out = analyse_column(table, terms)
    assert out.constraints == "mass water energy momentum"
    for suffix, closed in (("_before", False), ("", True)):
        for each in budgets(out, terms, *at_points(out, suffix)):
            assert (np.abs(each.sum(axis=0)).max() < 1e-6 * np.abs(each).max()) == closed
    condensing = terms.precip_mm_h / 3600 + np.gradient(terms.liquid_kg_m2, 10_800)
    heating, drying = (
        CP * (out[name] * out.thickness).sum("pressure") / G for name in ("q1", "q2")
    )
    np.testing.assert_allclose(drying, L * condensing - 100, atol=1e-3)
    np.testing.assert_allclose(heating, L * condensing - 100, atol=1e-3)  # 20 - 130 + 10


def test_a_small_case_agrees_with_a_general_optimiser():
    table, terms = noisy(3, np.array([200.0, 500, 900]), ring(3, lat=40))
    out = analyse_column(table, terms, constraints="mass,water,energy")
    *first, heights = at_points(out, "_before")
    scatter = [
        0.2 * each.std(axis=(0, 2), keepdims=True)
        for each in (*first[:2], out.temperature_at_points_before.values, first[3])
    ]
    errors = np.array(
        [
            each + 0 * first[0] + own
            for each, own in zip((0.5, 0.5, 0.2, 0.03 * first[3]), scatter, strict=True)
        ]
    )

    def residuals(scaled):
        mass, water, energy = (
            each.sum(axis=0)
            for each in budgets(
                out, terms, *first + errors * scaled.reshape(errors.shape), heights
            )[:3]
        )
        return np.r_[mass * 100, water * 1e4, (energy - 330 * CP * mass) / 300]

    constraint = {"type": "eq", "fun": residuals}
    best = optimize.minimize(
        lambda x: x @ x / 2,
        np.zeros(errors.size),
        jac=lambda x: x,
        constraints=constraint,
        method="SLSQP",
        tol=1e-10,
    )
    ours = (np.array(at_points(out)[:4]) - first) / errors
    assert best.success and np.abs(ours).max() > 0.5
    np.testing.assert_allclose(ours.ravel(), best.x, atol=2e-3)


def test_data_that_close_are_left_as_they_are():
    table, terms = noisy()
    out = analyse_column(table, terms, constraints="mass,water")
    kelvin, ratio = out.temperature_at_points.values, out.mixing_ratio_at_points.values
    fields = {"t_degc": kelvin - 273.15, "rh_percent": percent(kelvin, ratio, LEVELS[:, None])}
    fields |= {"u_ms": out.u_at_points.values, "v_ms": out.v_at_points.values}
    again = analyse_column(soundings(7, ring(5, lat=40), **fields), terms, constraints="mass,water")
    for name in ("u", "v", "temperature", "mixing_ratio"):
        np.testing.assert_allclose(again[f"{name}_at_points"], out[f"{name}_at_points"], 1e-7, 1e-7)
    assert abs(analyse_column(soundings(), surface()).u_at_points - 5).max() < 1e-9


@pytest.mark.parametrize("lon", [20, 180, 359.5])
def test_signs_and_units_by_hand(lon):
    """Warmer and warmer air comes from the west, into a column that converges below."""
    places = ring(6, lon=lon)
    places = places[0], (places[1] + 180) % 360 - 180, *places[2:]
    winds, divergence = converging(places)
    celsius = 298 * (LEVELS[:, None] / 1000) ** 0.17 - 273.15 - 2e-6 * places[2]
    warming = 0.3 * np.arange(9)[:, None, None]
    out = analyse_column(soundings(9, places, t_degc=celsius + warming, **winds)).isel(time=4)
    np.testing.assert_allclose(out.divergence, divergence, atol=1e-8)
    omega = -1e-5 * 9e4 / np.pi * np.sin(np.pi * (LEVELS - 100) / 900)
    np.testing.assert_allclose(out.omega, omega, atol=0.001)
    np.testing.assert_allclose(out.temperature_horizontal_advection, 1e-5, 0.01)
    np.testing.assert_allclose(out.temperature_tendency, 0.3 / 10_800, 1e-6)
    lapse = 0.17 * out.temperature / out.pressure
    np.testing.assert_allclose(
        out.temperature_vertical_advection[2:-1], (-omega * lapse)[2:-1], 0.02
    )
    assert out.q1[8] > 0 and out.q2[8] > 0 and out.constraints == "none"


def test_a_wind_towards_the_pole_converges():
    out = analyse_column(soundings(2, ring(5, lat=60), u_ms=0.0, v_ms=10.0))
    np.testing.assert_allclose(out.divergence, -10 * np.tan(np.radians(60)) / RADIUS, 0.01)


@pytest.mark.parametrize("together", [True, False])
def test_real_dropsondes_give_the_published_divergence(cases, together):
    sondes = pd.read_csv(cases / "column/sondes.csv")
    published = xr.load_dataset(cases / "column/joanne_level4_sample.nc", decode_times=False)
    whole = analyse_column(cases / "column/sondes.csv") if together else None
    for circle, own in sondes.groupby("circle"):
        out = (
            whole.isel(time=circle)
            if together
            else analyse_column(own.drop(columns="circle")).isel(time=0)
        )
        theirs = published.D[circle].dropna("height").interp(height=out.height.values)
        assert pd.Series(out.divergence_before).corr(pd.Series(theirs)) >= 0.95, circle


@pytest.fixture(scope="module")
def twin(cases):
    """Five stations with the gradients of ARM's analysis; without and with errors."""
    with warnings.catch_warnings(action="ignore"):
        arm = xr.load_dataset(cases / "column/arm_sgp_1997.nc", decode_times=False).squeeze()
    places = ring(5, 36.61, -97.49, 170e3)
    x, y = places[2:]
    u, v, divergence = (
        arm[name].values[..., None].astype(float) for name in ("u_wind", "v_wind", "Wind_Div")
    )
    divergence = divergence + v * np.tan(np.radians(36.61)) / RADIUS
    downwind = (u * x + v * y) / np.maximum(u**2 + v**2, 4) / 3600
    kelvin = arm.Temp.values[..., None] - downwind * arm.Horizontal_Temp_Advec.values[..., None]
    ratio = (
        arm.H2O_Mixing_Ratio.values[..., None] - downwind * arm.Horizontal_q_Advec.values[..., None]
    ).clip(1e-4) / 1000
    true = np.array([u + divergence * x / 2, v + divergence * y / 2, kelvin, ratio])
    errors = 0.2 * true.std(axis=(1, 3), keepdims=True) + [
        0.5 + 0 * ratio,
        0.5 + 0 * ratio,
        0.2 + 0 * ratio,
        0.03 * ratio,
    ]
    names = {
        "ps_hpa": "Area_Mean_Ps",
        "precip_mm_h": "Prec",
        "latent_w_m2": "LH",
        "sensible_w_m2": "SH",
        "net_surface_w_m2": "Srf_Net_Dn_Rad",
    }
    terms = {ours: arm[theirs].values for ours, theirs in names.items()}
    terms |= {
        "net_top_w_m2": (arm.TOA_SW_Dn - arm.TOA_LW_Up).values,
        "liquid_kg_m2": 10 * arm.MWR_Cld_liquid.values,
    }

    def analysed(u, v, kelvin, ratio, **options):
        humidity = percent(kelvin, ratio.clip(1e-7), arm.lev.values[:, None]).clip(max=105)
        fields = {"u_ms": u, "v_ms": v, "t_degc": kelvin - 273.15, "rh_percent": humidity}
        out = analyse_column(
            soundings(233, places, arm.lev.values, **fields), surface(233, **terms), **options
        )
        assert (out.time == times(233)).all()
        return out

    seen = true + errors * np.random.default_rng(0).standard_normal(true.shape)
    return arm, analysed(*true, constraints="none"), analysed(*seen)


def test_the_twin_of_arms_analysis_recovers_its_omega(twin):
    arm, _, out = twin
    before, after = (
        np.sqrt(np.mean((36 * out[n].values - arm.omega.values) ** 2))
        for n in ("omega_before", "omega")
    )
    assert after < 0.5 * before and out.mixing_ratio_at_points.min() >= 0


@pytest.mark.parametrize(
    "ours, theirs, factor",
    [
        ("omega", "omega", 36),
        ("divergence", "Wind_Div", 1),
        ("q1", "Q1", 3600),
        ("q2", "Q2", 3600),
        ("temperature_horizontal_advection", "Horizontal_Temp_Advec", 3600),
        ("temperature_vertical_advection", "Vertical_T_Advec", 3600),
        ("dry_static_energy_vertical_advection", "Vertical_s_Advec", 3600),
        ("mixing_ratio_horizontal_advection", "Horizontal_q_Advec", 3.6e6),
        ("mixing_ratio_vertical_advection", "Vertical_q_Advec", 3.6e6),
        ("mixing_ratio_tendency", "Dq_dt", 3.6e6),
    ],
)
def test_signs_and_units_are_arms(twin, ours, theirs, factor):
    found, expected = factor * twin[1][ours].values.ravel(), twin[0][theirs].values.ravel()
    assert np.corrcoef(found, expected)[0, 1] > 0.85 and found @ expected / (
        expected @ expected
    ) == pytest.approx(1, 0.15)
