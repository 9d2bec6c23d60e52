"""A grid that cannot fit is refused before work starts."""

import re
import subprocess
from pathlib import Path

import pytest
from makers import daily, dates, merra2
from processes import PRECIPCORR

FILES = {"background": "model", "obs": "obs.nc", "out": "out"}


@pytest.fixture(autouse=True)
def _inputs(_own_folder):
    merra2("model", dates("2020-07-01", "2020-07-02"))
    daily(12, days=2).to_netcdf("obs.nc")


def test_under_a_real_limit_the_grid_is_refused_with_advice():
    words = [*PRECIPCORR, "correct", "--grid=0.001", *(f"--{k}={v}" for k, v in FILES.items())]
    limited = ["bash", "-c", 'ulimit -v 2000000; exec "$@"', "bash", *words]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert done.returncode == 2 and not Path("out").exists()
    assert "2,500 x 3,750 cells" in done.stderr and "2 GB can be had" in done.stderr


def test_the_advised_grid_is_accepted_and_members_need_more(cli, monkeypatch):
    monkeypatch.setattr("precipcorr.pipeline.memory._of_machine", lambda: 2e6)
    outcome = cli("correct", **FILES, grid=0.01, check=False)
    outcome.refused("250 x 375 cells", "--bbox")
    step = re.search(r"--grid ([\d.]+\d)", outcome.err)[1]
    assert (180 / float(step)).is_integer()  # so it also serves a global background
    cli("correct", **FILES, grid=step)
    cli("correct", **FILES, grid=0.05, members=2, check=False).refused("50 x 75 cells")
    cli("correct", **FILES, grid=0.05)


def test_fewer_workers_start_unless_their_number_is_given(cli, monkeypatch):
    monkeypatch.setattr("precipcorr.pipeline.workers.cores", lambda: 8)
    monkeypatch.setattr("precipcorr.pipeline.memory._of_machine", lambda: 20_000)
    assert "Using 1 of the cores" in cli("correct", **FILES).err
    assert "only 1 of the --workers" in cli("correct", **FILES, workers=2, force=True).err


def test_running_out_of_memory_all_the_same_gives_a_message(cli, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("precipcorr.pipeline.tasks.Engine", exhausted)
    outcome = cli("correct", **FILES, check=False)
    assert outcome.status == 2 and "The memory has run out" in outcome.err
