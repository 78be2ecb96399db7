"""Pose logs: the head's orientation over time."""

import logging
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.tables import DEGREES, NO_UNIT, Column, Rows, Table, units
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
        return _sorted(_checked(table, is_pipe=True))
    latest_s, in_order = -math.inf, True
    for rows in _checked(table, is_pipe=False):
        in_order = in_order and not _steps_back(rows, latest_s).size
        latest_s = rows.values[-1, 0]
    if not in_order:
        return _sorted(_open(path))
    return (_timed_pose(row) for rows in _open(path) for row in rows.values.tolist())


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


def _timed_pose(row: list[float]) -> TimedPose:
    time_s, *values = row
    return time_s, Pose.from_ypr(*values) if len(values) < 4 else Pose.from_quaternion(*values)


def _steps_back(rows: Rows, latest_s: float) -> np.ndarray:
    """The lines whose time is before that of the row above."""
    times_s = rows.values[:, 0]
    return rows.lines[times_s < np.append(latest_s, times_s[:-1])]


def _within_limit(table: Table, is_pipe: bool) -> Iterator[Rows]:
    """A log that must be held is refused at the first block that shows it to be too long."""
    count, latest_s, why_held = 0, -math.inf, " from a pipe" if is_pipe else ""
    for rows in table:
        if not why_held and (back := _steps_back(rows, latest_s)).size:
            why_held = f", and line {back[0]} goes back in time"
        count, latest_s = count + len(rows.lines), rows.values[-1, 0]
        if why_held and count > MAX_UNSORTED_POSES:
            raise InputError(
                f"{table.name}: expected a file in time order, or at most {MAX_UNSORTED_POSES} "
                f"poses; found more{why_held}"
            )
        yield rows


def _check_quaternions(rows: Rows, name: str) -> None:
    with np.errstate(over="ignore"):
        lengths = np.hypot.reduce(rows.values[:, 1:], axis=1)
    for bad in np.flatnonzero((lengths <= 0.9) | (lengths >= 1.1))[:1]:
        raise InputError(
            f"{name}, line {rows.lines[bad]}: expected a quaternion of length 1, "
            f"found {lengths[bad]:.3g}"
        )


def _least_w(angles_deg: np.ndarray) -> float:
    """The least |w| that `Pose.from_ypr` gives for (N, 3) angles, or for (N, 1) yaws."""
    halves = np.radians(angles_deg) / 2
    sines = np.sin(halves).prod(axis=1) if halves.shape[1] == 3 else 0
    return float(np.abs(np.cos(halves).prod(axis=1) - sines).min())


def _checked(table: Table, is_pipe: bool) -> Iterator[Rows]:
    """The rows as they come, and at the end a word on units that look wrong."""
    count, first_s, last_s, least_w = 0, math.inf, -math.inf, 1.0
    for rows in _within_limit(table, is_pipe):
        times_s = rows.values[:, 0]
        count += len(times_s)
        first_s, last_s = min(first_s, float(times_s.min())), max(last_s, float(times_s.max()))
        if table.layout in (_ANGLES, _YAW_ONLY):
            least_w = min(least_w, _least_w(rows.values[:, 1:]))
        else:
            _check_quaternions(rows, table.name)
        yield rows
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
    if count >= 100 and 0.01 < turn_deg < 7:
        _log.warning(
            "%s turns the head by %.1f° at most; for radians, name the columns yaw_rad and so on",
            table.name,
            turn_deg,
        )


def _sorted(blocks: Iterable[Rows]) -> Iterator[TimedPose]:
    values = np.concatenate([rows.values for rows in blocks])
    return (_timed_pose(values[i].tolist()) for i in np.argsort(values[:, 0], kind="stable"))
