"""The routes, over real HTTP."""

import csv
import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from makers import contents, written
from openapi_spec_validator import OpenAPIV30SpecValidator
from owslib.ogcapi.edr import EnvironmentalDataRetrieval
from owslib.ogcapi.processes import Processes
from processes import PRECIPCORR
from serving import build_site, finished, serve, submit

TYPES = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"
pytestmark = pytest.mark.xdist_group("service")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """``early`` is made by the command line: 30 June provisional, 1 July and 3 July final."""
    config = build_site(tmp_path_factory.mktemp("site"))
    for start, end in (("2020-06-30", "2020-07-01"), ("2020-07-03", "2020-07-03")):
        subprocess.run(
            [*PRECIPCORR, "run", "early", "--config", config, "--start", start, "--end", end],
            check=True,
        )
    return config.parent


@pytest.fixture(scope="module")
def client(site):
    with serve("--config", site / "c.toml") as running:

        def no_paths(response):
            assert b"the data" not in response.read() and site.name.encode() not in response.content

        running.event_hooks["response"] = [no_paths]
        yield running


@pytest.fixture(scope="module")
def early(site):
    return written(site / "store/early")


def test_a_downloaded_day_equals_the_command_lines(client, site, cli):
    accepted = submit(client, "2020-07-01", "2020-07-03")
    assert (
        accepted.status_code == 201 and client.get(accepted.headers["location"]).status_code == 200
    )
    job = finished(client, accepted)
    assert (job["status"], job["progress"], job["type"], job["processID"]) == (
        "successful",
        100,
        "process",
        "land",
    )
    data = site / "the data"
    cli(
        "correct",
        background=data / "model",
        obs=data / "obs.nc",
        eod=12,
        end="2020-07-03",
        out="out",
    )
    results = client.get(f"jobs/{job['jobID']}/results").json()
    downloads = {
        f"precipcorr.{day.replace('-', '')}.nc4": client.get(each["href"]).content
        for day, each in results.items()
    }
    assert downloads == contents("out") and len(downloads) == 3
    again = finished(client, submit(client, "2020-07-02", "2020-07-04", response="document"))
    assert again["message"] == "Days: 1 made, 2 already up to date."
    assert len(client.get(f"jobs/{again['jobID']}/results").json()["days"]["value"]) == 3


def test_method_v_in_a_zarr_store_is_served_too(client, site):
    job = finished(client, submit(client, "2020-07-02", "2020-07-02", "analysis"))
    Path("day.nc").write_bytes(
        client.get(client.get(job["links"][1]["href"]).json()["2020-07-02"]["href"]).content
    )
    day, stored = xr.load_dataset("day.nc"), xr.open_zarr(next(site.glob("store/analysis/*.zarr")))
    assert day.source.endswith("VM") and day.PRECTOT.equals(stored.PRECTOT.sel(time="2020-07-02"))


def test_downloads_support_range_and_etag(client):
    path = "collections/early/days/2020-07-01"
    whole = client.get(path)
    tag = whole.headers["etag"]
    part = client.get(path, headers={"Range": "bytes=100-199", "If-Range": tag})
    assert (part.status_code, part.content) == (206, whole.content[100:200])
    assert (
        client.get(path, headers={"Range": "bytes=100-199", "If-Range": '"old"'}).content
        == whole.content
    )
    assert client.get(path, headers={"If-None-Match": tag}).status_code == 304
    assert client.head(path).headers["content-length"] == str(len(whole.content))
    assert client.head("collections/early/days/2020-07-03").headers["etag"] != tag
    assert client.get("collections/early/days/2020-07-02").status_code == 404


def test_the_calendar_and_the_collection(client):
    assert client.get("collections/early/days").json() == {
        "final": [["2020-07-01", "2020-07-01"], ["2020-07-03", "2020-07-03"]],
        "provisional": [["2020-06-30", "2020-06-30"]],
        "possible": [["2020-06-30", "2020-07-10"]],
    }
    about = client.get("collections/early").json()
    assert about.keys() >= {
        "id",
        "links",
        "extent",
        "data_queries",
        "parameter_names",
        "output_formats",
        "crs",
    }
    assert about["extent"]["temporal"]["interval"] == [
        ["2020-06-30T00:30:00Z", "2020-07-03T23:30:00Z"]
    ]
    assert about["extent"]["spatial"]["bbox"] == [[-180, -90, 180, 90]]
    listed = client.get("collections", params={"datetime": "../2020-06-30"}).json()["collections"]
    assert [each["id"] for each in listed] == ["early"]


