"""The service when its configuration changes, its store fails, or a proxy stands before it."""

import json
import subprocess
from pathlib import Path

import httpx
import pytest
from makers import contents, spoil
from processes import dask_cluster, own_mounts, until
from serving import CONFIG, build_site, finished, serve, submit

SERIES = "position?coords=POINT(0 0)&datetime=2020-07-02"


def job(client, product="land"):
    return finished(client, submit(client, "2020-07-02", "2020-07-02", product))


def test_jobs_and_queries_follow_the_configuration(tmp_path, cli):
    config = build_site(tmp_path)
    with serve("--config", config) as client:
        assert job(client)["message"] == "Days: 1 made."
        config.write_text(CONFIG.replace("eod = 12", "eod = 6", 1).replace(".early", ".new"))
        cli("run", "land", config=config, start="2020-07-02", end="2020-07-02")
        made = contents("store")
        assert job(client)["message"] == "Days: 1 already up to date." and contents("store") == made
        assert job(client, "new")["status"] == "successful"
        assert "new" in client.get("openapi.json").text

        config.write_text(CONFIG.replace("eod = 12", "eod = 6\nmetod = 1", 1))
        failed = job(client)
        assert failed["status"] == "failed" and "c.toml" in failed["message"]
        assert "'metod'" in failed["message"] and str(tmp_path) not in failed["message"]
        assert client.get(f"collections/new/{SERIES}").status_code == 200


def test_a_damaged_day_is_refused_until_a_job_has_made_it_again(tmp_path):
    with serve("--config", build_site(tmp_path)) as client:
        for product, pattern, route in (
            ("land", "*.nc4", "days/2020-07-02"),
            ("analysis", "PRECTOT/0.0.0", SERIES),
        ):
            job(client, product)
            right = client.get(f"collections/{product}/{route}").content
            (path,) = Path("store", product).rglob(pattern)
            spoil(path)
            for each in (route, "days/2020-07-02", SERIES, "cube?bbox=0,0,20,20"):
                answer = client.get(f"collections/{product}/{each}")
                assert answer.status_code == 409 and "is damaged" in answer.text
            calendar = client.get(f"collections/{product}/days").json()
            assert (calendar["final"], calendar["damaged"]) == ([], [["2020-07-02"] * 2])
            assert job(client, product)["message"] == "Days: 1 made."
            assert client.get(f"collections/{product}/{route}").content == right

        next(Path("store/land").rglob("*.nc4")).write_bytes(b"")
        assert client.get(f"collections/land/{SERIES}").status_code == 409


def assert_reading_goes_on(client):
    routes = [f"{p}/{r}" for p in ("land", "analysis") for r in (SERIES, "days/2020-07-02")]
    routes += ["land/days", "land/cube?bbox=0,0,20,20&f=netcdf"]
    for route in ("jobs", "metrics", "health", *(f"collections/{each}" for each in routes)):
        assert client.get(route).status_code == 200, route


@pytest.fixture
def site(tmp_path, cli):
    config = build_site(tmp_path)
    for product in ("land", "analysis"):
        cli("run", product, config=config, start="2020-07-02", end="2020-07-02")
    return config


@pytest.mark.parametrize("used", [False, True])
def test_a_read_only_store_serves_queries(site, used):
    if used:
        with serve("--config", site) as client:
            job(client)
    with serve("--config", site, under=own_mounts("mount --bind -o ro store store")) as client:
        assert_reading_goes_on(client)
        assert len(client.get("jobs").json()["jobs"]) == used
        refused = submit(client, "2020-07-03", "2020-07-03")
        assert refused.status_code == 503 and "cannot be written" in refused.text


@pytest.mark.parametrize("at_start", [False, True])
def test_on_a_full_disk_reading_goes_on_and_jobs_come_back_with_room(site, at_start):
    script = "mv store old; mkdir store; mount -t tmpfs -o size=4m none store; cp -a old/. store"
    script += "; cat /dev/zero > store/filler 2>/dev/null || true" * at_start
    with serve("--config", site, under=own_mounts(script)) as client:
        filler = Path(f"/proc/{client.process.pid}/cwd/store/filler")
        subprocess.run(f"cat /dev/zero >> {filler}", shell=True, capture_output=True)
        assert_reading_goes_on(client)
        refused = submit(client, "2020-07-03", "2020-07-03")
        assert refused.status_code == 507 and "full disk" in refused.text
        filler.unlink()
        accepted = until(lambda: (a := submit(client, *["2020-07-03"] * 2)).is_success and a)
        assert finished(client, accepted)["message"] == "Days: 1 made."


def test_under_a_base_url_every_link_keeps_it(tmp_path):
    base = "https://example.org/water/rain"
    config = build_site(tmp_path, more=f'base_url = "{base}/"')
    with serve("--config", config, token="t") as client:
        for prefix in ("", "water/rain/"):  # a proxy may strip it or not
            assert "/water/rain/openapi.json" in client.get(f"{prefix}docs").text
            assert client.get(f"{prefix}page/main.js").status_code == 200
            assert client.get(f"{prefix}jobs").status_code == 401
            assert client.get(f"{prefix}openapi.json").json()["servers"] == [{"url": base}]
            links = client.get(prefix).json()["links"]
            assert all(each["href"].startswith(f"{base}/") for each in links)
        client.headers["Authorization"] = "Bearer t"
        accepted = submit(client, "2020-07-02", "2020-07-02")
        assert accepted.headers["location"].startswith(f"{base}/jobs/")
        assert "127.0.0.1" not in json.dumps(finished(client, accepted))


def test_a_scheduler_without_workers_is_said_to_be_waited_for(tmp_path):
    config = build_site(tmp_path)
    with dask_cluster(tmp_path, workers=0) as (address, _):
        config.write_text(f'scheduler = "{address}"\n{CONFIG}')
        with serve("--config", config) as client:
            path = httpx.URL(submit(client, "2020-07-02", "2020-07-02").headers["location"]).path
            until(lambda: "Waiting for a worker" in client.get(path).json()["message"])
            assert "Waiting for a worker" in client.process.stdout.readline()
            config.write_text(CONFIG)  # a job under way follows this too
            until(lambda: client.get(path).json()["message"] == "Days: 1 made.")
