"""The exchange grid between any two grids, against pyproj's areas, shapely and CDO."""

import subprocess

import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from conftest import needs
from makers import centred, daily, globe
from meshes import LAMBERT, POLAR, ROTATED, Mesh, latlon_areas
from scipy.special import roots_legendre

import precipcorr
from precipcorr import InputError, Regridder
from precipcorr.formats.cf.axes import grid_of
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.grids.mesh_refinement import MeshRefinement
from precipcorr.grids.regridding import remap
from precipcorr.xarray_api.container import XarrayContainer

MESHES = {
    "Lambert": Mesh(LAMBERT, 30e3, 14, 17, 4e5, 9e5),
    "across the dateline": Mesh(LAMBERT.replace("-97", "180"), 30e3, 14, 17),
    "a corner on the pole": Mesh(POLAR, 40e3, 12, 12),
    "a centre on the pole": Mesh(POLAR, 40e3, 13, 13),
    "the south pole, off the middle": Mesh("EPSG:3031", 40e3, 12, 15, 7e3, -51e3),
    "rotated": Mesh(ROTATED, 0.44, 12, 15, -3, 5),
    "Mercator across the dateline": Mesh("+proj=merc +lon_0=175 +R=6370000", 40e3, 9, 40),
    "LAEA Europe": Mesh("EPSG:3035", 20e3, 12, 15, 3e6, 4e6),
}


def ours(dataset):
    return grid_of(XarrayContainer(dataset, "grid"))[0].grid


def rain(shape, seed=0):
    return np.random.default_rng(seed).gamma(0.5, 4, shape)


@pytest.mark.parametrize("step", [0.25, 5])
@pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)
def test_water_is_kept_both_ways_and_a_constant_stays(mesh, step):
    world, areas = centred(step), mesh.areas()
    world_areas, field = latlon_areas(*world), rain(areas.shape)
    out = remap(ours(mesh.grid()), LatLonGrid.cell_centred(step))
    assert np.sum(out.apply(field) * world_areas) == pytest.approx(np.sum(field * areas), 1e-6)

    back = Regridder(world, mesh.grid())
    np.testing.assert_allclose(back(np.full(world_areas.shape, 7.0)), 7, 1e-12)
    inside = rain(world_areas.shape) * (out.cover > 1 - 1e-6)
    assert inside.any() or step == 5
    assert np.sum(back(inside) * areas) == pytest.approx(np.sum(inside * world_areas), 1e-6)


@pytest.mark.parametrize("small_mapped", [True, False])
@pytest.mark.parametrize("large_mapped", [True, False])
@pytest.mark.parametrize("step", [7e3, 25e3])
def test_two_meshes_against_shapely_on_an_equal_area_map(small_mapped, large_mapped, step):
    small = Mesh(LAMBERT, step, 6, 7, mapped=small_mapped)
    large = Mesh(POLAR, 20e3, 16, 16, -5.49e6, 7.7e5, mapped=large_mapped)
    flat = pyproj.Proj("+proj=laea +lat_0=40 +lon_0=-97 +R=6371000")
    cells = [
        shapely.polygons(
            [np.transpose(flat(*m.outline(*c, 8)[::-1])) for c in np.ndindex(m.rows, m.columns)]
        )
        for m in (small, large)
    ]
    common = shapely.area(shapely.intersection(cells[0][:, None], cells[1]))
    field = rain((16, 16))
    expected = common @ field.ravel() / shapely.area(cells[0])
    np.testing.assert_allclose(Regridder(large.grid(), small.grid())(field).ravel(), expected, 3e-3)

    there, source = remap(ours(small.grid()), ours(large.grid())), rain((6, 7))
    water = np.sum(there.apply(source) * there.target.cell_areas)
    assert water == pytest.approx(np.sum(source * there.source.cell_areas), 1e-6)
    assert np.sum(there.apply(source) * field) == pytest.approx(
        np.sum(source * there.adjoint(field))
    )


@needs("cdo")
@pytest.mark.parametrize("name", ["Lambert", "across the dateline", "a corner on the pole"])
@pytest.mark.parametrize("mapped", [True, False])
def test_cdo_agrees(name, mapped):
    mesh = MESHES[name]._replace(mapped=mapped)
    mesh._replace(mapped=False).hourly(0, 1, bounds=True).to_netcdf("target.nc")
    source = daily(1 + rain((180, 360)), centred(1)).rename("pr")
    source.lat.attrs["units"], source.lon.attrs["units"] = "degrees_north", "degrees_east"
    source.to_netcdf("source.nc")
    subprocess.run(["cdo", "-s", "remapcon,target.nc", "source.nc", "cdo.nc"], check=True)
    result = Regridder(source, mesh.grid(bounds=True))(source)
    # CDO takes a cell's sides for great circles, which a projection's are not quite.
    np.testing.assert_allclose(result, xr.load_dataset("cdo.nc").pr, 3e-3 if mapped else 1e-3)
    assert result.dims == ("time", "y", "x") and np.array_equal(result.lat, mesh.centres()[0])


