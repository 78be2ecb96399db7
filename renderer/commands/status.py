"""``binaurald status``"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from filters.errors import InputError, RunError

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
    lines = [json.dumps(status, indent=2)] if as_json else map(_printable, _describe(status))
    click.echo("\n".join(lines))
    if status["state"] != "running":
        raise SystemExit(1)


def _fetch(console: Any) -> dict[str, Any]:
    import http.client

    from renderer.console.access import TOKEN_VARIABLE
    from renderer.credentials import read_secret

    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(console.host, console.host)
    port, token = (
        console.port or _USUAL_PORT,
        read_secret("token", console.token_file, None, TOKEN_VARIABLE),
    )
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


def _printable(line: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in line)


def _describe(status: dict[str, Any]) -> Iterator[str]:
    audio, tracker, capsules = status["audio"], status["tracker"], status["capsules"]
    yield f"State      {status['state']} {status['reason']}".rstrip()
    yield (
        f"Audio      {audio['backend']} ({audio['device']}), {audio['rate_hz']} Hz, "
        f"block {audio['block']}, latency {audio['latency_s'] * 1000:.1f} ms"
    )
    yield (
        f"Load       {audio['load']:.1%}; {audio['late_blocks']} late of {audio['blocks']} blocks, "
        f"{audio['xruns']} xruns"
    )
    faults = [f"{kind} {numbers}" for kind, numbers in capsules["faults"].items() if numbers]
    yield (
        f"Capsules   {len(capsules['level_db'])}, peak {max(capsules['peak_db']):.0f} dBFS; "
        + (", ".join(faults) or "no faults")
    )
    rejected = ", ".join(f"{count} {reason}" for reason, count in tracker["rejected"].items())
    yield (
        f"Tracker    {tracker['rate_hz']:.0f} Hz on port {tracker['port']}, last "
        f"{tracker['last_address'] or 'nothing'}; rejected {rejected or 'none'}"
    )
    for each in status["listeners"]:
        level = "muted" if each["mute"] else f"{each['gain_db']:+.1f} dB"
        pose = "yaw {:.0f}°, pitch {:.0f}°, roll {:.0f}°".format(*each["ypr_deg"])
        yield f"Listener   {each['name']}: {pose}, {level}"
    if source := status["input"]:
        yield f"Input      {source['source']}: {source['state']} {source.get('error', '')}".rstrip()
    for each in status["streams"]:
        yield f"Stream     {each['url']}: {each['state']} {each['error']}".rstrip()
    for each in status["recordings"]:
        yield f"Recording  {each['path']}: {each['state']}, {each['duration_s']:.0f} s"
