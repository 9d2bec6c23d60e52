"""The ``serve`` command."""

import os
import signal
import socket
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from precipcorr.errors import FileError, InputError

if TYPE_CHECKING:
    from precipcorr.pipeline.config import Config

TOKEN_VARIABLE = "PRECIPCORR_TOKEN"


@click.command()
@click.option("--config", type=click.Path(path_type=Path), metavar="FILE", help="The TOML file.")
@click.option("--demo", is_flag=True, help="Serve made-up weather from a temporary folder instead.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    metavar="N",
    help="Default: 8000; 0 takes a free one.",
)
@click.option("--no-token", is_flag=True, help="Let anyone who can reach the address use it.")
@click.option("--base-url", metavar="URL", help="Where a proxy offers the service, for its links.")
def serve(
    config: Path | None, demo: bool, host: str, port: int, no_token: bool, base_url: str | None
) -> None:
    """Start the REST service and its web page.

    An address other than loopback needs a bearer token, in the environment as PRECIPCORR_TOKEN
    or in the file that [service] token_file names; or else --no-token.
    """
    if demo == (config is not None):
        raise click.UsageError("Give either --config FILE or --demo.")
    import uvicorn

    from precipcorr.fetching.client import is_loopback
    from precipcorr.pipeline.config import ServiceConfig, load_config
    from precipcorr.settings import validated

    from .app import create_app

    with ExitStack() as stack:
        loaded = (
            load_config(config)
            if config
            else _demo(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        )
        if not loaded.products:
            raise FileError(loaded.path, "has no products. Add a [products.NAME] table.")
        token = _token(loaded)
        if token and no_token:
            raise InputError("A token is set, and so is --no-token. Drop one of the two.")
        if not (token or no_token or is_loopback(host)):
            raise InputError(
                f"Others can reach {host}. Set {TOKEN_VARIABLE}, or choose --no-token."
            )
        validated(ServiceConfig, {"base_url": base_url})
        app = create_app(loaded, token, not (token or no_token), base_url)
        listener = stack.enter_context(_listen(host, port))
        shown = f"[{host}]" if ":" in host else host
        click.echo(
            f"Serving {', '.join(loaded.products)} at http://{shown}:{listener.getsockname()[1]}/"
        )
        options = uvicorn.Config(
            app, log_level="warning", server_header=False, timeout_graceful_shutdown=5
        )
        # uvicorn raises the signal again once it has stopped; this lets the clean-up run.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(options).run([listener])


def _demo(folder: Path) -> "Config":
    """Write the demo's data, make its first days, and give its configuration.

    The other days are left for the user to ask for.
    """
    from precipcorr.demo import DAYS, NOTICE, write_demo
    from precipcorr.pipeline.config import load_config
    from precipcorr.pipeline.execution import run_product
    from precipcorr.pipeline.workers import Workers

    click.echo(NOTICE)
    config = load_config(write_demo(folder))
    product = config.product("demo").product
    lenient = product.with_settings(lambda settings: settings.changed(on_gap="keep-background"))
    run_product(lenient, DAYS[0], DAYS[3], Workers(1))
    return config


def _token(config: "Config") -> str | None:
    """Read the bearer token from the environment, or else from the configured file."""
    from precipcorr.formats.containers.text import read_text

    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token and (name := config.service.token_file):
        path = config.path.parent / Path(name).expanduser()
        if not (token := read_text(path).strip()):
            raise FileError(path, "is empty. Put the token in it.")
    if not (token.isascii() and token.isprintable()):
        raise InputError("The token must be one line of ASCII, as HTTP headers are.")
    return token or None


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error}. Change --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or small answers wait 40 ms
    return listener
