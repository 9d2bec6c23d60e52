"""The package as it is installed, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from conftest import ROOT
from serving import finished, serve, submit

import precipcorr


def test_a_wheel_runs_the_demo_and_the_service_with_its_page(tmp_path, monkeypatch):
    for name in ("precipcorr", "api"):
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    install = "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    subprocess.run([sys.executable, "-m", *install, "--target", "site", "./source"], check=True)

    def files(folder):
        found = (path for path in Path(folder).rglob("*.*") if "__pycache__" not in path.parts)
        return {path.relative_to(folder) for path in found}

    assert files("site/precipcorr") == files(ROOT / "precipcorr") > {Path("py.typed")}
    assert files("site/precipcorr_api") == files(ROOT / "api") and not Path("site/api").exists()
    assert next(Path("site").glob("precipcorr-*/licenses/LICENSE"))

    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    where = "import precipcorr, precipcorr_api as api; print(precipcorr.__file__, api.__file__)"
    assert (
        subprocess.check_output([sys.executable, "-c", where], text=True).count(
            f"{os.sep}site{os.sep}"
        )
        == 2
    )
    version = subprocess.check_output(["site/bin/precipcorr", "--version"], text=True)
    assert version == f"precipcorr {precipcorr.__version__}\n"
    assert "passed" in subprocess.check_output(["site/bin/precipcorr", "demo"], text=True)
    with serve("--demo") as client:
        assert "page/main.js" in client.get("", headers={"Accept": "text/html"}).text
        assert (
            finished(client, submit(client, "2020-07-04", "2020-07-04", "demo"))["status"]
            == "successful"
        )


def test_the_library_never_imports_the_service():
    assert [
        path for path in ROOT.glob("precipcorr/**/*.py") if "precipcorr_api" in path.read_text()
    ] == []
