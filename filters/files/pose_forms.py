"""The forms of pose log: their columns, and how a row becomes the head's pose."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from filters.files.clocks import clock_seconds
from filters.files.tables import DEGREES, NO_UNIT, Column, units
from filters.orientation import Pose

_SECONDS = units(
    s_sec_secs_seconds=1,
    ms_msec_millis_milliseconds=1e-3,
    us_μs_usec_micros_microseconds=1e-6,
    ns_nsec_nanos_nanoseconds=1e-9,
)
_TIME_NAMES = "time t timestamp seconds secondselapsed elapsed elapsedtime uptime datetime"
_CLOCK_NAMES = "unix unixtime epoch epochtime utc timeutc isotime clock date"
TIME = Column(tuple(f"{_TIME_NAMES} {_CLOCK_NAMES}".split()), NO_UNIT | _SECONDS, clock_seconds)
_YAW, _PITCH, _ROLL = (Column((name, f"head{name}"), DEGREES) for name in ("yaw", "pitch", "roll"))
_PARTS = tuple(Column((f"q{a}", f"quat{a}", f"quaternion{a}"), NO_UNIT) for a in "wxyz")
_FLAT = math.cos(math.radians(45))


class Form(NamedTuple):
    """columns: the time, and then what ``pose`` takes. notice: how that is done."""

    columns: tuple[Column, ...]
    pose: Callable[..., Pose]
    notice: str = ""

    @property
    def has_quaternions(self) -> bool:
        return len(self.columns) > 4


def _of_a_phone(w: float, x: float, y: float, z: float, _unix_time: float) -> Pose:
    """Its x points to the right, y to the top edge, and z out of the screen."""
    return Pose.from_quaternion(w, y, -x, z)


def _of_opentrack(yaw_deg: float, pitch_deg: float, roll_deg: float) -> Pose:
    return Pose.from_ypr(-yaw_deg, pitch_deg, -roll_deg)


PHONE = Form(
    (Column(("secondselapsed",), NO_UNIT), *_PARTS, Column(("time",), NO_UNIT)),
    _of_a_phone,
    "it is Sensor Logger's: taking seconds_elapsed and the quaternion, "
    "with the first row as the front",
)
OPENTRACK = Form(
    (
        Column(("dt",), NO_UNIT),
        *(Column((f"mapped{name}",), DEGREES) for name in ("yaw", "pitch", "roll")),
    ),
    _of_opentrack,
    "it is opentrack's: adding up dt, and taking the mapped angles",
)
ANGLES = Form((TIME, _YAW, _PITCH, _ROLL), Pose.from_ypr)
YAW_ONLY = Form((TIME, _YAW), Pose.from_ypr)
FORMS: Sequence[Form] = (
    PHONE,
    OPENTRACK,
    ANGLES,
    Form((TIME, *_PARTS), Pose.from_quaternion),
    # Bare x, y and z come second: beside qx, qy and qz they are a position.
    Form((TIME, *(Column((axis,), NO_UNIT) for axis in "wxyz")), Pose.from_quaternion),
    YAW_ONLY,
)


def from_first_pose(first: Pose) -> Callable[[Pose], Pose]:
    """From a phone's pose, which counts from the north, to the head's.

    A phone that lies flat has its top edge to the front, and keeps its tilt. Any other is taken to
    be fixed to a level head, with its back to the front.
    """
    axes = first.matrix()
    is_flat = axes[2, 2] > _FLAT
    front = axes[:, 0] if abs(axes[2, 2]) > _FLAT else -axes[:, 2]
    heading = Pose.from_ypr(math.degrees(math.atan2(front[1], front[0])))
    back, fixing = heading.inverse(), Pose() if is_flat else first.inverse().then(heading)
    return lambda pose: back.then(pose).then(fixing)
