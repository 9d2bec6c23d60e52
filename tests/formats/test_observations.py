"""Reading gridded observations, from files built to their specifications."""

import gzip
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import (
    CPCU,
    MM_H,
    centred,
    cmap,
    cmap_text,
    cpcu,
    daily,
    dates,
    hourly,
    merra2,
    millimetres,
    pentad_bytes,
    write_bytes,
    written,
)

from precipcorr import InputError, Regridder, correct, open_observations

DAY = date(2020, 7, 1)


def ramp(step):
    """A field whose value tells its place."""
    lat, lon = centred(step)
    return (lat[:, None] + 90) + lon / 1000


def assert_ramp(field, lat, lon, plus=0):
    assert float(field.sel(lat=lat, lon=lon)) == pytest.approx(lat + 90 + lon % 360 / 1000 + plus)


@pytest.mark.parametrize("ending", ["", ".gz", "RT", "RT.gz", ".RT", ".RT.gz"])
def test_cpcu_in_every_name_form(ending):
    field = ramp(0.5)
    field[0, 0] = np.nan
    cpcu("obs/2020", [DAY], field, ending, eod=None)
    cpcu("obs/DOCU", [], eod=27)
    Path(f"obs/2020/{CPCU}_QCR.txt.2020").write_text("a list of faults")
    opened = open_observations("obs/2020")
    assert opened.time.values == np.datetime64(DAY) and (opened.eod == 27).all()
    assert_ramp(opened[0], 17.25, 78.75)
    assert int(opened.isnull().sum()) == 1


def test_cpcu_unpacked_under_its_gzip_name_or_renamed():
    path = cpcu("obs", [DAY], 3, ".RT")[0]
    path = path.rename(f"{path}.gz")
    assert open_observations(path).max() == 3
    path = path.rename("obs/rain_2020-07-01.bin")
    with pytest.raises(InputError, match="`obs_format`"):
        open_observations(path)
    assert open_observations(path, obs_format="cpcu").max() == 3


def test_the_final_cpcu_analysis_beats_the_real_time_one():
    cpcu("obs", [DAY], 1, ".gz")
    cpcu("obs", [DAY], 2, ".RT")
    assert open_observations("obs").max() == 1


@pytest.mark.parametrize("form", ["native", "psl"])
def test_cpcu_without_its_eod_file_says_how_to_get_it(cli, form):
    merra2("model", [DAY])
    if form == "native":
        cpcu("a/b/c/obs", [DAY], eod=None)
    else:
        Path("a/b/c/obs").mkdir(parents=True)
        daily(48).to_dataset().assign_attrs(title="CPC GLOBAL PRCP V1.0 RT").to_netcdf(
            "a/b/c/obs/precip.2020.nc"
        )
    cli("correct", background="model", obs="a/b/c/obs", out="out", check=False).refused(
        "_EOD.lnx", "DOCU", "--eod"
    )
    cli("correct", background="model", obs="a/b/c/obs", out="out", eod=24)


@pytest.mark.parametrize(
    "ending, spoil, seems",
    [
        (".RT", lambda content: content[:1_500_000], "cut off"),
        (".RT.gz", lambda content: content[:-30], "cut-off or damaged gzip"),
        (".RT", lambda content: b"<html>404</html>", "web page"),
        (".RT", lambda content: b"", "is empty"),
        (".RT", lambda content: bytes(len(content)), "all zeros"),
        (".RT", lambda content: np.random.default_rng(0).bytes(len(content)), "not rain"),
        (".RT.gz", lambda content: gzip.compress(bytes(2**24)) * 400, "limit of 256 MiB"),
    ],
)
def test_a_bad_cpcu_file_is_named(ending, spoil, seems):
    path = cpcu("obs", [DAY], ending=ending)[0]
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=seems) as caught:
        open_observations("obs").load()
    assert path.name in str(caught.value)


def test_a_wholly_missing_day_keeps_the_background_and_is_pointed_out(cli):
    merra2("model", [DAY], fields={"PRECTOT": MM_H})
    cpcu("obs", [DAY], np.nan)
    assert (
        "Nothing at all was observed on 2020-07-01"
        in cli("correct", background="model", obs="obs", out="out").err
    )
    assert (np.float32(MM_H) == written("out").PRECTOT).all()


@pytest.mark.parametrize(
    "name, order",
    [
        ("cmap_pen_rt_v0011_out.lnx.2012", "<"),
        ("gpcp_pen_v2.2.sgi.2012", ">"),
        ("gpcp_pen_v2.2.lnx.2012.gz", "<"),
        ("gpcp_pen_v2.2.lnx.2012", ">"),
    ],
)
def test_binary_pentads_in_either_byte_order(name, order):
    opened = open_observations(
        write_bytes(name, pentad_bytes(ramp(2.5) + np.arange(73)[:, None, None], order))
    )
    assert opened.sizes["time"] == 73 and opened.dataset == name[:4].upper()
    assert_ramp(opened.sel(time="2012-03-02"), -88.75, 358.75, plus=12)


