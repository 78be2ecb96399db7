"""Text files, pose logs and gain tables."""

import os
import random
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from filters.arrays.geometry_table import read_positions
from filters.errors import InputError
from filters.files.channels import parse_channels
from filters.files.gains import read_gains_db, write_gains_db
from filters.files.poses import read_poses
from filters.files.text import read_text
from tests.filters.spreadsheets import ENCODINGS, GEOMETRY, as_people_save


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_comes_back_in_any_encoding(saved, encoding, caplog):
    path = saved('device = "Kopfhörer €"\r\ngain = 1\r\n'.encode(encoding))
    assert read_text(path, "config") == 'device = "Kopfhörer €"\ngain = 1\n'
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04rest", "office document"),
        (b"RIFF\x01\x00\x00\x00WAVEfmt ", "binary data"),
        (b"a" * (1 << 21), "at most 1048576 characters"),
    ],
    ids=["zip", "audio", "large"],
)
def test_what_is_not_text_is_refused(saved, content, message):
    with pytest.raises(InputError, match=f"config .*{message}"):
        read_text(saved(content), "config")


@pytest.mark.parametrize("seed", range(40))
def test_any_pose_log_in_any_form_gives_its_rotations_in_order(saved, seed):
    rng = random.Random(seed)
    numbers = np.random.default_rng(seed)
    times_s, angles = np.sort(numbers.uniform(0, 99, 20)), numbers.uniform(-170, 170, (20, 3))
    truth = Rotation.from_euler("ZYX", angles * [1, -1, 1], degrees=True)
    time, per_s = rng.choice([("time", 1), ("t (s)", 1), ("time_ms", 1000)])
    titles, values = rng.choice(
        [
            (["yaw", "pitch", "roll"], angles),
            (["yaw_rad", "pitch_rad", "roll_rad"], np.radians(angles)),
            (["qx", "qy", "qz", "qw"], truth.as_quat()),
            (["x", "y", "z", "qx", "qy", "qz", "qw"], np.hstack([angles, truth.as_quat()])),
        ]
    )
    rows = np.column_stack([times_s * per_s, values]).tolist()
    log = read_poses(saved(as_people_save(rng, [time, *titles], rows)))
    found_s, poses = zip(*log, strict=True)
    np.testing.assert_allclose(found_s, times_s)
    np.testing.assert_allclose([pose.matrix() for pose in poses], truth.as_matrix(), atol=1e-8)


