"""The examples in the documentation, and the notebooks."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import click
import nbformat
import pytest
from conftest import ROOT
from nbclient import NotebookClient
from serving import serve

from precipcorr.cli import command
from precipcorr.pipeline import config
from precipcorr.settings import Settings

PAGES = {path.name: path for path in (*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md")))}
SAVED_AS = {"toml": "precipcorr.toml", "csv": "gauges.csv", "json": "catchment.geojson"}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page].read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo-output"
    subprocess.run([sys.executable, "-m", "precipcorr", "demo", "--out", folder], check=True)
    return folder


@pytest.mark.xdist_group("docs")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()]
)
def test_the_examples_run(page, demo, request):
    if page in ("README.md", "guide.md"):
        case = request.getfixturevalue("real") / "telangana"
        shutil.copy(next(case.glob("era5*")), "era5.nc")
        shutil.copy(case / "gauges.csv", ".")
    Path("demo-output").symlink_to(demo)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "no_proxy": "*",
    }
    with ExitStack() as stack:
        address = str(stack.enter_context(serve("--demo")).base_url) if page == "service.md" else ""
        for language, text in blocks(page):
            if language in SAVED_AS:
                Path(SAVED_AS[language]).write_text(text)
            elif language in ("sh", "python"):
                program = ["bash", "-e"] if language == "sh" else [sys.executable]
                words = [*program, "-c", text.replace("http://127.0.0.1:8000/", address)]
                done = subprocess.run(words, env=environment, capture_output=True, text=True)
                assert done.returncode == 0, text + done.stderr


def test_commands_that_cannot_be_run_here_are_spelt_right():
    texts = [
        text for page in PAGES for language, text in blocks(page) if language in ("text", "py")
    ]
    texts += [path.read_text() for path in ROOT.glob("deploy/precipcorr*")]
    lines = re.findall(
        r"(?:^|[/\"])precipcorr ([a-z-]+ --[^\">\n]*|(?:fetch|run) [^\"\n]*)",
        "\n".join(texts),
        re.M,
    )
    assert len(lines) >= 7
    for name, *words in map(shlex.split, lines):
        command.get_command(click.Context(command), name).make_context(name, words)


def test_every_link_leads_somewhere():
    for path in PAGES.values():
        for target, anchor in re.findall(r'(?:\]\(|src=")([^)#"]*)#?([^)"]*)', path.read_text()):
            linked = path.parent / target if target else path
            assert linked.exists(), (path.name, target)
            if anchor:
                headings = re.findall("^#+ (.*)", linked.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub("['`.]", "", heading.lower().replace(" ", "-")) for heading in headings
                ]


def test_the_architecture_names_files_and_code_that_exist():
    files = [*ROOT.glob("precipcorr/**/*"), *ROOT.glob("tests/**/*"), *ROOT.iterdir()]
    code = "\n".join(path.read_text() for path in files if path.suffix == ".py")
    text = PAGES["architecture.md"].read_text() + PAGES["CONTRIBUTING.md"].read_text()
    for name in re.findall(r"`([\w/]+(?:\.py|/))`", text):
        assert any(path.match(name) for path in files), name
    for name in re.findall(r"`([A-Z]\w+(?:\.\w+)?)`", text):
        for part in name.split("."):
            assert re.search(rf"(class|def) {part}\b|^{part}\b.* = ", code, re.MULTILINE), name


def test_every_setting_and_key_is_documented():
    tables = config.SourceConfig, config.NightlyConfig, config.ServiceConfig
    for page, models in (("usage.md", [Settings]), ("configuration.md", tables)):
        documented = set(re.findall(r"`(\w+)`", PAGES[page].read_text()))
        assert {name for model in models for name in model.model_fields} - documented == set()


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_the_notebooks_run_and_draw(path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    notebook = NotebookClient(nbformat.read(path, 4), timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 2
