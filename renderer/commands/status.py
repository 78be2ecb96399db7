"""``binaurald status``"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from filters.errors import InputError, RunError
from filters.files.text import printable

if TYPE_CHECKING:
    from renderer.config import Console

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
    from renderer.config_file import load_config

    flags = {"console.port": http_port, "console.host": http_host}
    status = _fetch(load_config(config, flags).console)
    rows = (f"{label:<11}{printable(text)}" for label, text in _describe(status))
    click.echo(json.dumps(status, indent=2) if as_json else "\n".join(rows))
    if status["state"] != "running":
        raise SystemExit(1)


def _fetch(console: "Console") -> dict[str, Any]:
    import http.client

    from renderer.console.access import TOKEN_VARIABLE
    from renderer.credentials import read_secret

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
        status = json.loads(body)
        if "capsules" in status:
            return dict(status)
    except (TypeError, ValueError):
        pass
    raise RunError(f"{host}:{port}: expected binaurald's status, found HTTP {response.status}")


def _describe(status: dict[str, Any]) -> list[tuple[str, str]]:
    """(label, text) for each line."""
    audio, tracker, capsules = status["audio"], status["tracker"], status["capsules"]
    faults = [f"{kind} {numbers}" for kind, numbers in capsules["faults"].items() if numbers]
    rejected = ", ".join(f"{count} {reason}" for reason, count in tracker["rejected"].items())
    fixed = {
        "State": f"{status['state']} {status['reason']}",
        "Audio": f"{audio['backend']} ({audio['device']}), {audio['rate_hz']} Hz, "
        f"block {audio['block']}, latency {audio['latency_s'] * 1000:.1f} ms",
        "Load": f"{audio['load']:.1%}; {audio['late_blocks']} late of {audio['blocks']} blocks, "
        f"{audio['xruns']} xruns",
        "Capsules": f"{len(capsules['level_db'])}, peak {max(capsules['peak_db']):.0f} dBFS; "
        f"{', '.join(faults) or 'no faults'}",
        "Tracker": f"{tracker['rate_hz']:.0f} Hz on port {tracker['port']}, last "
        f"{tracker['last_address'] or 'nothing'}; rejected {rejected or 'none'}",
    }
    rows = list(fixed.items())
    for each in status["listeners"]:
        level = "muted" if each["mute"] else f"{each['gain_db']:+.1f} dB"
        pose = "yaw {:.0f}°, pitch {:.0f}°, roll {:.0f}°".format(*each["ypr_deg"])
        rows.append(("Listener", f"{each['name']}: {pose}, {level}"))
    if source := status["input"]:
        rows.append(("Input", f"{source['source']}: {source['state']} {source.get('error', '')}"))
    for each in status["streams"]:
        rows.append(("Stream", f"{each['url']}: {each['state']} {each['error']}"))
    for each in status["recordings"]:
        rows.append(("Recording", f"{each['path']}: {each['state']}, {each['duration_s']:.0f} s"))
    return rows
