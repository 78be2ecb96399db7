"""``binaurald status``"""

import json
from pathlib import Path

import click

from renderer.commands._console import console_options, find_console


@click.command("status")
@console_options
@click.option("--json", "as_json", is_flag=True, help="Print all of /status.")
def command(
    config: Path | None, http_port: int | None, http_host: str | None, as_json: bool
) -> None:
    """Ask a daemon that runs with --http-port how it is. Exit 1 unless its audio is alive."""
    from renderer.status.text import status_text

    status, as_sent = find_console(config, http_port, http_host).status()
    click.echo(json.dumps(as_sent, indent=2) if as_json else status_text(status))
    if status.state != "running":
        raise SystemExit(1)
