"""What the values of one mapped address mean, and whether they are sound."""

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


def number(value: object) -> float:
    if not isinstance(value, float | int):
        raise Rejected("wrong arguments")
    if not math.isfinite(value):
        raise Rejected("not finite")
    return value


class Reading:
    """One mapping, checked."""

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

    def read(self, values: Sequence[object]) -> Pose:
        """The pose in a message that has all of the values."""
        if len(values) not in self._counts:
            raise Rejected("wrong arguments")
        held = [0.0] * len(PARTS if self.is_quaternion else ANGLES)
        for place, index, factor in self.fields:
            held[index] = self._scaled(values[place], factor)
        return self._pose(held)

    def check_one(self, which: int, values: Sequence[object]) -> None:
        """For a message that has one component."""
        if len(values) != 1:
            raise Rejected("wrong arguments")
        self._scaled(values[0], self.fields[which][2])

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
