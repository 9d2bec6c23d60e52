"""Grids of any shape, totals in several parts, and parts of a grid."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from makers import (
    MM_H,
    assert_hours,
    centred,
    cpcu,
    daily,
    dates,
    globe,
    hourly,
    merra2,
    millimetres,
    showers,
    stamped,
    written,
)

from precipcorr import InputError, correct, open_background, open_observations

HOURS = showers(24) + 0.125
DAY = dates("2020-07-01", "2020-07-01")


@pytest.mark.parametrize("lat", [2, [2], slice(None)])
@pytest.mark.parametrize("lon", [3, [3], slice(None)])
@pytest.mark.parametrize("method", ["A", "BM", "VM"])
def test_points_and_rows(cli, lat, lon, method):
    part = stamped(HOURS, "2020-07-01 00:30").isel(lat=lat, lon=lon)
    part.to_netcdf("model.nc")
    expected = HOURS[:, [lat] if lat == 2 else lat][:, :, [lon] if lon == 3 else lon]
    assert_hours(open_background("model.nc").PRECTOT, expected)
    Path("gauge.csv").write_text("station,lat,lon,date,precip_mm\nA,11.05,21.9,2020-07-01,80\n")
    cli("correct", background="model.nc", obs="gauge.csv", eod=24, method=method, out="out")
    result = correct(part.chunk(), "gauge.csv", method, 24)
    np.testing.assert_array_equal(result.PRECTOT, written("out").PRECTOT)
    total = millimetres(result.PRECTOT.sel(lat=11, lon=21.875), "2020-07-01")
    assert HOURS[:, 2, 3].sum() < total and (method != "BM" or total == pytest.approx(80))


@pytest.mark.parametrize("step, columns", [(4, 72), (2, 144)])
def test_half_cells_at_the_poles_and_geos_chems_temperature(step, columns):
    lat, lon = globe(180 // step + 1, columns)
    labelled = lat.clip(step / 4 - 90, 90 - step / 4), lon
    fields = {"PRECTOT": hourly(MM_H, labelled), "PRECSNO": hourly(0, labelled)}
    xr.Dataset(fields | {"T2M": hourly(250, labelled, units="K")}).to_netcdf(
        "MERRA2.20200701.A1.4x5.nc4"
    )
    opened = open_background("MERRA2*")
    assert opened.lat.values.tolist() == lat.tolist() and opened.TLML.max() == 250


@pytest.mark.parametrize("step, decimals", [(0.125, 2), (0.0625, 2), (0.25, 1), (1 / 24, 2)])
def test_rounded_centres(step, decimals):
    exact = 10 + step * (np.arange(40) + 0.5)
    daily(1, (exact.round(decimals),) * 2).to_netcdf("obs.nc")
    np.testing.assert_allclose(open_observations("obs.nc").lat, exact, atol=1e-9)


def test_a_row_that_is_left_out_is_no_rounding():
    daily(1, ([10, 10.25, 10.75, 11], [0, 1])).to_netcdf("obs.nc")
    with pytest.raises(InputError, match="not evenly spaced"):
        open_observations("obs.nc")


def named_axes(lat, lon, **attrs):
    field = daily(np.arange(30).reshape(1, 5, 6)).rename(lat="y", lon="x").assign_attrs(attrs)
    field.y.attrs, field.x.attrs = lat, lon
    return field.to_dataset()


def test_axes_known_by_their_standard_names():
    named_axes({"standard_name": "latitude"}, {"standard_name": "longitude"}).to_netcdf("obs.nc")
    assert open_observations("obs.nc")[0].sel(lat=10.5, lon=20) == 6


@pytest.mark.parametrize(
    "lat, lon, mapping, named",
    [
        ({"standard_name": "grid_latitude"}, {"standard_name": "grid_longitude"}, "", "no units"),
        (
            {"units": "degrees_north"},
            {"units": "degrees_east"},
            "rotated_latitude_longitude",
            "lacks grid_north_pole",
        ),
        ({"standard_name": "projection_y_coordinate"}, {}, "lambert_conformal_conic", "no units"),
        ({"units": "m"}, {"units": "m"}, "transverse_mercator", "lacks longitude"),
    ],
)
def test_other_grids_are_never_taken_for_latitude_and_longitude(lat, lon, mapping, named):
    dataset = named_axes(lat, lon, grid_mapping="crs")
    dataset.assign(crs=((), 0, {"grid_mapping_name": mapping})).to_netcdf("obs.nc")
    with pytest.raises(InputError, match=named):
        open_observations("obs.nc")


@pytest.mark.parametrize(
    "names, asked",
    [(("Rainf", "Snowf"), ()), (("liquid", "solid"), "liquid,solid"), (("cp", "lsp"), ())],
)
def test_named_parts_add_up_to_the_total(names, asked):
    parts = [stamped(HOURS * n, "2020-07-01 00:30", name=name) for n, name in enumerate(names, 1)]
    xr.merge(parts).to_netcdf("model.nc")
    assert_hours(open_background("model.nc", variables=asked).PRECTOT, 3 * HOURS)
    result = correct(xr.merge(parts).chunk(), daily(np.nan), variables=asked)
    assert_hours(result.PRECTOT, 3 * HOURS)
    days = open_observations("model.nc", obs_variable=asked or None)
    np.testing.assert_allclose(days[0], 3 * HOURS.sum(axis=0))


def test_two_whole_totals_are_not_added():
    merra2("model", DAY, fields={"PRECTOT": 1, "PRECTOTCORR": 2})
    with pytest.raises(InputError, match="not parts of one total"):
        open_background("model", variables="PRECTOT,PRECTOTCORR")


def test_era5s_snow_asks_for_t2m_and_both_remedies_work(cli):
    Path("model").mkdir()
    rain = stamped(HOURS / 1000, "2020-07-01 01:00", name="tp", units="m")
    rain.assign(sf=rain.tp).to_netcdf("model/a.nc")
    daily(5).to_netcdf("obs.nc")
    files = {"background": "model", "obs": "obs.nc", "out": "out"}
    refusal = cli("correct", **files, check=False)
    refusal.refused("t2m", "--variables tp")
    assert "flx" not in refusal.err
    cli("correct", **files, variables="tp")
    stamped([260] * 25, "2020-07-01", name="t2m", units="K").to_netcdf("model/b.nc")
    cli("correct", **files)


@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize(
    "bbox, lon",
    [
        ("20,-10,40,30", [20, 30, 40]),
        ("-15,-10,15,30", [350, 0, 10]),
        ("345,-10,15,30", [350, 0, 10]),
        ("165,-10,-165,30", [170, 180, 190]),
        ("165,-10,195,30", [170, 180, 190]),
        ("-60,-10,-50,30", [300, 310]),
    ],
)
def test_a_box_has_the_values_of_the_whole(cli, west, bbox, lon):
    grid = np.arange(90, -91, -10), west + np.arange(0, 360, 10)
    merra2("model", DAY, grid)
    daily(showers(1, centred(7.5)), centred(7.5)).to_netcdf("obs.nc")
    cli("correct", background="model", obs="obs.nc", out="whole")
    cli("correct", background="model", obs="obs.nc", out="part", bbox=bbox)
    cli("verify", "part")
    part, whole = written("part"), written("whole")
    assert (part.lon % 360).values.tolist() == lon and np.all(np.diff(part.lon) == 10)
    expected = whole.assign_coords(lon=whole.lon % 360).sel(lat=[-10, 0, 10, 20, 30], lon=lon)
    python = correct(xr.open_mfdataset("model/*"), xr.load_dataset("obs.nc"), bbox=bbox)
    for name in ("PRECTOT", "PRECSNO"):
        np.testing.assert_allclose(part[name], expected[name], 1e-6)
        np.testing.assert_array_equal(part[name], python[name])


def spoil_chunks(path, name, kept):
    with h5py.File(path) as file:
        stored = file[name].id
        chunks = [stored.get_chunk_info(n) for n in range(stored.get_num_chunks())]
    with Path(path).open("r+b") as stream:
        for chunk in (each for each in chunks if each.chunk_offset[1:] not in kept):
            stream.seek(chunk.byte_offset)
            stream.write(b"\xff" * chunk.size)


@pytest.mark.parametrize("fast", [True, False])
def test_a_box_decodes_only_its_own_chunks(fast):
    grid, storage = centred(10), {"zlib": True, "chunksizes": (1, 6, 6)}
    rain = stamped(showers(24, grid) / 1000, "2020-07-01 01:00", name="tp", units="m", grid=grid)
    rain.to_netcdf("model.nc", encoding={"tp": storage})
    daily(3, grid).to_netcdf("obs.nc", encoding={"precip": storage})
    for path, name in (("model.nc", "tp"), ("obs.nc", "precip")):
        spoil_chunks(path, name, [(6, 0), (6, 30)])
    background = open_background("model.nc", bbox=(-20, -20, 20, 20), fast_io=fast)
    result = correct(background, "obs.nc", bbox=(-20, -20, 20, 20), fast_io=fast)
    np.testing.assert_allclose(millimetres(result.PRECTOT, "2020-07-01"), np.full((4, 4), 3), 1e-6)
    with pytest.raises(InputError, match="damaged"):
        open_background("model.nc", fast_io=fast).load()


def test_a_box_on_cpcu_inside_one_cell_and_outside_the_grid(cli):
    merra2("model", DAY)
    cpcu("obs", DAY)
    assert open_observations("obs", bbox="-1,0,1,1").shape == (1, 2, 4)
    files = {"background": "model", "obs": "obs", "out": "out"}
    cli("correct", **files, bbox="20.1,10.1,20.2,10.2")
    np.testing.assert_allclose(millimetres(written("out").PRECTOT, "2020-07-01"), [[48]], 1e-6)
    cli("correct", **files, bbox="10,20,12,23", check=False).refused("lies outside", "W,S,E,N")
    for wrong in ("1,2,3", "0,50,10,40", "0,0,10,95", "a,b,c,d"):
        cli("correct", **files, bbox=wrong, check=False).refused("--bbox", "west, south")