@pytest.mark.parametrize("padded", [False, True])
def test_the_running_year_ends_where_its_data_do(padded):
    cmap("obs", 2020, [5] * 3 + [np.nan] * 70 * padded, 73 if padded else 3)
    assert open_observations("obs").time.values[-1] == np.datetime64("2020-01-11")


def test_cpcs_own_file_of_all_years():
    records = np.arange(75)[:, None] + [0.25, 40, 0.5, 60]
    path = write_bytes("cmap_pen.lnx", pentad_bytes(records.ravel(), count=300))
    assert open_observations(path).sel(time="1980-01-06").max() == 74.5
    assert open_observations(path, obs_variable="rain1").sel(time="1980-01-06").max() == 74.25


@pytest.mark.parametrize(
    "year, name, newline", [(2004, "04.txt.gz", b"\n"), (4, "04.txt", b"\r\n")]
)
def test_cmap_as_text(year, name, newline):
    path = write_bytes(f"cmap_pen_v0905_{name}", cmap_text(year, [12, 13]).replace(b"\n", newline))
    opened = open_observations(path)
    assert list(opened.indexes["time"].date) == [date(2004, 2, 25), date(2004, 3, 2)]
    assert opened[1].sel(lat=51.25, lon=1.25) == 113.51 and opened[1].sel(lat=-81.25).isnull().all()
    assert (open_observations(path, obs_variable="rain1")[1] == 13).all()
    path = write_bytes(path, cmap_text(year, [12])[: -57 * 100])
    with pytest.raises(InputError, match="cut off"):
        open_observations(path)


@pytest.mark.parametrize("day", [0, 2])
@pytest.mark.parametrize("units, means", [("mm/day", [6, 6]), ("mm", [1, 1.2])])
def test_pentads_in_netcdf_stamped_at_the_start_or_middle(day, units, means):
    stamps = pd.to_datetime(["2020-02-25", "2020-03-02"]) + pd.Timedelta(days=day)
    field = (
        daily(6, centred(2.5), days=2, units=units).assign_coords(time=stamps).sortby("lat", False)
    )
    field.to_netcdf("precip.pentad.mean.nc")
    opened = open_observations("precip.pentad.mean.nc")
    assert list(opened.indexes["time"].day) == [25, 2]
    np.testing.assert_allclose(opened[:, 0, 0], means)


def test_gpcp_one_degree_daily():
    header = b"file=gpcp_1dd_v1.2_p1d.200002 year=2000 month=2 days=1-29".ljust(1440)
    fields = ramp(1)[::-1] + np.arange(29)[:, None, None]
    fields[0, 0, 0] = -99999
    opened = open_observations(
        write_bytes("gpcp_1dd_v1.2_p1d.200002.gz", header + fields.astype(">f4").tobytes())
    )
    assert_ramp(opened.sel(time="2000-02-29"), 10.5, 200.5, plus=28)
    assert opened[0].sel(lat=89.5, lon=0.5).isnull()


@pytest.mark.parametrize("bounds", [True, False])
def test_gpcp_1_3_is_labelled_by_edges_and_exceeds_its_valid_range(bounds):
    edges = np.arange(-90.0, 90), np.arange(360.0)
    dataset = daily(ramp(1), edges).rename(lat="latitude", lon="longitude").to_dataset()
    dataset.precip.attrs |= {"valid_range": [0.0, 100.0], "missing_value": -99999.0}
    for name, axis in zip(("latitude", "longitude") * bounds, edges, strict=False):
        dataset[f"{name[:3]}_bounds"] = (name, "nv"), np.stack([axis, axis + 1], axis=1)
        dataset[name].attrs["bounds"] = f"{name[:3]}_bounds"
    dataset.to_netcdf("gpcp_v01r03_daily_d20200701_c20201010.nc")
    assert_ramp(open_observations("gpcp_v01r03_daily_d20200701_c20201010.nc")[0], 89.5, 359.5)


def test_gpcp_3_and_imerg():
    field = daily(ramp(0.5), centred(0.5))
    field = field.assign_coords(lon=(field.lon + 180) % 360 - 180).sortby("lon")
    field[0, 0, 0] = -9999
    field.sortby("lat", False).to_netcdf("GPCPDAY_L3_20200701_V3.2.nc4")
    imerg = field.transpose("time", "lon", "lat").to_dataset(name="precipitation")
    imerg["MWprecipitation"] = xr.full_like(imerg.precipitation, 7)
    imerg["time"] = "time", [14787], {"units": "days since 1980-01-06", "calendar": "julian"}
    imerg.to_netcdf("3B-DAY.MS.MRG.3IMERG.20200701-S000000-E235959.V07B.nc4")
    for pattern in ("GPCPDAY*", "3B-DAY*"):
        opened = open_observations(pattern)
        assert opened.time.values == np.datetime64(DAY) and int(opened.isnull().sum()) == 1
        assert_ramp(opened[0], 30.25, -100.25)
    assert open_observations("3B-DAY*", obs_variable="mwprecipitation").max() == 7