def test_a_gaussian_grid_has_the_areas_of_its_weights():
    sines, weights = roots_legendre(48)
    gaussian = np.degrees(np.arcsin(sines)).astype("f4")[::-1], np.arange(96) * 3.75
    field = rain((48, 96))
    mean = Regridder(gaussian, ([-45, 45], [90, 270]))(field).mean()
    assert mean == pytest.approx(field.mean(axis=1) @ weights / 2, 1e-9)


def test_the_same_cells_in_single_precision_are_copied_and_a_gap_does_not_fill():
    mesh = Mesh(LAMBERT, 1e3, 9, 11, 3e5, 1.7e6)
    rounded = [each[2:, 1:].astype("f4") for each in mesh.centres()]
    field = rain((9, 11))
    field[4, 4] = np.nan
    np.testing.assert_allclose(Regridder(mesh.grid(), rounded)(field), field[2:, 1:], 1e-12)


def test_a_dataset_leaves_its_own_grid_behind():
    source, target = MESHES["Lambert"].hourly(2, 1), daily(0, globe(181, 360))
    result = Regridder(source, target)(source)
    assert set(result.variables) == {"pr", "time", "lat", "lon"}
    assert "grid_mapping" not in result.pr.attrs and float(result.pr.max()) == pytest.approx(2)


@pytest.mark.parametrize("mapped", [True, False])
def test_an_array_out_of_its_dataset_and_transposed(mapped):
    source = (
        MESHES["Lambert"]
        ._replace(mapped=mapped)
        .hourly(rain((14, 17)), 1)
        .reset_coords("crs" if mapped else [])
    )
    source = source.drop_vars(["lat", "lon"]) if mapped else source
    regrid = Regridder(source, centred(5))
    np.testing.assert_array_equal(regrid(source.pr.transpose("time", "x", "y")), regrid(source).pr)


def test_what_cannot_be_regridded():
    with pytest.raises(InputError, match="do not overlap"):
        Regridder(MESHES["Lambert"].grid(), MESHES["LAEA Europe"].grid())
    with pytest.raises(InputError, match="needs two latitude-longitude grids"):
        Regridder(MESHES["Lambert"].grid(), centred(5), weighting="simple")


@pytest.mark.parametrize(
    "mesh",
    [
        Mesh(LAMBERT, 6e3, 80, 80),
        Mesh(POLAR, 20e3, 60, 60),
        Mesh(LAMBERT, 9e3, 60, 60, mapped=False),
    ],
)
def test_smooth_rain_keeps_the_water_of_each_old_cell(mesh):
    source, target = LatLonGrid.cell_centred(1), ours(mesh.grid())
    whole = np.argwhere(remap(target, source).cover > 1 - 1e-6)
    for row, column in whole[:: len(whole) // 3]:
        field = np.zeros(source.shape, "f4")
        field[row, column] = 5
        result = MeshRefinement(source, target)(field)
        water = 5 * latlon_areas(*centred(1))[row, column]
        assert (
            np.sum(result * target.cell_areas) == pytest.approx(water, 1e-6) and result.min() == 0
        )
    np.testing.assert_allclose(MeshRefinement(source, target)(field * 0 + 3), 3, 1e-6)


def test_a_slope_is_followed_without_steps_and_a_gap_stays():
    lat, lon = np.arange(30, 50.1), np.arange(-110, -84.9)
    slope = (np.add.outer(lat, 2 * lon) + 250).astype("f4")
    slope[-1, -1] = np.nan
    mesh = Mesh(LAMBERT, 10e3, 40, 40)
    source = ours(daily(0, (lat, lon)).to_dataset(name="pr"))
    refinement = MeshRefinement(source, ours(mesh.grid()))
    north, east = mesh.centres()
    np.testing.assert_allclose(refinement(slope), north + 2 * east + 250, atol=0.01)
    np.testing.assert_allclose(refinement(slope / 4, slope), refinement(slope) / 4, 1e-6)

    slope[10, 13] = np.nan  # the cell around 40 N, 97 W
    inner = (abs(north - 40) < 0.42) & (abs(east + 97) < 0.42)
    outer = (abs(north - 40) > 0.5) | (abs(east + 97) > 0.5)
    assert np.isnan(refinement(slope)[inner]).all() and not np.isnan(refinement(slope)[outer]).any()


@pytest.mark.parametrize("name, step, shape", [("ease2-m36", 36032.220840584, (406, 964))])
def test_smaps_grid(name, step, shape):
    from makers import hourly

    hourly(1, centred(10), units="mm/h", hours=2).to_dataset(name="pr").to_netcdf("model.nc")
    result = precipcorr.open_background("model.nc", grid=name.upper())
    assert result.PRECTOT.shape[1:] == shape and result.x[1] - result.x[0] == pytest.approx(step)
    # The first centres in NSIDC's files of the grid's places.
    assert float(result.lat[-1, 0]) == pytest.approx(83.63198, abs=1e-4)
    assert float(result.lon[-1, 0]) == pytest.approx(-179.81328, abs=1e-4)
    np.testing.assert_allclose(result.PRECTOT * 3600, 1, 1e-6)
    part = precipcorr.open_background("model.nc", grid=name, bbox=(0, 0, 10, 10))
    assert part.PRECTOT.shape[1:] == (36, 27) and np.isin(part.x.round(3), result.x.round(3)).all()
