"""The thread that receives the trackers' packets and steers the listeners.

One thread does both, so that a pose costs one wake-up.
"""

import select
import socket
import struct
import sys
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from renderer.config import Config
from renderer.engine.shortcut import Shortcut
from renderer.listener import Listener
from renderer.sockets import listen_for_osc
from renderer.tracking.packets import MAX_PACKET_BYTES, OPENTRACK, Message, Rejected, read_packet
from renderer.tracking.reading import Reading
from renderer.tracking.router import Plain, Router
from renderer.tracking.senders import Sender, Senders, allowed_networks

_RECONFIGURED = b"r"
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("qq")
_STAMP_BYTES = socket.CMSG_SPACE(_TIMESPEC.size)
_PACKETS_PER_TURN = 128
_FLOOD_PAUSE_NS = 20_000_000


class TrackerServer:
    def __init__(self, settings: Config) -> None:
        """Bind the ports. Packets wait there until `start`."""
        ports = [(None, settings.tracker.port), *enumerate(x.port for x in settings.listeners())]
        with ExitStack() as stack:
            sockets = [
                (stack.enter_context(listen_for_osc(settings.tracker.host, port)), owner)
                for owner, port in ports
                if port is not None
            ]
            self._wake, self._waker = map(stack.enter_context, socket.socketpair())
            self._open = stack.pop_all()
        self.host = settings.tracker.host
        self.ports = {owner: channel.getsockname()[1] for channel, owner in sockets}
        self._sockets = {channel.fileno(): (channel, owner) for channel, owner in sockets}
        for channel, _ in sockets if sys.platform == "linux" else ():
            channel.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        descriptors = [self._wake.fileno(), *self._sockets]
        self._shortcut = Shortcut(descriptors) if sys.platform == "linux" else None
        self._accepted, self._last_ns, self._last_address, self._last_rejected = 0, 0, "", ""
        self._rejected: Counter[str] = Counter()
        # Of a flood, the last packet is kept, so that the pose ends where the sender left it.
        self._held: dict[tuple, tuple[list[Message], int | None]] = {}
        self._rate_hz, self._counted = 0.0, (time.monotonic(), 0)
        self._thread = threading.Thread(target=self._run, name="tracker", daemon=True)

    def configure(self, settings: Config, listeners: Sequence[Listener]) -> None:
        """Take the dialects and the allowed senders of ``settings``, also while running."""
        self._senders = Senders(allowed_networks(settings.tracker), len(listeners))
        self._router = Router(listeners, settings.listeners())
        self._waker.send(_RECONFIGURED)

    def start(self) -> None:
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def _run(self) -> None:
        poller = select.poll()
        for descriptor in (self._wake.fileno(), *self._sockets):
            poller.register(descriptor, select.POLLIN)
        timeout_ms: float | None = None
        while True:
            if self._shortcut and timeout_ms is None:
                self._shortcut.run()
            ready, router = poller.poll(timeout_ms), self._router
            for _ in range(_PACKETS_PER_TURN):
                for descriptor, _ in ready:
                    if descriptor in self._sockets:
                        self._receive(*self._sockets[descriptor], router)
                    elif self._wake.recv(1) != _RECONFIGURED:
                        return
                    else:
                        router = self._renew(router)
                if not ready or not (ready := poller.poll(0)):
                    break
            now_ns = time.monotonic_ns()
            if self._held and now_ns - self._flooded_ns >= _FLOOD_PAUSE_NS:
                self._release_held(router)
            due_ns = router.steer(now_ns) or (self._held and now_ns + _FLOOD_PAUSE_NS)
            timeout_ms = max(0, due_ns - time.monotonic_ns()) / 1e6 if due_ns else None

    def _renew(self, old: Router) -> Router:
        old.steer(time.monotonic_ns())
        if self._shortcut:
            self._shortcut.forget()
        return self._router

    def _receive(self, channel: socket.socket, owner: int | None, router: Router) -> None:
        try:
            packet, stamps, _, origin = channel.recvmsg(MAX_PACKET_BYTES + 1, _STAMP_BYTES)
        except OSError:
            return
        now_ns = arrived_ns = time.monotonic_ns()
        if stamps:  # The kernel's stamp counts the wait for this thread too.
            seconds, rest_ns = _TIMESPEC.unpack(stamps[0][2])
            arrived_ns -= max(0, time.time_ns() - seconds * 1_000_000_000 - rest_ns)
        sender = self._senders.get(origin)
        try:
            messages = self._admit(sender, packet)
        except Rejected as reason:
            self._rejected[str(reason)] += 1
            return
        if sender.within_rate(now_ns):
            self._held.pop(origin, None)
            if plain := self._route(messages, owner, arrived_ns, router):
                self._teach(channel, origin, packet, messages[0], plain, sender)
        else:
            self._rejected["flood"] += 1
            self._held[origin], self._flooded_ns = (messages, owner), now_ns

    def _teach(
        self,
        channel: socket.socket,
        origin: tuple,
        packet: bytes,
        message: Message,
        plain: tuple[Listener, Reading],
        sender: Sender,
    ) -> None:
        """Let the shortcut take packets like this one, if it is one message of floats."""
        (address, values), (listener, reading) = message, plain
        tags = b"," + b"f" * len(values)
        all_floats = packet[: -4 * len(values)].endswith(b"\0" + tags + bytes(4 - len(tags) % 4))
        # A pose log is kept by Python, which therefore has to see every pose.
        if self._shortcut and all_floats and packet.startswith(b"/") and not listener.on_pose:
            meaning = reading.as_route() | sender.as_route()
            place = channel.fileno(), origin
            self._shortcut.learn(place, packet, len(values), address, listener.head, **meaning)

    def _admit(self, sender: Sender, packet: bytes) -> list[Message]:
        if not sender.allowed:
            raise Rejected("sender not allowed")
        messages = read_packet(packet)
        if messages and messages[0][0] == OPENTRACK:
            sender.speaks_opentrack |= any(messages[0][1])
            if not sender.speaks_opentrack:  # 48 zeros from a stranger are no pose.
                raise Rejected("not OSC")
        return messages

    def _release_held(self, router: Router) -> None:
        while self._held:
            self._route(*self._held.popitem()[1], time.monotonic_ns(), router)

    def _route(
        self, messages: list[Message], owner: int | None, arrived_ns: int, router: Router
    ) -> Plain:
        plain = None
        for address, values in messages:
            try:
                plain = router.take(address, values, owner, arrived_ns)
            except Rejected as reason:
                self._rejected[str(reason)] += 1
                self._last_rejected = address
            else:
                self._accepted += 1
                self._last_address, self._last_ns = address, arrived_ns
        return plain

    def status(self) -> dict[str, Any]:
        now_s, (then_s, accepted) = time.monotonic(), self._counted
        messages, (last_ns, last_address) = self._accepted, (self._last_ns, self._last_address)
        if self._shortcut:
            messages += self._shortcut.state["accepted"]
            last_ns, last_address = max((last_ns, last_address), self._shortcut.last())
        if now_s - then_s >= 1:
            self._rate_hz = (messages - accepted) / (now_s - then_s)
            self._counted = now_s, messages
        return {
            "host": self.host,
            "port": self.ports[None],
            "messages": messages,
            "rate_hz": self._rate_hz,
            "last_address": last_address[:200],
            "silent_s": now_s - last_ns / 1e9 if last_ns else None,
            "rejected": dict(self._rejected),
            "last_rejected_address": self._last_rejected[:200],
        }

    def close(self) -> None:
        if self._thread.is_alive():
            self._waker.send(b"x")
            self._thread.join()
        self._open.close()
