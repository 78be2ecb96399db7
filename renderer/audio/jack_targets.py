"""Which ports the config means. Numbers become names once, so no other device ever stands in."""

import logging
import time
from collections.abc import Sequence

from renderer.audio.libjack import physical_ports, real_name

_log = logging.getLogger(__name__)

Told = int | str | None
"""For one of our ports: the number of a physical port, a port's name, or nothing."""


class Targets:
    """The far ends of the inputs, or of the ears.

    groups: the ports that make sense only together: all capsules, or one listener's pair.
    settle_s: how long the devices must stay the same before one is chosen.
    found: after `look`, the far port of each of ours that has one, by its index on this side.
    problem: after `look`, why some have none.
    """

    def __init__(self, capture: bool, groups: Sequence[Sequence[Told]], settle_s: float) -> None:
        self._capture, self._settle_s = capture, settle_s
        self._kind, self._key = ("capture", "jack.inputs") if capture else ("playback", "outputs")
        self.told = [told for group in groups for told in group]
        indices = iter(range(len(self.told)))
        numbered = [[next(indices) for _ in group] for group in groups]
        self._open = [[n for n in group if _is_relative(self.told[n])] for group in numbered]
        self._open = [group for group in self._open if group]
        self._names = {
            index: told.encode()
            for index, told in enumerate(self.told)
            if isinstance(told, str) and told and not _is_relative(told)
        }
        self._device: bytes | None = None
        self._ports_ahead = 0  # Of that device, in the server's list, when it was chosen.
        self._physical: list[bytes] = []
        self._changed_s = 0.0
        self.found: dict[int, bytes] = {}
        self.problem: str | None = None

    @property
    def undecided(self) -> bool:
        return bool(self._open)

    def look(self, client: int, may_choose: bool = True) -> None:
        physical, now_s = physical_ports(client, self._capture), time.monotonic()
        if physical != self._physical:
            self._physical, self._changed_s = physical, now_s
        may_choose &= now_s - self._changed_s >= self._settle_s
        problems = [self._decide(client, group, may_choose) for group in list(self._open)]
        real = {index: real_name(client, name) for index, name in self._names.items()}
        self.found = {index: name for index, name in real.items() if name}
        if lost := [self._names[index] for index in sorted(real) if not real[index]]:
            problems.append(self._no_port(lost[0]))
        self.problem = next(filter(None, problems), None)

    def _decide(self, client: int, group: list[int], may_choose: bool) -> str | None:
        """Give all of the group their names, or none. Returns what stands in the way."""
        ports, names = self._numbered_ports(), {}
        numbers = [told for index in group if isinstance(told := self.told[index], int)]
        if numbers and max(numbers) > len(ports):
            on = f" on {_text(self._device)!r}" if self._device else ""
            found = f"JACK: expected {max(numbers)} {self._kind} ports{on}, found {len(ports)}"
            return found + (f"; name another device's ports in {self._key}" if on else "")
        for index in group:
            told = self.told[index]
            name = ports[told - 1] if isinstance(told, int) else str(told).encode()
            if not (real := name and real_name(client, name)):
                return self._no_port(name or str(told).encode())
            names[index] = real
        devices = list(dict.fromkeys(map(_device_of, names.values())))
        if len(devices) > 1:
            return (
                f"JACK: expected the {self._kind} ports on one device, found them on "
                f"{' and '.join(repr(_text(device)) for device in devices)}; "
                f"name the ports in {self._key}"
            )
        if may_choose:
            if numbers and not self._device:
                self._device = devices[0]
                self._ports_ahead = [*map(_device_of, self._physical)].index(self._device)
                if any(_device_of(port) != self._device for port in self._physical):
                    side = "inputs" if self._capture else "ears"
                    _log.info("The %s are on %r, and stay there.", side, _text(self._device))
            self._names |= names
            self._open.remove(group)
        return None

    def _numbered_ports(self) -> list[bytes]:
        """What the numbers count. Once a device is chosen, other devices' places are empty."""
        if not self._device:
            return self._physical
        own = [port for port in self._physical if _device_of(port) == self._device]
        return [b""] * self._ports_ahead + own

    def _no_port(self, name: bytes) -> str:
        there = listed([_text(port) for port in self._physical]) or "none"
        return f"JACK has no port {_text(name)!r}; its {self._kind} ports are: {there}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) < 5 else [*names[:2], "…", names[-1]])


def _is_relative(told: Told) -> bool:
    """PipeWire lends the name "system" to whichever device is its default at the moment."""
    return isinstance(told, int) or (told or "").startswith("system:")


def _device_of(port: bytes) -> bytes:
    # A device's name may hold a colon on PipeWire, as in "HDMI (hw:0)".
    return port.rpartition(b":")[0]


def _text(name: bytes) -> str:
    return name.decode(errors="replace")
