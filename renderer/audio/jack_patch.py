"""Keeping JACK connections: those of the config, and those made by hand, across restarts."""

import logging
from collections.abc import Iterator

from renderer.audio.backend import Wiring
from renderer.audio.jack_targets import Targets, Told, listed
from renderer.audio.libjack import libjack, take_names
from renderer.config.tables import Jack
from renderer.status.alarms import Trouble

_log = logging.getLogger(__name__)
_HOW = "Connect them in a patch bay, or start with --connect, or name the ports in {}."

Link = tuple[int, bytes]
"""One of our ports, counted over the inputs and then the ears, and the port at its far end."""


class Patch:
    """``inputs`` and ``ears`` are our ports' names. ``troubles`` are as of the last `mend`."""

    def __init__(self, settings: Jack, wiring: Wiring, settle_s: float) -> None:
        channels, prefixes = wiring.inputs, [f"{name}_" for name in wiring.names] or [""]
        self.inputs = [f"in_{number}" for number in range(1, len(channels) + 1)]
        self.ears = [prefix + ear for prefix in prefixes for ear in ("left", "right")]
        self.troubles: tuple[Trouble, ...] = ()
        told: list[Told] = [channel if settings.connect else None for channel in channels]
        if isinstance(named := settings.inputs, str):
            told = [named.replace("{}", str(channel)) for channel in channels]
        elif named:
            told = list(named[: len(channels)])
        self._sources = Targets(True, [told], settle_s)
        self._sinks = Targets(False, [pair or (None, None) for pair in wiring.outputs], settle_s)
        self._tapped, self._said_unheard = wiring.tapped, False
        self._ever_told: set[Link] = set()
        self._by_hand: set[Link] = set()
        self._owed: set[Link] = set()
        self._doubted: set[Link] = set()

    def missing(self, client: int) -> str | None:
        """What the config names and the server lacks."""
        self._told_links(client)
        return self._sources.problem or self._sinks.problem

    def restart(self) -> None:
        self._owed = set(self._by_hand)

    def mend(self, client: int, ports: list[int]) -> bool:
        """Make the connections that should be there. True if nothing is left to watch."""
        jack, told = libjack(), self._told_links(client)
        present = {
            (index, peer)
            for index, port in enumerate(ports)
            for peer in take_names(jack.jack_port_get_all_connections(client, port))
        }
        self._follow_hands(client, present)
        problems = {"inputs": self._sources.problem, "ears": self._sinks.problem}
        for index, peer in sorted((told | self._owed) - present):
            own, is_input = jack.jack_port_name(ports[index]), index < len(self.inputs)
            ends, side = ((peer, own), "inputs") if is_input else ((own, peer), "ears")
            if jack.jack_port_by_name(client, peer) and not jack.jack_connect(client, *ends):
                present.add((index, peer))
            elif (index, peer) in told and not problems[side]:
                link = b" to ".join(ends).decode(errors="replace")
                problems[side] = f"JACK refuses to connect {link}"
        self._owed -= present
        unmet = [_unmet(side, problem) for side, problem in problems.items() if problem]
        self.troubles = (*unmet, *self._loose_ends({index for index, _ in present}))
        undecided = self._sources.undecided or self._sinks.undecided
        return not (unmet or undecided or self._owed or self._doubted)

    def _told_links(self, client: int) -> set[Link]:
        self._sources.look(client)
        # While the array has yet to come, so may the headphones.
        self._sinks.look(client, may_choose=not self._sources.undecided)
        ears = {(len(self.inputs) + index, peer) for index, peer in self._sinks.found.items()}
        told = ears | set(self._sources.found.items())
        self._ever_told |= told
        return told

    def _follow_hands(self, client: int, present: set[Link]) -> None:
        # A connection that is cut while its far port lives on was cut on purpose. A client that
        # quits loses its connections a moment before its ports, hence the second look.
        cut = self._by_hand - present - self._owed
        self._owed |= {link for link in cut if not libjack().jack_port_by_name(client, link[1])}
        self._by_hand -= (cut - self._owed) & self._doubted
        self._doubted = cut - self._owed - self._doubted
        self._by_hand = (self._by_hand | present) - self._ever_told
        self._owed -= self._ever_told

    def _loose_ends(self, connected: set[int]) -> Iterator[Trouble]:
        """For the ports that the config leaves to be connected by hand."""
        names, first_ear = self.inputs + self.ears, len(self.inputs)
        told = self._sources.told + self._sinks.told
        loose = [n for n, each in enumerate(told) if not each and n not in connected]
        inputs = [names[n] for n in loose if n < first_ear]
        ears = [names[n] for n in loose if n >= first_ear and self._needs(n, connected)]
        if len(inputs + ears) == len(names):
            keys = "jack.inputs and outputs" if inputs else "outputs"
            what = "Nothing is connected to our JACK ports, so nobody hears anything."
            yield Trouble("wiring", "nothing connected", what, _HOW.format(keys))
            return
        if inputs:
            what = f"These JACK inputs are not connected: {listed(inputs)}."
            yield Trouble("wiring", "loose inputs", what, _HOW.format("jack.inputs"))
        if ears:
            what = f"These ears are not connected in JACK: {listed(ears)}."
            yield Trouble("wiring", "loose ears", what, _HOW.format("outputs"))
        unheard = [names[n] for n in loose if n >= first_ear and names[n] not in ears]
        if unheard and not self._said_unheard:
            self._said_unheard = True
            _log.warning("Nobody hears %s in JACK. %s", listed(unheard), _HOW.format("outputs"))

    def _needs(self, ear: int, connected: set[int]) -> bool:
        """A daemon that records or streams may go unheard, unless someone was listening."""
        left = ear - (ear - len(self.inputs)) % 2
        used = connected | {index for index, _ in self._owed}
        return not self._tapped or bool(used & {left, left + 1})


def _unmet(side: str, problem: str) -> Trouble:
    what = f"The {side} are not all connected. {problem}."
    remedy = "Plug the device in, and it is connected at once; or mend the config and restart."
    return Trouble("wiring", side, what, remedy)
