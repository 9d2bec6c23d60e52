"""Areas, totals, maps and what stands beside the result; gzip and CORS."""

import io

import numpy as np
import pandas as pd
import pytest
from makers import MM_H, daily, hourly, written
from owslib.ogcapi.edr import EnvironmentalDataRetrieval
from serving import build_region, serve

import precipcorr

pytestmark = pytest.mark.xdist_group("series")
SQUARE = "POLYGON((20.3 10.2, 22.1 10.2, 22.1 11.6, 20.3 11.6, 20.3 10.2))"
DAYS = {"datetime": "2020-07-02/2020-07-04", "parameter-name": "PRECTOT"}
ORIGIN = "https://maps.example.org"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return build_region(tmp_path_factory.mktemp("region"), f'[service]\ncors_origins = "{ORIGIN}"')


@pytest.fixture(scope="module")
def client(site):
    with serve("--config", site / "c.toml") as running:
        yield running


def table(client, route, **query):
    answer = client.get(f"collections/basin/{route}", params=DAYS | {"f": "CSV"} | query)
    assert answer.status_code == 200, answer.text
    return pd.read_csv(io.StringIO(answer.text))


def millimetres(folder):
    return written(folder).PRECTOT.sel(time=slice("2020-07-02", "2020-07-04")).astype(float) * 3600


def test_an_area_is_the_commands_mean_by_get_post_and_owslib(client, site):
    period = {"start": "2020-07-02", "end": "2020-07-04", "step": "day"}
    expected = precipcorr.extract(site / "store/basin", bbox=(20.3, 10.2, 22.1, 11.6), **period)
    found = table(client, "area", coords=SQUARE, step="day", name="=cmd")
    assert list(found) == [
        "name",
        "start",
        "end",
        "lon",
        "lat",
        "PRECTOT_mm",
        "status",
        "data_share",
    ]
    assert found.name[0] == "'=cmd" and found.start[0] == "2020-07-02T00:00:00Z"
    np.testing.assert_allclose(found.PRECTOT_mm, expected.precip_mm, 1e-6)
    posted = client.post("collections/basin/area", params=DAYS, json={"coords": SQUARE}).json()
    service = EnvironmentalDataRetrieval(str(client.base_url))
    theirs = service.query_data(
        "basin", "area", coords=SQUARE, datetime_=DAYS["datetime"], parameter_names=["PRECTOT"]
    )
    assert posted == theirs and theirs["domain"]["domainType"] == "PolygonSeries"
    hours = np.reshape(theirs["ranges"]["PRECTOT"]["values"], (3, 24))
    np.testing.assert_allclose(3600 * hours.sum(axis=1), expected.precip_mm, 1e-6)


def test_millimetres_and_their_headings_come_only_when_asked(client, site):
    point, expected = (
        "POINT(21.2 11)",
        millimetres(site / "store/basin/2020").sel(lat=11, lon=21.25),
    )
    assert list(table(client, "position", coords=point)) == [
        "time",
        "lon",
        "lat",
        "PRECTOT",
        "status",
    ]
    assert "PRECTOT_kg_m-2_s-1" in table(client, "position", coords=point, units="flux")
    np.testing.assert_allclose(
        table(client, "position", coords=point, units="mm").PRECTOT_mm, expected, 1e-6
    )
    month = table(client, "position", coords=point, step="month")
    assert (
        month.PRECTOT_mm[0] == pytest.approx(expected.sum().item()) and month.status[0] == "partial"
    )


def test_beside_the_result_stand_background_observations_and_members(client, site):
    query = {"coords": "POINT(21.25 11)", "beside": "background,observations,members"}
    days = table(client, "position", **query, step="day", eod=12, datetime="2020-07-03/2020-07-04")
    model = precipcorr.open_background(site / "model.nc").PRECTOT.sel(lat=11, lon=21.25)
    np.testing.assert_allclose(
        days.BACKGROUND_mm, 3600 * model[36:84].values.reshape(2, 24).sum(1), 1e-5
    )
    np.testing.assert_allclose(days.OBSERVED_mm, [30, 40], 1e-6)
    hours = table(client, "position", **query, units="mm")
    members = [
        millimetres(site / f"store/basin/members/00{n}").sel(lat=11, lon=21.25) for n in (1, 2, 3)
    ]
    np.testing.assert_allclose(hours.MEMBERS_P90_mm, np.quantile(members, 0.9, axis=0), 1e-5)


def test_an_area_that_is_partly_unobserved_has_no_observed_mean(client):
    whole = "POLYGON((19 9, 24 9, 24 13, 19 13, 19 9))"
    found = [
        table(client, "area", coords=each, beside="observations", units="mm")
        for each in (SQUARE, whole)
    ]
    assert found[0].OBSERVED_mm.notna().all() and found[1].OBSERVED_mm[:12].isna().all()


