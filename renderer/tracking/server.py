"""The thread that receives the trackers' packets and steers the listeners.

One thread does both, so that a pose costs one wake-up.
"""

import socket
import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from renderer.config.tables import Tracker
from renderer.listeners.desk import Desk, Sensed
from renderer.status.alarms import Trouble
from renderer.status.report import Durations, TrackerHealth, TrackerStatus
from renderer.system.clock import monotonic_ns
from renderer.system.datagrams import Origin, Watch, receive, stamp_arrivals, wake_up_pair
from renderer.system.inbox import HAS_INBOX
from renderer.system.sockets import listen_for_osc
from renderer.tracking.claim import Claim
from renderer.tracking.dialects import Dialect
from renderer.tracking.packets import MAX_PACKET_BYTES, OPENTRACK, Message, Rejected, read_packet
from renderer.tracking.router import UNKNOWN_ADDRESS, Arrival, Router
from renderer.tracking.routes import Decision, Letter, Routes
from renderer.tracking.senders import Sender, Senders, allowed_networks
from renderer.tracking.turner import NEVER, Turner

_RECONFIGURED, _SENSED, _CLOSING = b"r", b"s", b"x"
_MOST_SENSED = 1024
_PACKETS_PER_TURN = 128
_FLOOD_PAUSE_NS = 20_000_000


