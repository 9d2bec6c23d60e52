"""A real server for the tests, and a site for it to serve."""

import os
import subprocess
from contextlib import contextmanager

import httpx
import numpy as np
from makers import centred, daily, dates, globe, hourly, merra2, showers
from processes import PRECIPCORR, started, until

GRID = globe(19, 36)
CONFIG = """\
[sources]
merra2 = "the data/model"
gauges = "the data/obs.nc"

[products.land]
title = "<img src=x onerror=alert(1)> & rain"
background = "merra2"
obs = "gauges"
eod = 12

[products.analysis]
background = "merra2"
obs = "gauges"
method = "VM"
layout = "zarr"

[products.early]
background = "merra2"
obs = "gauges"
eod = 12
on_gap = "keep-background"

[service]
max_days = 40
max_values = 1_000_000
"""


def build_site(folder, last="2020-07-10", more="", grid=GRID):
    """With an end of day of 12, every day but the first and the last can be final."""
    days = dates("2020-06-30", last)
    merra2(folder / "the data/model", days, grid)
    observed = np.random.default_rng(0).gamma(2, 9, (len(days), 9, 18))
    daily(observed, centred(20), days[0]).to_netcdf(folder / "the data/obs.nc")
    (folder / "c.toml").write_text(CONFIG + more)
    return folder / "c.toml"


def build_region(folder, more=""):
    """2 to 4 July with three members. Gauges have 10 mm times the date, but for one slip."""
    hourly(showers(24 * 5) / 3600).to_dataset(name="pr").to_netcdf(folder / "model.nc")
    rows = [
        f"{name},{10.3 + n / 2},{20.4 + n / 1.5},2020-07-0{day},"
        f"{-4 if (n, day) == (3, 2) else 10 * day}"
        for n, name in enumerate(["g0", "g1", "g2", "<b>g3</b>"])
        for day in range(1, 6)
    ]
    (folder / "g.csv").write_text("\n".join(["station,lat,lon,date,precip_mm", *rows]))
    product = 'background = "model.nc"\nobs = "g.csv"\neod = 12\nmembers = 3\ngauge_radius = 100'
    (folder / "c.toml").write_text(f"[products.basin]\n{product}\n{more}")
    subprocess.run([*PRECIPCORR, "run", "basin", "--config", folder / "c.toml"], check=True)
    return folder


@contextmanager
def serve(*words, token=None, under=()):
    """Yields a client, with the server's process as its attribute."""
    environment = os.environ | {"PRECIPCORR_TOKEN": token or ""}
    with started(
        *under, *PRECIPCORR, "serve", *words, "--port", 0, env=environment, stderr=subprocess.STDOUT
    ) as process:
        lines = []
        for line in process.stdout:
            lines.append(line)
            if line.startswith("Serving"):
                break
        assert lines and lines[-1].startswith("Serving"), "".join(lines)
        with httpx.Client(base_url=lines[-1].split()[-1], timeout=90, trust_env=False) as client:
            client.process = process
            assert client.get("health").status_code == 200
            yield client


def submit(client, start, end, product="land", **more):
    return client.post(
        f"processes/{product}/execution", json={"inputs": {"start": start, "end": end}, **more}
    )


def finished(client, job):
    """The last status document of a job."""
    path = f"jobs/{job.json()['jobID']}"
    until(lambda: client.get(path).json()["status"] not in ("accepted", "running"))
    return client.get(path).json()
