import logging
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from precipcorr.cli import command

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")
ROOT = Path(__file__).parents[1]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Exit status 2 with one message, which has all these words."""
        assert self.status == 2, self
        assert self.err.count("Error:") == 1 and "Traceback" not in self.err
        for word in words:
            assert str(word) in self.err, self.err


@pytest.fixture
def cli(monkeypatch):
    """Runs a command in this process, on one core. It must succeed unless check=False."""
    monkeypatch.setattr("precipcorr.pipeline.workers.cores", lambda: 1)

    def run(*arguments, check=True, **options):
        words = [str(each) for each in arguments]
        for name, value in options.items():
            flag = "--" + name.replace("_", "-")
            for each in value if isinstance(value, list) else [value]:
                words += [flag] if each is True else [flag, str(each)]
        result = CliRunner().invoke(command, words, catch_exceptions=False)
        outcome = Outcome(result.exit_code, result.stdout, result.stderr)
        assert not check or outcome.status == 0, outcome
        return outcome

    return run


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, and never sees the user's logins."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    for name in ("PRECIPCORR_TOKEN", "EARTHDATA_TOKEN"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def _plain_logger():
    """A command sets up the logger, which must not change what later tests hear."""
    yield
    logger = logging.getLogger("precipcorr")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def real():
    folder = Path(os.environ.get("PRECIPCORR_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "cpcu").is_dir():
        pytest.skip("the real sample files are absent; set PRECIPCORR_TEST_DATA")
    return folder.absolute()


@pytest.fixture(scope="session")
def cases(real):
    if not (folder := real.parent / "cases").is_dir():
        pytest.skip("the real cases are absent; put them beside PRECIPCORR_TEST_DATA")
    return folder


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")
