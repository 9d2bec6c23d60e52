"""Recognising projected, rotated, Gaussian and curvilinear grids in files that are built here."""

from pathlib import Path

import eccodes
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from makers import centred, hourly
from meshes import LAMBERT, LAMBERT_CF, ROTATED, SPHERE, Mesh
from rasters import geotiff

import precipcorr
from precipcorr import InputError

MESH = Mesh(LAMBERT, 1e3, 5, 6, 3e5, 1.7e6)
RAIN = np.arange(30.0).reshape(5, 6)


def opened(dataset, **options):
    dataset.to_netcdf("model.nc")
    return precipcorr.open_background("model.nc", **options)


def metres_off(result, lat, lon):
    own = np.broadcast_arrays(*xr.broadcast(result.lat, result.lon))
    return 1000 * SPHERE.inv(own[1], own[0], np.asarray(lon), np.asarray(lat))[2].max()


def assert_placed(result, mesh=MESH):
    assert result.PRECTOT.dims == ("time", "y", "x") and metres_off(result, *mesh.centres()) < 2
    np.testing.assert_allclose(result.PRECTOT[0] * 3600, RAIN, 1e-6)


def with_mapping(dataset, **attrs):
    attrs = {key: value for key, value in (LAMBERT_CF | attrs).items() if value is not None}
    return dataset.assign_coords(crs=((), 0, attrs))


def in_km(dataset, east=0.0):
    y, x = (dataset[name].copy(data=dataset[name] / 1000).assign_attrs(units="km") for name in "yx")
    return dataset.assign_coords(y=y, x=x.copy(data=x + east))


def bare(dataset):
    return dataset.drop_vars(["lat", "lon"])


SPELLINGS = {
    "as it is": lambda d: d,
    "without places": bare,
    "attributes alone": lambda d: with_mapping(bare(d)),
    "north first, and east first": lambda d: d.isel(
        y=slice(None, None, -1), x=slice(None, None, -1)
    ),
    "x before y": lambda d: d.transpose("time", "x", "y"),
    "places with x before y": lambda d: d.assign_coords(lat=d.lat.T, lon=d.lon.T),
    "km": lambda d: in_km(bare(d)),
    "km, with a false easting in km": lambda d: with_mapping(
        in_km(bare(d), 500), false_easting=500
    ),
    "km, with a false easting in m": lambda d: with_mapping(in_km(bare(d), 500), false_easting=5e5),
    "m, with a false easting in km": lambda d: with_mapping(
        d.assign_coords(x=d.x.copy(data=d.x + 5e5)), false_easting=500
    ),
    "a major axis alone": lambda d: with_mapping(
        bare(d), earth_radius=None, semi_major_axis=6.37e6
    ),
    "the earth only in proj4": lambda d: with_mapping(bare(d), earth_radius=None, proj4=LAMBERT),
    "the earth only in the places": lambda d: with_mapping(d, earth_radius=None),
    "WKT alone": lambda d: bare(d).assign_coords(crs=((), 0, {"spatial_ref": d.crs.crs_wkt})),
    "a mapping that no field names": lambda d: (
        bare(d)
        .assign(pr=d.pr.drop_attrs().variable)
        .pipe(lambda d: d.assign(pr=d.pr.assign_attrs(units="mm/h")))
    ),
    "PROJ's string on the field": lambda d: (
        bare(d).drop_vars("crs").assign(pr=lambda d: d.pr.assign_attrs(proj4=LAMBERT))
    ),
    "a radar's place beside it": lambda d: bare(d).assign(latitude=41.0, longitude=-75.0),
    "single precision": lambda d: d.assign_coords(x=d.x.astype("f4"), lat=d.lat.astype("f4")),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_a_grid_mapping_however_it_is_spelt(spell):
    dataset = spell(MESH.hourly(RAIN))
    result = opened(dataset)
    assert_placed(result)
    assert result[result.PRECTOT.grid_mapping].grid_mapping_name == "lambert_conformal_conic"
    assert_placed(precipcorr.correct(dataset.chunk(time=6), MESH.daily(24 * RAIN)))


def test_a_cone_with_one_parallel_keeps_its_origin():
    mesh = MESH._replace(crs="+proj=lcc +lat_1=25 +lat_2=25 +lat_0=40 +lon_0=-97 +R=6370000")
    assert_placed(opened(with_mapping(bare(mesh.hourly(RAIN)), standard_parallel=25.0)), mesh)


def test_a_rotated_pole_whose_axes_are_called_lat_and_lon():
    mesh = Mesh(ROTATED, 0.44, 5, 6, -3, 5)
    dataset = bare(mesh.hourly(RAIN)).rename(y="lat", x="lon")
    dataset.lat.attrs = dataset.lon.attrs = {}
    del dataset.crs.attrs["crs_wkt"]
    assert_placed(opened(dataset), mesh)


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda d: d.assign_coords(x=d.x.copy(data=d.x + 500)), "up to 0.5.* km from the places"),
        (lambda d: with_mapping(d, earth_radius=6371229), "Remove whichever is wrong"),
        (lambda d: with_mapping(bare(d), earth_radius=None), "does not give the figure of the"),
        (lambda d: with_mapping(bare(d), standard_parallel=None), "lacks standard_parallel"),
        (lambda d: with_mapping(bare(d), grid_mapping_name="dymaxion"), "'dymaxion' is not known"),
        (lambda d: with_mapping(bare(d), crs_wkt=pyproj.CRS(32618).to_wkt()), "km apart"),
        (lambda d: d.isel(y=[0], x=[0]), "gives no cell size"),
        (
            lambda d: bare(d).assign_coords(
                x=d.x.variable.copy(data=d.x * 0 + np.arange(6) * 9e6),
                crs=((), 0, {"proj4": "+proj=sinu +R=6371000"}),
            ),
            "beyond the earth",
        ),
        (lambda d: bare(d).drop_vars("crs"), "neither a grid mapping nor maps"),
        (lambda d: bare(d).isel(x=[0, 1, 2, 4, 5]), "not evenly spaced"),
        (lambda d: d.drop_vars("crs").isel(x=[0, 1, 3, 2, 4, 5]), "no orderly grid"),
        (
            lambda d: d.drop_vars("crs").assign_coords(lat=d.lat.where(d.pr[0] > 0).variable),
            "missing",
        ),
    ],
)
def test_a_grid_that_cannot_be_placed_is_refused(spoil, words):
    with pytest.raises(InputError, match=rf"model\.nc.*{words}"):
        opened(spoil(MESH.hourly(RAIN)))


