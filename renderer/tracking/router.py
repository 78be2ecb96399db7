"""Which listener a message is for, and what it asks of them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from filters.errors import InputError
from filters.orientation import Pose
from renderer.config.tables import GAIN_RANGE_DB
from renderer.listeners.desk import Desk, Sensed
from renderer.system.datagrams import Origin
from renderer.tracking.assembly import Step
from renderer.tracking.claim import Claim
from renderer.tracking.dialects import Dialect
from renderer.tracking.packets import Message, Rejected
from renderer.tracking.reading import number
from renderer.tracking.turner import NEVER, Turner

_LISTENER = "/binaurald/listener/"
_BROADCAST = "/binaurald/broadcast/"
_RECORD = "/binaurald/record"
_OWN = ("ypr", "quat", "recenter", "gain", "mute", "test")
# What OSC keeps for its patterns, and what a JACK port or a file cannot be called.
_NOT_IN_NAMES = re.compile(r"[\s#*,/?\[\]{}:\\\x00-\x1f\x7f]")

UNKNOWN_ADDRESS = "unknown address"

Steps = list[tuple[int, Step]] | None
"""What a message did to each seat's pose. None if it did anything else, or less than it asked."""


def check_listener_name(name: str) -> None:
    if bad := _NOT_IN_NAMES.search(name):
        raise InputError(
            f"listener {name!r}: expected a name that fits in an OSC address, "
            f"found {bad[0]!r} in it"
        )


class Arrival(NamedTuple):
    """``owner`` is the listener whose own port a message came to, if any."""

    origin: Origin
    owner: int | None
    time_ns: int


class Router:
    """It decides, and leaves the poses to ``turner``. There is a dialect and a claim for each head.

    doubted: (seat, sender) whose routes may not hold; None for all senders. The caller empties it.
    """

    def __init__(
        self, desk: Desk, dialects: Sequence[Dialect], claims: Sequence[Claim], turner: Turner
    ) -> None:
        self._desk, self._heads, self._dialects, self._claims = desk, desk.heads, dialects, claims
        self._by_name = {listener.name.lower(): n for n, listener in enumerate(desk.listeners)}
        self._turner = turner
        # A second sender's pose still counts if the first turns out to have had its last word.
        self._refused: dict[int, tuple[Pose, Origin, int]] = {}
        self.doubted: set[tuple[int, Origin | None]] = set()

    def take(self, message: Message, arrival: Arrival) -> Steps:
        address, owner = message.address.lower(), arrival.owner
        everyone = range(len(self._desk.listeners)) if owner is None else [owner]
        if address.startswith(_LISTENER):
            name, _, rest = address.removeprefix(_LISTENER).partition("/")
            chosen = everyone if name == "*" else [self._by_name.get(name, -1)]
            if chosen[0] not in everyone:
                raise Rejected("unknown listener")
        elif address.startswith(_BROADCAST) and self._desk.broadcast and owner is None:
            chosen, rest = [len(everyone)], address.removeprefix(_BROADCAST)
        else:
            return self._take(owner or 0, address, message, arrival)
        address = f"/binaurald/{rest}" if rest in _OWN else f"/{rest}"
        refusals, each = [], []
        for index in chosen:  # One listener's refusal must not keep it from the rest.
            try:
                each.append(self._take(index, address, message, arrival))
            except Rejected as reason:
                refusals.append(reason)
        if len(refusals) == len(chosen):
            raise refusals[0]
        return None if refusals or None in each else [step for own in each for step in own or ()]

    def _take(self, index: int, address: str, message: Message, arrival: Arrival) -> Steps:
        if not (found := self._dialects[index].find(address)):
            self._command(index, address, message.values, arrival.owner)
            return None
        reading, which = found
        whole = reading.read(message.values) if which is None else None
        if which is not None:
            reading.check_one(which, message.values)
        if not self._let_in(index, arrival.origin, arrival.time_ns, later_component=bool(which)):
            if whole:
                self._refused[index] = whole, arrival.origin, self._heads[index].head.state.tracked
            raise Rejected("second sender")
        return [(index, self._turner.take_message(index, reading, which, message, arrival.time_ns))]

    def take_sensed(self, sensed: Sensed, time_ns: int) -> None:
        """From a tracker that does not come by UDP. It holds a head as any other does."""
        index, origin = sensed.seat, (sensed.sender, 0)
        if sensed.pose is None:
            self._claims[index].release(origin)
            return
        if not self._let_in(index, origin, time_ns):
            raise Rejected("second sender")
        self._turner.take_pose(index, sensed.pose, time_ns)
        if sensed.is_ahead:
            self._command(index, "/binaurald/recenter", [], None)

    def _let_in(
        self, index: int, origin: Origin, time_ns: int, later_component: bool = False
    ) -> bool:
        """Whether this sender may turn that head, which it then holds."""
        claim = self._claims[index]
        was_settled = claim.settled
        if not (claim.tolerates if later_component else claim.admits)(origin, time_ns):
            self.doubted.add((index, origin))
            return False
        self._refused.pop(index, None)
        if was_settled and not claim.settled:
            self.doubted.add((index, None))
        return True

    def _command(self, index: int, address: str, values: list[object], owner: int | None) -> None:
        listener = self._heads[index]
        if address in ("/binaurald/recenter", "/tracker/zero"):
            self._refused.pop(index, None)
            listener.recenter()
        elif address == "/binaurald/mute":
            listener.set_level(muted=_one_number(values) != 0)
        elif address == "/binaurald/gain":
            if (gain_db := _one_number(values)) > GAIN_RANGE_DB[1]:
                raise Rejected("gain too high")
            listener.set_level(gain_db=max(gain_db, GAIN_RANGE_DB[0]))
        elif address == "/binaurald/test" and listener is not self._desk.broadcast:
            listener.outlet.beeps.ask(not values or _one_number(values) != 0)
        elif address == _RECORD and owner is None:
            if not self._desk.record:
                raise Rejected("no recording")
            self._desk.record(_one_number(values) != 0)
        else:
            raise Rejected(UNKNOWN_ADDRESS)

    def hand_over(self, now_ns: int) -> int:
        """Take the refused poses whose heads are free by now. Returns when the next one may be."""
        for index, (pose, origin, tracked) in list(self._refused.items()):
            claim = self._claims[index]
            if self._heads[index].head.state.tracked != tracked:
                del self._refused[index]
            elif claim.free_from_ns() <= now_ns and claim.admits(origin, now_ns):
                del self._refused[index]
                self._turner.take_pose(index, pose, now_ns)
                self.doubted.add((index, None))
        return min((self._claims[index].free_from_ns() for index in self._refused), default=NEVER)


def _one_number(values: list[object]) -> float:
    if len(values) != 1:
        raise Rejected("wrong arguments")
    return float(number(values[0]))
