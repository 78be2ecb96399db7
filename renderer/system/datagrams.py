"""Waiting for UDP packets in Python, and learning when each one came."""

import select
import socket
import struct
import sys
import time
from collections.abc import Iterable

Origin = tuple[str, int] | tuple[str, int, int, int]
"""A sender: its host and port and, for IPv6, its flow and scope."""

_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("qq")
_STAMP_BYTES = socket.CMSG_SPACE(_TIMESPEC.size)


class Watch:
    def __init__(self, descriptors: Iterable[int]) -> None:
        self._poller = select.poll()
        for descriptor in descriptors:
            self._poller.register(descriptor, select.POLLIN)

    def ready(self, within_ms: float | None) -> list[int]:
        """The sockets that have something to read. None waits for ever."""
        return [descriptor for descriptor, _ in self._poller.poll(within_ms)]


def stamp_arrivals(channel: socket.socket) -> None:
    """Have the kernel note when each packet came, where it can."""
    if sys.platform == "linux":
        channel.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def receive(channel: socket.socket, most_bytes: int) -> tuple[bytes, Origin, int]:
    """(the packet, its sender, the nanoseconds for which it has waited for us)"""
    packet, stamps, _, origin = channel.recvmsg(most_bytes, _STAMP_BYTES)
    if not stamps:
        return packet, origin, 0
    seconds, rest_ns = _TIMESPEC.unpack(stamps[0][2])
    return packet, origin, max(0, time.time_ns() - seconds * 1_000_000_000 - rest_ns)
