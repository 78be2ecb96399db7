"""``binaurald control``"""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from filters.errors import InputError, RunError
from filters.files.text import printable
from renderer.commands._console import console_options, find_console

if TYPE_CHECKING:
    from renderer.console.client import Client

_ACTIONS = ("mute", "unmute", "recenter", "recentre", "test", "record", "stop-recording")
_DISK_ANSWERS_WITHIN_S = 5


@click.command("control")
@click.argument("action", metavar="ACTION", type=click.Choice(_ACTIONS))
@click.argument("listener", required=False)
@console_options
def command(
    action: str,
    listener: str | None,
    config: Path | None,
    http_port: int | None,
    http_host: str | None,
) -> None:
    """Steer a daemon that runs with --http-port.

    \b
    mute, unmute, recenter   for one LISTENER, or for all
    test                     the same: one beep on the left, and two on the right
    record, stop-recording   start a new take of each recording, or end it
    """
    from renderer.console.control import Control

    record = {"record": True, "stop-recording": False}.get(action)
    if record is not None and listener is not None:
        raise InputError(f"{action}: expected no listener, found {listener!r}")
    console, name = find_console(config, http_port, http_host), listener or "*"
    console.status()  # Whatever else answers on that port is not told what to do.
    console.control(
        Control(
            listener=printable(name),
            mute={"mute": True, "unmute": False}.get(action),
            recenter=action in ("recenter", "recentre"),
            test=action == "test" or None,
            record=record,
        )
    )
    if record is not None:
        _await_recordings(console, "recording" if record else "stopped")


def _await_recordings(console: "Client", wanted: str) -> None:
    deadline_s = time.monotonic() + _DISK_ANSWERS_WITHIN_S
    while others := [each for each in console.status()[0].recordings if each.state != wanted]:
        if time.monotonic() > deadline_s:
            raise RunError(
                printable(f"recording {others[0].path}: {others[0].error or 'no answer'}")
            )
        time.sleep(0.05)
    for each in console.status()[0].recordings:
        click.echo(printable(f"{each.path}: {each.state}"))