def test_a_series_says_which_days_are_provisional_or_absent(client, early):
    query = {"coords": "POINT(338 42)", "parameter-name": "PRECSNO"}
    answer = client.get("collections/early/position", params=query)
    coverage, expected = answer.json(), early.PRECSNO.sel(lon=-20, lat=40).values
    assert (coverage["provisional_days"], coverage["absent_days"]) == (
        ["2020-06-30"],
        ["2020-07-02"],
    )
    axes, values = coverage["domain"]["axes"], coverage["ranges"]["PRECSNO"]["values"]
    assert (axes["x"]["values"], axes["y"]["values"], axes["t"]["values"][0]) == (
        [-20],
        [40],
        "2020-06-30T00:30:00Z",
    )
    assert values[48:72] == [None] * 24 and "NaN" not in answer.text
    np.testing.assert_array_equal(np.array(values[:48] + values[72:], "f4"), expected)

    rows = list(
        csv.DictReader(
            io.StringIO(client.get("collections/early/position", params=query | {"f": "csv"}).text)
        )
    )
    assert [row["status"] for row in rows[::24]] == ["provisional", "final", "absent", "final"]
    assert np.float32(rows[30]["PRECSNO"]) == expected[30] and rows[50]["PRECSNO"] == ""


@pytest.mark.parametrize(
    "when, first, count",
    [
        ("2020-07-01T05:10:00Z", "07-01T05", 1),
        ("2020-07-01T05:10:00+02:00", "07-01T03", 1),
        ("2020-07-01", "07-01T00", 24),
        ("2020-07-01T00:00:00Z/2020-07-02T00:00:00Z", "07-01T00", 24),
        ("../2020-06-30T01:30:00Z", "06-30T00", 2),
        ("2020-07-03T22:00:00Z/..", "07-03T22", 2),
    ],
)
def test_datetime(client, when, first, count):
    query = {"coords": "MULTIPOINT((0 0), (10 0))", "datetime": when}
    times = client.get("collections/early/position", params=query).json()["coverages"][1]["domain"][
        "axes"
    ]["t"]["values"]
    assert (times[0], len(times)) == (f"2020-{first}:30:00Z", count)


@pytest.mark.parametrize(
    "bbox, lons",
    [
        ("165,-12,-165,25", [170, 180, 190]),
        ("-12,-12,12,25", [-10, 0, 10]),
        ("345,-12,15,25", [350, 360, 370]),
    ],
)
def test_a_cube_across_the_dateline_or_greenwich(client, early, bbox, lons):
    expected = early.PRECTOT.sel(
        time="2020-07-03", lat=[-10, 0, 10, 20], lon=(np.array(lons) + 180) % 360 - 180
    )
    query = {"bbox": bbox, "datetime": "2020-07-02/2020-07-03"}
    Path("cube.nc").write_bytes(
        client.get("collections/early/cube", params=query | {"f": "NetCDF"}).content
    )
    cube = xr.load_dataset("cube.nc")
    assert (
        client.get("collections/early/cube", params=query).json()["domain"]["domainType"] == "Grid"
    )
    assert (
        cube.lon.values.tolist() == lons
        and cube.absent_days == "2020-07-02"
        and cube.PRECTOT[:24].isnull().all()
    )
    np.testing.assert_array_equal(cube.PRECTOT[24:], expected)
    ranges = client.get("collections/early/cube", params=query).json()["ranges"]["PRECTOT"]
    assert ranges["axisNames"] == ["t", "y", "x"]
    np.testing.assert_array_equal(
        np.array(ranges["values"], "f4").reshape(ranges["shape"]), cube.PRECTOT
    )


def test_eight_requests_read_one_file_at_once(client):
    def read(_):
        return client.get(
            "collections/early/cube?bbox=-180,-90,180,90&datetime=2020-07-01&f=netcdf"
        )

    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(read, range(24)))
    assert {answer.status_code for answer in answers} == {200} and len(
        {a.content for a in answers}
    ) == 1


