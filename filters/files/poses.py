"""Pose logs: the head's orientation over time."""

import logging
import math
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.tables import DEGREES, NO_UNIT, Column, Table, units
from filters.orientation import Pose

MAX_UNSORTED_POSES = 2_000_000

_log = logging.getLogger(__name__)
_MAX_START_S = 7 * 86_400
_TIME = Column(
    ("time", "t", "timestamp", "seconds"),
    NO_UNIT
    | units(s_sec_secs_seconds=1, ms_msec_millis_milliseconds=1e-3, us_μs_microseconds=1e-6),
)
_YAW, _PITCH, _ROLL = (Column((name, f"head{name}"), DEGREES) for name in ("yaw", "pitch", "roll"))
_ANGLES = (_TIME, _YAW, _PITCH, _ROLL)
# Bare x, y and z come second: beside qx, qy and qz they are a position.
_QUATERNION = (_TIME, *(Column((f"q{a}", f"quat{a}", f"quaternion{a}"), NO_UNIT) for a in "wxyz"))
_BARE_QUATERNION = (_TIME, *(Column((axis,), NO_UNIT) for axis in "wxyz"))
_YAW_ONLY = (_TIME, _YAW)

TimedPose = tuple[float, Pose]


def read_poses(path: Path | str) -> Iterator[TimedPose]:
    """(time in seconds, pose), in time order. The whole log is checked before this returns.

    A log that is in order is read twice and never held, so it may be of any length.
    """
    path = Path(path)
    table = _open(path)
    if not path.is_file():  # A pipe can be read only once.
        return _sorted(_checked(table), table.name)
    latest_s, in_order = -math.inf, True
    for time_s, _ in _checked(table):
        in_order, latest_s = in_order and time_s >= latest_s, time_s
    poses = _poses(_open(path))
    return poses if in_order else _sorted(poses, table.name)


def _open(path: Path) -> Table:
    layouts = (_ANGLES, _QUATERNION, _BARE_QUATERNION, _YAW_ONLY)
    expected = "time,yaw,pitch,roll or time,qw,qx,qy,qz"
    table = Table(path, "pose log", layouts, expected, may_be_cut=True)
    if table.layout is _YAW_ONLY and table.width > len(_YAW_ONLY):
        # The other columns may be a pitch and a roll under names that we do not know.
        raise InputError(
            f"{table.name}: expected the header {expected}, or time,yaw alone; "
            f"found time and yaw among {table.width} columns"
        )
    return table


def _poses(table: Table) -> Iterator[TimedPose]:
    for line, (time_s, *values) in table:
        if len(values) < 4:
            yield time_s, Pose.from_ypr(*values)
        elif 0.9 < (length := math.hypot(*values)) < 1.1:
            yield time_s, Pose.from_quaternion(*values)
        else:
            raise InputError(
                f"{table.name}, line {line}: expected a quaternion of length 1, found {length:.3g}"
            )


def _checked(table: Table) -> Iterator[TimedPose]:
    """The poses as they come, and at the end a word on units that look wrong."""
    count, first_s, last_s, least_w = 0, math.inf, -math.inf, 1.0
    for time_s, pose in _poses(table):
        count, first_s, last_s = count + 1, min(first_s, time_s), max(last_s, time_s)
        least_w = min(least_w, abs(pose.w))
        yield time_s, pose
    if not count:
        raise InputError(f"{table.name}: expected at least one pose, found none")
    if first_s > _MAX_START_S:
        raise InputError(
            f"{table.name}: expected seconds from the start of the recording, found a first time "
            f"of {first_s:.0f}; if that is a clock's time, subtract the start"
        )
    if table.was_cut:
        _log.warning("%s: its last line is incomplete and was left out", table.name)
    if count >= 100 and (step_s := (last_s - first_s) / count) >= 4:
        _log.warning(
            "%s has a pose every %.0f s; for milliseconds, name the column time_ms",
            table.name,
            step_s,
        )
    turn_deg = math.degrees(2 * math.acos(least_w))
    if count >= 100 and table.layout in (_ANGLES, _YAW_ONLY) and 0.01 < turn_deg < 7:
        _log.warning(
            "%s turns the head by %.1f° at most; for radians, name the columns yaw_rad and so on",
            table.name,
            turn_deg,
        )


def _sorted(poses: Iterable[TimedPose], name: str) -> Iterator[TimedPose]:
    values = array("d")
    for count, (time_s, pose) in enumerate(poses):
        if count == MAX_UNSORTED_POSES:
            raise InputError(
                f"{name}: expected a file in time order, or at most {MAX_UNSORTED_POSES} poses; "
                "found more"
            )
        values.extend((time_s, *pose))
    rows = np.frombuffer(values).reshape(-1, 5)
    order = np.argsort(rows[:, 0], kind="stable")
    return ((float(rows[i, 0]), Pose(*rows[i, 1:].tolist())) for i in order)
