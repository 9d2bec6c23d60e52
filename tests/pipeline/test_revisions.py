"""A release that changes results must make the stored days again, and no other release may."""

import json
import subprocess
import sys
from pathlib import Path

import netCDF4
import pytest
from makers import daily, dates, merra2

from precipcorr.analysis.registry import METHODS
from precipcorr.settings import METHOD_LETTERS

FILES = {"background": "model", "obs": "obs.nc", "out": "out"}
# The command, in a release whose dry threshold is 50 mm/day unless it is given.
OTHER_DEFAULT = """
from precipcorr.cli import main
from precipcorr.settings import Settings
Settings.model_fields["dry_threshold"].default = 50.0
Settings.model_rebuild(force=True)
assert Settings().dry_threshold == 50
main()
"""


@pytest.fixture(autouse=True)
def _inputs(_own_folder):
    merra2("model", dates("2020-07-01", "2020-07-01"))
    daily(12).to_netcdf("obs.nc")


def written(text):
    return int(text.split("Days written")[1].split()[0])


@pytest.mark.parametrize("letter", METHODS)
def test_a_raised_revision_makes_the_days_of_every_method_again(cli, monkeypatch, letter):
    def run():
        return written(cli("correct", **FILES, method=letter).out)

    assert (run(), run()) == (1, 0)
    monkeypatch.setattr("precipcorr.store.provenance.ALGORITHM_REVISION", 2)
    assert (run(), run()) == (1, 0)
    for other, method in METHODS.items():
        monkeypatch.setattr(method, "revision", method.revision + 1)
        assert run() == (other == letter)


def test_a_changed_default_makes_days_again_unless_the_old_value_is_given(cli):
    def later_release(*words):
        return subprocess.check_output([sys.executable, "-c", OTHER_DEFAULT, *words], text=True)

    cli("correct", **FILES, method="B")
    words = "correct", "--method=B", *(f"--{key}={value}" for key, value in FILES.items())
    assert "passed" in later_release("verify", "out")  # by the settings that the day was made with
    assert written(later_release(*words, "--dry-threshold=0.0001")) == 0
    assert written(later_release(*words)) == 1


def test_the_settings_know_every_method():
    assert set(METHOD_LETTERS) == set(METHODS)


@pytest.mark.parametrize(
    "options, central, member",
    [
        ({"method": "VM", "obs": "gauges.csv"}, 2, 4),
        ({"method": "VM", "obs": "gauges.csv", "obs_error": 0.01}, 2, 4),
        ({"method": "VM", "obs": "gauges.csv", "obs_error": 0.001}, 3, 4),
        ({"method": "VM", "obs": "gauges.csv", "constraint": "strong"}, 3, 4),
        ({"method": "VM"}, 3, 4),
        ({"method": "BM", "hours": "smooth"}, 1, 2),
    ],
    ids=str,
)
def test_only_members_and_the_solver_on_the_grid_differ_from_7cf15b4(cli, options, central, member):
    """That release recorded 2 for all days of V, and 1 for all days of A and B."""
    Path("gauges.csv").write_text("station,lat,lon,date,precip_mm\na,11,21,2020-07-01,9")
    cli("correct", **FILES | options, members=1)
    for folder, expected in (("out", central), ("out/members/001", member)):
        with netCDF4.Dataset(next(Path(folder).glob("2020/*.nc4"))) as day:
            assert json.loads(day.precipcorr_provenance)["revision"] == expected
