"""A tracker's usual packet, taken from the socket to the filters without the interpreter.

Python has gone cold by the time that each packet comes, and then costs more than the filters do.
So once Python has accepted a pose, this loop takes the packets that differ from it only in their
floats. It peeks, and leaves anything else on the socket for Python. Linux only.
"""

import math
from collections.abc import Sequence

import numpy as np

from renderer.engine.quaternion import Quaternion, get_quaternion, put_quaternion, then
from renderer.listeners.head import Head, head_at, move
from renderer.native.compiler import entry, kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import doubles, floats, integers, record_at, words
from renderer.native.records import Record, keep, packed
from renderer.system.clock import now_ns
from renderer.system.datagrams import Origin
from renderer.system.inbox import (
    Inbox,
    await_packets,
    open_inbox,
    peek,
    ready_socket,
    sender_bytes,
    take,
)
from renderer.tracking.packets import Message
from renderer.tracking.reading import MAX_ANGLE_DEG, Reading
from renderer.tracking.senders import BURST_NS, Sender

_MAX_PACKET_BYTES = 256
_MAX_ROUTES = 512
_PACKETS_PER_TURN = 128


class _Field(Record):
    """A float of the packet's: its place after the header, its place in ours, and its factor."""

    place: int
    part: int
    factor: float


class _Route(Record):
    descriptor: int
    length: int
    key: Address  # The sender's address and the packet's header.
    key_words: int
    fields: Address
    field_count: int
    axes: Address  # (3): the order of the angles; 0 for a quaternion
    zero: float
    limit: float
    head: Address
    bucket: Address  # `Sender.paid_until_ns`
    cost_ns: int
    burst_ns: int
    newest: Address  # A pose that waits for the backlog to end.
    asked_ns: int = 0


class _ShortcutState(Record):
    inbox: Inbox
    routes: Address
    route_count: int = 0
    parts: Address  # (4): the angles or the quaternion being read
    word: Address  # Where a float's bits are turned round.
    waiting: Address  # The routes that have a pose, in the order of their arrival.
    waiting_count: int = 0
    accepted: int = 0
    last_route: Address = 0
    last_ns: int = 0


_field_at, _route_at, _shortcut_at = record_at(_Field), record_at(_Route), record_at(_ShortcutState)


class Shortcut:
    """For the one thread that reads the sockets."""

    def __init__(self, descriptors: Sequence[int]) -> None:
        self._routes: dict[tuple[int, bytes], _Route] = {}
        self._addresses: dict[Address, str] = {}
        self._table = aligned(_MAX_ROUTES, np.int64)
        self.state = _ShortcutState(
            inbox=open_inbox(descriptors, _MAX_PACKET_BYTES),
            routes=keep(self._table),
            parts=keep(aligned(4, float)),
            word=keep(aligned(1)),
            waiting=keep(aligned(_PACKETS_PER_TURN, np.int64)),
        )

    def run(self) -> None:
        """Return when there is something on a socket that has no route."""
        _run.call(self.state.address)

    def learn(
        self,
        place: tuple[int, Origin],
        packet: bytes,
        message: Message,
        head: Head,
        reading: Reading,
        sender: Sender,
    ) -> None:
        """Add a route for ``packet``: one message of floats. ``place`` is (our socket, theirs)."""
        (descriptor, origin), (address, values) = place, message
        key = sender_bytes(origin) + packet[: len(packet) - 4 * len(values)]
        if len(packet) > _MAX_PACKET_BYTES or (descriptor, key) in self._routes:
            return
        if len(self._routes) == _MAX_ROUTES:
            self.forget()
        fields = [_Field(place=at, part=part, factor=factor) for at, part, factor in reading.fields]
        axes = np.array(["ypr".index(axis) for axis in reading.mapping.order], np.int64)
        route = _Route(
            descriptor=descriptor,
            length=len(packet),
            key=keep(np.frombuffer(key, np.int32).copy()),
            key_words=len(key) // 4,
            fields=keep(packed(fields)),
            field_count=len(fields),
            axes=keep(None if reading.is_quaternion else axes),
            zero=reading.zero,
            limit=MAX_ANGLE_DEG,
            head=keep(head.state),
            bucket=keep(sender.paid_until_ns),
            cost_ns=sender.cost_ns,
            burst_ns=BURST_NS,
            newest=keep(aligned(4, float)),
        )
        self._table[len(self._routes)], self._addresses[route.address] = route.address, address
        self._routes[descriptor, key] = route
        self.state.route_count = len(self._routes)

    def forget(self) -> None:
        self.state.route_count = self.state.last_ns = 0
        self._routes, self._addresses = {}, {}

    def last(self) -> tuple[int, str]:
        """When the latest packet came, and its address. For any thread."""
        return self.state.last_ns, self._addresses.get(self.state.last_route, "")


