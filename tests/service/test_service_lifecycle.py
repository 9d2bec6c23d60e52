"""Starting, securing, crashing and restarting the service."""

import os
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from makers import contents, globe, leftovers, versions
from precipcorr_api.jobs import MOST_CRASHES, Queue
from processes import dask_cluster, descendants, gone, until
from serving import CONFIG, build_site, finished, serve, submit

from precipcorr import InputError


def runners(client):
    return [p for p in descendants(client.process) if "spawn_main" in " ".join(p.cmdline())]


def test_another_address_needs_a_token_or_an_explicit_choice(cli, tmp_path):
    outcome = cli("serve", config=build_site(tmp_path), host="0.0.0.0", check=False)
    outcome.refused("PRECIPCORR_TOKEN", "--no-token")


def test_with_a_token_only_health_and_the_page_are_open(tmp_path, cli):
    Path("token.txt").write_text("\ufeffs3cret\r\n")
    with serve("--config", build_site(tmp_path, more='token_file = "token.txt"')) as client:
        for path in ("jobs", "metrics", "collections", "collections/land/days/2020-07-01"):
            for header in ("", "Bearer wrong", "Basic s3cret"):
                answer = client.get(path, headers={"Authorization": header})
                assert answer.status_code == 401 and answer.headers["www-authenticate"] == "Bearer"
        assert submit(client, "2020-07-01", "2020-07-01").status_code == 401
        assert client.get("jobs", headers={"Authorization": "Bearer s3cret"}).json()["jobs"] == []
        assert client.get("page/main.js").status_code == 200
        cli("serve", config="c.toml", check=False).refused("Another service")
        children = descendants(client.process)
        client.process.terminate()
        assert client.process.wait() == 0 and until(lambda: gone(children))


def test_accepted_jobs_survive_kill_9_of_a_runner_and_of_the_server(tmp_path, cli):
    config = build_site(
        tmp_path, last="2020-08-05", grid=globe(91, 144)
    )  # so that it takes a while
    cli("correct", background="the data/model", obs="the data/obs.nc", eod=12, out="clean")
    with serve("--config", config) as client:
        jobs = [submit(client, f"2020-07-{first:02d}", "2020-08-04") for first in (1, 1, 10, 20)]
        until(lambda: versions("store/land"))
        for runner in runners(client):
            runner.kill()
        count = len(versions("store/land"))
        until(lambda: len(versions("store/land")) > count + 2)
        children = descendants(client.process)
        client.process.kill()
        until(lambda: gone(children))
    before = versions("store/land")
    assert len(before) < 35
    with serve("--config", config) as client:
        assert {finished(client, job)["status"] for job in jobs} == {"successful"}
    assert contents("store/land") == contents("clean") and not leftovers("store")
    assert before.items() <= versions("store/land").items()  # no day was made twice


def test_the_queue_has_a_limit_and_jobs_can_be_dismissed_fail_and_expire(tmp_path):
    config = build_site(
        tmp_path,
        last="2020-08-05",
        more="max_queue = 2\nconcurrent_jobs = 1\nkeep_jobs_days = 0.00005",
    )
    with serve("--config", config) as client:
        (runner,) = runners(client)
        os.kill(runner.pid, signal.SIGSTOP)
        long, waiting, refused = (
            submit(client, "2020-07-01", "2020-08-04", p) for p in ("analysis", "early", "land")
        )
        assert (
            refused.status_code == 429
            and "limit of 2" in refused.text
            and refused.headers["retry-after"]
        )
        assert (
            client.get(waiting.headers["location"] + "/results").json()["code"]
            == "result-not-ready"
        )
        client.delete(waiting.headers["location"])
        os.kill(runner.pid, signal.SIGCONT)
        until(lambda: client.get(long.headers["location"]).json()["progress"])
        client.delete(long.headers["location"])

        next(Path("the data/model").glob("*0715*")).write_text("<html>")
        failed = finished(client, submit(client, "2020-07-15", "2020-07-15"))
        assert failed["status"] == "failed" and failed["message"].startswith(
            "MERRA2_400.tavg1_2d_flx_Nx.20200715.nc4: is a web"
        )
        assert (
            len(list(Path("store/analysis").glob("*/status/*.json"))) < 35
            and not Path("store/early").exists()
        )
        until(lambda: client.get("jobs").json()["jobs"] == [])


def test_jobs_run_on_the_configured_cluster(tmp_path):
    config = build_site(tmp_path)
    with dask_cluster(tmp_path, workers=1) as (address, (worker,)):
        config.write_text(f'scheduler = "{address}"\n{CONFIG}')
        with serve("--config", config) as client:
            os.kill(worker.pid, signal.SIGSTOP)
            job = submit(client, "2020-07-01", "2020-07-03")
            until(lambda: "Made 0" in client.get(job.headers["location"]).json()["message"])
            assert not contents("store")
            os.kill(worker.pid, signal.SIGCONT)
            assert finished(client, job)["message"] == "Days: 3 made."


def test_a_job_that_keeps_killing_its_runner_fails_in_the_end():
    queue = Queue(Path("jobs.sqlite"))
    queue.prepare()
    job = queue.submit("land", range(1), "raw", most=9)
    for _ in range(MOST_CRASHES):
        claimed = queue.claim("runner")
        queue.requeue("runner")
        assert not queue.report(claimed, "successful", 100, "too late")
    assert queue.get(job.id).status == "failed" and queue.claim("runner") is None


def test_a_later_schema_is_refused():
    with closing(sqlite3.connect("jobs.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="schema version 99"):
        Queue(Path("jobs.sqlite")).prepare()
