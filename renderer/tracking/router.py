"""Which listener a message is for, and what it asks of them."""

from collections.abc import Sequence

from filters.orientation import Pose
from renderer.config.tables import GAIN_RANGE_DB
from renderer.listeners.listener import Listener
from renderer.tracking.dialects import Dialect
from renderer.tracking.packets import Rejected
from renderer.tracking.reading import Reading, number

_PREFIX = "/binaurald/listener/"

Plain = tuple[Listener, Reading] | None
"""If a message was a whole pose for one listener: whose, and how it was read."""


class Router:
    """Poses gather until `steer`, so that a backlog costs one set of filters for each listener."""

    def __init__(self, listeners: Sequence[Listener], dialects: Sequence[Dialect]) -> None:
        self._listeners = list(listeners)
        self._by_name = {listener.name.lower(): n for n, listener in enumerate(listeners)}
        self._dialects = list(dialects)
        self._newest: dict[int, tuple[Pose, int]] = {}
        self._half_updated: dict[Reading, int] = {}

    def take(self, address: str, values: list[object], owner: int | None, arrived_ns: int) -> Plain:
        """``owner`` is the listener whose own port the message came to, if any."""
        address = address.lower()
        if not address.startswith(_PREFIX):
            return self._take(owner or 0, address, values, arrived_ns)
        name, _, rest = address.removeprefix(_PREFIX).partition("/")
        everyone = range(len(self._listeners)) if owner is None else [owner]
        chosen = everyone if name == "*" else [self._by_name.get(name, -1)]
        if chosen[0] not in everyone:
            raise Rejected("unknown listener")
        own = rest in ("ypr", "quat", "recenter", "gain", "mute")
        address = f"/binaurald/{rest}" if own else f"/{rest}"
        taken = [self._take(index, address, values, arrived_ns) for index in chosen]
        return taken[0] if len(taken) == 1 else None

    def _take(self, index: int, address: str, values: list[object], arrived_ns: int) -> Plain:
        listener = self._listeners[index]
        if found := self._dialects[index].find(address):
            reading, which = found
            if which is None:
                self._newest[index] = reading.read(values), arrived_ns
                return listener, reading
            if pose := reading.read_one(which, values, arrived_ns):
                self._newest[index] = pose, arrived_ns
            self._half_updated[reading] = index
        elif address in ("/binaurald/recenter", "/tracker/zero"):
            if newest := self._newest.pop(index, None):
                listener.track(*newest)
            listener.recenter()
        elif address not in ("/binaurald/gain", "/binaurald/mute"):
            raise Rejected("unknown address")
        elif len(values) != 1:
            raise Rejected("wrong arguments")
        elif address == "/binaurald/mute":
            listener.set_level(muted=number(values[0]) != 0)
        elif number(values[0]) > GAIN_RANGE_DB[1]:
            raise Rejected("gain too high")
        else:
            listener.set_level(gain_db=max(float(number(values[0])), GAIN_RANGE_DB[0]))
        return None

    def steer(self, now_ns: int) -> int | None:
        """Turn each listener to their newest pose. Returns when to call again, if at all."""
        next_ns = None
        for reading, index in list(self._half_updated.items()):
            if reading.due_ns is not None and reading.due_ns > now_ns:
                next_ns = min(reading.due_ns, next_ns or reading.due_ns)
                continue
            del self._half_updated[reading]
            if reading.due_ns is not None and (pose := reading.flush()):
                self._newest[index] = pose, now_ns
        for index, newest in self._newest.items():
            self._listeners[index].track(*newest)
        self._newest.clear()
        return next_ns
