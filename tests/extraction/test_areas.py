"""The weights of polygons, against other tools; and the files that they come in."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from exactextract import exact_extract
from exactextract.feature import JSONFeatureSource
from exactextract.raster import NumPyRasterSource
from hypothesis import given
from hypothesis import strategies as st

from precipcorr import InputError
from precipcorr.extraction.regions import read_regions
from precipcorr.grids.axes import Axis
from precipcorr.grids.latlon import LatLonGrid

GRID, GLOBE = LatLonGrid(Axis(50.05, 0.1, 40), Axis(10.05, 0.1, 50)), LatLonGrid.geos(91, 144)
RAIN = np.random.default_rng(0).gamma(1, 5, (2, 91, 144))
RAGGED = shapely.Polygon(
    [(10.33, 50.42), (14.23, 50.21), (12.74, 51.93), (14.61, 53.72), (10.94, 53.05)],
    [[(11.22, 51.33), (12.05, 51.12), (11.63, 52.44)]],
)


def mean(regions, grid=GRID, rain=RAIN[0], **options):
    """The means and the shares with data."""
    hours = np.broadcast_to(rain[: grid.lat.size, : grid.lon.size], (24, *grid.shape))
    means = read_regions(regions, **options).on(grid).read(lambda window: hours[:, *window])
    return np.array([means.values[0], means.share[0]])


def sampled(shape, grid, west):
    """From 16 x 16 points in each cell."""
    fine = LatLonGrid(Axis(-89.9375, 0.125, 1440), Axis(west + 0.078125, 0.15625, 2304)).points()
    inside = fine[shapely.contains_xy(shape, fine.lon, fine.lat)]
    values = RAIN[0][grid.rows_of(inside.lat), grid.columns_of(inside.lon)]
    return np.average(values, weights=np.cos(np.radians(inside.lat)))


def collection(*pairs):
    features = [
        {"type": "Feature", "properties": about, "geometry": shape and shape.__geo_interface__}
        for about, shape in pairs
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize(
    "shape",
    [
        RAGGED,
        RAGGED.reverse(),
        RAGGED | shapely.Point(14.5, 52).buffer(0.37),
        shapely.box(11.01, 51.01, 11.02, 51.02),
    ],
)
def test_means_agree_with_exactextract(shape):
    values = RAIN[0, :40, :50][::-1].copy()
    raster, features = (
        NumPyRasterSource(values, 10, 50, 15, 54),
        JSONFeatureSource(collection(({}, shape))["features"]),
    )
    theirs = exact_extract(raster, features, "mean(coverage_weight=area_spherical_km2)")
    np.testing.assert_allclose(mean(shape)[:, 0], [theirs[0]["properties"]["mean"], 1], 2e-5)


@given(st.floats(10.01, 14.99), st.floats(10.01, 14.99), st.floats(50.3, 53.7))
def test_catchments_that_tile_a_box_add_up_to_it(low, high, middle):
    """Sloping cuts, and a box that passes the grid on three sides."""
    box = shapely.box(9, 49.5, 14.995, 55)
    west = shapely.Polygon([(9, 49.5), (low, 49.5), (12.5, middle), (high, 55), (9, 55)])
    parts = [west, box - west]
    means, shares = mean(collection(*(({}, each) for each in (*parts, box))))
    areas = shares * [area(each) for each in (*parts, box)]
    assert means[:2] @ areas[:2] == pytest.approx(means[2] * areas[2], 1e-6)
    assert areas[2] == pytest.approx(area(shapely.box(10, 50, 14.995, 54)), 1e-6)


def area(shape):
    """On an equal-area cylinder."""
    dense = shapely.segmentize(shape, 0.002)
    return shapely.transform(dense, lambda p: np.c_[p[:, 0], np.sin(np.radians(p[:, 1]))]).area


def test_the_share_with_data_leaves_out_missing_cells_and_what_is_beyond_the_grid():
    rain = np.where(np.arange(144) < 5, np.nan, np.full((91, 144), 7.0))
    np.testing.assert_allclose(mean(shapely.box(9, 51, 11, 52), rain=rain)[:, 0], [7, 0.25])


@pytest.mark.parametrize(
    "written",
    [
        "POLYGON((171 -20, 193 -15, 188 10, 171 -20), (178 -12, 184 -12, 184 -5, 178 -12))",
        "POLYGON((171 -20, -167 -15, -172 10, 171 -20), (178 -12, -176 -12, -176 -5, 178 -12))",
        "POLYGON((-167 -15, -172 10, 171 -20, -167 -15), (178 -12, -176 -12, -176 -5, 178 -12))",
        "cut",
    ],
)
def test_across_the_dateline_however_it_is_written(written):
    whole = shapely.from_wkt(
        "POLYGON((171 -20, 193 -15, 188 10, 171 -20), (178 -12, 184 -12, 184 -5, 178 -12))"
    )
    east = shapely.transform(whole & shapely.box(180, -90, 360, 90), lambda p: p - [360, 0])
    shape = (
        east | whole & shapely.box(0, -90, 180, 90)
        if written == "cut"
        else shapely.from_wkt(written)
    )
    np.testing.assert_allclose(mean(shape, GLOBE)[:, 0], [sampled(whole, GLOBE, 0), 1], 2e-3)


def test_a_band_round_the_globe_and_a_cap_over_the_pole():
    band = shapely.box(-180, 60, 180, 90)
    np.testing.assert_allclose(mean(band, GLOBE)[:, 0], [sampled(band, GLOBE, -180), 1], 1e-4)
    radius = -pyproj.Transformer.from_crs(4326, 3413, always_xy=True).transform(-45, 60)[1]
    cap = collection(({}, shapely.Point(0, 0).buffer(radius, 400)))
    cap["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3413"}}
    np.testing.assert_allclose(mean(cap, GLOBE), mean(band, GLOBE), 1e-4)


def save(name, shapes, crs="EPSG:25832", **options):
    transform = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    moved = shapely.transform(shapely.segmentize(shapes, 0.01), lambda p: np.c_[transform(*p.T)])
    fields = [np.arange(len(shapes)) + 7, np.array(["Würm", "Würm"][: len(shapes)], object)]
    pyogrio.raw.write(
        name,
        shapely.to_wkb(moved),
        fields,
        ["code", "RIV_NAME"],
        geometry_type="Polygon",
        crs=crs,
        **options,
    )
    return name


@pytest.mark.parametrize("name", ["a.shp", "a.zip", "a.gpkg", "a.geojson"])
@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:4326", "EPSG:3035", "EPSG:4258"])
def test_any_file_in_any_coordinate_system(name, crs):
    shapes = [RAGGED, shapely.box(11, 51, 12, 52)]
    save(name.replace("zip", "shp"), shapes, crs)
    if name == "a.zip":
        shutil.move(shutil.make_archive("../a", "zip"), name)
    np.testing.assert_allclose(mean(name), mean(collection(*(({}, s) for s in shapes))), 1e-4)
    assert read_regions(name).names == ["1", "2"]  # since the names do not tell them apart
    assert read_regions(name, "RIV_NAME").names == ["Würm", "Würm (2)"]
    assert read_regions(name, "CODE").names == ["7", "8"]


def test_an_outline_that_crosses_itself_counts_both_loops(monkeypatch):
    said = []
    monkeypatch.setattr(
        "precipcorr.extraction.shapes.log.warning", lambda text, _: said.append(text)
    )
    bow = shapely.Polygon([(11, 51), (13, 53), (13, 51), (11, 53)])
    loops = shapely.from_wkt(
        "MULTIPOLYGON(((11 51,12 52,11 53,11 51)),((13 51,13 53,12 52,13 51)))"
    )
    np.testing.assert_allclose(mean(bow), mean(loops))
    assert "crosses itself" in said[0]


def test_what_cannot_be_read_is_refused():
    save("two.gpkg", [RAGGED], layer="upper")
    save("two.gpkg", [shapely.box(11, 51, 12, 52)], layer="lower")
    np.testing.assert_allclose(mean("two.gpkg", layer="upper"), mean(RAGGED), 1e-4)
    Path(save("bare.shp", [RAGGED])).with_suffix(".prj").unlink()
    Path(save("lone.shp", [RAGGED])).with_suffix(".shx").unlink()
    Path("cut.json").write_text(json.dumps(collection(({}, RAGGED)))[:-9])
    for regions, options, words in (
        ("two.gpkg", {}, "upper, lower. Choose one with --layer"),
        ("two.gpkg", {"layer": "upper", "name_field": "kode"}, "Did you mean 'code'"),
        ("bare.shp", {}, "not in degrees"),
        ("lone.shp", {}, ".shx"),
        ("cut.json", {}, "not sound GeoJSON"),
        ("absent.shp", {}, "Check the path"),
        (collection(), {}, "no features"),
        (collection(({"name": "river"}, RAGGED.exterior)), {}, "river is neither"),
        (collection(({"name": "nothing"}, None)), {}, "nothing is neither"),
    ):
        with pytest.raises(InputError, match=words):
            read_regions(regions, **options)


def test_the_dateline_in_another_datum_and_a_ring_round_the_south_pole():
    fiji = collection(
        ({3: "x"}, shapely.Polygon([(178, -19), (-178, -19), (-178, -16), (178, -16)]))
    )
    fiji["crs"] = {"properties": {"name": "EPSG:4720"}}
    np.testing.assert_allclose(
        mean(fiji, GLOBE), mean(shapely.box(178, -19, 182, -16), GLOBE), 1e-3
    )
    radii = pyproj.Transformer.from_crs(4326, 3031, always_xy=True).transform([0, 0], [-70, -80])[1]
    outer, inner = (shapely.Point(0, 0).buffer(each, 400) for each in radii)
    ring = collection(({}, outer - shapely.affinity.rotate(inner, 100)))
    ring["crs"] = {"properties": {"name": "EPSG:3031"}}
    np.testing.assert_allclose(
        mean(ring, GLOBE), mean(shapely.box(-180, -80, 180, -70), GLOBE), 1e-4
    )


def test_a_stray_hole_adds_nothing_and_careless_shapefiles_are_read():
    box = shapely.box(11, 51, 12, 52)
    np.testing.assert_allclose(
        mean(shapely.Polygon(box.exterior, [shapely.box(13, 51, 14, 52).exterior])), mean(box)
    )
    Path("in/side").mkdir(parents=True)
    Path(save("in/side/a.shp", [box], encoding="latin1")).with_suffix(".cpg").write_text("UTF-8")
    assert read_regions(shutil.make_archive("a", "zip", "in")).names == ["Würm"]