def test_an_unknown_variable_or_units_name_their_options():
    daily(0.2, units=None).rename("wet").to_netcdf("obs.nc")
    with pytest.raises(InputError, match=r"holds wet.*`obs_variable`"):
        open_observations("obs.nc")
    with pytest.raises(InputError, match="`obs_units`"):
        open_observations("obs.nc", obs_variable="wet")
    assert open_observations("obs.nc", obs_variable="wet", obs_units="cm").max() == 2


@pytest.mark.parametrize("stamp", [0, 12, 24])
@pytest.mark.parametrize("start", [0, 6, 18])
def test_time_bounds_give_the_window(start, stamp):
    begins = pd.date_range("2020-06-29", periods=5) + pd.Timedelta(hours=start)
    dataset = daily(np.arange(1.0, 6).reshape(5, 1, 1)).to_dataset()
    dataset["time"] = "time", begins + pd.Timedelta(hours=stamp), {"bounds": "time_bnds"}
    dataset["time_bnds"] = ("time", "nv"), np.stack([begins, begins + pd.Timedelta(days=1)], axis=1)
    result = correct(hourly(MM_H, start="2020-06-29", hours=144), dataset)
    np.testing.assert_allclose(millimetres(result, begins[2]), 3, rtol=1e-6)


@pytest.mark.parametrize(
    "make, seems",
    [
        (
            lambda: write_bytes("gpcp_v2.2_psg.1990", bytes(576) + pentad_bytes(1, count=12)),
            "monthly",
        ),
        (lambda: write_bytes("cmap_mon_v1101_04.txt", cmap_text(2004, [1])), "monthly"),
        (lambda: write_bytes("cmap.2013", pentad_bytes(1)[:-4]), "cut off"),
        (lambda: write_bytes("cmap.bin", pentad_bytes(1)), "no year"),
        (lambda: spaced("3h"), "no whole day: the steps of 3 hours"),
        (lambda: spaced("7D"), "steps of 168 hours"),
    ],
)
def test_what_makes_no_whole_window_is_refused(make, seems):
    with pytest.raises(InputError, match=seems):
        open_observations(make())


def spaced(step):
    daily(1, days=4).assign_coords(
        time=pd.date_range("2020-01-01", periods=4, freq=step)
    ).to_netcdf("obs.nc")
    return "obs.nc"


def test_two_products_in_one_folder_must_be_told_apart():
    cmap("obs", 2020, 1)
    cpcu("obs", dates("2020-07-01", "2020-07-02"), 2)
    with pytest.raises(InputError, match="one product"):
        open_observations("obs")
    assert open_observations("obs", obs_format="cmap").max() == 1


def test_maps_of_eod_and_mask_from_netcdf(cli):
    merra2("model", dates("2020-06-30", "2020-07-03"))
    daily(48, start="2020-06-30", days=4).to_netcdf("obs.nc")
    plane = daily(0)[0].drop_vars("time")
    xr.where(plane.lat > 11, 30, 12).broadcast_like(plane).rename("hours").to_netcdf("eod.nc")
    (plane.lon > 23).broadcast_like(plane).astype("i1").rename("skip").to_netcdf("mask.nc")
    cli(
        "correct",
        background="model",
        obs="obs.nc",
        eod="eod.nc",
        mask="mask.nc",
        method="BX",
        out="out",
    )
    result = written("out").PRECTOT
    np.testing.assert_allclose(millimetres(result, "2020-07-01 12:00")[:3, :5], 48, rtol=1e-6)
    np.testing.assert_allclose(millimetres(result, "2020-07-01 06:00")[3:, :5], 48, rtol=1e-6)
    assert (millimetres(result, "2020-07-01")[:, 5] < 30).all()


def test_a_later_version_wins_even_if_its_file_is_older():
    Path("obs").mkdir()
    for version, value in (("3.3", 2), ("3.2", 1)):
        daily(value).to_netcdf(f"obs/GPCPDAY_L3_20200701_V{version}.nc4")
    assert open_observations("obs").max() == 2


def test_a_subset_of_gpcp_1_3_is_moved_to_its_centres():
    subset = daily(1, ([0, 1], [10, 11])).rename(lat="latitude", lon="longitude")
    subset.to_netcdf("gpcp_v01r03_daily_d20200701_c20201010.nc")
    assert open_observations("gpcp*").lon.values.tolist() == [10.5, 11.5]


@pytest.mark.parametrize("eod", [3, np.where(np.arange(720) < 43, 12, 30)])
def test_the_end_of_day_survives_saving_and_regridding(eod):
    days = dates("2020-06-30", "2020-07-02")
    cpcu("obs", days, lambda day: day.day, eod=eod)
    opened = open_observations("obs", eod=eod if np.ndim(eod) == 0 else None)
    opened = opened.sel(lat=slice(9, 13), lon=slice(19, 24)).load()
    background = hourly(MM_H, start=days[0], hours=72)
    opened.to_netcdf("saved.nc")
    for form in ("saved.nc", Regridder(opened, opened)(opened)):
        xr.testing.assert_identical(correct(background, form), correct(background, "obs"))