@pytest.mark.parametrize(
    "path, status, words",
    [
        ("collections/early/position?coords=POINT(0 0)&datetime=2020-07-02", 204, ""),
        ("collections/early/cube?bbox=1,1,2,2", 204, ""),
        ("collections/early/position?coords=POINT(0 95)", 400, "longitude comes first"),
        ("collections/early/position?coords=LINESTRING(0 0,1 1)", 400, "POINT(lon lat)"),
        ("collections/early/position", 400, "coords"),
        (
            "collections/early/position?coords=POINT(0 0)&datetme=2020-07-01",
            400,
            "Did you mean 'datetime'",
        ),
        (
            "collections/early/position?coords=POINT(0 0)&parameter-name=PRECTOTT",
            400,
            "Did you mean 'PRECTOT'",
        ),
        ("collections/early/position?coords=POINT(0 0)&f=netcdf", 400, "CoverageJSON or CSV"),
        ("collections/early/position?coords=POINT(0 0)&crs=EPSG:3857", 400, "CRS84"),
        (
            "collections/early/position?coords=POINT(0 0)&datetime=2020-01-01/2020-12-31",
            413,
            "40 days",
        ),
        ("collections/early/cube?bbox=0,10,20,0", 400, "south above"),
        ("collections/early/cube?bbox=nan,0,1,1", 400, "four numbers"),
        ("collections/early/cube?bbox=-180,-90,180,90", 413, "1,000,000 values"),
        ("collections/lands", 404, "Did you mean 'land'"),
        ("collections/early/days/..%2F..%2Fc.toml", 404, "Not Found"),
        ("processes/lands", 404, TYPES + "no-such-process"),
        ("jobs/x' OR '1'='1", 404, TYPES + "no-such-job"),
        ("jobs?status=done", 400, "accepted, running"),
    ],
)
def test_refusals_fit_both_standards(client, path, status, words):
    answer = client.get(path)
    assert answer.status_code == status and words in answer.text
    if status != 204:
        assert answer.headers["content-type"] == "application/problem+json"
        assert answer.json().keys() >= {"type", "status", "detail", "code", "description"}


def test_a_range_that_cannot_be_covered_is_refused_with_the_one_that_can(client):
    answer = submit(client, "2020-07-08", "2020-07-12")
    assert answer.status_code == 400 and answer.json()["available"] == [
        ["2020-07-01", "2020-07-09"]
    ]
    assert "Cannot make 2020-07-10 to 2020-07-12" in answer.json()["detail"]


@pytest.mark.parametrize(
    "request_, status, words",
    [
        (
            {"json": {"inputs": {"start": "2020-07-03", "end": "2020-07-01"}}},
            400,
            "before the start",
        ),
        (
            {"json": {"inputs": {"start": "2020-07-01", "end": "2021-07-01"}}},
            400,
            "limit of 40 days",
        ),
        ({"json": {"inputs": {"start": 0, "end": "2020-07-01"}}}, 400, "inputs.start"),
        (
            {"json": {"inputs": {"start": "2020-07-01", "end": "2020-07-01", "obs": "/x"}}},
            400,
            "inputs.obs",
        ),
        ({"content": '{"inputs": {"start": "2020-07-01", "end": "2020-07-01"}}'}, 400, "JSON"),
        ({"content": b" " * 20_000}, 413, "limit of 16384 bytes"),
        ({"content": [b" " * 9_000] * 2}, 413, "limit of 16384 bytes"),
    ],
)
def test_bad_requests_for_jobs(client, request_, status, words):
    answer = client.post("processes/land/execution", **request_)
    assert answer.status_code == status and words.lower() in answer.text.lower()


def test_jobs_are_listed_filtered_and_paged(client):
    ids = [
        finished(client, submit(client, "2020-07-01", "2020-07-01", "early"))["jobID"]
        for _ in range(3)
    ]
    page = client.get(
        "jobs", params={"processID": "early", "status": "successful,failed", "limit": 2}
    ).json()
    older = client.get(page["links"][1]["href"]).json()
    assert [job["jobID"] for job in page["jobs"] + older["jobs"]][:3] == ids[::-1]
    for query in (
        {"processID": "early' OR 1=1 --"},
        {"datetime": "../2000-01-01"},
        {"minDuration": 9999},
    ):
        assert client.get("jobs", params=query).json()["jobs"] == []
    assert client.delete(f"jobs/{ids[0]}").json()["status"] == "dismissed"
    assert client.get(f"jobs/{ids[0]}/results").json()["type"] == TYPES + "result-not-ready"