def test_an_unusable_mapping_gives_way_to_the_places(caplog):
    assert_placed(opened(with_mapping(MESH.hourly(RAIN), grid_mapping_name="dymaxion")))
    assert "Going by the latitudes and longitudes alone" in caplog.text


@pytest.mark.parametrize("mapped", [True, False])
def test_a_box_keeps_the_rows_and_columns_with_a_centre_in_it(mapped):
    mesh = Mesh(LAMBERT, 20e3, 30, 30, 3e5, 1.7e6, mapped)
    lat, lon = mesh.centres()
    rows, columns = np.nonzero((lat > 40) & (lat < 41) & (lon > -77) & (lon < -75))
    part = np.s_[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    result = opened(mesh.hourly(lat), bbox=(-77, 40, -75, 41))
    np.testing.assert_allclose(result.PRECTOT[0] * 3600, lat[part], 1e-6)
    assert metres_off(result, lat[part], lon[part]) < 2
    with pytest.raises(InputError, match="lies outside"):
        opened(mesh.hourly(1), bbox=(0, 0, 1, 1))


def test_observed_days_whose_rows_run_in_other_directions_are_not_mixed():
    mesh = MESH._replace(mapped=False)
    mesh.daily(RAIN).to_netcdf("a.nc")
    mesh.daily(RAIN, start="2020-07-02").isel(y=slice(None, None, -1)).to_netcdf("b.nc")
    with pytest.raises(InputError, match="its cells in other places"):
        precipcorr.open_observations(["a.nc", "b.nc"])


def test_a_small_false_easting_beside_axes_in_metres_is_warned_of(caplog):
    opened(with_mapping(bare(MESH.hourly(RAIN)), false_easting=400))
    assert "false easting or northing of 400" in caplog.text


def test_stretched_axes_give_a_curvilinear_grid():
    x = MESH.x + 1000 * np.cumsum(1.1 ** np.arange(6))
    dataset = bare(MESH.hourly(RAIN))
    result = opened(dataset.assign_coords(x=dataset.x.copy(data=x)))
    assert metres_off(result, *MESH.places(MESH.axes[0][:, None], x)) < 1


def test_smaps_cells_without_their_mapping_and_across_the_dateline():
    hourly(1, centred(5), units="mm/h", hours=2).to_dataset(name="pr").to_netcdf("world.nc")
    part = precipcorr.open_background("world.nc", grid="ease2-m36", bbox=(170, -60, -170, -35))
    assert part.sizes["x"] == 54 and part.PRECTOT.notnull().all()
    Path("grids").mkdir()
    part.to_netcdf("grids/ours.nc")
    assert precipcorr.open_background("world.nc", grid="grids").x.equals(part.x)
    axes = part.lat.values[:, 0], part.lon.values[0]
    result = opened(hourly(1, axes, units="mm/h").to_dataset(name="pr"))
    assert result.crs.grid_mapping_name == "lambert_cylindrical_equal_area"
    assert metres_off(result, part.lat, part.lon) < 5


def wrf(mesh, **attrs):
    lat, lon = (np.broadcast_to(each, (3, 5, 6)).astype("f4") for each in mesh.centres())
    dims = "Time", "south_north", "west_east"
    times = pd.date_range("2020-07-01", periods=3, freq="h").strftime("%Y-%m-%d_%H:%M:%S")
    fields = {"RAINNC": RAIN * np.arange(3)[:, None, None], "RAINC": np.zeros((3, 5, 6))}
    dataset = xr.Dataset({name: (dims, each, {"units": "mm"}) for name, each in fields.items()})
    dataset = dataset.assign(
        XLAT=(dims, lat), XLONG=(dims, lon), Times=("Time", np.array(times, "S"))
    )
    return dataset.assign_attrs(attrs, DX=mesh.step, DY=mesh.step, START_DATE=times[0])


@pytest.mark.parametrize(
    "crs, y, number, parallel, name",
    [
        (LAMBERT, 3e5, 1, 30, "lambert_conformal_conic"),
        (
            "+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=-97 +R=6370000",
            1e6,
            2,
            -71,
            "polar_stereographic",
        ),
        ("+proj=merc +lat_ts=10 +lon_0=-97 +R=6370000", 2e6, 3, 10, "mercator"),
    ],
)
def test_wrfs_projections(crs, y, number, parallel, name):
    mesh = Mesh(crs, 9e3, 5, 6, y, 2e5)
    result = opened(wrf(mesh, MAP_PROJ=number, TRUELAT1=parallel, TRUELAT2=60, STAND_LON=-97))
    assert_placed(result, mesh)
    assert result.crs.grid_mapping_name == name


def test_a_moving_nest_is_refused_by_name():
    attrs = {"MAP_PROJ": 1, "TRUELAT1": 30, "TRUELAT2": 60, "STAND_LON": -97}
    first, moved = wrf(MESH, **attrs), wrf(MESH._replace(x=MESH.x + 3e3), **attrs)
    with pytest.raises(InputError, match="is a moving nest"):
        opened(xr.concat([first.isel(Time=[0, 1]), moved.isel(Time=[2])], "Time"))
    Path("run").mkdir()
    first.isel(Time=[0, 1]).to_netcdf("run/a.nc")
    moved.isel(Time=[2]).to_netcdf("run/b.nc")
    with pytest.raises(InputError, match="A moving nest"):
        precipcorr.open_background("run")


def first_and_last(lat, lon, last_lat=None, last_lon=None):
    names = (
        f"{axis}Of{end}GridPointInDegrees"
        for end in ("First", "Last")
        for axis in ("latitude", "longitude")
    )
    pairs = zip(names, (lat, lon, last_lat, last_lon), strict=True)
    return {name: float(value) for name, value in pairs if value is not None}


ON_A_MAP = {"jScansPositively": 1, "DxInMetres": 12000, "DyInMetres": 12000}
GRIB_GRIDS = {
    "Lambert": (
        2,
        "lambert",
        first_and_last(35, 260)
        | ON_A_MAP
        | {"Latin1InDegrees": 30, "Latin2InDegrees": 60, "LaDInDegrees": 30, "LoVInDegrees": 265},
    ),
    "Lambert on WGS 84": (
        2,
        "lambert",
        first_and_last(45, 5)
        | ON_A_MAP
        | {"shapeOfTheEarth": 5}
        | {"Latin1InDegrees": 46, "Latin2InDegrees": 46, "LaDInDegrees": 46, "LoVInDegrees": 17},
    ),
    "north polar": (
        1,
        "polar_stereographic",
        first_and_last(50, 3) | ON_A_MAP | {"orientationOfTheGridInDegrees": 10},
    ),
    "south polar": (
        2,
        "polar_stereographic",
        first_and_last(-60, 100)
        | ON_A_MAP
        | {"orientationOfTheGridInDegrees": 140, "LaDInDegrees": -60, "projectionCentreFlag": 128},
    ),
    "Mercator": (
        2,
        "mercator",
        first_and_last(18, 198, 18.5, 198.6)
        | {"jScansPositively": 1}
        | {
            "DiInMetres": 12000,
            "DjInMetres": 12000,
            "LaDInDegrees": 20,
            "orientationOfTheGridInDegrees": 0,
        },
    ),
    "Lambert azimuthal": (
        2,
        "lambert_azimuthal_equal_area",
        first_and_last(45, 5)
        | {
            "jScansPositively": 1,
            "Dx": 5_000_000,
            "Dy": 5_000_000,
            "standardParallelInDegrees": 52,
            "centralLongitudeInDegrees": 10,
        },
    ),
    "rotated": (
        2,
        "rotated_ll",
        first_and_last(-2, 358, 0, 0.5)
        | {"jScansPositively": 1}
        | {"iDirectionIncrementInDegrees": 0.5, "jDirectionIncrementInDegrees": 0.5}
        | {"latitudeOfSouthernPoleInDegrees": -40, "longitudeOfSouthernPoleInDegrees": 10},
    ),
}


@pytest.mark.parametrize("edition, kind, keys", GRIB_GRIDS.values(), ids=GRIB_GRIDS)
def test_grib_is_placed_as_eccodes_places_it(edition, kind, keys):
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    steps = {"stepType": "accum", "shortName": "tp", "stepRange": "0-1", "bitsPerValue": 24}
    for key, value in (steps | {"gridType": kind, "Ni": 6, "Nj": 5} | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, RAIN.ravel())
    Path("model.grib").write_bytes(message := eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    handle = eccodes.codes_new_from_message(message)
    places = [
        eccodes.codes_get_array(handle, key).reshape(5, 6) for key in ("latitudes", "longitudes")
    ]
    eccodes.codes_release(handle)
    result = precipcorr.open_background("model.grib", background_units="mm")
    assert metres_off(result, *places) < 5
    np.testing.assert_allclose(result.PRECTOT[0] * 3600, RAIN, atol=1e-4)


@pytest.mark.parametrize(
    "code, west, north",
    [
        (2154, 8e5, 6.5e6),
        (27700, 4e5, 3e5),
        (27572, 6e5, 2.2e6),
        (28992, 1.5e5, 4.5e5),
        (2263, 1e6, 2e5),
        (3857, 1e6, 6e6),
    ],
)
def test_a_projected_raster_keeps_its_cells(code, west, north):
    """Among them are a datum far from WGS 84, the meridian of Paris, and feet."""
    geotiff("rain_20200701.tif", RAIN, west, north, 1000, f"EPSG:{code}")
    result = precipcorr.open_observations("rain_20200701.tif", obs_units="mm")
    np.testing.assert_array_equal(result[0], RAIN[::-1])
    x, y = np.meshgrid(west + 500 + 1000 * np.arange(6), north - 4500 + 1000 * np.arange(5))
    way = pyproj.Transformer.from_crs(code, 4326)
    assert metres_off(result, *way.transform(x, y)) < 5


def test_a_new_grid_by_its_size():
    hourly(1, centred(1), units="mm/h").to_dataset(name="pr").to_netcdf("model.nc")
    box = 8, 49, 11, 51
    result = precipcorr.open_background("model.nc", bbox=box, grid="10 km", crs=3035)
    x, y = pyproj.Proj(3035)([8, 11, 8, 11], [49, 49, 51, 51])
    for axis, corners in ((result.x.values, x), (result.y.values, y)):
        assert np.all(axis % 10000 == 5000) and np.all(np.diff(axis) == 10000)
        assert -1e4 < axis[0] - 5000 - min(corners) <= 0 <= axis[-1] + 5000 - max(corners) < 1e4
    plain = precipcorr.open_background("model.nc", bbox=box, grid="1km")
    assert float(plain.lat[1] - plain.lat[0]) == pytest.approx(1 / 111)
    for options, words in [
        ({"grid": "9km", "crs": "EPSG:3035", "bbox": None}, "cannot show all"),
        ({"grid": 0.1, "crs": "EPSG:3035"}, "counts in metres"),
        ({"grid": "1km", "crs": "Lambert, please"}, "not a known coordinate system"),
        ({"grid": "model.nc", "crs": "EPSG:3035"}, "would have no effect"),
    ]:
        with pytest.raises(InputError, match=words):
            precipcorr.open_background("model.nc", **{"bbox": box} | options)