class TrackerServer:
    def __init__(self, settings: Tracker, own_ports: Sequence[int | None]) -> None:
        """Bind the port, and each listener's own. Packets wait there until `start`."""
        ports = [(None, settings.port), *enumerate(own_ports)]
        with ExitStack() as stack:
            sockets = [
                (stack.enter_context(listen_for_osc(settings.host, port)), owner)
                for owner, port in ports
                if port is not None
            ]
            self._wake, self._waker = map(stack.enter_context, wake_up_pair())
            self._open = stack.pop_all()
        self.host = settings.host
        self.ports = {owner: channel.getsockname()[1] for channel, owner in sockets}
        self._sockets = {channel.fileno(): (channel, owner) for channel, owner in sockets}
        for channel, _ in sockets:
            stamp_arrivals(channel)
        self._accepted, self._last_ns, self._last_address, self._last_rejected = 0, 0, "", ""
        self._claims: list[Claim] = []
        self._sensed: deque[tuple[Sensed, int]] = deque(maxlen=_MOST_SENSED)
        self._rejected: Counter[str] = Counter()
        # Of a flood, the last packet is kept, so that the pose ends where the sender left it.
        self._held: dict[Origin, tuple[list[Message], int | None]] = {}
        self._rate_hz, self._counted = 0.0, (time.monotonic(), 0)
        self._thread = threading.Thread(target=self._run, name="tracker", daemon=True)

    def configure(self, settings: Tracker, desk: Desk, dialects: Sequence[Dialect]) -> None:
        """Take the allowed senders, and a dialect for each of the heads, also while running."""
        if not self._claims:
            self._claims = [Claim(listener) for listener in desk.heads]
            self._turner = Turner([listener.head for listener in desk.heads])
            self._routes = Routes([self._wake.fileno(), *self._sockets], self._turner)
        self._senders = Senders(allowed_networks(settings), len(desk.listeners))
        self._router = Router(desk, dialects, self._claims, self._turner)
        self._waker.send(_RECONFIGURED)

    def start(self) -> None:
        self._thread.start()

    def sense(self, sensed: Sensed) -> None:
        """From any thread."""
        self._sensed.append((sensed, monotonic_ns()))
        with suppress(OSError):  # It has been closed.
            self._waker.send(_SENSED)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def _run(self) -> None:
        watch, router = Watch([self._wake.fileno(), *self._sockets]), self._router
        while True:
            now_ns = monotonic_ns()
            if self._held and now_ns - self._flooded_ns >= _FLOOD_PAUSE_NS:
                self._release_held(router)
            due_ns = min(
                router.hand_over(now_ns), now_ns + _FLOOD_PAUSE_NS if self._held else NEVER
            )
            self._forget_stale(router)
            if HAS_INBOX and not self._held:  # What is held must give way to any later packet.
                self._routes.run(due_ns)
                ready = watch.ready(0)
            else:
                due_ns = min(due_ns, self._turner.steer(now_ns))
                ready = watch.ready(None if due_ns == NEVER else max(0, due_ns - now_ns) / 1e6)
            for _ in range(_PACKETS_PER_TURN):
                for descriptor in ready:
                    if descriptor in self._sockets:
                        self._receive(*self._sockets[descriptor], router)
                    elif (call := self._wake.recv(1)) == _CLOSING:
                        return
                    elif call == _SENSED:
                        self._take_sensed(router)
                    else:
                        self._routes.forget(lambda *_: True)
                        self._turner.forget_sets()
                        router = self._router
                    self._forget_stale(router)
                if not ready or not (ready := watch.ready(0)):
                    break

    def _forget_stale(self, router: Router) -> None:
        """A sender that may have lost a head must ask again."""
        while router.doubted:
            seat, sender = router.doubted.pop()
            self._routes.forget(lambda origin, seats: seat in seats and sender in (None, origin))  # noqa: B023

    def _take_sensed(self, router: Router) -> None:
        while self._sensed:
            sensed, time_ns = self._sensed.popleft()
            try:
                router.take_sensed(sensed, time_ns)
            except Rejected as reason:
                self._rejected[str(reason)] += 1
            else:
                self._accepted += 1
                self._last_address, self._last_ns = sensed.sender, time_ns

    def _receive(self, channel: socket.socket, owner: int | None, router: Router) -> None:
        try:
            packet, origin, waited_ns = receive(channel, MAX_PACKET_BYTES + 1)
        except OSError:
            return
        now_ns, letter = monotonic_ns(), Letter(channel.fileno(), origin, packet)
        if self._routes.take(letter, now_ns - waited_ns):
            self._held.pop(origin, None)
            return
        sender = self._senders.get(origin)
        try:
            messages = self._admit(sender, packet)
        except Rejected as reason:
            self._rejected[str(reason)] += 1
            return
        if sender.within_rate(now_ns):
            self._held.pop(origin, None)
            decision = self._route(messages, Arrival(origin, owner, now_ns - waited_ns), router)
            self._forget_stale(router)
            if decision:
                self._routes.add(letter, sender, decision)
        else:
            self._rejected["flood"] += 1
            self._held[origin], self._flooded_ns = (messages, owner), now_ns

    def _admit(self, sender: Sender, packet: bytes) -> list[Message]:
        if not sender.allowed:
            raise Rejected("sender not allowed")
        messages = read_packet(packet)
        if messages and messages[0].address == OPENTRACK:
            sender.speaks_opentrack |= any(messages[0].values)
            if not sender.speaks_opentrack:  # 48 zeros from a stranger are no pose.
                raise Rejected("not OSC")
        return messages

    def _release_held(self, router: Router) -> None:
        while self._held:
            origin, (messages, owner) = self._held.popitem()
            self._route(messages, Arrival(origin, owner, monotonic_ns()), router)

    def _route(self, messages: list[Message], arrival: Arrival, router: Router) -> Decision | None:
        """None unless the same would be decided of any packet like it."""
        steps, accepted, strays, stands = [], 0, 0, True
        for message in messages:
            try:
                own = router.take(message, arrival)
            except Rejected as reason:
                self._rejected[str(reason)] += 1
                self._last_rejected = message.address
                strays, stands = strays + 1, stands and str(reason) == UNKNOWN_ADDRESS
            else:
                steps += own or []
                accepted, stands = accepted + 1, stands and own is not None
                self._last_address, self._last_ns = message.address, arrival.time_ns
        self._accepted += accepted
        if not stands or not all(self._claims[seat].settled for seat, _ in steps):
            return None
        seats = {seat for seat, _ in steps}
        return Decision([step for _, step in steps], seats, accepted, strays, self._last_address)

    def health(self, seat: int) -> TrackerHealth:
        return self._claims[seat].health(monotonic_ns())

    def troubles(self) -> list[Trouble]:
        """For one thread, several times a second."""
        now_ns = monotonic_ns()
        return [trouble for claim in self._claims for trouble in claim.troubles(now_ns)]

    def status(self, latency_s: Durations) -> TrackerStatus:
        now_s, (then_s, accepted) = time.monotonic(), self._counted
        messages = self._accepted + self._routes.state.accepted
        last_ns, last_address = max((self._last_ns, self._last_address), self._routes.last())
        rejected = Counter(dict(self._rejected)) + Counter(
            {UNKNOWN_ADDRESS: self._routes.state.strays}
        )
        if now_s - then_s >= 1:
            self._rate_hz = (messages - accepted) / (now_s - then_s)
            self._counted = now_s, messages
        return TrackerStatus(
            host=self.host,
            port=self.ports[None],
            messages=messages,
            rate_hz=self._rate_hz,
            last_address=last_address[:200],
            silent_s=max(monotonic_ns() - last_ns, 0) / 1e9 if last_ns else None,
            rejected=dict(rejected),
            last_rejected_address=self._last_rejected[:200],
            latency_s=latency_s,
        )

    def close(self) -> None:
        if self._thread.is_alive():
            self._waker.send(_CLOSING)
            self._thread.join()
        self._open.close()