def test_owslib(client, early):
    url = str(client.base_url)
    processes = Processes(url)
    assert [each["id"] for each in processes.processes()] == ["land", "analysis", "early"]
    assert list(processes.process("land")["inputs"]) == ["start", "end"]
    assert processes.api()["openapi"] == "3.0.3"
    job = processes.execute("land", {"start": "2020-07-01", "end": "2020-07-01"})
    assert client.get(f"jobs/{job['jobID']}").json()["processID"] == "land"
    data = EnvironmentalDataRetrieval(url)
    assert "early" in data.data()
    series = data.query_data(
        "early",
        "position",
        coords="POINT(10 20)",
        datetime_="2020-07-01",
        parameter_names=["PRECCON"],
    )
    assert list(series["ranges"]) == ["PRECCON"]
    np.testing.assert_array_equal(
        np.float32(series["ranges"]["PRECCON"]["values"]), early.PRECCON.sel(lon=10, lat=20)[24:48]
    )


def test_every_link_leads_somewhere_and_the_definition_is_openapi_3_0(client):
    for path in ("", "collections/early", "processes/land"):
        for link in client.get(path).json()["links"]:
            if not link["href"].endswith(("position", "cube", "execution")):
                assert client.get(link["href"]).status_code == 200, link
    assert list(OpenAPIV30SpecValidator(client.get("openapi.json").json()).iter_errors()) == []


def test_what_the_claimed_classes_require(client):
    claimed = [uri.split("/spec/")[1] for uri in client.get("conformance").json()["conformsTo"]]
    assert "ogcapi-edr-1/1.1/conf/queries" in claimed
    by_reference = {"start": {"href": "start.json"}, "end": "2020-07-01"}
    answer = client.post("processes/land/execution", json={"inputs": by_reference})
    assert answer.status_code == 400 and not any("processes" in uri for uri in claimed)
    for path in ("", "conformance", "collections", "collections/land", "docs", "openapi.json"):
        head, whole = client.head(path), client.get(path)
        assert (head.status_code, head.content) == (200, b"")
        assert head.headers["content-length"] == whole.headers["content-length"]
    (link,) = (each for each in client.get("").json()["links"] if each["rel"] == "service-desc")
    answer = client.get(link["href"], headers={"Accept": link["type"]})
    assert answer.headers["content-type"] == link["type"]
    download = answer.json()["paths"]["/collections/{product}/days/{day}"]["get"]
    assert {"206", "304", "400", "416", "500"} < download["responses"].keys()


def test_metrics(client):
    client.get("collections/early")
    text = client.get("metrics").text
    assert (
        'precipcorr_days{product="early",status="provisional"} 1.0' in text
        and "precipcorr_runners 2.0" in text
    )
    assert (
        'precipcorr_requests_total{method="GET",route="/collections/{product}",status="200"}'
        in text
    )


def test_another_sites_name_is_refused(client):
    assert client.get("jobs", headers={"Host": "example.org"}).status_code == 400
    assert client.get("jobs", headers={"Host": "localhost:1"}).status_code == 200


def test_schemathesis_finds_no_server_error(tmp_path):
    with serve("--demo") as demo:
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,"
        checks += "response_schema_conformance"
        words = [
            "run",
            f"{demo.base_url}openapi.json",
            "--checks",
            checks,
            "--max-examples",
            "25",
            "--seed",
            "1",
        ]
        done = subprocess.run(
            [Path(sys.executable).with_name("schemathesis"), *words], capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout


def test_on_a_region_no_cell_outside_the_box_is_served_and_no_point_is_dropped():
    with serve("--demo") as demo:
        assert demo.get("collections/demo/cube?bbox=-16,30,-59,31").status_code == 400
        query = {"coords": "MULTIPOINT((100 0), (-40 30))", "datetime": "2020-07-01T00:30Z"}
        outside, inside = demo.get("collections/demo/position", params=query).json()["coverages"]
    assert outside["ranges"]["PRECTOT"]["values"] == [None]
    assert inside["domain"]["axes"]["x"]["values"] == [-40]