@entry
def _run(address: Address) -> None:
    shortcut, familiar = _shortcut_at(address), True
    while familiar:
        ready = await_packets(shortcut.inbox, 0 if shortcut.waiting_count else -1)
        for index in range(shortcut.inbox.sockets if ready else 0):
            descriptor = ready_socket(shortcut.inbox, index)
            if descriptor >= 0 and shortcut.waiting_count < _PACKETS_PER_TURN:
                familiar = familiar and _take(shortcut, descriptor)
        if not ready or not familiar or shortcut.waiting_count == _PACKETS_PER_TURN:
            _steer(shortcut)


@kernel
def _steer(shortcut: _ShortcutState) -> None:
    """Each route's newest pose, in the order of their arrival."""
    waiting = integers(shortcut.waiting)
    for index in range(shortcut.waiting_count):
        route, superseded = _route_at(waiting[index]), False
        for later in range(index + 1, shortcut.waiting_count):
            superseded |= _route_at(waiting[later]).head == route.head
        if not superseded:
            move(head_at(route.head), get_quaternion(route.newest, 0), 1, route.asked_ns)
    shortcut.waiting_count = 0


@kernel
def _take(shortcut: _ShortcutState, descriptor: int) -> bool:
    found, now = _find(shortcut, descriptor, peek(shortcut.inbox, descriptor)), now_ns()
    if not found or head_at(_route_at(found).head).watched:
        return False
    route = _route_at(found)
    paid_until = integers(route.bucket)
    if paid_until[0] - now > route.burst_ns or not _read(shortcut, route):
        return False
    paid_until[0] = max(paid_until[0], now) + route.cost_ns
    route.asked_ns = shortcut.last_ns = now - take(shortcut.inbox, descriptor)
    integers(shortcut.waiting)[shortcut.waiting_count] = shortcut.last_route = found
    shortcut.waiting_count += 1
    shortcut.accepted += 1
    return True


@kernel
def _find(shortcut: _ShortcutState, descriptor: int, length: int) -> Address:
    for index in range(shortcut.route_count):
        address = integers(shortcut.routes)[index]
        route = _route_at(address)
        difference = (route.descriptor ^ descriptor) | (route.length ^ length)
        for word in range(0 if difference else route.key_words):
            difference |= words(route.key)[word] ^ words(shortcut.inbox.letter)[word]
        if not difference:
            return address
    return 0


@kernel
def _read(shortcut: _ShortcutState, route: _Route) -> bool:
    """As `Reading.read`. False for anything that it would reject."""
    put_quaternion(shortcut.parts, 0, (0.0, 0.0, 0.0, 0.0))
    for index in range(route.field_count):
        field = _field_at(route.fields, index)
        bits = words(shortcut.inbox.letter)[route.key_words + field.place]
        swapped = bits << 24 | (bits & 0xFF00) << 8 | bits >> 8 & 0xFF00 | bits >> 24 & 0xFF
        words(shortcut.word)[0] = swapped
        value = (floats(shortcut.word)[0] - route.zero) * field.factor
        if not abs(value) <= route.limit:
            return False
        doubles(shortcut.parts)[field.part] = value
    w, x, y, z = get_quaternion(shortcut.parts, 0)
    norm = math.sqrt(w * w + x * x + y * y + z * z)
    if route.axes:
        put_quaternion(route.newest, 0, _from_angles(shortcut.parts, route.axes))
    elif norm > 1e-3:
        put_quaternion(route.newest, 0, (w / norm, x / norm, y / norm, z / norm))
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
