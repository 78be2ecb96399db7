"""Child processes, and waiting on their pipes or on the keyboard."""

import os
import select
import socket
import subprocess
import sys

NEVER_BLOCKS_BYTES = select.PIPE_BUF
"""What a pipe that is ready takes at once."""


def start_child(command: list[str]) -> "subprocess.Popen[bytes]":
    """With three unbuffered pipes, and where Ctrl-C on our terminal does not reach it."""
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
    )


def never_block(descriptor: int) -> None:
    """From now on, a write takes only what fits."""
    os.set_blocking(descriptor, False)


def is_ready(descriptor: int, writing: bool, within_s: float) -> bool:
    poller = select.poll()
    poller.register(descriptor, select.POLLOUT if writing else select.POLLIN)
    return bool(poller.poll(1000 * within_s))


def await_packet_or_key(channel: socket.socket, keys: bool, within_s: float) -> tuple[bool, bool]:
    """(Is there a packet? Is there a line on standard input?) The second only if ``keys``."""
    watched = [channel.fileno(), *([sys.stdin.fileno()] if keys else [])]
    ready = select.select(watched, [], [], within_s)[0]
    return channel.fileno() in ready, keys and sys.stdin.fileno() in ready
