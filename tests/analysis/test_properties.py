"""What must hold for any weather, on any pair of grids."""

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from makers import MM_H, daily, globe, hourly, millimetres

from precipcorr import correct

SEEDS = st.integers(0, 2**32)
METHODS = st.builds(
    lambda first, rest: first + "".join(rest),
    st.sampled_from("AB"),
    st.sets(st.sampled_from("MTX")),
)
EODS = st.integers(0, 48)
DAYS = 7


@st.composite
def cases(draw):
    random = np.random.default_rng(draw(SEEDS))
    grid = globe(draw(st.integers(3, 9)), draw(st.integers(2, 9)))
    rows, columns = draw(st.integers(2, 8)), draw(st.integers(2, 9))
    west = draw(st.floats(-180, 0))
    obs_grid = (np.arange(rows) + 0.5) * 180 / rows - 90, west + np.arange(columns) * 360 / columns
    shape = 24 * DAYS, len(grid[0]), len(grid[1])
    wet = random.random(shape[1:]) < draw(st.floats(0, 1))
    parts = {n: random.gamma(0.2, 1, shape) * wet * MM_H for n in ("PRECCU", "PRECLS", "PRECSNO")}
    parts["PRECTOT"] = sum(parts.values())
    background = xr.Dataset({name: hourly(values, grid) for name, values in parts.items()})
    background["TLML"] = hourly(random.uniform(260, 290, shape), grid, units="K")
    observed = random.gamma(0.5, 10, (DAYS, rows, columns)) * (
        random.random((DAYS, rows, columns)) < 0.8
    )
    return background, daily(observed, obs_grid)


def global_mean(field, lat):
    edges = np.radians(np.clip(np.r_[lat - np.diff(lat)[0] / 2, 90], -90, 90))
    return np.average(np.mean(field, axis=1), weights=np.diff(np.sin(edges)))


@given(cases(), st.sampled_from(["AM", "BM"]), EODS, st.sampled_from([None, 1, 4]))
def test_with_m_the_observed_water_is_conserved(case, method, eod, cap):
    background, observations = case
    result = correct(background, observations, method, eod, max_factor=cap, dry_threshold=0)
    total = millimetres(result.PRECTOT, np.datetime64("2020-07-04") + np.timedelta64(eod - 24, "h"))
    expected = global_mean(observations[3].values, observations.lat.values)
    np.testing.assert_allclose(global_mean(total, result.lat.values), expected, rtol=1e-5)


@given(cases(), METHODS, EODS)
def test_rain_is_never_negative_and_components_add_up(case, method, eod):
    result = correct(*case, method, eod)
    assert all(np.isfinite(field).all() and field.min() >= 0 for field in result.values())
    np.testing.assert_allclose(
        result.PRECCU + result.PRECLS + result.PRECSNO, result.PRECTOT, rtol=1e-5, atol=1e-30
    )


@given(cases(), METHODS, SEEDS, st.integers(3, 4))
def test_splitting_a_period_changes_no_bit(case, method, seed, cut):
    eod = case[1][0].copy(
        data=np.random.default_rng(seed).choice([6, 12, 24, 27, 30], case[1].shape[1:])
    )

    def run(first, last):
        return correct(*case, method, eod, start=f"2020-07-0{first}", end=f"2020-07-0{last}")

    xr.testing.assert_identical(run(3, 5), xr.concat([run(3, cut), run(cut + 1, 5)], "time"))


@given(cases(), METHODS)
def test_without_observations_nothing_changes(case, method):
    background, observations = case
    result = correct(background, observations.where(False), method)
    assert all(np.array_equal(result[name], background[name]) for name in result)
