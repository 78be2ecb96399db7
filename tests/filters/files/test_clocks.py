"""Pose logs on other clocks than the recording's, and from other programs."""

import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from filters.errors import InputError
from filters.files.poses import PoseLog
from tests.filters.spreadsheets import as_people_save

TIMES_S = np.arange(101) / 100
ANGLES_DEG = np.outer(TIMES_S, [90, 30, -20])
HEAD = Rotation.from_euler("ZYX", ANGLES_DEG * [1, -1, 1], degrees=True)


def check(path, duration_s=1.0, times_s=TIMES_S, head=HEAD):
    found_s, poses = zip(*PoseLog(path).timed(duration_s), strict=True)
    np.testing.assert_allclose(found_s, times_s, atol=2e-6)
    np.testing.assert_allclose([pose.matrix() for pose in poses], head.as_matrix(), atol=1e-6)


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [[header], *rows])


def log(title, stamps):
    return table(
        f"{title},yaw,pitch,roll", ([t, *a] for t, a in zip(stamps, ANGLES_DEG, strict=True))
    )


@pytest.mark.parametrize("start_s", [0, 1700, 5231, 1_700_000, 1_700_000_000, -77])
@pytest.mark.parametrize(("unit", "per_s"), [("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)])
def test_any_clock_in_any_unit_named_or_not(saved, caplog, start_s, unit, per_s):
    rng = random.Random(start_s)
    rows = np.column_stack([(start_s + TIMES_S) * per_s, ANGLES_DEG]).tolist()
    for title in ("timestamp", f"time ({unit})"):
        caplog.clear()
        check(saved(as_people_save(rng, [title, "yaw", "pitch", "roll"], rows)))
        assert ("first row is taken as the recording's start" in caplog.text) == bool(start_s)
        assert ("have no unit" in caplog.text) == (title == "timestamp" and unit != "s")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M:%S.%f%z"]
)
def test_dates_may_pass_midnight(saved, form):
    start = datetime(2024, 12, 31, 23, 59, 59, 500_000, timezone(timedelta(hours=1)))
    check(saved(log("datetime", ((start + timedelta(seconds=t)).strftime(form) for t in TIMES_S))))


def test_times_of_day_may_not(saved):
    def stamps(hour):
        start = datetime(2024, 1, 1, hour, 59, 59, 500_000, UTC)
        return [f"{start + timedelta(seconds=t):%H:%M:%S.%f}" for t in TIMES_S]

    check(saved(log("time", stamps(19))))
    with pytest.raises(InputError, match="pass midnight"):
        PoseLog(saved(log("time", stamps(23))))


def test_times_that_can_be_the_recordings_stay(saved, caplog):
    check(saved(log("time", TIMES_S + 0.5)), times_s=TIMES_S + 0.5)
    check(saved(log("time", TIMES_S - 0.5)), times_s=TIMES_S - 0.5)
    check(saved(log("time_s", TIMES_S * 1000)), times_s=TIMES_S * 1000)
    assert not caplog.text
    check(saved(log("time", TIMES_S * 1000)), 600, TIMES_S * 1000)
    check(saved(log("time", TIMES_S + 5231)), 7200, TIMES_S + 5231)
    assert "starts 5231 s into the recording" in caplog.text


@pytest.mark.parametrize(
    ("times_s", "notice"), [(TIMES_S * 1000, ""), (TIMES_S + 9, "never turns")]
)
def test_our_own_recorders_log_keeps_its_times(saved, caplog, times_s, notice):
    rows = (
        [f"{t:.7f}", *(f"{x:.4f}" for x in a)] for t, a in zip(times_s, ANGLES_DEG, strict=True)
    )
    check(saved(table("time,yaw,pitch,roll", rows)), times_s=times_s)
    assert notice in caplog.text if notice else not caplog.text


@pytest.mark.parametrize("heading_deg", [0, 130])
@pytest.mark.parametrize("tilt_deg", [0, 90], ids=["flat", "upright"])
def test_sensor_logger(saved, heading_deg, tilt_deg):
    """Before it is tilted up, the phone's x is to the right and its y to the front."""
    fixing = Rotation.from_euler("ZX", [-90, tilt_deg], degrees=True)
    phone = Rotation.from_euler("z", heading_deg + 90, degrees=True) * HEAD * fixing
    rows = (
        [1_700_000_000 * 10**9 + round(t * 1e9), t, 0.1, x, z, 0.2, w, y, 0.3]
        for t, (x, y, z, w) in zip(TIMES_S, phone.as_quat(), strict=True)
    )
    check(saved(table("time,seconds_elapsed,yaw,qx,qz,roll,qw,qy,pitch", rows)))


def test_opentrack(saved, monkeypatch):
    monkeypatch.setattr("filters.files.tables._BLOCK_LINES", 7)
    stages, axes = (
        ("raw", "corrected", "filtered", "mapped"),
        ["TX", "TY", "TZ", "Yaw", "Pitch", "Roll"],
    )
    header = ",".join(["dt", *(stage + axis for stage in stages for axis in axes)])
    rows = [[0.01, *[7] * 21, -yaw, pitch, -roll] for yaw, pitch, roll in ANGLES_DEG]
    check(saved(table(header, rows)))
    rows[50][0] = -1
    with pytest.raises(InputError, match="line 52: expected the seconds since the row before"):
        PoseLog(saved(table(header, rows)))


@pytest.mark.parametrize(
    "text",
    [
        "time,yaw\n2024-01-01T10:00:00.5Z,1\n2024-01-01T10:00:01+00:00,2\n",
        "dt,mappedYaw,mappedPitch,mappedRoll\n0.1,1,2,3\n0.1,4,5,6\n",
        "time,seconds_elapsed,qw,qx,qy,qz\n1700000000000000000,0,1,0,0,0\n1,0.1,0,1,0,0\n",
    ],
)
def test_a_damaged_log_gives_poses_or_one_message(saved, damaged, text):
    outcomes = set()
    for content in damaged(text.encode(), 200):
        try:
            rows = [[t, *pose] for t, pose in PoseLog(saved(content)).timed(1.0)]
            outcomes.add(bool(np.isfinite(rows).all()))
        except InputError as error:
            outcomes.add(str(error).isprintable() and "refused")
    assert outcomes == {True, "refused"}
