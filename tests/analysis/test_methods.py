"""The methods against the literal reference, and against cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from makers import MM_H, daily, globe, hourly, millimetres

from precipcorr import correct
from precipcorr.windows.calendar import date_of, pentad_days

MODEL = np.linspace(-75, 75, 7) * 0.8, np.arange(8) * 45.0 - 180  # 20 by 45 degrees
WHOLE = np.arange(-75, 90, 30.0), np.arange(15, 360, 30.0)
PART = np.arange(-35, 60, 10.0), np.arange(-52.5, 100, 15.0)
METHODS = [m + a + b + c for m in "AB" for a in ("", "M") for b in ("", "T") for c in ("", "X")]
FLX, LFO = ("PRECTOT", "PRECCON", "PRECSNO", "PRECLSC", "PRECANV"), ("PRECCU", "PRECLS", "PRECSNO")
PAIR = [0.0, 1.0], [0.0, 1.0]


def random_case(grid, obs_grid, start, days, labels, names):
    random = np.random.default_rng(7)
    shape = 24 * days, len(grid[0]), len(grid[1])
    wet = random.gamma(0.3, 1, shape) * MM_H
    wet[:, 2:6, :3], wet[:, 1, 4] = 0, 1e-12
    wet[24 * (days // 2) + 5, 3, 5] = np.nan
    background = xr.Dataset({n: hourly(wet * random.random(shape), grid, start) for n in names})
    background["TLML"] = hourly(random.uniform(263, 283, shape), grid, start, units="K")
    observed = random.gamma(0.7, 9, (len(labels), len(obs_grid[0]), len(obs_grid[1])))
    observed[random.random(observed.shape) < 0.2] = 0
    observed[:, 1:-1, -4:] = np.nan
    eod = random.choice([0, 6, 12, 15, 18, 24, 27, 30], observed.shape[1:])
    eod[2:4, -3:] = -999
    mask = random.random(shape[1:]) < 0.3
    return background, daily(observed, obs_grid).assign_coords(time=labels), eod, mask


def compare(background, observations, method, eod, mask, period, **options):
    names = {"dry": "dry_threshold", "cap": "max_factor"}
    ours = {names[k]: v for k, v in options.items() if k in names}
    ours |= {"weighting": "simple"} if options.get("simple") else {}
    ours |= {"mask": background.TLML[0].copy(data=mask)} if "X" in method else {}
    eod_map = None if eod is None else observations[0].copy(data=eod)
    result = correct(
        background, observations, method, eod_map, start=period[0], end=period[1], **ours
    )
    expected = reference.correct(background, observations, method, eod, mask, **options)
    hours = background.time.isin(result.time).values
    assert set(result) == set(expected) and not result.provisional.any()
    for name, values in expected.items():
        assert np.isnan(values[hours]).sum() <= 1
        np.testing.assert_allclose(result[name], values[hours], rtol=1e-5, atol=1e-20)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "obs_grid, names, options", [(WHOLE, FLX, {}), (PART, LFO, {"cap": 3, "dry": 0.5})]
)
def test_days_agree_with_the_reference(method, obs_grid, names, options):
    case = random_case(
        MODEL, obs_grid, "2020-07-01", 5, pd.date_range("2020-07-02", periods=3), names
    )
    compare(*case[:2], method, *case[2:], ("2020-07-03", "2020-07-03"), **options)


@pytest.mark.parametrize("method", METHODS)
def test_pentads_agree_with_the_reference(method):
    labels = pd.to_datetime(["2020-02-25", "2020-03-02"])
    background, observations, _, mask = random_case(MODEL, WHOLE, "2020-02-25", 11, labels, FLX[:3])
    compare(background, observations, method, None, mask, ("2020-02-25", "2020-03-06"), cap=20)


@pytest.mark.parametrize("simple", [False, True])
@pytest.mark.parametrize("method", ["AM", "BM"])
def test_half_cells_at_the_poles_agree_with_the_reference(method, simple):
    labels = pd.date_range("2020-07-02", periods=3)
    background, observations, eod, mask = random_case(
        globe(7, 8), WHOLE, "2020-07-01", 5, labels, FLX[:1]
    )
    compare(
        background, observations, method, eod, mask, ("2020-07-03", "2020-07-03"), simple=simple
    )


def test_b_by_hand():
    rain = np.zeros((24, 2, 2))
    rain[3], rain[10] = 1 * MM_H, 3 * MM_H
    result = correct(hourly(rain, PAIR), daily([[8, 2], [0, np.nan]], PAIR), "B") * 3600
    np.testing.assert_allclose(result[3], [[2, 0.5], [0, 1]], rtol=1e-6)
    np.testing.assert_allclose(result[10], [[6, 1.5], [0, 3]], rtol=1e-6)


def test_a_keeps_the_pattern_in_a_cell_and_b_flattens_it():
    background = hourly(np.array([1, 3, 2, 2]) * MM_H / 24, ([-0.5, 0.5], [0.5, 1.5, 2.5, 3.5]))
    observations = daily([4, 1], ([0, 2], [1, 3]))
    for method, expected in (("A", [2, 6, 1, 1]), ("B", [4, 4, 1, 1])):
        result = correct(background, observations, method)
        np.testing.assert_allclose(millimetres(result, "2020-07-01")[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "lon, night",
    [(0, [0, 1, 2]), (7.5, [0, 1, 23]), (-7.5, [0, 1, 2]), (80, [19, 20, 21]), (270, [6, 7, 8])],
)
def test_m_rains_in_the_local_night_and_snows_when_cold(lon, night):
    grid = [0, 1], [lon, lon + 1]
    kelvin = np.where(np.arange(24) == night[1], 273.0, 273.15)[:, None, None]
    background = xr.Dataset({name: hourly(0, grid) for name in ("PRECTOT", "PRECCON", "PRECSNO")})
    background["TLML"] = hourly(kelvin, grid, units="K")
    result = correct(background, daily(9, grid), "BM").isel(lat=0, lon=0) * 3600
    np.testing.assert_allclose(result.PRECTOT, 3 * np.isin(range(24), night), rtol=1e-6)
    np.testing.assert_allclose(result.PRECSNO, 3 * (np.arange(24) == night[1]), rtol=1e-6)
    assert not result.PRECCON.any()


def test_t_fades_the_factor_and_the_added_rain():
    grid = [40, 50, 60, 70], [0, 10]
    background = hourly(np.array([1, 0]) * MM_H, grid)
    result = correct(background, daily(72, grid), "BMT", taper=(45, 65))
    expected = [[72, 72], [60, 54], [36, 18], [24, 0]]
    np.testing.assert_allclose(millimetres(result, "2020-07-01"), expected, rtol=1e-6)
    assert np.array_equal(result[:, 3], background[:, 3])


@pytest.mark.parametrize(
    "place, african",
    [
        ((30, 31), True),
        ((-19, 47), True),
        ((35, -5), True),
        ((-34, 19), True),
        ((10, 50), True),
        ((14, -17), True),
        ((37, -4), False),
        ((29, 34), False),
        ((15, 44), False),
        ((24, 39), False),
        ((38, 14), False),
        ((0, -30), False),
    ],
)
def test_x_leaves_africa_alone(place, african):
    grid = [place[0], place[0] + 0.1], [place[1], place[1] + 0.1]
    result = correct(hourly(MM_H, grid), daily(48, grid), "BX")
    assert millimetres(result, "2020-07-01")[0, 0] == pytest.approx(24 if african else 48)


@pytest.mark.parametrize("eod", [0, 3, 6, 12, 15, 18, 24, 27, 30, 48])
def test_the_hours_beside_the_end_of_day_go_to_their_own_days(eod):
    rain = np.zeros((24 * 8, 2, 2))
    end = 24 * 3 + eod  # of the day labelled 4 July
    rain[end - 1] = rain[end] = MM_H
    amounts = np.arange(1.0, 9).reshape(8, 1, 1)
    result = correct(hourly(rain, PAIR), daily(amounts, PAIR), "B", eod).to_series().iloc[::4]
    wet = result[result > 0]
    last = pd.Timestamp("2020-07-04") + pd.Timedelta(hours=eod - 0.5)
    assert list(wet.index.get_level_values("time")) == [last, last + pd.Timedelta(hours=1)]
    np.testing.assert_allclose(wet * 3600, [4, 5], rtol=1e-6)


def test_a_leap_year_has_73_pentads():
    pentads = [pentad_days(2024 * 73 + number) for number in range(73)]
    assert [day for pentad in pentads for day in pentad] == list(range(19723, 19723 + 366))
    assert len(pentads[11]) == 6 and str(date_of(pentads[12][0])) == "2024-03-02"


@pytest.mark.parametrize("method", ["AM", "BM"])
def test_outside_regional_observations_nothing_changes(method):
    background = hourly(np.random.default_rng(0).random((24, 19, 36)) * MM_H, globe(19, 36))
    result = correct(background, daily(0, ([0, 10], [0, 10])), method)
    changed = (result != background).any("time")
    assert int(changed.sum()) == 4 and not result.sel(lat=[0, 10], lon=[0, 10]).any()


def test_drizzle_is_dry_and_never_gives_a_huge_factor():
    result = correct(hourly(1e-38, PAIR), daily(6, PAIR), "BM", diagnostics=True)
    assert (result.FACTOR == 1).all() and (result.FLAG == 3).all()
    np.testing.assert_allclose(millimetres(result, "2020-07-01"), 6, rtol=1e-6)


def test_a_missing_value_stays_missing_and_its_window_uncorrected():
    background = hourly(MM_H, PAIR)
    background[5, 0, 0] = np.nan
    result = correct(background, daily(48, PAIR), "AM")
    np.testing.assert_array_equal(result[:, 0, 0], background[:, 0, 0])
    np.testing.assert_allclose(result[:, 1, 1], 2 * MM_H, rtol=1e-6)


def test_flags_say_why():
    grid = [30, 50, 70], [60, 70, 80, 90, 100]
    background = hourly(np.array([1, 1, 0, 0.01, 1]) * MM_H, grid)
    background[0, 0, 4] = np.nan
    observations = daily([48, np.nan, 0, 48, 48], grid)
    mask = (background.lat == 50) & (background.lon == 100)
    result = correct(background, observations, "BTX", mask=mask, max_factor=5, diagnostics=True)
    meanings = np.array(result.FLAG.flag_meanings.split())[result.FLAG[0]].tolist()
    assert meanings[0] == [
        "scaled",
        "no_observation",
        "dry_background",
        "capped",
        "missing_background",
    ]
    assert (meanings[1][0], meanings[1][4], meanings[2][0]) == (
        "tapered",
        "masked",
        "poleward_of_taper",
    )