def test_a_real_pose_log_is_read_without_complaint(data, caplog):
    path = data / "tracking" / "vr_viewer_60s.csv"
    found = [(time_s, *pose.ypr_deg()) for time_s, pose in read_poses(path)]
    np.testing.assert_allclose(
        (found - np.loadtxt(path, delimiter=",", skiprows=1) + 180) % 360, 180, atol=1e-6
    )
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,yaw,pitch,roll\n", "at least one pose"),
        ("time,yaw,pitch,roll\n0,0,0,0\n1,nan,0,0\n", "line 3: expected a number for yaw"),
        ("time,yaw,pitch,roll\n1e300,0,0,0\n", "a clock's times"),
        ("time,yaw\n#DIV/0!,0\n1,0\n", "found '#DIV/0!'"),
        ("time,yaw\n0,0\n1,left", "line 3: expected a number for yaw"),
        ("time,yaw_deg\ns,rad\n0,1\n", "unit of 'yaw_deg', found 'rad'"),
        ("time,w,x,y,z\n0,30,0,0,0\n", "quaternion of length 1"),
        ("time,yaw,tilt,lean\n0,30,10,0\n", "time,yaw alone"),
    ],
)
def test_a_bad_pose_log_is_refused_before_the_first_pose(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_poses(saved(text))


def test_a_pose_log_cut_by_a_crash_keeps_its_whole_lines(saved, caplog):
    assert [t for t, _ in read_poses(saved("time,yaw,pitch,roll\n0,1,2,3\n0.5,1"))] == [0]
    assert "incomplete" in caplog.text


def test_units_that_look_wrong_get_a_notice(saved, caplog):
    read_poses(saved("time,yaw\n" + "".join(f"{10 * i},{i / 50}\n" for i in range(100))))
    assert "time_ms" in caplog.text
    assert "yaw_rad" in caplog.text


def test_a_pose_log_may_be_a_pipe():
    reader, writer = os.pipe()
    os.write(writer, b"time,yaw\n2,20\n1,10\n")
    os.close(writer)
    log = list(read_poses(f"/dev/fd/{reader}"))
    os.close(reader)
    assert [(t, round(pose.ypr_deg()[0])) for t, pose in log] == [(1, 10), (2, 20)]


@pytest.mark.slow
def test_a_pose_log_in_order_is_not_held_in_memory(saved):
    path = saved("time,yaw\n" + "".join(f"{i / 100},30\n" for i in range(60_000)))
    tracemalloc.start()
    count = sum(1 for _ in read_poses(path))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 60_000
    assert peak_bytes < 20 * count


@pytest.mark.parametrize("seed", range(20))
def test_any_gain_table_gives_its_gains(saved, seed):
    rng = random.Random(seed)
    gains_db = [round(rng.uniform(-6, 6), 2) for _ in range(rng.randint(1, 64))]
    header = [rng.choice(["channel", "mic"]), rng.choice(["gain_db", "gain (dB)"])]
    path = saved(as_people_save(rng, header, list(enumerate(gains_db, 1))))
    assert read_gains_db(path, len(gains_db)).tolist() == gains_db
    write_gains_db(path, np.array(gains_db), ["dead"] * len(gains_db))
    assert read_gains_db(path, len(gains_db)).tolist() == gains_db


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,gain_db\n1,0\n", "expected 2 channels, found 1"),
        ("channel,gain_db\n1,0\n2,125\n", r"found \+125 for channel 2"),
        ("channel,gain\n1,1\n2,1\n", "expected the header channel,gain_db"),
        ("channel,gain_db\n1,0\n1,0\n", "each once"),
    ],
)
def test_a_bad_gain_table_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_gains_db(saved(text), 2)


@pytest.mark.parametrize(
    ("text", "read"),
    [
        (GEOMETRY + "1,0,21,0.042\n2,32,0,0.042\n3,180,-21,0.042\n", read_positions),
        ("time,yaw,pitch,roll\n0,1,2,3\n0.5,40,5,6\n", lambda p: [q for _, q in read_poses(p)]),
        ("channel;gain_db\n1;0,5\n2;-0,5\n", lambda path: read_gains_db(path, 2)),
    ],
    ids=["geometry", "poses", "gains"],
)
def test_a_damaged_table_gives_numbers_or_one_message(saved, damaged, text, read):
    outcomes = set()
    for content in damaged(text.encode(), 400):
        try:
            outcomes.add(bool(np.isfinite(read(saved(content))).all()))
        except InputError as error:
            outcomes.add("table.csv" in str(error) and str(error).isprintable() and "refused")
    assert outcomes == {True, "refused"}


def test_channel_lists():
    rng = random.Random(0)
    for _ in range(50):
        spans = [(start, start + rng.randrange(9)) for start in rng.sample(range(1, 200, 10), 4)]
        text = ", ".join(f"{a}-{b}" if b > a else str(a) for a, b in spans)
        assert parse_channels(text, "map") == [c for a, b in spans for c in range(a, b + 1)]
    for text in ("", "0-3", "4-1", "1,1", "1-999999999", "one"):
        with pytest.raises(InputError, match="map: expected"):
            parse_channels(text, "map")


def test_the_readers_that_the_daemon_uses_load_no_design_libraries():
    modules = ", ".join(f"filters.files.{m}" for m in ("audio", "gains", "headphone_eq", "poses"))
    code = (
        f"import sys, {modules}; print(sorted({{'scipy', 'sofar', 'netCDF4'}} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
