import subprocess

import numpy as np
import pytest
import xarray as xr
from conftest import needs
from makers import centred, globe

from precipcorr import InputError, Regridder
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.grids.orientation import orient
from precipcorr.grids.regridding import ExchangeGrid

GEOS = {"MERRA": globe(361, 540), "FP-IT": globe(361, 576), "FP": globe(721, 1152)}


def labelled(grid, values=0.0):
    lat = ("lat", grid[0], {"units": "degrees_north"})
    lon = ("lon", grid[1], {"units": "degrees_east"})
    values = np.broadcast_to(values, (len(grid[0]), len(grid[1])))
    return xr.DataArray(values, {"lat": lat, "lon": lon}, name="rain")


def areas(grid):
    half = (grid[0][1] - grid[0][0]) / 2
    north, south = (np.radians(np.clip(grid[0] + side, -90, 90)) for side in (half, -half))
    return (np.sin(north) - np.sin(south))[:, None] * (grid[1][1] - grid[1][0])


@needs("cdo")
@pytest.mark.parametrize("forwards", [True, False])
@pytest.mark.parametrize("step", [0.5, 2.5])
@pytest.mark.parametrize("model", GEOS)
def test_agrees_with_cdo_remapcon(model, step, forwards):
    source, target = (GEOS[model], centred(step))[:: 1 if forwards else -1]
    field = labelled(source, 1 + np.random.default_rng(1).random((len(source[0]), len(source[1]))))
    field.to_netcdf("in.nc")
    labelled(target).to_netcdf("grid.nc")
    subprocess.run(["cdo", "-s", "-b", "F64", "remapcon,grid.nc", "in.nc", "out.nc"], check=True)
    expected = xr.load_dataset("out.nc").rain.values
    np.testing.assert_allclose(Regridder(source, target)(field.values), expected, rtol=1e-9)


def test_ones_stay_ones_with_centres_on_the_poles():
    for source, target in [(globe(19, 24), centred(2.5)), (centred(2.5), globe(19, 24))]:
        assert (Regridder(source, target)(np.ones((len(source[0]), len(source[1])))) == 1).all()


def test_rain_on_the_dateline_lands_on_both_sides():
    source, target = globe(19, 36), (centred(5)[0], centred(5)[1] - 180)
    field = np.zeros((19, 36))
    field[9, 0] = 8
    result = Regridder(source, target)(field)
    assert np.flatnonzero(result.any(axis=0)).tolist() == [0, 71]
    assert (result * areas(target)).sum() == pytest.approx((field * areas(source)).sum())


def test_missing_values_do_not_dilute():
    regrid = Regridder(([0.5, 1.5], [0.5, 1.5]), ([1, 3], [1, 3]))
    np.testing.assert_allclose(regrid(np.array([[4, 4], [4, np.nan]])), [[4, np.nan], [np.nan] * 2])


def test_area_and_simple_weighting_by_hand():
    source, target = ([15, 45, 75], [90, 270]), ([-45, 45], [90, 270])
    field = np.array([[6.0] * 2, [0] * 2, [0] * 2])
    assert Regridder(source, target)(field)[1, 0] == pytest.approx(3)  # sin 30 is half of sin 90
    assert Regridder(source, target, weighting="simple")(field)[1, 0] == pytest.approx(2)


def test_grids_apart_give_both_extents():
    with pytest.raises(InputError, match=r"latitude -0.5 to 1.5.*latitude 39.5 to 41.5"):
        Regridder(([0, 1], [0, 1]), ([40, 41], [0, 1]))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda axis: axis.astype("f4"),
        lambda axis: axis.round(3),
        lambda axis: axis + np.random.default_rng(0).normal(0, 1e-9, axis.size),
    ],
)
def test_rounding_noise_gives_the_same_grid(spoil):
    lat, lon = globe(361, 540)
    assert orient(spoil(lat), spoil(lon)).grid == LatLonGrid.geos(361, 540)
    assert (
        orient(spoil(lat[7:20]), spoil(lon[400:411])).grid == orient(lat[7:20], lon[400:411]).grid
    )


def test_uneven_axes_are_refused():
    with pytest.raises(InputError, match="not evenly spaced"):
        Regridder(([0, 1, 3], [0, 1]), centred(2.5))


def test_labelled_fields_keep_the_users_order_and_stay_lazy():
    lat, lon = centred(30)
    field = labelled((lat, lon), np.add.outer(lat, lon / 1000)).expand_dims(level=2)
    flipped = field.isel(lat=slice(None, None, -1)).transpose("lon", "level", "lat").chunk(lon=5)
    target = labelled((lat[::-1], lon - 180)).rename(lat="latitude", lon="longitude")
    result = Regridder(flipped, target)(flipped.to_dataset()).rain
    assert result.chunks and result.dims == ("level", "latitude", "longitude")
    np.testing.assert_allclose(result[1], np.add.outer(lat[::-1], (lon + 180) % 360 / 1000))


def test_the_adjoint_is_the_transpose():
    remap, random = (
        ExchangeGrid(LatLonGrid.geos(7, 8), LatLonGrid.cell_centred(20)),
        np.random.default_rng(0),
    )
    x, y = random.random((7, 8)), random.random((9, 18))
    assert (remap.apply(x) * y).sum() == pytest.approx((x * remap.adjoint(y)).sum())
