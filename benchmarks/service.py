"""The benchmark of the service. All its traffic goes to its own server, on loopback."""

import os
import random
import shutil
import signal
import statistics
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from pathlib import Path

import httpx

from precipcorr.store.layouts.daily import uncache

from . import data
from .measuring import PRECIPCORR, Bench

_JOBS, _CLIENTS, _PATIENCE = 200, 20, 900.0


class _Server:
    def __init__(self, config: Path) -> None:
        self._config, self._port = config, "0"
        self.start()
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{self._port}", timeout=60, trust_env=False
        )

    def start(self) -> None:
        words = [*PRECIPCORR, "serve", "--config", str(self._config), "--port", self._port]
        self._process = subprocess.Popen(
            words, stdout=subprocess.PIPE, text=True, start_new_session=True
        )
        assert self._process.stdout
        self._port = self._process.stdout.readline().strip("/\n").rpartition(":")[2]

    def kill(self) -> None:
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def submit(self, first: date, last: date) -> str:
        """Keeps trying while the server is down, as a client would."""
        body = {"inputs": {"start": str(first), "end": str(last)}}
        for _ in range(300):
            with suppress(httpx.TransportError):
                answer = self.http.post("processes/land/execution", json=body)
                return answer.raise_for_status().json()["jobID"]
            time.sleep(0.1)
        raise RuntimeError("the server did not come back")

    def status(self, job: str) -> str:
        return self.http.get(f"jobs/{job}").json().get("status", "lost")


def _wait(done: Callable[[], bool], pause: float) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not done() and time.monotonic() < deadline:
        time.sleep(pause)


def service(bench: Bench) -> None:
    """The service, on a global product"""
    data.merra2(bench.folder, 31)
    data.cpcu(bench.folder, 31)
    config = bench.folder / "service.toml"
    config.write_text('store = "out"\n[products.land]\nbackground = "merra2"\nobs = "cpcu"\n')
    for part in (_answers, _crash):
        shutil.rmtree(bench.out, ignore_errors=True)
        server = _Server(config)
        try:
            part(bench, server, data.days(31))
        finally:
            server.kill()


def _answers(bench: Bench, server: _Server, month: list[date]) -> None:
    job, waits = server.submit(month[0], month[-1]), []

    def poll() -> bool:
        answer = server.http.get(f"jobs/{job}")
        waits.append(answer.elapsed.total_seconds())
        return answer.json()["status"] not in ("accepted", "running")

    _wait(poll, 0.02)
    if server.status(job) != "successful":
        raise RuntimeError("the global job failed")
    bench.judge(
        "Status under load, 95th percentile, ms",
        1000 * statistics.quantiles(waits, n=20)[-1],
        most=50,
    )
    queries = [
        {"coords": f"POINT({lon} 45)", "datetime": f"{month[0]}/{month[-1]}"}
        for lon in (-100, 10, 100)
    ]
    answers = [
        server.http.get("collections/land/position", params=q).raise_for_status() for q in queries
    ]
    slowest = max(answer.elapsed.total_seconds() for answer in answers)
    bench.judge("Seconds for a month of 3 fields at a point", slowest, most=1)
    uncache(list(bench.out.rglob("*.nc4")))
    cold = server.http.get("collections/land/position", params=queries[0]).raise_for_status()
    print(f"  {'The same, out of the page cache':<44}{cold.elapsed.total_seconds():8.2f}")


def _crash(bench: Bench, server: _Server, month: list[date]) -> None:
    chance = random.Random(0)
    firsts = [chance.randrange(len(month) - 2) for _ in range(_JOBS)]
    with ThreadPoolExecutor(_CLIENTS) as clients:
        accepted = [clients.submit(server.submit, month[n], month[n + 2]) for n in firsts]
        _wait(lambda: sum(each.done() for each in accepted) >= _JOBS // 2, 0.001)
        _wait(lambda: any(bench.out.rglob("*.part")), 0.001)
        server.kill()
        server.start()
        jobs = [each.result() for each in accepted]
    _wait(lambda: not server.http.get("jobs?status=accepted,running&limit=1").json()["jobs"], 0.5)
    lost = sum(server.status(job) != "successful" for job in jobs)
    bench.judge(f"Of {_JOBS} jobs, lost or failed after kill -9", lost, most=0)
