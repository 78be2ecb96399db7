"""Keeping JACK connections: those of the config, and those made by hand, across restarts."""

import logging

from renderer.audio.backend import Wiring
from renderer.audio.libjack import AUDIO, IS_INPUT, IS_OUTPUT, IS_PHYSICAL, libjack, take_names
from renderer.config.tables import Jack

_log = logging.getLogger(__name__)

Link = tuple[int, bytes]
"""One of our ports, counted over the inputs and then the outputs, and the port at its far end."""


class Patch:
    def __init__(self, settings: Jack, wiring: Wiring) -> None:
        channels, self.input_count = wiring.inputs, len(wiring.inputs)
        # For each of our ports: a port's name, the number of a physical port, or nothing.
        self._told: list[int | str | None] = [n if settings.connect else None for n in channels]
        if isinstance(named := settings.inputs, str):
            self._told = [named.replace("{}", str(channel)) for channel in channels]
        elif named:
            self._told = list(named[: self.input_count])
        for pair in wiring.outputs:
            self._told += pair or (None, None)
        self._by_hand: set[Link] = set()
        self._owed: set[Link] = set()
        self._doubted: set[Link] = set()
        self._said: str | None = None

    def missing(self, client: int) -> str | None:
        """What the config names and the server lacks."""
        return self._resolve(client)[1]

    def restart(self) -> None:
        self._owed = set(self._by_hand)

    def mend(self, client: int, ports: list[int]) -> bool:
        """Make the connections that should be there. True if nothing is left to watch."""
        jack = libjack()
        told, problem = self._resolve(client)
        present = {
            (index, peer)
            for index, port in enumerate(ports)
            for peer in take_names(jack.jack_port_get_all_connections(client, port))
        }
        # A connection that is cut while its far port lives on was cut on purpose. A client that
        # quits loses its connections a moment before its ports, hence the second look.
        cut = self._by_hand - present - self._owed
        self._owed |= {link for link in cut if not jack.jack_port_by_name(client, link[1])}
        self._by_hand -= (cut - self._owed) & self._doubted
        self._doubted = cut - self._owed - self._doubted
        self._by_hand |= present - told
        for index, peer in (told | self._owed) - present:
            own = jack.jack_port_name(ports[index])
            ends = (peer, own) if index < self.input_count else (own, peer)
            if jack.jack_port_by_name(client, peer) and not jack.jack_connect(client, *ends):
                present.add((index, peer))
            elif (index, peer) in told:
                problem = problem or f"JACK refuses to connect {b' to '.join(ends).decode()}"
        self._owed -= present
        if problem and problem != self._said:
            _log.warning("%s. Still trying.", problem)
        self._said = problem
        return not (problem or self._owed or self._doubted)

    def _resolve(self, client: int) -> tuple[set[Link], str | None]:
        jack, links, problem = libjack(), set(), None
        captures, playbacks = (
            take_names(jack.jack_get_ports(client, None, AUDIO, IS_PHYSICAL | side))
            for side in (IS_OUTPUT, IS_INPUT)
        )
        for index, told in enumerate(self._told):
            is_input = index < self.input_count
            physical, kind = (captures, "capture") if is_input else (playbacks, "playback")
            if isinstance(told, int) and told <= len(physical):
                links.add((index, physical[told - 1]))
            elif isinstance(told, int):
                problem = f"JACK: expected {told} {kind} ports, found {len(physical)}"
            elif told and (port := jack.jack_port_by_name(client, told.encode())):
                links.add((index, jack.jack_port_name(port)))  # The name may be an alias.
            elif told:
                names = [name.decode(errors="replace") for name in physical]
                shown = ", ".join(names if len(names) < 5 else [*names[:2], "…", names[-1]])
                problem = problem or f"JACK has no port {told!r}; its {kind} ports are: {shown}"
        return links, problem
