"""The ``precipcorr`` command. Each subcommand is imported only when it is used."""

import gc
import io
import logging
import os
import sys
from concurrent.futures import BrokenExecutor
from importlib import import_module
from typing import Any

import click

from ..errors import InputError
from ..version import __version__

# The line that --help shows without importing a command. Each is in the module of its name,
# but for the service's, which comes from an entry point.
COMMANDS = {
    "demo": "Try everything on a few days of made-up weather.",
    "correct": "Correct hourly precipitation, from files to files.",
    "run": "Make a product of a configuration file.",
    "recipes": "List the applications of the paper's Table 3.",
    "pattern": "Fit the long-term pattern of rain to gauges and terrain.",
    "rescale": "Find factors to the climatology of a reference.",
    "rescale-cmap": "Rescale CMAP to the climatology of GPCP.",
    "fetch": "Download inputs into the configured sources.",
    "nightly": "Bring every configured product up to date.",
    "serve": "Start the REST service and its web page.",
    "inspect": "Say what is in a file or a folder.",
    "verify": "Check written days against the observations.",
    "extract": "Take series for points and catchments.",
    "plot": "Draw maps of a correction and the hours at a point.",
    "score": "Compare methods at withheld gauges.",
    "column": "Find the forcing of a column from soundings and rain.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        if cmd_name != "serve":
            name = cmd_name.replace("-", "_")
            return getattr(import_module(f".{name}", __name__), name)
        from importlib.metadata import entry_points

        return entry_points(group="precipcorr.commands")[cmd_name].load()

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command. The exit status is 2 for errors that the user can mend, else 1."""
        try:
            return super().invoke(ctx)
        except InputError as error:
            message, status = str(error), 2
        except BrokenExecutor:
            message, status = f"A worker died, perhaps for lack of memory. {_RESUME}", 1
        except MemoryError:
            message, status = _OUT_OF_MEMORY, 2
        except BrokenPipeError:
            raise
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            message, status = f"{cause}. {_RESUME}", 1
        except KeyboardInterrupt:
            message, status = f"Interrupted. {_RESUME}", 1
        click.echo(f"Error: {message}", err=True)
        raise click.exceptions.Exit(status)


_OUT_OF_MEMORY = (
    "The memory has run out. What was finished is whole. Allow more memory, or correct fewer cells "
    "(--bbox, or a coarser --grid) with fewer --workers."
)
_RESUME = "What was finished is whole; run the same command again to go on."


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="precipcorr", message="%(prog)s %(version)s")
def command() -> None:
    """Observation-corrected hourly precipitation, after Reichle and Liu (2014)."""
    handler = logging.StreamHandler(sys.stderr)
    shown: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        """Tell whether to show a message. An input that is opened twice is reported once."""
        text = record.getMessage()
        repeated = text in shown and not record.name.endswith(("service", "client"))
        shown.add(text)
        return not repeated

    handler.addFilter(is_new)
    logger = logging.getLogger("precipcorr")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


def main() -> None:
    """Set the process up for speed and for any locale, and run the command."""
    # Work is shared out by processes; BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # or the collector sweeps again and again during the imports
    if isinstance(sys.stdout, io.TextIOWrapper):  # under cron the locale may be plain ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        command(prog_name="precipcorr")
    finally:
        gc.freeze()  # or the collector sweeps all modules again on the way out
