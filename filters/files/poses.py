"""Pose logs: the head's orientation over time."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.clocks import Span, Timing, choose_timing, overlaps
from filters.files.pose_forms import ANGLES, FORMS, OPENTRACK, PHONE, YAW_ONLY, from_first_pose
from filters.files.tables import Rows, Table
from filters.orientation import Pose

MAX_UNSORTED_POSES = 2_000_000

_log = logging.getLogger(__name__)
_EXPECTED = "time,yaw,pitch,roll or time,qw,qx,qy,qz"
_RECORDERS_ROW = re.compile(r"[0-9]+\.[0-9]{7}(,-?[0-9]+\.[0-9]{4}){3}\n?")
_LATEST = 1e20
_HALF_A_DAY_S = 43_200

TimedPose = tuple[float, Pose]


def read_poses(path: Path | str) -> Iterator[TimedPose]:
    """`PoseLog.timed`, for a recording of any length."""
    return PoseLog(path).timed(None)


class PoseLog:
    """The whole log is checked here.

    One that is in order is read twice and never held, so it may be of any length.
    """

    def __init__(self, path: Path | str) -> None:
        self._path = Path(path)
        self._table = table = _open(self._path)
        self._form = next(form for form in FORMS if form.columns is table.layout)
        self._held: np.ndarray | None = None
        if not self._path.is_file():  # A pipe can be read only once.
            self._held = _sorted(self._checked(is_pipe=True))
            return
        latest_s, in_order = -math.inf, True
        for rows in self._checked(is_pipe=False):
            in_order = in_order and not _steps_back(rows, latest_s).size
            latest_s = rows.values[-1, 0]
        if not in_order:
            self._held = _sorted(_rows(_open(self._path)))

    def timed(self, duration_s: float | None) -> Iterator[TimedPose]:
        """(seconds into a recording of ``duration_s``, pose), in time order."""
        form, timing = self._form, self._timing(duration_s)
        for notice in filter(None, [form.notice, *timing.notices]):
            _log.warning("%s: %s", self._table.name, notice)
        rows: Iterator[list[float]]
        if self._held is None:
            rows = (row for block in _rows(_open(self._path)) for row in block.values.tolist())
        else:
            rows = (row.tolist() for row in self._held)
        timed = (((t - timing.origin) / timing.per_second, form.pose(*rest)) for t, *rest in rows)
        if form is not PHONE:
            return timed
        first = next(timed)
        to_head = from_first_pose(first[1])
        return ((time_s, to_head(pose)) for time_s, pose in chain([first], timed))

    def _timing(self, duration_s: float | None) -> Timing:
        span = self._span
        if self._form is not ANGLES or not _RECORDERS_ROW.fullmatch(self._table.first_row):
            return choose_timing(span, duration_s)
        if overlaps(span.first, span.last, duration_s):
            return Timing()
        late = f"it starts at {span.first:g} s, after the recording's end: the head never turns"
        return Timing(notices=(late,))

    def _checked(self, is_pipe: bool) -> Iterator[Rows]:
        """The rows as they come, and at the end a word on angles that look wrong."""
        table, count, first, last, least_w = self._table, 0, math.inf, -math.inf, 1.0
        for rows in _within_limit(table, is_pipe):
            times = rows.values[:, 0]
            count += len(times)
            first, last = min(first, float(times.min())), max(last, float(times.max()))
            if self._form.has_quaternions:
                _check_quaternions(rows, table.name)
            elif self._form is not OPENTRACK:
                least_w = min(least_w, _least_w(rows.values[:, 1:]))
            yield rows
        if not count:
            raise InputError(f"{table.name}: expected at least one pose, found none")
        if not -_LATEST < first <= last < _LATEST:
            raise InputError(f"{table.name}: expected a clock's times, found {first:g} to {last:g}")
        if table.has_texts and last < 2 * _HALF_A_DAY_S and last - first > _HALF_A_DAY_S:
            raise InputError(
                f"{table.name}: expected times of one day, found some that seem to pass midnight; "
                "write the date before each"
            )
        has_unit = self._form in (PHONE, OPENTRACK) or table.has_texts or table.names_unit(0)
        self._span = Span(first, last, count, has_unit)
        if table.was_cut:
            _log.warning("%s: its last line is incomplete and was left out", table.name)
        turn_deg = math.degrees(2 * math.acos(min(least_w, 1)))
        if count >= 100 and 0.01 < turn_deg < 7:
            _log.warning(
                "%s turns the head by %.1f° at most; for radians, "
                "name the columns yaw_rad and so on",
                table.name,
                turn_deg,
            )


def _open(path: Path) -> Table:
    table = Table(path, "pose log", [form.columns for form in FORMS], _EXPECTED, may_be_cut=True)
    if table.layout is YAW_ONLY.columns and table.width > len(table.layout):
        # The other columns may be a pitch and a roll under names that we do not know.
        raise InputError(
            f"{table.name}: expected the header {_EXPECTED}, or time,yaw alone; "
            f"found time and yaw among {table.width} columns"
        )
    return table


def _rows(table: Table) -> Iterator[Rows]:
    """opentrack writes the time since the row before, which for the first means nothing."""
    elapsed_s = None
    for rows in table:
        if table.layout is OPENTRACK.columns:
            steps_s = rows.values[:, 0]
            if elapsed_s is None:
                elapsed_s = steps_s[0] = 0.0
            for bad in np.flatnonzero((steps_s < 0) | (steps_s > _HALF_A_DAY_S))[:1]:
                raise InputError(
                    f"{table.name}, line {rows.lines[bad]}: expected the seconds since the row "
                    f"before for dt, found {steps_s[bad]:g}"
                )
            steps_s[:] = elapsed_s + np.cumsum(steps_s)
            elapsed_s = steps_s[-1]
        yield rows


def _steps_back(rows: Rows, latest_s: float) -> np.ndarray:
    """The lines whose time is before that of the row above."""
    times_s = rows.values[:, 0]
    return rows.lines[times_s < np.append(latest_s, times_s[:-1])]


def _within_limit(table: Table, is_pipe: bool) -> Iterator[Rows]:
    """A log that must be held is refused at the first block that shows it to be too long."""
    count, latest_s, why_held = 0, -math.inf, " from a pipe" if is_pipe else ""
    for rows in _rows(table):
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
        lengths = np.hypot.reduce(rows.values[:, 1:5], axis=1)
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


def _sorted(blocks: Iterable[Rows]) -> np.ndarray:
    values = np.concatenate([rows.values for rows in blocks])
    return values[np.argsort(values[:, 0], kind="stable")]
