"""Who may send, and how fast."""

import ipaddress
from dataclasses import dataclass, field

import numpy as np

from filters.errors import InputError
from renderer.config.tables import Tracker
from renderer.system.datagrams import Origin
from renderer.system.sockets import is_loopback

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

PACKETS_PER_S = 2000
"""For each sending socket and each listener. Four components at 250 Hz are half of it."""

BURST_NS = 250_000_000
_MAX_SENDERS = 4096


def allowed_networks(tracker: Tracker) -> list[Network]:
    try:
        networks = [ipaddress.ip_network(text, strict=False) for text in tracker.allow]
    except ValueError as error:
        raise InputError(
            f"tracker.allow: expected addresses like 192.168.1.20 or 192.168.1.0/24, but {error}"
        ) from None
    if not networks and not is_loopback(tracker.host):
        raise InputError(
            f"OSC host {tracker.host}: beyond loopback, expected the allowed senders in "
            "tracker.allow or --osc-allow; found none"
        )
    return networks


@dataclass(slots=True)
class Sender:
    """One sending socket, with a token bucket."""

    allowed: bool
    cost_ns: int
    paid_until_ns: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    speaks_opentrack: bool = False

    def within_rate(self, now_ns: int) -> bool:
        paid_until_ns = self.paid_until_ns.item()
        if paid_until_ns - now_ns > BURST_NS:
            return False
        self.paid_until_ns[0] = max(paid_until_ns, now_ns) + self.cost_ns
        return True


class Senders:
    """With an empty list of networks anyone may send, which means this machine."""

    def __init__(self, networks: list[Network], listeners: int) -> None:
        self._networks = networks
        self._cost_ns = 1_000_000_000 // (PACKETS_PER_S * listeners)
        self._known: dict[Origin, Sender] = {}

    def get(self, origin: Origin) -> Sender:
        if (sender := self._known.get(origin)) is None:
            if len(self._known) >= _MAX_SENDERS:
                self._known.clear()
            address = ipaddress.ip_address(origin[0])
            address = getattr(address, "ipv4_mapped", None) or address
            allowed = not self._networks or any(address in each for each in self._networks)
            sender = self._known[origin] = Sender(allowed, self._cost_ns)
        return sender
