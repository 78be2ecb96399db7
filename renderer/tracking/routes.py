"""What the router has decided of a sender's packets, so that it need not be asked again.

Python has gone cold by the time that each packet comes, and then costs more than the filters do.
A route holds the steps that a packet led to, for all that differ from it only in their numbers.
On Linux, compiled code also waits for them. It peeks, and leaves any other on the socket.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from renderer.native.compiler import entry, kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import integers, record_at, words
from renderer.native.records import Record, keep, keep_each
from renderer.system.clock import now_ns
from renderer.system.datagrams import Origin
from renderer.system.inbox import (
    HAS_INBOX,
    SENDER_BYTES,
    Inbox,
    await_packets,
    open_inbox,
    peek,
    ready_socket,
    sender_bytes,
    take,
    waited_ns,
)
from renderer.tracking.assembly import Step, read_step, step_at
from renderer.tracking.packets import MAX_PACKET_BYTES, fixed_bits
from renderer.tracking.senders import BURST_NS, Sender
from renderer.tracking.turner import NEVER, Turner, steer, take_step, turner_at

_MAX_ROUTES = 2048
_PACKETS_PER_TURN = 128
_SENDER_WORDS = SENDER_BYTES // 4
_BUNDLE_WORD = int.from_bytes(b"#bun", "little")


class Letter(NamedTuple):
    """A packet, and the socket of ours that it came to."""

    descriptor: int
    origin: Origin
    packet: bytes


class Decision(NamedTuple):
    """What the router made of a packet. seats: whose heads its steps turn.

    accepted, strays: how many of its messages did so, and how many have an unknown address.
    """

    steps: list[Step]
    seats: set[int]
    accepted: int
    strays: int
    last_address: str


class _Route(Record):
    descriptor: int
    length: int
    pattern: Address  # The sender and the packet, and then the bits of both that must be the same.
    steps: Address
    step_count: int
    accepted: int
    strays: int
    bucket: Address  # `Sender.paid_until_ns`
    cost_ns: int
    burst_ns: int


class _RoutesState(Record):
    turner: Address
    inbox: Address
    hashes: Address
    routes: Address
    route_count: int = 0
    accepted: int = 0
    strays: int = 0
    last_route: Address = 0
    last_ns: int = 0


class _Known(NamedTuple):
    route: _Route
    hashed: int
    origin: Origin
    decision: Decision


_route_at, _routes_at, _inbox_at = record_at(_Route), record_at(_RoutesState), record_at(Inbox)


class Routes:
    """For the one thread that reads the sockets."""

    def __init__(self, descriptors: Sequence[int], turner: Turner) -> None:
        self._known: dict[tuple[int, bytes], _Known] = {}
        self._addresses: dict[Address, str] = {}
        self._table = aligned((2, _MAX_ROUTES), np.int64)
        self.state = _RoutesState(
            turner=keep(turner.state),
            inbox=keep(open_inbox(descriptors, MAX_PACKET_BYTES) if HAS_INBOX else None),
            hashes=keep(self._table[0]),
            routes=keep(self._table[1]),
        )

    def run(self, until_ns: int) -> None:
        """Take packets and steer until then, or until one has no route. Only with `HAS_INBOX`."""
        _run.call(self.state.address, until_ns)

    def take(self, letter: Letter, arrived_ns: int) -> bool:
        """False if it has no route, or if the router must see it all the same."""
        data = _words_of(letter)
        place = letter.descriptor, data.ctypes.data, len(letter.packet)
        return bool(_take.call(self.state.address, *place, arrived_ns))

    def add(self, letter: Letter, sender: Sender, decision: Decision) -> None:
        data = _words_of(letter)
        bits = np.frombuffer(b"\xff" * SENDER_BYTES + fixed_bits(letter.packet), np.int32)
        pattern = np.concatenate([data & bits, bits])
        if (key := (letter.descriptor, pattern.tobytes())) in self._known:
            return
        if len(self._known) == _MAX_ROUTES:
            self.forget(lambda *_: True)
        route = _Route(
            descriptor=letter.descriptor,
            length=len(letter.packet),
            pattern=keep(pattern),
            steps=keep_each(decision.steps),
            step_count=len(decision.steps),
            accepted=decision.accepted,
            strays=decision.strays,
            bucket=keep(sender.paid_until_ns),
            cost_ns=sender.cost_ns,
            burst_ns=BURST_NS,
        )
        hashed = _hash_of.call(data.ctypes.data, len(letter.packet))
        self._table[:, len(self._known)] = hashed, route.address
        self._known[key] = _Known(route, hashed, letter.origin, decision)
        self._addresses[route.address] = decision.last_address
        self.state.route_count = len(self._known)

    def forget(self, is_stale: Callable[[Origin, set[int]], bool]) -> None:
        """``is_stale`` is given each route's sender, and the seats that it turns."""
        kept = {k: v for k, v in self._known.items() if not is_stale(v.origin, v.decision.seats)}
        if len(kept) < len(self._known):
            for place, known in enumerate(kept.values()):
                self._table[:, place] = known.hashed, known.route.address
            self.state.route_count, self._known = len(kept), kept
            last = {self.state.last_route: self.last()[1]}
            self._addresses = last | {
                v.route.address: v.decision.last_address for v in kept.values()
            }

    def last(self) -> tuple[int, str]:
        """When the latest pose came, and its address. For any thread."""
        return self.state.last_ns, self._addresses.get(self.state.last_route, "")


