"""The options by which a command finds a running daemon."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from renderer.console.client import Client


def console_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--http-host", metavar="ADDRESS", help="Its address. [default: 127.0.0.1]"),
        click.option("--http-port", type=int, metavar="N", help="Its port. [default: 8090]"),
        click.option(
            "--config", type=Path, metavar="FILE", help="The daemon's config, to find its console."
        ),
    ):
        command = option(command)
    return command


def find_console(config: Path | None, http_port: int | None, http_host: str | None) -> "Client":
    from renderer.config.file import load_config
    from renderer.console.client import Client

    flags = {"console.port": http_port, "console.host": http_host}
    return Client(load_config(config, flags).console)
