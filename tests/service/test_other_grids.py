"""The service and its page on a projected and on a curvilinear grid."""

import io
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from browsing import NEEDS_BROWSER, browse
from meshes import LAMBERT, Mesh
from playwright.sync_api import expect
from processes import PRECIPCORR
from serving import serve

MESH = Mesh(LAMBERT, 12e3, 14, 16, 3e5, 1.7e6)
LAT, LON = MESH.centres()
TOTALS = 10.0 + np.arange(14 * 16).reshape(14, 16)
DAY = "2020-07-01"
BOX = {"bbox": "-76.5,40.8,-75.5,41.3", "datetime": DAY}
INSIDE = (LON > -76.5) & (LON < -75.5) & (LAT > 40.8) & (LAT < 41.3)


@pytest.fixture(scope="module", params=[True, False], ids=["projected", "curvilinear"])
def client(request, tmp_path_factory):
    folder, mesh = tmp_path_factory.mktemp("site"), MESH._replace(mapped=request.param)
    mesh.hourly(1).to_netcdf(folder / "model.nc")
    mesh.daily(TOTALS).to_netcdf(folder / "obs.nc")
    (folder / "c.toml").write_text('[products.p]\nbackground = "model.nc"\nobs = "obs.nc"\n')
    subprocess.run([*PRECIPCORR, "run", "p", "--config", folder / "c.toml"], check=True)
    with serve("--config", folder / "c.toml") as opened:
        yield opened


def test_the_extent_and_a_position(client):
    corners = np.array([MESH.outline(*cell) for cell in np.ndindex(14, 16)])
    (south, west), (north, east) = corners.min(axis=(0, 2)), corners.max(axis=(0, 2))
    box = client.get("collections/p").json()["extent"]["spatial"]["bbox"]
    assert box == [pytest.approx([west, south, east, north], abs=1e-3)]
    query = {"coords": f"POINT({LON[3, 4] + 0.02} {LAT[3, 4]})", "datetime": DAY}
    found = client.get("collections/p/position", params=query).json()
    assert 3600 * sum(found["ranges"]["PRECTOT"]["values"]) == pytest.approx(TOTALS[3, 4], 1e-5)
    assert found["domain"]["axes"]["x"]["values"] == pytest.approx([LON[3, 4]])


def test_a_cube(client):
    found = client.get("collections/p/cube", params=BOX).json()
    places = found["domain"]["axes"]["composite"]["values"]
    np.testing.assert_allclose(places, np.transpose([LON[INSIDE], LAT[INSIDE]]), atol=1e-6)
    values = np.reshape(found["ranges"]["PRECTOT"]["values"], found["ranges"]["PRECTOT"]["shape"])
    np.testing.assert_allclose(3600 * values.sum(axis=0), TOTALS[INSIDE], 1e-5)

    content = client.get("collections/p/cube", params=BOX | {"f": "NetCDF"}).content
    window = np.ix_(INSIDE.any(axis=1), INSIDE.any(axis=0))
    with xr.open_dataset(content, engine="netcdf4") as cube:
        np.testing.assert_allclose(3600 * cube.PRECTOT.sum("time"), TOTALS[window], 1e-5)
        np.testing.assert_allclose(cube.lat, LAT[window], atol=1e-5)


def test_a_map_has_each_cell_in_its_place(client):
    query = {"bbox": "-80,38,-72,44", "datetime": DAY}
    table = pd.read_csv(io.StringIO(client.get("collections/p/map", params=query).text))
    np.testing.assert_allclose(table, np.reshape([LON, LAT, TOTALS], (3, -1)).T, 1e-5)
    answer = client.get("collections/p/map", params=query | {"f": "float32"})
    west, across, columns, south, down, _ = map(float, answer.headers["Precipcorr-Grid"].split(","))
    raster = np.frombuffer(answer.content, "<f4").reshape(-1, int(columns))
    found = raster[((LAT - south) / down).astype(int), ((LON - west) / across).astype(int)]
    np.testing.assert_allclose(found, TOTALS, 1e-5)
    assert np.isnan(raster[0, 0])


@NEEDS_BROWSER
def test_the_page_reads_out_the_cell_under_the_pointer(client):
    with browse() as page:
        page.goto(str(client.base_url))
        expect(page.locator("#no-map")).to_be_hidden()
        page.wait_for_load_state("networkidle")
        page.hover("#map")
        middle = "|".join(f"{each / 24:.2f} mm/h" for each in TOTALS[6:8, 7:9].ravel())
        expect(page.locator("#readout")).to_contain_text(re.compile(middle))
