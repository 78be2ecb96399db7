"""Text files, geometries, pose logs and gain tables."""

import os
import random
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from filters.arrays.geometry_table import read_geometry, read_positions
from filters.errors import InputError
from filters.files.channels import parse_channels
from filters.files.gains import read_gains_db, write_gains_db
from filters.files.poses import read_poses
from filters.files.text import read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
GEOMETRY = "channel,azimuth_deg,elevation_deg,radius_m\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def as_people_save(rng, header, rows):
    """The table in a random dialect, with its rows and columns shuffled."""
    delimiter = rng.choice([",", ", ", ";", "\t", " ", "   "])
    mark = "." if "," in delimiter else rng.choice(".,")
    quote = '"' if delimiter in ",;" and rng.random() < 0.3 else ""
    case = rng.choice([str.lower, str.upper, str.title])
    order = rng.sample(range(len(header)), len(header))
    table = [[case(title) for title in header]]
    table += [[f"{v:.12g}".replace(".", mark) for v in row] for row in rng.sample(rows, len(rows))]
    lines = [delimiter.join(f"{quote}{row[i]}{quote}" for i in order) for row in table]
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randrange(len(lines) + 1), rng.choice(["", delimiter * 3, "# a remark"]))
    lines[:0] = rng.choice([[], ["Messung in Köln, März"], ["sep=;"]])
    end = rng.choice(["\n", "\r\n", "\r"])
    return (end.join(lines) + rng.choice([end, ""])).encode(rng.choice(ENCODINGS))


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


@pytest.mark.parametrize("seed", range(60))
def test_any_geometry_in_any_form_gives_its_positions(saved, seed):
    rng = random.Random(seed)
    xyz = np.random.default_rng(seed).normal(0, 0.05, (rng.randint(6, 40), 3))
    radius = np.linalg.norm(xyz, axis=1)
    azimuth, polar = np.arctan2(xyz[:, 1], xyz[:, 0]), np.arccos(xyz[:, 2] / radius)
    length, per_m = rng.choice([("_m", 1), (" (mm)", 1000), (" [cm]", 100), ("", 1)])
    angle, per_rad = rng.choice([("_rad", 1), (" (°)", 180 / np.pi), ("", 180 / np.pi)])
    tilt, tilts = rng.choice([("colatitude", polar), ("elevation", np.pi / 2 - polar)])
    titles, columns = rng.choice(
        [
            ([axis + length for axis in "xyz"], xyz.T * per_m),
            (
                ["azimuth" + angle, tilt + angle, "radius" + length],
                [azimuth * per_rad, tilts * per_rad, radius * per_m],
            ),
        ]
    )
    rows = np.column_stack([np.arange(len(xyz)) + rng.randrange(2), *columns]).tolist()
    path = saved(as_people_save(rng, ["channel", *titles], rows))
    np.testing.assert_allclose(read_positions(path), xyz, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GEOMETRY + "1,0,20,0.04\n2,90,160,0.04\n", "colatitude"),
        (GEOMETRY + "1,0,20,42\n2,90,10,42\n", "found 42; is it in millimetres"),
        (GEOMETRY + "1,0,20,.04\n2,90,10,.04\n3,360,20,.04\n", "channels 1 and 3 in one"),
        (GEOMETRY + "1,0,0.3,0.04\n2,3.14,-0.3,0.04\n", "radians"),
        (GEOMETRY + "1,0,20,0.04\n3,90,10,0.04\n", "found 3 in place of 2"),
        (GEOMETRY + "1,0,20,0.04\n2,90,10,0.06\n", "one radius"),
        (GEOMETRY + "1,0,20,0.04\n2,90,10,-0.04\n", "negative radius"),
        (GEOMETRY + "1,0,20,0,04\n", "line 2: expected 4 values, found 5"),
        (GEOMETRY + "1,0,,0.04\n", "elevation, found an empty cell"),
        (GEOMETRY + "1,0,20,42 mm\n", "radius, found '42 mm'"),
        (GEOMETRY, "found none"),
        ("channel,az_rad,el_rad,r\n1,0,0,.04\n2,90,0,.04\n", "degrees labelled as radians"),
        ("channel,az,colatitude,r\n1,0,-20,.04\n2,90,10,.04\n", "is it an elevation"),
        ("channel,theta,phi,r\n1,0,20,0.04\n", "expected the header .* found 'channel,theta"),
        ("channel,az,az,el,r\n1,0,0,20,0.04\n", "one column for azimuth"),
        ("channel;x_mm;y_mm;z_mm\n1;0,5;1.000;0\n", "decimal mark"),
        ("", "an empty file"),
    ],
)
def test_a_geometry_that_looks_wrong_is_refused_with_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_geometry(saved(text))


def test_units_may_stand_in_a_row_of_their_own_or_after_each_value(saved):
    for text in ("-;[rad];°;mm\n1;1,5707963;0;42\n", "1;90°;0 deg;4,2 cm\n"):
        found = read_positions(saved("Mic;Azimuth;Elevation;Radius\n" + text))
        np.testing.assert_allclose(found, [[0, 0.042, 0]], atol=1e-8)


def test_coordinates_rounded_to_millimetres_are_still_a_sphere(saved, data):
    exact = read_geometry(data / "arrays" / "em32.csv")
    rows = "".join(f"{x:.0f} {y:.0f} {z:.0f}\n" for x, y, z in exact.capsules * 42)
    rounded = read_geometry(saved("x_mm y_mm z_mm\n" + rows))
    assert rounded.radius_m == pytest.approx(0.042, abs=5e-4)
    np.testing.assert_allclose(rounded.capsules, exact.capsules, atol=0.02)


def test_a_room_response_gives_its_geometry_and_an_hrtf_does_not(data, ku100):
    from scipy.integrate import lebedev_rule

    sphere = read_geometry(data / "recordings" / "wdr_control_room_50.sofa")
    assert sphere.radius_m == pytest.approx(0.0875)
    assert (sphere.capsules @ lebedev_rule(11)[0]).max(axis=0).min() > 1 - 1e-6
    with pytest.raises(InputError, match="room response, found a SimpleFreeFieldHRIR"):
        read_geometry(ku100)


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
        ("time,yaw,pitch,roll\n1797865000,0,0,0\n", "subtract the start"),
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


def test_a_pose_log_in_order_is_not_held_in_memory(saved):
    path = saved("time,yaw\n" + "".join(f"{i / 100},30\n" for i in range(8000)))
    tracemalloc.start()
    count = sum(1 for _ in read_poses(path))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 8000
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
