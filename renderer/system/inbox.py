"""Looking at UDP packets from compiled code, and taking or leaving them. Linux only."""

import ctypes
import functools
import socket
import struct
import sys
from collections.abc import Sequence

import numpy as np

from renderer.native.calls import c_address, call
from renderer.native.compiler import kernel
from renderer.native.kinds import Address, Int16, Int32, UInt32
from renderer.native.memory import aligned
from renderer.native.pointers import record_address, record_at
from renderer.native.records import Record, keep, packed
from renderer.system.clock import wall_clock_ns
from renderer.system.datagrams import Origin

HAS_INBOX = sys.platform == "linux"

SENDER_BYTES = 32
# As numbers, since the kernels are compiled on systems that lack the names.
_POLLIN, _MSG_PEEK, _MSG_DONTWAIT = 0x1, 0x2, 0x40
_PEEK, _DROP = _MSG_PEEK | _MSG_DONTWAIT, _MSG_DONTWAIT


class _PollRequest(Record):
    """struct pollfd"""

    descriptor: Int32
    wanted: Int16
    found: Int16 = 0


class _Buffer(Record):
    """struct iovec"""

    start: Address
    size_bytes: int


class _Message(Record):
    """struct msghdr"""

    sender: Address
    sender_bytes: UInt32 = 0
    buffers: Address
    buffer_count: int
    control: Address = 0
    control_bytes: int = 0
    flags: Int32 = 0


class _Stamp(Record):
    """struct cmsghdr, and the struct timespec of SO_TIMESTAMPNS after it"""

    size_bytes: int = 0
    level: Int32 = 0
    kind: Int32 = 0
    seconds: int = 0
    rest_ns: int = 0


class Inbox(Record):
    """`open_inbox` makes one, for one thread."""

    poll: Address
    recvmsg: Address
    requests: Address
    sockets: int
    letter: Address  # The sender as `sender_bytes` gives it, and straight after it the packet.
    message: _Message
    stamp: _Stamp = _Stamp()


_request_at = record_at(_PollRequest)
_STAMP_BYTES = _Stamp.dtype.itemsize


def open_inbox(descriptors: Sequence[int], most_bytes: int) -> Inbox:
    """A packet longer than ``most_bytes`` shows as being a word longer."""
    libc, letter = ctypes.CDLL(None), keep(aligned(SENDER_BYTES + most_bytes + 8, np.uint8))
    buffer = _Buffer(start=letter + SENDER_BYTES, size_bytes=most_bytes + 4)
    requests = [_PollRequest(descriptor=each, wanted=_POLLIN) for each in descriptors]
    return Inbox(
        poll=c_address(libc.poll),
        recvmsg=c_address(libc.recvmsg),
        requests=keep(packed(requests)),
        sockets=len(requests),
        letter=letter,
        message=_Message(sender=letter, buffers=keep(buffer), buffer_count=1),
    )


@functools.lru_cache(1024)
def sender_bytes(origin: Origin) -> bytes:
    """As the kernel writes it: struct sockaddr_in, or sockaddr_in6."""
    host, port, flow, scope = (*origin, 0, 0)[:4]
    family = socket.AF_INET6 if ":" in str(host) else socket.AF_INET
    place = socket.inet_pton(family, str(host).partition("%")[0])
    if family == socket.AF_INET6:
        place = struct.pack(">I", flow) + place + struct.pack("=I", scope)
    return (struct.pack("=H", family) + struct.pack(">H", port) + place).ljust(SENDER_BYTES, b"\0")


@kernel
def await_packets(inbox: Inbox, within_ms: int) -> bool:
    """Whether any socket has one. -1 waits for ever."""
    return bool(np.int32(call(inbox.poll, (inbox.requests, inbox.sockets, within_ms))) > 0)


@kernel
def ready_socket(inbox: Inbox, index: int) -> int:
    """After `await_packets`: this socket's descriptor if it has one, else -1."""
    request = _request_at(inbox.requests, index)
    return request.descriptor if request.found else -1


@kernel
def peek(inbox: Inbox, descriptor: int) -> int:
    """Copy the next packet to ``letter``, and leave it on the socket. Returns its length."""
    message = inbox.message
    message.sender_bytes = SENDER_BYTES
    message.control, message.control_bytes = record_address(inbox.stamp), _STAMP_BYTES
    return call(inbox.recvmsg, (descriptor, record_address(message), _PEEK))


@kernel
def waited_ns(inbox: Inbox) -> int:
    """For how long the packet that `peek` showed has been there."""
    if not inbox.message.control_bytes:
        return 0
    return max(0, wall_clock_ns() - inbox.stamp.seconds * 1_000_000_000 - inbox.stamp.rest_ns)


@kernel
def take(inbox: Inbox, descriptor: int) -> None:
    """Remove the packet that `peek` showed."""
    call(inbox.recvmsg, (descriptor, record_address(inbox.message), _DROP))
