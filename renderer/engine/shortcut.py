"""A tracker's usual packet, taken from the socket to the filters without the interpreter.

Python has gone cold by the time that each packet comes, and then costs more than the filters do.
So once Python has accepted a pose, this loop takes the packets that differ from it only in their
floats. It peeks, and leaves anything else on the socket for Python. Linux only.
"""

import ctypes
import math
import select
import socket
import struct
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from renderer.engine.compiler import entry, kernel
from renderer.engine.head import Head, head_at, move
from renderer.engine.memory import State, aligned, layout
from renderer.engine.pointers import Address, Record, doubles, floats, integers, record_at, words
from renderer.engine.quaternion import Quaternion, get_quaternion, put_quaternion, then
from renderer.engine.system import c_address, call, now_ns

_MAX_PACKET_BYTES = 256
_MAX_ROUTES = 512
_PACKETS_PER_TURN = 128
_NAME_BYTES = 32
_PEEK, _DROP = int(socket.MSG_PEEK | socket.MSG_DONTWAIT), int(socket.MSG_DONTWAIT)
_POLLIN, _REALTIME = select.POLLIN, time.CLOCK_REALTIME

_ROUTE = layout(
    "descriptor length key key_words "  # The key is the sender's address and the packet's header.
    "fields field_count "  # (count, 3): a float's place after the header, its part, its factor
    "axes "  # (3): the order of the angles; 0 for a quaternion
    "head bucket cost_ns burst_ns "
    "newest asked_ns",  # A pose that waits for the backlog to end.
    "zero limit",
)
_route_at = record_at(_ROUTE)
_SHORTCUT = layout(
    "poll recvmsg clock_gettime descriptors descriptor_count routes route_count "
    "message name stamp "  # The packet follows the sender's name, so that one key covers both.
    "parts waiting waiting_count accepted last_route last_ns"
)
_shortcut_at = record_at(_SHORTCUT)


class Shortcut:
    """For the one thread that reads the sockets."""

    def __init__(self, descriptors: Sequence[int]) -> None:
        libc = ctypes.CDLL(None)
        self._routes: dict[Any, State] = {}
        self._addresses: dict[int, str] = {}
        self._table = aligned(_MAX_ROUTES, np.int64)
        name, stamp = aligned(_NAME_BYTES + _MAX_PACKET_BYTES + 8, np.uint8), aligned(8, np.int64)
        # struct msghdr, and after it the struct iovec that it points to.
        message = aligned(9, np.int64)
        message[[0, 2, 3, 4]] = name.ctypes.data, message[7:].ctypes.data, 1, stamp.ctypes.data
        message[7:] = name.ctypes.data + _NAME_BYTES, _MAX_PACKET_BYTES + 4
        self.state = State(
            _SHORTCUT,
            poll=c_address(libc.poll),
            recvmsg=c_address(libc.recvmsg),
            clock_gettime=c_address(libc.clock_gettime),
            descriptors=np.array([(each, _POLLIN) for each in descriptors], np.int32),
            descriptor_count=len(descriptors),
            routes=self._table,
            message=message,
            name=name,
            stamp=stamp,
            parts=aligned(4, float),
            waiting=aligned(_PACKETS_PER_TURN, np.int64),
        )

    def run(self) -> None:
        """Return when there is something on a socket that has no route."""
        _run.call(self.state.address)

    def learn(
        self,
        place: tuple[int, tuple],
        packet: bytes,
        count: int,
        address: str,
        head: Head,
        **meaning: Any,
    ) -> None:
        """Add a route for ``packet``, which ends in ``count`` floats.

        ``place`` is (our socket, the sender). ``meaning`` has the rest of a route's fields.
        """
        descriptor, origin = place
        key = _socket_address(*origin) + packet[: len(packet) - 4 * count]
        if len(packet) > _MAX_PACKET_BYTES or (descriptor, key) in self._routes:
            return
        if len(self._routes) == _MAX_ROUTES:
            self.forget()
        route = State(
            _ROUTE,
            descriptor=descriptor,
            length=len(packet),
            key=np.frombuffer(key, np.int32).copy(),
            key_words=len(key) // 4,
            head=head.state,
            newest=aligned(4, float),
            **meaning,
        )
        self._table[len(self._routes)], self._addresses[route.address] = route.address, address
        self._routes[descriptor, key] = route
        self.state["route_count"] = len(self._routes)

    def forget(self) -> None:
        self.state["route_count"] = self.state["last_ns"] = 0
        self._routes, self._addresses = {}, {}

    def last(self) -> tuple[int, str]:
        """When the latest packet came, and its address. For any thread."""
        return self.state["last_ns"], self._addresses.get(self.state["last_route"], "")


