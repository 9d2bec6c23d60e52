"""What the commands show: a progress bar on a terminal, and plain aligned lines anywhere."""

import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from ..pipeline.progress import Progress

_LOG_EVERY = 30  # seconds between lines of progress where there is no terminal


def show(rows: Iterable[tuple[str, str]]) -> None:
    """Print rows of a label and a text, with the texts aligned."""
    rows = list(rows)
    indent = max(len(label) for label, _ in rows) + 2
    width = shutil.get_terminal_size().columns - indent if sys.stdout.isatty() else 1000
    for label, value in rows:
        lines = textwrap.wrap(value, max(width, 30), break_on_hyphens=False, break_long_words=False)
        click.echo(click.style(label.ljust(indent), bold=True) + f"\n{'':{indent}}".join(lines))


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        click.echo(click.style("Note: ", fg="yellow") + text, err=True)


@contextmanager
def progress_bar(what: str, unit: str = "days") -> Iterator["Progress"]:
    """Give a `Progress` that draws a bar, or prints lines where there is no terminal.

    The bar appears with the first report, after any workers have been forked.
    """
    if not sys.stderr.isatty():
        yield _logged_progress(what, unit)
        return
    from rich import console, progress

    columns = (
        progress.TextColumn(what),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.description}"),
    )
    bar = progress.Progress(*columns, console=console.Console(stderr=True), auto_refresh=False)
    with ExitStack() as stack:

        def update(done: int, total: int, waiting: str = "") -> None:
            if not bar.task_ids:
                stack.enter_context(bar).add_task("")
            bar.update(
                bar.task_ids[0], completed=done, total=total, description=waiting, refresh=True
            )

        yield update


def _logged_progress(what: str, unit: str) -> "Progress":
    last = time.monotonic()

    def update(done: int, total: int, waiting: str = "") -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_EVERY:
            last = time.monotonic()
            click.echo(f"{what}: {done} of {total} {unit}. {waiting}".rstrip(". "), err=True)

    return update
