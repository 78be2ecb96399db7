"""Turning the values of one mapped address into poses."""

import math
from collections.abc import Sequence

from filters.errors import InputError
from filters.orientation import Pose
from renderer.config.tables import Mapping, Unit
from renderer.tracking.packets import Rejected

ANGLES, PARTS = ("yaw", "pitch", "roll"), ("w", "x", "y", "z")
UNITS: dict[Unit, tuple[float, float]] = {
    "deg": (1.0, 0.0),
    "rad": (180 / math.pi, 0.0),
    "-1..1": (180.0, 0.0),
    "0..1": (360.0, 0.5),
}
"""Degrees per unit, and the value that means none."""

MAX_ANGLE_DEG = 1e6
_SET_WITHIN_NS = 5_000_000
_ODD_SET_WITHIN_NS = 250_000_000


def number(value: object) -> float:
    if not isinstance(value, float | int):
        raise Rejected("wrong arguments")
    if not math.isfinite(value):
        raise Rejected("not finite")
    return value


class Reading:
    """The state of one mapping. ``due_ns`` is when a half-updated set should be taken anyway."""

    def __init__(self, mapping: Mapping) -> None:
        single = isinstance(mapping.address, str)
        address = mapping.address
        self.addresses = (address,) if isinstance(address, str) else address
        self.mapping, self._order = mapping, mapping.order
        names = [value.lower().removeprefix("-") for value in mapping.values]
        used = [name for name in names if name != "_"]
        self.is_quaternion = sorted(used) == list(PARTS)
        if not self.is_quaternion and not (
            set() < set(used) <= set(ANGLES) and len(set(used)) == len(used)
        ):
            raise InputError(
                f"tracker map {mapping.address}: expected values of yaw, pitch and roll, or all "
                f"of w, x, y and z, each once; found {list(mapping.values)}"
            )
        if not single and not len(self.addresses) == len(names) == len(used):
            raise InputError(
                f"tracker map {list(self.addresses)}: expected {len(self.addresses)} values, "
                f"one for each address; found {len(used)}"
            )
        scale, self.zero = (1.0, 0.0) if self.is_quaternion else UNITS[mapping.unit]
        # For each value that counts: its place in the message, its place in ours, its factor.
        self.fields = [
            (place, (PARTS if self.is_quaternion else ANGLES).index(name), scale * (1 - 2 * minus))
            for place, name in enumerate(names)
            for minus in [mapping.values[place].startswith("-")]
            if name != "_"
        ]
        self._counts = range(self.fields[-1][0] + 1, len(names) + 1)
        self._held = [1.0, 0.0, 0.0, 0.0] if self.is_quaternion else [0.0, 0.0, 0.0]
        self._fresh: set[int] = set()
        self.due_ns: int | None = None

    def read(self, values: Sequence[object]) -> Pose:
        """The pose in a message that has all of the values."""
        if len(values) not in self._counts:
            raise Rejected("wrong arguments")
        held = self._held.copy()
        for place, index, factor in self.fields:
            held[index] = self._scaled(values[place], factor)
        return self._pose(held)

    def read_one(self, which: int, values: Sequence[object], now_ns: int) -> Pose | None:
        """Take one component. A pose comes once the set is whole, or when the next one starts."""
        if len(values) != 1:
            raise Rejected("wrong arguments")
        _, index, factor = self.fields[which]
        value = self._scaled(values[0], factor)
        earlier = self.flush() if which in self._fresh else None
        self._held[index] = value
        self._fresh.add(which)
        if len(self._fresh) == len(self.fields):
            return self.flush()
        # Some senders leave out what has not changed. A length other than 1 means more is coming.
        odd = self.is_quaternion and abs(math.hypot(*self._held) - 1) > 0.002
        self.due_ns = now_ns + (_ODD_SET_WITHIN_NS if odd else _SET_WITHIN_NS)
        return earlier

    def flush(self) -> Pose | None:
        self._fresh.clear()
        self.due_ns = None
        try:
            return self._pose(self._held)
        except Rejected:
            return None

    def _scaled(self, value: object, factor: float) -> float:
        scaled = (number(value) - self.zero) * factor
        if abs(scaled) > MAX_ANGLE_DEG:
            raise Rejected("out of range")
        return scaled

    def _pose(self, held: list[float]) -> Pose:
        if self.is_quaternion:
            try:
                return Pose.from_quaternion(*held)
            except InputError:
                raise Rejected("zero quaternion") from None
        if self._order == "ypr":
            return Pose.from_ypr(*held)
        pose = Pose()
        for axis in self._order:
            pose = pose.then(
                Pose.from_ypr(*(a * (axis == n) for a, n in zip(held, "ypr", strict=True)))
            )
        return pose