def _socket_address(host: str, port: int, flow: int = 0, scope: int = 0) -> bytes:
    """As the kernel writes it: struct sockaddr_in, or sockaddr_in6."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    packed = socket.inet_pton(family, host.partition("%")[0])
    if family == socket.AF_INET6:
        packed = struct.pack(">I", flow) + packed + struct.pack("=I", scope)
    return (struct.pack("=H", family) + struct.pack(">H", port) + packed).ljust(_NAME_BYTES, b"\0")


@entry("void(int64)")
def _run(address: Address) -> None:
    shortcut = _shortcut_at(address)
    watched, familiar = words(shortcut.descriptors), True
    while familiar:
        timeout_ms = 0 if shortcut.waiting_count else -1
        arguments = shortcut.descriptors, shortcut.descriptor_count, timeout_ms
        ready = np.int32(call(shortcut.poll, arguments))
        for index in range(shortcut.descriptor_count if ready > 0 else 0):
            if watched[2 * index + 1] >> 16 and shortcut.waiting_count < _PACKETS_PER_TURN:
                familiar = familiar and _take(shortcut, np.int64(watched[2 * index]))
        if ready <= 0 or not familiar or shortcut.waiting_count == _PACKETS_PER_TURN:
            _steer(shortcut)


@kernel
def _steer(shortcut: Record) -> None:
    """Each route's newest pose, in the order of their arrival."""
    waiting = integers(shortcut.waiting)
    for index in range(shortcut.waiting_count):
        route, superseded = _route_at(waiting[index]), False
        for later in range(index + 1, shortcut.waiting_count):
            superseded |= _route_at(waiting[later]).head == route.head
        if not superseded:
            move(head_at(route.head), get_quaternion(route.newest), 1, route.asked_ns)
    shortcut.waiting_count = 0


@kernel
def _take(shortcut: Record, descriptor: int) -> bool:
    message, stamp = integers(shortcut.message), integers(shortcut.stamp)
    message[1], message[5] = _NAME_BYTES, 48
    length = call(shortcut.recvmsg, (descriptor, shortcut.message, _PEEK))
    found, now = _find(shortcut, descriptor, length), now_ns()
    if not found:
        return False
    route = _route_at(found)
    paid_until = integers(route.bucket)
    if paid_until[0] - now > route.burst_ns or not _read(shortcut, route):
        return False
    paid_until[0] = max(paid_until[0], now) + route.cost_ns
    if message[5]:  # The kernel's stamp, on the wall clock.
        call(shortcut.clock_gettime, (_REALTIME, shortcut.stamp + 48))
        now -= max(0, (stamp[6] - stamp[2]) * 1_000_000_000 + stamp[7] - stamp[3])
    call(shortcut.recvmsg, (descriptor, shortcut.message, _DROP))
    route.asked_ns = shortcut.last_ns = now
    integers(shortcut.waiting)[shortcut.waiting_count] = shortcut.last_route = found
    shortcut.waiting_count += 1
    shortcut.accepted += 1
    return True


@kernel
def _find(shortcut: Record, descriptor: int, length: int) -> Address:
    for index in range(shortcut.route_count):
        address = integers(shortcut.routes)[index]
        route = _route_at(address)
        difference = (route.descriptor ^ descriptor) | (route.length ^ length)
        for word in range(0 if difference else route.key_words):
            difference |= words(route.key)[word] ^ words(shortcut.name)[word]
        if not difference:
            return address
    return 0


@kernel
def _read(shortcut: Record, route: Record) -> bool:
    """As `Reading.read`. False for anything that it would reject."""
    parts, fields, scratch = doubles(shortcut.parts), doubles(route.fields), shortcut.stamp + 48
    put_quaternion(shortcut.parts, (0.0, 0.0, 0.0, 0.0))
    for index in range(route.field_count):
        bits = words(shortcut.name)[route.key_words + int(fields[3 * index])]
        swapped = bits << 24 | (bits & 0xFF00) << 8 | bits >> 8 & 0xFF00 | bits >> 24 & 0xFF
        words(scratch)[0] = swapped
        value = (floats(scratch)[0] - route.zero) * fields[3 * index + 2]
        if not abs(value) <= route.limit:
            return False
        parts[int(fields[3 * index + 1])] = value
    w, x, y, z = get_quaternion(shortcut.parts)
    norm = math.sqrt(w * w + x * x + y * y + z * z)
    if route.axes:
        put_quaternion(route.newest, _from_angles(shortcut.parts, route.axes))
    elif norm > 1e-3:
        put_quaternion(route.newest, (w / norm, x / norm, y / norm, z / norm))
    else:
        return False
    return True


@kernel
def _from_angles(angles_deg: Address, axes: Address) -> Quaternion:
    pose = (1.0, 0.0, 0.0, 0.0)
    for step in range(3):
        axis = integers(axes)[step]
        half = doubles(angles_deg)[axis] * (math.pi / 360)
        sine = math.sin(half)
        pose = then(
            pose, (math.cos(half), sine * (axis == 2), -sine * (axis == 1), sine * (axis == 0))
        )
    return pose
