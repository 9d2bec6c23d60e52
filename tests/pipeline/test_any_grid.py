"""Whole runs on projected, rotated, curvilinear and Gaussian grids, and what reads their days."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from conftest import needs
from makers import contents, daily, hourly, written
from meshes import LAMBERT, POLAR, ROTATED, Mesh
from processes import PRECIPCORR, dask_cluster
from scipy.special import roots_legendre

import precipcorr

MESHES = {
    "Lambert": Mesh(LAMBERT, 12e3, 14, 16, 0, 0),
    "rotated": Mesh(ROTATED, 0.11, 14, 16, -7.5, 0),
    "curvilinear": Mesh(POLAR, 13e3, 14, 16, -5.49e6, 7.7e5, mapped=False),
}
AROUND = np.arange(37.25, 43, 0.5), np.arange(-100.75, -93, 0.5)
each_mesh = pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)


def rain(*shape):
    return np.random.default_rng(0).gamma(1, 1, shape)


def inputs(mesh):
    """Three days of a model on the mesh, with a coarser grid of observations and 20 gauges."""
    mesh.hourly(rain(72, mesh.rows, mesh.columns), 72).to_netcdf("model.nc")
    daily(30 + rain(3, 12, 16), AROUND, days=3).to_netcdf("obs.nc")
    lat, lon = (each[1::3, 1::4].ravel() for each in mesh.centres())
    rows = [
        (f"g{n}", *place, f"2020-07-0{day}", 20 + n % 7 + day)
        for n, place in enumerate(zip(lat, lon, strict=True))
        for day in (1, 2, 3)
    ]
    table = pd.DataFrame(rows, columns=["station", "lat", "lon", "date", "precip_mm"])
    table.to_csv("gauges.csv", index=False)


@each_mesh
@pytest.mark.parametrize(
    "obs, options",
    [
        ("obs.nc", {"method": "AMTX", "taper": "39,41", "diagnostics": True, "layout": "zarr"}),
        ("obs.nc", {"method": "VM", "members": 2, "hours": "smooth", "layout": "cf-monthly"}),
        ("gauges.csv", {"method": "AM", "bbox": "-97.5,39.5,-96.5,40.5", "layout": "cf-yearly"}),
        ("gauges.csv", {"method": "VM", "members": 2, "ensemble_weight": 0.2}),
        ("gauges.csv", {"method": "BM", "grid": 0.05}),
    ],
    ids=lambda each: each if isinstance(each, str) else each["method"],
)
def test_every_method_keeps_its_promise_and_is_not_made_twice(cli, mesh, obs, options):
    inputs(mesh)
    cli("correct", background="model.nc", obs=obs, eod=6, out="out", **options)
    before = contents("out")
    cli("verify", "out")
    cli("correct", background="model.nc", obs=obs, eod=6, out="out", **options)
    assert contents("out") == before
    stored = precipcorr.open_product("out")
    if "members" not in options:
        same = {key: value for key, value in options.items() if key != "layout"}
        in_memory = precipcorr.correct(xr.load_dataset("model.nc"), obs, eod=6, **same)
        np.testing.assert_array_equal(stored.PRECTOT, in_memory.PRECTOT)
        np.testing.assert_array_equal(stored.lat, in_memory.lat)


@each_mesh
def test_a_strong_analysis_meets_the_gauges_in_their_own_cells(mesh):
    inputs(mesh)
    result = precipcorr.correct("model.nc", "gauges.csv", "VM", 24, constraint="strong")
    found = result.PRECTOT[:24, 1::3, 1::4].sum("time").values.ravel() * 3600
    np.testing.assert_allclose(found, 21 + np.arange(20) % 7, 2e-3)


@each_mesh
def test_observations_a_mask_and_factors_on_it(cli, mesh):
    hourly(1, AROUND, units="mm/h").to_dataset(name="pr").to_netcdf("model.nc")
    mesh.daily(48).to_netcdf("obs.nc")
    mask = mesh.daily(mesh.centres()[1] > -97).precip.isel(time=0, drop=True)
    result = precipcorr.correct("model.nc", "obs.nc", "BX", mask=mask).PRECTOT.sum("time") * 3600
    row = result.sel(lat=39.75, lon=[-100.25, -97.25, -96.75])
    np.testing.assert_allclose(row, [24, 48, 24], 1e-6)

    daily(24, AROUND).to_netcdf("low.nc")
    cli("rescale", source="low.nc", reference="obs.nc", out="factors.nc")
    rescaled = precipcorr.open_observations("low.nc", rescale="factors.nc")
    assert float(rescaled.sel(lat=39.75, lon=-97.25)[0]) == pytest.approx(48)


@each_mesh
def test_rain_is_added_in_the_local_night(mesh):
    result = precipcorr.correct(mesh.hourly(0), mesh.daily(9)).PRECTOT * 3600
    lon = mesh.centres()[1]
    first = np.where(lon < -97.5, 7, 6)  # the hour of local midnight in UTC
    expected = 3.0 * (abs(np.arange(24)[:, None, None] - first - 1) <= 1)
    assert np.ptp(first) == 1
    np.testing.assert_allclose(result, expected, 1e-6)


@each_mesh
def test_series_at_points_and_over_a_catchment(cli, mesh):
    field = rain(mesh.rows, mesh.columns)
    mesh.hourly(field).to_netcdf("model.nc")
    mesh.daily(48 * field).to_netcdf("obs.nc")
    cli("correct", background="model.nc", obs="obs.nc", out="out")
    lat, lon = mesh.centres()
    found = precipcorr.extract("out", point=(lat[3, 9] + 0.03, lon[3, 9] - 0.03), step="day")
    assert found.precip_mm.item() == pytest.approx(48 * field[3, 9], 1e-6)

    ring = shapely.Point(-97, 40).buffer(0.45) - shapely.Point(-97.1, 40).buffer(0.2)
    flat = pyproj.Proj("+proj=laea +lat_0=40 +lon_0=-97 +R=6371000")
    cells = [np.transpose(flat(*mesh.outline(*c, 8)[::-1])) for c in np.ndindex(field.shape)]
    drawn = shapely.transform(ring, lambda points: np.transpose(flat(*points.T)))
    weights = shapely.area(shapely.intersection(shapely.polygons(cells), drawn))
    Path("ring.json").write_text(shapely.to_geojson(ring))
    for product in ("out", precipcorr.open_product("out")):
        found = precipcorr.extract(product, regions="ring.json", step="day")
        assert found.precip_mm.item() == pytest.approx(
            48 * np.average(field.ravel(), weights=weights), 2e-4
        )
    whole = precipcorr.extract("out", bbox=(-180, -90, 180, 90), step="day").precip_mm.item()
    assert whole == pytest.approx(48 * np.average(field, weights=mesh.areas()), 1e-5)


def test_a_catchment_around_the_pole(cli):
    mesh = Mesh(POLAR, 50e3, 20, 20)
    lat = mesh.centres()[0]
    mesh.hourly(np.where(lat > 87.5, 1, 5)).to_netcdf("model.nc")
    mesh.daily(np.nan).to_netcdf("obs.nc")
    cli("correct", background="model.nc", obs="obs.nc", out="out")
    assert precipcorr.extract(
        "out", bbox=(-180, 88, 180, 90), step="day"
    ).precip_mm.item() == pytest.approx(24)
    cli("plot", "out", out="pole.png")


@each_mesh
def test_plot_and_score(cli, mesh):
    inputs(mesh)
    cli("correct", background="model.nc", obs="gauges.csv", out="out")
    figure = precipcorr.plot("out", point=(40, -97))
    assert {"97°W", "40°N"} <= {
        label.get_text()
        for axes in figure.axes
        for label in axes.get_xticklabels() + axes.get_yticklabels()
    }
    scores = precipcorr.score("model.nc", "gauges.csv", ["BM", "VM"], folds=4, eod=24)
    days = xr.load_dataset("model.nc").pr[:, 1::3, 1::4].resample(time="D").sum()
    errors = days.values.reshape(3, -1).T.ravel() - pd.read_csv("gauges.csv").precip_mm
    assert scores.rmse.iloc[0] == pytest.approx(np.sqrt(np.mean(errors**2)), 1e-5)
    assert scores.rmse["BM"] < 0.7 * scores.rmse.iloc[0]


@needs("cdo")
@pytest.mark.parametrize("layout", ["cf", "cf-monthly"])
@pytest.mark.parametrize("name", [*MESHES, "EPSG:3035", "EPSG:32614", "ease2-m36", "Gaussian"])
def test_cdo_gdal_and_the_cf_checker_place_the_output(cli, name, layout):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    lat, lon = (AROUND[0] + 10, AROUND[1] + 107) if name == "EPSG:3035" else AROUND
    slope = np.add.outer(lat - lat[0], 2 * (lon - lon[0])) + 5
    hourly(slope, (lat, lon), units="mm/h").to_dataset(name="pr").to_netcdf("model.nc")
    daily(np.nan, (lat, lon)).to_netcdf("obs.nc")
    options = {"grid": "12km", "crs": name} if ":" in name else {"grid": name}
    if name in MESHES:
        MESHES[name].grid().to_netcdf(name)
    elif name == "Gaussian":
        rows = np.degrees(np.arcsin(roots_legendre(320)[0]))
        daily(0, (rows, np.arange(640) * 0.5625)).to_netcdf(name)
    cli("correct", background="model.nc", obs="obs.nc", out="out", layout=layout, **options)
    shutil.copy(next(Path("out").rglob("*.nc4")), "day.nc")

    CheckSuite.load_all_available_checkers()
    verdict = ComplianceChecker.run_checker(
        "day.nc", ["cf:1.8"], 0, "normal", output_filename="said"
    )
    # For this one mapping, the checker takes each letter of an attribute's name for an attribute.
    faults = [line for line in Path("said").read_text().splitlines() if line.startswith("*")]
    assert verdict == (True, False) or all(re.match(r"\* . is a required", n) for n in faults)

    north, east, expected = lat[0] + 2.75, lon[0] + 3.75, (5 + 2.75 + 7.5) / 3600
    Path("cell").write_text(
        f"gridtype=lonlat\nxsize=1\nysize=1\nxvals={east}\nyvals={north}\n"
        f"xbounds={east - 0.4} {east + 0.4}\nybounds={north - 0.4} {north + 0.4}\n"
    )
    words = "cdo -s outputf,%.9g -remapcon,cell -seltimestep,1 -selname,PRECTOT day.nc"
    assert float(subprocess.check_output(words.split())) == pytest.approx(expected, 5e-3)

    if name not in ("curvilinear", "Gaussian"):
        with rasterio.open("netcdf:day.nc:PRECTOT") as raster:
            x, y = pyproj.Transformer.from_crs(4326, raster.crs.to_wkt()).transform(north, east)
            if name == "EPSG:3035":  # whose first axis is the northing
                x, y = pyproj.Proj(3035)(east, north)
            nearest = next(raster.sample([(x, y)]))[0]
        assert nearest == pytest.approx(expected, abs=(0.6 if "ease" in name else 0.25) / 3600)


@pytest.mark.parametrize("name", ["Lambert", "curvilinear"])
def test_workers_are_given_the_weights_and_write_the_same_bytes(cli, name, tmp_path):
    inputs(MESHES["rotated"])
    MESHES[name]._replace(step=5e3).grid().to_netcdf("grid.nc")
    words = [
        "correct",
        "--background",
        "model.nc",
        "--obs",
        "obs.nc",
        "--method",
        "AM",
        "--grid",
        "grid.nc",
    ]
    cli(*words, out="alone")
    log = str(tmp_path / "built")
    # Every process that starts here notes each time that it builds an exchange grid.
    Path("sitecustomize.py").write_text(
        "import os, precipcorr.grids.overlaps as module\nreal = module._frame\n"
        f"def noting(*grids):\n    print(os.getpid(), file=open({log!r}, 'a'))\n"
        "    return real(*grids)\nmodule._frame = noting\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path))
        with dask_cluster(tmp_path, 2) as (address, _):
            for out, way in (("pool", ["--workers", "2"]), ("dask", ["--scheduler", address])):
                subprocess.run([*PRECIPCORR, *words, "--out", out, *way], check=True)
                builders = Path("built").read_text().split()
                assert len(builders) == 2 and len(set(builders)) == 1
                Path("built").unlink()
                np.testing.assert_array_equal(written(out).PRECTOT, written("alone").PRECTOT)


@pytest.mark.parametrize("layout", ["cf", "cf-monthly", "zarr"])
def test_a_curvilinear_store_opens_in_another_process(cli, layout):
    mesh = MESHES["curvilinear"]
    mesh.hourly(1, bounds=True).to_netcdf("model.nc")
    mesh.daily(48).to_netcdf("obs.nc")
    cli("correct", background="model.nc", obs="obs.nc", out="out", layout=layout)
    script = "import precipcorr as p; d = p.open_product('out'); print([d.lat.values.max().item()])"
    found = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert found == [mesh.centres()[0].max()]


@pytest.mark.parametrize("name", ["Lambert", "curvilinear"])
def test_altered_places_are_found_and_mended(cli, name):
    inputs(MESHES[name])
    words = [
        *PRECIPCORR,
        *["correct", "--background", "model.nc", "--obs", "obs.nc", "--out", "out"],
    ]
    subprocess.run(words, check=True)
    before = written("out").lat.values
    with h5py.File("out/2020/precipcorr.20200701.nc4", "r+") as file:
        file["lat"][3, 3] += 0.01
    assert subprocess.run([*PRECIPCORR, "verify", "out"]).returncode
    subprocess.run(words, check=True)
    np.testing.assert_array_equal(xr.load_dataset("out/2020/precipcorr.20200701.nc4").lat, before)


def test_method_v_refuses_a_very_uneven_grid_of_observed_cells(cli):
    lat, lon = np.meshgrid(np.arange(39, 41, 0.2), -98 + 0.02 * 1.3 ** np.arange(16), indexing="ij")
    model = MESHES["curvilinear"]._replace(rows=10).hourly(1)
    model.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon)).to_netcdf("model.nc")
    daily(30, AROUND).to_netcdf("obs.nc")
    outcome = cli(
        "correct", background="model.nc", obs="obs.nc", out="out", method="V", check=False
    )
    outcome.refused("Method V cannot use gridded observations", "Use method A or B")
