"""The Python interface."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import h5py
import numpy as np
import pytest
import xarray as xr
from makers import MM_H, cmap, cpcu, daily, dates, globe, hourly, merra2, millimetres, written

import precipcorr
from precipcorr import InputError, correct, open_background, open_observations

DAYS = dates("2020-06-30", "2020-07-04")


def refuse_to_compute(*_, **__):
    raise AssertionError("something was computed early")


@pytest.fixture
def files():
    merra2("model", DAYS)
    eod = np.where(np.arange(720) < 43, 12, 30)
    cpcu("obs", DAYS, lambda day: np.arange(720) % 7 * day.day, eod=eod)


@pytest.mark.parametrize("method", ["BM", "AMT", "VM"])
def test_it_is_lazy_and_equals_the_command_line(files, cli, method, monkeypatch):
    monkeypatch.setattr("precipcorr.xarray_api.blocks._BLOCK_BYTES", 1)  # a day in each task
    with dask.config.set(scheduler=refuse_to_compute):
        result = correct(open_background("model"), open_observations("obs"), method)
    assert result.PRECTOT.chunks[0] == (24, 24, 24)
    cli("correct", background="model", obs="obs", method=method, out="out")
    expected = written("out")
    assert list(result) == ["PRECTOT", "PRECCON", "PRECSNO"]
    for name in result:
        xr.testing.assert_equal(result[name].drop_vars("provisional"), expected[name])


def test_chunks_change_no_bit(files):
    background, observations = xr.open_mfdataset("model/*"), open_observations("obs").load()
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = correct(background.chunk(time=7, lat=2), observations)
    eager = correct(background.compute(), "obs")
    assert not eager.chunks
    xr.testing.assert_identical(lazy.compute(), eager)


def test_the_inputs_are_left_as_they_were():
    background, observations = hourly(np.r_[-1e-9, [MM_H] * 23].reshape(24, 1, 1)), daily(46)
    before = background.copy(), observations.copy()
    assert correct(background, observations)[1, 0, 0] == np.float32(2 * np.float32(MM_H))
    xr.testing.assert_identical(background, before[0])
    xr.testing.assert_identical(observations, before[1])


def test_one_field_stored_in_any_way_gives_the_same_output():
    random = np.random.default_rng(0)
    background = hourly(random.random((24, 7, 12)) * MM_H, globe(7, 12))
    observations = daily(
        random.random((1, 9, 18)) * 9, (np.arange(-80, 90, 20), np.arange(10, 360, 20))
    )
    expected = correct(background, observations, "AM")
    ways = [
        lambda f: f.isel(lat=slice(None, None, -1)),
        lambda f: f.transpose("lon", "time", "lat"),
        lambda f: f.assign_coords(lon=(f.lon + 180) % 360 - 180).sortby("lon"),
        lambda f: f.assign_coords(lon=f.lon % 360).sortby("lon"),
        lambda f: f.rename(lat="Latitude", lon="longitude", time="t").expand_dims(level=[0]),
        lambda f: f.assign_coords(lat=f.lat.astype("f4") + 1e-6),
        lambda f: f.isel(time=slice(None, None, -1)),
        lambda f: f.convert_calendar("standard", use_cftime=True),
    ]
    for way in ways:
        for result in (
            correct(way(background), observations, "AM"),
            correct(background, way(observations), "AM"),
        ):
            result = result.assign_coords(lon=(result.lon + 180) % 360 - 180).sortby("lon")
            xr.testing.assert_equal(result, expected)


def test_pentads_open_and_correct():
    cmap("obs", 2021, np.arange(1.0, 74))
    observations = open_observations("obs", start="2021-01-06", end="2021-01-10")
    result = correct(hourly(MM_H, start="2021-01-06", hours=120), observations, "A")
    np.testing.assert_allclose(millimetres(result, "2021-01-06", 120), 10, rtol=1e-6)


def test_cpcu_without_its_map_is_not_taken_for_utc_days():
    cpcu("obs", DAYS, eod=None)
    with pytest.raises(InputError, match=r"_EOD\.lnx"):
        correct(hourly(MM_H), open_observations("obs"))


def test_gaps_are_refused_or_marked():
    background, observations = hourly(MM_H, hours=72), daily(48, days=4).drop_isel(time=1)
    with pytest.raises(InputError, match="Missing: the observations for 2020-07-02"):
        correct(background, observations)
    result = correct(background.chunk(), observations.chunk(), on_gap="keep-background")
    assert result.provisional[::24].values.tolist() == [False, True, False]
    np.testing.assert_allclose(result[::24, 0, 0] * 3600, [2, 1, 2], rtol=1e-6)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"max_facter": 3}, "Did you mean 'max_factor'"),
        ({"method": "BQ"}, "A, B or V"),
        ({"eod": 2.5}, "whole hour"),
        ({"taper": (50, 60)}, "needs T"),
        ({"layout": "zarr"}, "command line only"),
        ({"start": "July"}, "not a date"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        correct(hourly(MM_H), daily(1), **options)


def test_eight_threads_read_one_file(files):
    merra2("classic", DAYS[:1], form="NETCDF3_CLASSIC")
    expected = xr.load_dataset(next(iter(merra2("copy", DAYS[:1])))).PRECTOT.values

    def read(number):
        dataset = precipcorr.open_background("classic" if number % 2 else "copy")
        return dataset.PRECTOT.compute(scheduler="synchronous").values

    with ThreadPoolExecutor(8) as threads:
        assert all(np.array_equal(values, expected) for values in threads.map(read, range(48)))


def test_times_as_dates_as_text_or_with_a_zone():
    observed = daily(48)
    times = observed.indexes["time"]
    for form in (
        times.date,
        times.strftime("%F"),
        times.tz_localize("UTC").tz_convert("Asia/Kolkata"),
    ):
        result = correct(hourly(MM_H), observed.assign_coords(time=form))
        np.testing.assert_allclose(millimetres(result, "2020-07-01"), 48, rtol=1e-6)


def test_doubtful_inputs_are_logged(caplog):
    correct(hourly(MM_H), daily(9999))
    assert "world record" in caplog.text


def test_files_that_the_user_has_open_in_h5py_can_be_read(files, cli):
    cli("correct", background="model", obs="obs", out="out")
    with h5py.File(next(Path("out").rglob("*.nc4"))), h5py.File(next(Path("model").iterdir())):
        assert precipcorr.open_product("out").PRECTOT.count() == 72 * 30
        assert open_background("model").PRECTOT.count() == 120 * 30


@pytest.mark.parametrize(
    "hours, attrs, carried",
    [([1, -2], {}, [1, -2]), ([1, -1], {"valid_min": -24}, [1, -1]), ([1, -1], {}, [1, 1])],
)
def test_regridding_carries_negative_hours_but_not_codes(hours, attrs, carried):
    grid = [10, 11], [20, 21]
    observed = daily(5, grid).assign_coords(eod=(("lat", "lon"), [hours, hours], attrs))
    assert precipcorr.Regridder(grid, grid)(observed).eod.values.tolist() == [carried, carried]
