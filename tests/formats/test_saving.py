"""One field of rain, saved in every way, gives the same hours and the same days."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from makers import REGION, assert_hours, daily, showers
from rasters import grib_message, zipped

from precipcorr import correct, open_background, open_observations

START = pd.Timestamp("2020-07-01")
SIXES = showers(8, seed=3) + showers(8, seed=4)  # mm in each six hours of two days
HOURS = np.repeat(SIXES, 6, axis=0) / 6
ZONES = {"": 0, " +05:30": 330, " -6:00": -360, " +1000": 600}


@st.composite
def ways(draw):
    way = SimpleNamespace(
        step=draw(st.sampled_from([30, 60, 180, 360])),
        accumulation=draw(st.sampled_from(["none", "none", "daily", "run"])),
        container=draw(st.sampled_from(["netcdf", "classic", "group", "zarr", "zip", "grib"])),
        bounds=draw(st.sampled_from([None, "same units", "other units"])),
        zone=draw(st.sampled_from(list(ZONES))),
        files=draw(st.sampled_from([1, 2, 3, 8])),
        stamp=draw(st.sampled_from(["start", "middle", "end"])),
        rate=draw(st.booleans()),
    )
    if way.container == "grib":
        way.step, way.stamp, way.bounds, way.rate = max(way.step, 60), "end", "same units", False
    if way.accumulation != "none":
        way.stamp, way.rate = "end", False
    return way


def steps_of(way):
    """Values in mm, with the minutes from which and to which each counts."""
    count = 360 // way.step
    values = np.repeat(SIXES, count, axis=0) / count
    ends = way.step * np.arange(1, len(values) + 1)
    if way.accumulation == "daily":
        days = values.reshape(2, -1, *values.shape[1:]).cumsum(axis=1)
        return days.reshape(values.shape), (ends - 1) // 1440 * 1440, ends
    if way.accumulation == "run":
        totals = np.concatenate([0 * values[:1], values.cumsum(axis=0)])
        return totals, np.zeros(len(totals), int), np.r_[0, ends]
    return values, ends - way.step, ends


def dataset_of(way, values, starts, ends):
    stamps = {"start": starts, "middle": (starts + ends) / 2, "end": ends}[way.stamp]
    time = {"units": f"minutes since 2020-06-30 00:00{way.zone}"}
    shift = 1440 + ZONES[way.zone]
    units = {"units": "mm/h" if way.rate else "mm"}
    dataset = xr.Dataset(
        {"pr": (("time", "lat", "lon"), values * (60 / way.step if way.rate else 1), units)},
        {"time": ("time", stamps + shift + 0.0, time), "lat": REGION[0], "lon": REGION[1]},
    )
    edges = np.stack([starts, ends], axis=1) + 0.0
    if way.bounds == "same units":
        dataset["time_bnds"] = ("time", "nv"), edges + shift
    elif way.bounds:
        dataset["time_bnds"] = ("time", "nv"), edges / 60, {"units": "hours since 2020-07-01"}
    return dataset


def save(way, folder):
    values, starts, ends = steps_of(way)
    for number, part in enumerate(np.array_split(np.arange(len(values)), way.files)):
        path = folder / f"part{number}"
        dataset = dataset_of(way, values[part], starts[part], ends[part])
        if way.container == "grib":
            messages = []
            for at in part:
                run, lead = START + pd.Timedelta(minutes=starts[at]), (ends[at] - starts[at]) // 60
                messages.append(grib_message(values[at] / 1000, REGION, run, 0, lead))
            path.write_bytes(b"".join(messages))
        elif way.container == "zarr":
            dataset.to_zarr(path, zarr_format=2 + number % 2, consolidated=False)
        elif way.container == "zip":
            dataset.to_netcdf(folder / ".member.nc")
            zipped(path, folder / ".member.nc")
        else:
            form = "NETCDF3_64BIT" if way.container == "classic" else "NETCDF4"
            dataset.to_netcdf(path, format=form, group="Grid" if way.container == "group" else None)


@settings(max_examples=80)
@given(ways())
def test_one_field_saved_in_any_way(way):
    """Only a stamp that nothing explains needs an option."""
    unexplained = not way.bounds and way.accumulation == "none" and way.stamp != "middle"
    stamp = way.stamp if unexplained else None
    with tempfile.TemporaryDirectory() as folder:
        save(way, Path(folder))
        assert_hours(open_background(folder, time_stamp=stamp).PRECTOT, HOURS, atol=1e-5)
        days = open_observations(folder, obs_time_stamp=stamp)
        assert list(days.indexes["time"]) == [START, START + pd.Timedelta(days=1)]
        np.testing.assert_allclose(days, SIXES.reshape(2, 4, 5, 6).sum(axis=1), atol=1e-4)


@settings(max_examples=40)
@given(ways().filter(lambda way: way.zone != " -6:00"), st.booleans())
def test_one_field_as_xarray_decodes_it(way, lazy):
    dataset = dataset_of(way, *steps_of(way))
    if way.bounds:
        dataset.time.attrs["bounds"] = "time_bnds"
    dataset = xr.decode_cf(dataset)
    unexplained = not way.bounds and way.accumulation == "none" and way.stamp != "middle"
    result = correct(
        dataset.chunk(time=5) if lazy else dataset,
        daily(np.nan, days=2),
        time_stamp=way.stamp if unexplained else None,
    )
    assert_hours(result.PRECTOT, HOURS)
