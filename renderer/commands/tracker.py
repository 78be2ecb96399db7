"""``binaurald tracker``"""

import io
import queue
import socket
import threading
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
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_keys, args=[lines], daemon=True).start()
    with listen_for_osc(settings.host, settings.port) as channel:
        place = f"{settings.host}:{channel.getsockname()[1]}"
        click.echo(f"Wear the tracker, and have it send to {place}.", err=True)
        for step in STEPS:
            click.echo(f"{step}; hold still, and press Enter.", err=True)
            _listen_past_enter(channel, lines, senders, latest)
            if not latest:
                raise InputError(f"expected a tracker's messages on {place}, found none")
            samples.append(dict(latest))
    click.echo(learn(samples))


def _read_keys(lines: "queue.SimpleQueue[bytes]") -> None:
    """On a thread, since not every system can wait for a socket and the keyboard at once."""
    # Unbuffered, so that it holds no lock as Python ends.
    with suppress(OSError), io.FileIO(0, closefd=False) as keyboard:
        for line in keyboard:
            lines.put(line)
    lines.put(b"")


def _listen_past_enter(
    channel: socket.socket,
    lines: "queue.SimpleQueue[bytes]",
    senders: "Senders",
    latest: dict[str, list[object]],
) -> None:
    from renderer.system.datagrams import Watch, receive
    from renderer.tracking.packets import MAX_PACKET_BYTES, Rejected, read_packet

    watch, until_s = Watch([channel.fileno()]), None
    while until_s is None or time.monotonic() < until_s:
        if watch.ready(50):
            with suppress(Rejected, BlockingIOError):
                packet, origin, _ = receive(channel, MAX_PACKET_BYTES + 1)
                for address, values, *_ in (
                    read_packet(packet) if senders.get(origin).allowed else ()
                ):
                    if address in latest or len(latest) < _MAX_ADDRESSES:
                        latest[address] = values[:32]
        if until_s is None and not lines.empty():
            if not lines.get():
                raise InputError("expected Enter, found the end of the input")
            until_s = time.monotonic() + _LISTEN_S
