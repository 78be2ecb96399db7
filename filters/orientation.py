"""Head orientations, and the grids of them that banks are designed for.

x points to the front, y to the left and z up. The daemon uses this module for every tracker
message, so it works on plain floats and does not load SciPy.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from filters.errors import InputError

MAX_ORIENTATIONS = 100_000
_GRID_FORMS = "sphere, front, yaw:STEP or yaw:STEP,pitch:MIN:MAX:STEP,roll:MIN:MAX:STEP"
_MOUNTS = {"upright": "0,0,0", "upside-down": "0,0,180", "end-fire": "0,-90,0"}


class Pose(NamedTuple):
    """The head's orientation, as a unit quaternion. ``Pose()`` looks to the front."""

    w: float = 1.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    @classmethod
    def from_ypr(cls, yaw_deg: float, pitch_deg: float = 0.0, roll_deg: float = 0.0) -> "Pose":
        """Rz(yaw) Ry(-pitch) Rx(roll): turn left, lift the nose, then lower the right ear."""
        if not all(map(math.isfinite, (yaw_deg, pitch_deg, roll_deg))):
            raise InputError(f"pose: expected finite angles, found {yaw_deg, pitch_deg, roll_deg}")
        yaw, pitch, roll = (math.radians(a) / 2 for a in (yaw_deg, -pitch_deg, roll_deg))
        return (
            cls(math.cos(yaw), 0.0, 0.0, math.sin(yaw))
            .then(cls(math.cos(pitch), 0.0, math.sin(pitch), 0.0))
            .then(cls(math.cos(roll), math.sin(roll), 0.0, 0.0))
        )

    @classmethod
    def from_quaternion(cls, w: float, x: float, y: float, z: float) -> "Pose":
        """Normalise a quaternion of any length but zero."""
        norm = math.hypot(w, x, y, z)
        if not 1e-6 < norm < math.inf:
            raise InputError(f"pose: expected a finite, non-zero quaternion, found {w, x, y, z}")
        return cls(w / norm, x / norm, y / norm, z / norm)

    def then(self, turn: "Pose") -> "Pose":
        """This pose, followed by ``turn`` about the head's own axes."""
        w, x, y, z = self
        return Pose(
            w * turn.w - x * turn.x - y * turn.y - z * turn.z,
            w * turn.x + x * turn.w + y * turn.z - z * turn.y,
            w * turn.y - x * turn.z + y * turn.w + z * turn.x,
            w * turn.z + x * turn.y - y * turn.x + z * turn.w,
        )

    def inverse(self) -> "Pose":
        return Pose(self.w, -self.x, -self.y, -self.z)

    def matrix(self) -> np.ndarray:
        """(3, 3), from head to world: the columns are the head's front, left and up."""
        return np.array(self._rows())

    def _rows(self) -> list[list[float]]:
        w, x, y, z = self
        return [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]

    def ypr_deg(self) -> tuple[float, float, float]:
        """The inverse of `from_ypr`. With the nose straight up or down, roll is given as 0."""
        x, y, z = self._rows()
        level = math.hypot(x[0], y[0])
        if level < 1e-9:
            yaw, roll = math.atan2(-x[1], y[1]), 0.0
        else:
            yaw, roll = math.atan2(y[0], x[0]), math.atan2(z[1], z[2])
        return math.degrees(yaw), math.degrees(math.atan2(z[0], level)), math.degrees(roll)


def parse_pose(text: str) -> Pose:
    """Read ``YAW,PITCH,ROLL`` in degrees."""
    try:
        yaw_deg, pitch_deg, roll_deg = map(float, text.split(","))
        return Pose.from_ypr(yaw_deg, pitch_deg, roll_deg)
    except ValueError:
        raise InputError(
            f"pose: expected YAW,PITCH,ROLL in degrees, such as 30,0,0; found {text!r}"
        ) from None


def parse_mount(text: str) -> Pose:
    """How an array hangs: by name, or as the pose that a head would have in its place."""
    try:
        return parse_pose(_MOUNTS.get(text.lower(), text))
    except InputError:
        raise InputError(
            f"mount: expected {', '.join(_MOUNTS)} or YAW,PITCH,ROLL in degrees; found {text!r}"
        ) from None


def format_pose(pose: Pose) -> str:
    """As `parse_pose` reads it, to a hundredth of a degree."""
    return ",".join(f"{round(angle_deg, 2) + 0:g}" for angle_deg in pose.ypr_deg())


def parse_grid(spec: str) -> list[Pose]:
    """The poses of ``front`` or ``yaw:STEP[,pitch:MIN:MAX:STEP][,roll:MIN:MAX:STEP]``."""
    if spec == "front":
        return [Pose()]
    malformed = InputError(f"orientations: expected {_GRID_FORMS}; found {spec!r}")
    axes: dict[str, tuple[float, float, int]] = {}
    for part in spec.split(","):
        name, *fields = part.strip().split(":")
        try:
            numbers = [float(field) for field in fields]
        except ValueError:
            raise malformed from None
        if name in axes or len(numbers) != {"yaw": 1, "pitch": 3, "roll": 3}.get(name):
            raise malformed
        axes[name] = _axis(name, numbers)
    count = math.prod(steps for _, _, steps in axes.values())
    if count > MAX_ORIENTATIONS:
        raise InputError(
            f"orientations: expected at most {MAX_ORIENTATIONS}, found {count} in {spec!r}"
        )
    rolls, pitches, yaws = (
        [start + i * step for i in range(steps)]
        for start, step, steps in (axes.get(n, (0.0, 0.0, 1)) for n in ("roll", "pitch", "yaw"))
    )
    return [Pose.from_ypr(y, p, r) for r, p, y in itertools.product(rolls, pitches, yaws)]


def _axis(name: str, numbers: list[float]) -> tuple[float, float, int]:
    """(first angle, step, count) of one axis of a grid."""
    step = numbers[-1]
    if not 0.01 <= step <= 360:
        raise InputError(f"orientations: expected a {name} step of 0.01° to 360°, found {step:g}")
    if name == "yaw":
        return 0.0, step, math.ceil(360 / step - 1e-9)
    low, high = numbers[:2]
    limit = 90 if name == "pitch" else 180
    if not -limit <= low <= high <= limit:
        raise InputError(
            f"orientations: expected {name} with -{limit} <= MIN <= MAX <= {limit}, "
            f"found {low:g} to {high:g}"
        )
    return low, step, math.floor((high - low) / step + 1e-9) + 1
