"""``binaurald status``"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from filters.errors import InputError, RunError

if TYPE_CHECKING:
    from renderer.config.tables import Console
    from renderer.status.report import Status

_USUAL_PORT = 8090


@click.command("status")
@click.option(
    "--config", type=Path, metavar="FILE", help="The daemon's config, to find its console."
)
@click.option("--http-port", type=int, metavar="N", help=f"Its port. [default: {_USUAL_PORT}]")
@click.option("--http-host", metavar="ADDRESS", help="Its address. [default: 127.0.0.1]")
@click.option("--json", "as_json", is_flag=True, help="Print all of /status.")
def command(
    config: Path | None, http_port: int | None, http_host: str | None, as_json: bool
) -> None:
    """Ask a daemon that runs with --http-port how it is. Exit 1 unless its audio is alive."""
    from renderer.config.file import load_config
    from renderer.status.text import status_text

    flags = {"console.port": http_port, "console.host": http_host}
    status, as_sent = _fetch(load_config(config, flags).console)
    click.echo(json.dumps(as_sent, indent=2) if as_json else status_text(status))
    if status.state != "running":
        raise SystemExit(1)


def _fetch(console: "Console") -> tuple["Status", object]:
    import http.client

    import msgspec

    from renderer.config.secrets import read_secret
    from renderer.console.access import TOKEN_VARIABLE
    from renderer.status.report import Status

    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(console.host, console.host)
    port = console.port or _USUAL_PORT
    token = read_secret("token", console.token_file, None, TOKEN_VARIABLE)
    try:
        connection = http.client.HTTPConnection(host, port, timeout=5)
        connection.request("GET", "/status", headers={"Authorization": f"Bearer {token or ''}"})
        response = connection.getresponse()
        body = response.read(1 << 24)
    except (OSError, UnicodeError, http.client.HTTPException) as error:
        raise RunError(
            f"no console answers on {host}:{port} ({getattr(error, 'strerror', None) or error}); "
            f"is the daemon running with --http-port {port}?"
        ) from None
    if response.status == 401:
        raise InputError(f"the console refuses us; put its token in ${TOKEN_VARIABLE}")
    try:
        as_sent = json.loads(body)
        return msgspec.convert(as_sent, Status), as_sent
    except ValueError:
        pass
    raise RunError(f"{host}:{port}: expected binaurald's status, found HTTP {response.status}")