def _words_of(letter: Letter) -> np.ndarray:
    data = sender_bytes(letter.origin) + letter.packet + bytes(-len(letter.packet) % 4)
    return np.frombuffer(data, np.int32).copy()


@entry
def _run(address: Address, until_ns: int) -> None:
    routes, taken, due_ns = _routes_at(address), 0, 0
    inbox, turner = _inbox_at(routes.inbox), turner_at(routes.turner)
    while True:
        within_ms = 0
        if not taken:
            due_ns, now = min(steer(turner, now_ns()), until_ns), now_ns()
            if now >= until_ns:
                return
            within_ms = -1 if due_ns == NEVER else max(0, (due_ns - now + 999_999) // 1_000_000)
        ready = await_packets(inbox, within_ms)
        for index in range(inbox.sockets if ready else 0):
            descriptor = ready_socket(inbox, index)
            if descriptor >= 0:
                length = peek(inbox, descriptor)
                arrived_ns = now_ns() - waited_ns(inbox)
                if not _follow(routes, descriptor, inbox.letter, length, arrived_ns):
                    return
                take(inbox, descriptor)
                taken += 1
        if not ready or taken >= _PACKETS_PER_TURN:
            taken = 0


@entry
def _take(address: Address, descriptor: int, letter: Address, length: int, arrived_ns: int) -> int:
    return _follow(_routes_at(address), descriptor, letter, length, arrived_ns)


@entry
def _hash_of(letter: Address, length: int) -> int:
    return _hash(letter, length)


@kernel
def _follow(
    routes: _RoutesState, descriptor: int, letter: Address, length: int, arrived_ns: int
) -> bool:
    found, now = _find(routes, descriptor, letter, length), now_ns()
    if not found:
        return False
    route = _route_at(found)
    paid_until, steps = integers(route.bucket), integers(route.steps)
    if paid_until[0] - now > route.burst_ns:
        return False
    for index in range(route.step_count):
        if not read_step(step_at(steps[index]), letter + SENDER_BYTES):
            return False
    paid_until[0] = max(paid_until[0], now) + route.cost_ns
    for index in range(route.step_count):
        take_step(turner_at(routes.turner), step_at(steps[index]), arrived_ns)
    routes.accepted += route.accepted
    routes.strays += route.strays
    if route.accepted:
        routes.last_route, routes.last_ns = found, arrived_ns
    return True


@kernel
def _find(routes: _RoutesState, descriptor: int, letter: Address, length: int) -> Address:
    hashed, count = _hash(letter, length), _SENDER_WORDS + (length >> 2)
    for index in range(routes.route_count):
        if integers(routes.hashes)[index] == hashed:
            route = _route_at(integers(routes.routes)[index])
            pattern, bits = words(route.pattern), words(route.pattern, count)
            difference = (route.descriptor ^ descriptor) | (route.length ^ length)
            for word in range(0 if difference else count):
                difference |= (words(letter)[word] & bits[word]) ^ pattern[word]
            if not difference:
                return integers(routes.routes)[index]
    return 0


@kernel
def _hash(letter: Address, length: int) -> int:
    """Of the sender and the first message's address, in which no number varies."""
    hashed, packet, first = length, words(letter, _SENDER_WORDS), 0
    for word in range(_SENDER_WORDS):
        hashed = 31 * hashed + words(letter)[word]
    while first < length >> 2 and packet[first] == _BUNDLE_WORD:
        first += 5  # Its mark, its time, and the size of its first element.
    # opentrack's first number may start like an address, but hardly with four letters.
    if first < length >> 2 and packet[first] & 0x808080FF == 0x2F:
        for word in range(first, length >> 2):
            hashed = 31 * hashed + packet[word]
            if not packet[word] >> 24:
                break
    return hashed
