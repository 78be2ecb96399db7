"""``binaurald tracker``"""

import socket
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from filters.errors import InputError

if TYPE_CHECKING:
    from renderer.tracking.senders import Senders

_LISTEN_S = 0.3
_MAX_ADDRESSES = 256


@click.command("tracker")
@click.option("--osc-port", type=int, metavar="N", help="The UDP port. [default: 9000]")
@click.option("--osc-host", metavar="ADDRESS", help="Where to listen. [default: 127.0.0.1]")
@click.option(
    "--osc-allow", multiple=True, metavar="ADDRESS", help="A sender or network to accept."
)
def command(osc_port: int | None, osc_host: str | None, osc_allow: tuple[str, ...]) -> None:
    """Find an unknown tracker's mapping from five poses, and print the config for it."""
    from renderer.config.file import load_config
    from renderer.system.sockets import listen_for_osc
    from renderer.tracking.learning import STEPS, learn
    from renderer.tracking.senders import Senders, allowed_networks

    flags = {"tracker.port": osc_port, "tracker.host": osc_host, "tracker.allow": osc_allow}
    settings = load_config(None, flags).tracker
    senders = Senders(allowed_networks(settings), 1)
    latest: dict[str, list[object]] = {}
    samples = []
    with listen_for_osc(settings.host, settings.port) as channel:
        place = f"{settings.host}:{channel.getsockname()[1]}"
        click.echo(f"Wear the tracker, and have it send to {place}.", err=True)
        for step in STEPS:
            click.echo(f"{step}; hold still, and press Enter.", err=True)
            _listen_past_enter(channel, senders, latest)
            if not latest:
                raise InputError(f"expected a tracker's messages on {place}, found none")
            samples.append(dict(latest))
    click.echo(learn(samples))


def _listen_past_enter(
    channel: socket.socket, senders: "Senders", latest: dict[str, list[object]]
) -> None:
    from renderer.system.pipes import await_packet_or_key
    from renderer.tracking.packets import MAX_PACKET_BYTES, Rejected, read_packet

    keyboard, until_s = sys.stdin.buffer.raw, None  # type: ignore[union-attr]
    while until_s is None or time.monotonic() < until_s:
        has_packet, has_key = await_packet_or_key(channel, until_s is None, 0.05)
        if has_packet:
            with suppress(Rejected, BlockingIOError):
                packet, origin = channel.recvfrom(MAX_PACKET_BYTES + 1)
                for address, values in read_packet(packet) if senders.get(origin).allowed else ():
                    if address in latest or len(latest) < _MAX_ADDRESSES:
                        latest[address] = values[:32]
        if has_key:
            if not keyboard.readline():
                raise InputError("expected Enter, found the end of the input")
            until_s = time.monotonic() + _LISTEN_S