def test_maps_of_before_after_and_their_difference(client, site):
    after = millimetres(site / "store/basin/2020").sum("time").values.ravel()
    before = (
        precipcorr.open_background(site / "model.nc").PRECTOT[24:96].sum("time").values.ravel()
        * 3600
    )
    for layer, expected in (
        ("result", after),
        ("background", before),
        ("difference", after - before),
    ):
        found = table(client, "map", bbox="0,0,40,40", layer=layer)
        np.testing.assert_allclose(found[f"{layer}_mm"], expected, atol=1e-4)
    answer = client.get(
        "collections/basin/map", params=DAYS | {"bbox": "20,10,20.4,10.1", "f": "float32"}
    )
    assert answer.headers["Precipcorr-Grid"] == "19.6875,0.625,2,9.75,0.5,1"
    np.testing.assert_allclose(np.frombuffer(answer.content, "<f4"), after[:2], 1e-6)
    assert (
        table(client, "map", bbox="0,0,40,40", datetime="2020-06-01/2020-07-03")
        .result_mm.isna()
        .all()
    )


def test_gauges_with_their_totals_and_rejections(client):
    features = client.get("collections/basin/gauges?datetime=2020-07-02/2020-07-03").json()[
        "features"
    ]
    found = {each["properties"].pop("name"): each["properties"] for each in features}
    assert found["g0"] == {"precip_mm": 50, "rejected": False}
    assert found["<b>g3</b>"] == {"precip_mm": None, "rejected": True}


def test_coasts_are_where_they_belong_on_both_sides_of_the_dateline(client):
    def points(box, kind="coasts"):
        return np.concatenate([[], *client.get(f"coasts?bbox={box}").json()[kind]]).reshape(-1, 2)

    assert np.hypot(*(points("-7,35,-4,37") - [-5.61, 36.0]).T).min() < 0.03  # Tarifa
    assert not points("-40,20,-30,25").size and points("5,45,12,50", "borders").size
    fiji = points("176,-20,-177,-15")
    assert fiji[:, 0].min() < 178 and 180.5 < fiji[:, 0].max() <= 183.1


@pytest.mark.parametrize(
    "query, status, words",
    [
        ({"coords": "POLYGON((20 10, 21 10, 21 11))"}, 400, "closed rings"),
        ({"coords": "POINT(21 11)"}, 400, "POLYGON"),
        ({"coords": "POLYGON((20 10, 21 100, 21 11, 20 10))"}, 400, "not in degrees"),
        ({"coords": f"POLYGON(({'20 10,' * 20_000}20 10))"}, 413, "20,000 vertices"),
        ({"coords": "x" * 2**20}, 413, "1048576 bytes"),
        ({"coords": "POLYGON((0 0, 1 0, 1 1, 0 0))"}, 204, ""),
        ({"eod": "/etc/hostname"}, 400, "one end of day"),
        ({"beside": "sun"}, 400, "background, observations"),
        ({"stepp": "day"}, 400, "Did you mean 'step'"),
        ({"datetime": "1900-01-01/2020-07-02"}, 413, "36600 days"),
    ],
)
def test_refusals(client, query, status, words):
    params = {key: value for key, value in query.items() if key != "coords"}
    answer = client.post(
        "collections/basin/area", params=params, json={"coords": query.get("coords", SQUARE)}
    )
    assert answer.status_code == status and words in answer.text


def test_gzip_and_the_configured_origins(client):
    path = "collections/basin/position?coords=POINT(21 11)"
    zipped, plain = (
        client.get(path, headers={"Accept-Encoding": each}) for each in ("gzip", "identity")
    )
    assert zipped.content == plain.content and zipped.num_bytes_downloaded < len(plain.content) / 2
    assert "content-encoding" not in client.get("collections/basin/days/2020-07-02").headers
    for origin, allowed in ((ORIGIN, ORIGIN), ("https://other.example.org", None)):
        asking = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        for answer in (
            client.get(path, headers={"Origin": origin}),
            client.options(path, headers=asking),
        ):
            assert answer.headers.get("access-control-allow-origin") == allowed


def test_years_at_a_point_a_small_global_frame_and_inputs_that_are_gone(cli, tmp_path):
    fine = np.linspace(-90, 90, 361), np.arange(576) * 0.625 - 180
    for name, grid, days in (("long", ([0, 1], [0, 1]), 1100), ("globe", fine, 1)):
        hourly(MM_H, grid, hours=24 * days).to_dataset(name="pr").to_netcdf(f"{name}.nc")
        daily(12, grid, days=days).to_netcdf(f"{name}-obs.nc")
    product = '[products.{0}]\nbackground = "{0}.nc"\nobs = "{0}-obs.nc"\nlayout = "cf-yearly"\n'
    (tmp_path / "c.toml").write_text(product.format("long") + product.format("globe"))
    for name in ("long", "globe"):
        cli("run", name, config="c.toml")
    (tmp_path / "long.nc").unlink()
    with serve("--config", "c.toml") as client:
        found = client.get(
            "collections/long/position?coords=POINT(0 0)&step=total&beside=background"
        ).json()
        frame = client.get("collections/globe/map?bbox=-180,-90,180,90&f=float32").content
    assert found["ranges"]["PRECTOT"]["values"] == [pytest.approx(13_200)]
    assert found["ranges"]["BACKGROUND"]["values"] == [None]
    assert len(frame) < 300_000
    np.testing.assert_allclose(np.frombuffer(frame, "<f4"), 12, 1e-6)
