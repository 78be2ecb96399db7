"""Long tables: refused as soon as that is certain, and read in blocks to the same values."""

import os
import random

import numpy as np
import pytest

from filters import save_bank
from filters.errors import InputError
from filters.files import poses, tables
from filters.files.poses import read_poses
from filters.orientation import Pose

HEADER = "time,yaw,pitch,roll\n"
FORMS = [
    (HEADER, "{0},{1},{2},{3}\n", "."),
    ("roll;pitch;yaw;time\n", "{3};{2};{1};{0};;\n\n", ","),
    ("time\tyaw\tnote\tpitch\troll\n", "{0}\t{1}\tseat 7\t{2}\t{3}\n", "."),
    ("time yaw pitch roll\n", "  {0}   {1} {2}\t{3} \n", ","),
    ("pitch,time,yaw,roll,note\n", '"{2}", "{0}","{1}","{3}","a, b"\n', ","),
    ("note, time, yaw, pitch, roll\n", "ä, {0} s, {1}°, {2}deg, {3}\n", "."),
]
each_form = pytest.mark.parametrize(("header", "row", "mark"), FORMS)


def written(header, row, mark, values):
    return header + "".join(row.format(*(repr(v).replace(".", mark) for v in r)) for r in values)


def turning(count):
    angles_deg = np.random.default_rng(0).uniform(-170, 170, (count, 3)) ** [1, 1, -3]
    return np.column_stack([np.arange(count) / 100, angles_deg]).tolist()


@pytest.fixture
def cells_read_singly(monkeypatch):
    cells, read = [], tables.Table._number
    monkeypatch.setattr(
        tables.Table, "_number", lambda *arguments: cells.append(1) or read(*arguments)
    )
    return cells


@each_form
def test_a_long_log_gives_exactly_its_poses(saved, header, row, mark):
    values = turning(3000)
    wanted = [(time_s, Pose.from_ypr(*angles_deg)) for time_s, *angles_deg in values]
    for rows in (values, values[::-1], values[1024:] + values[:1024]):
        assert list(read_poses(saved(written(header, row, mark, rows)))) == wanted


@each_form
def test_a_bad_last_row_is_reached_in_blocks(saved, cells_read_singly, header, row, mark):
    text = written(header, row, mark, turning(20_000))
    line = text.count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: expected a number for yaw"):
        read_poses(saved(text + row.format(1, "left", 0, 0)))
    assert len(cells_read_singly) < 5000


def test_a_bad_quaternion_far_down_is_named(saved):
    text = "time,qw,qx,qy,qz\n" + "0,1,0,0,0\n\n" * 3000 + "0,1,1,1,1\n"
    with pytest.raises(InputError, match="line 6002: expected a quaternion of length 1, found 2"):
        read_poses(saved(text))


@pytest.mark.parametrize("back", [2, 1025, 4500])
def test_too_many_poses_out_of_order_are_refused_without_reading_on(saved, monkeypatch, back):
    monkeypatch.setattr(poses, "MAX_UNSORTED_POSES", 3000)
    rows = [f"{0 if n == back else n},30\n" for n in range(1, 6000)]
    with pytest.raises(InputError, match=f"3000 poses; found more, and line {back + 1} goes back"):
        read_poses(saved("time,yaw\n" + "".join(rows) + "never,read\n"))


def test_the_limit_is_exact_and_only_for_logs_that_are_held(saved, monkeypatch):
    monkeypatch.setattr(poses, "MAX_UNSORTED_POSES", 2000)
    assert len(list(read_poses(saved("time,yaw\n1,0\n" + "0,0\n# remark\n" * 1999)))) == 2000
    in_order = "time,yaw\n" + "0,0\n" * 2001
    assert len(list(read_poses(saved(in_order)))) == 2001
    reader, writer = os.pipe()
    os.write(writer, in_order.encode())
    os.close(writer)
    with pytest.raises(InputError, match="found more from a pipe"):
        read_poses(f"/dev/fd/{reader}")
    os.close(reader)


def test_render_refuses_a_log_past_the_limit_in_one_line(binaurald, random_bank, saved, tmp_path):
    save_bank(random_bank(), tmp_path / "a.bank")
    log = saved("time,yaw\n1,0\n" + "0,0\n" * 2_000_000)
    arguments = ["a.bank", "in.wav", "out.wav", "--poses", log]
    assert binaurald("render", *arguments, code=2, cwd=tmp_path).stderr == (
        f"binaurald: pose log {log}: expected a file in time order, or at most 2000000 poses; "
        "found more, and line 3 goes back in time\n"
    )


@each_form
def test_damage_has_the_same_outcome_in_blocks_as_row_by_row(saved, monkeypatch, header, row, mark):
    def outcome(path, block_lines):
        monkeypatch.setattr(tables, "_BLOCK_LINES", block_lines)
        try:
            return list(read_poses(path))
        except InputError as error:
            return str(error)

    rng, text = random.Random(0), written(header, row, mark, np.round(turning(6), 2).tolist())
    tokens = [*',;.\t "#%(-eE\n\x0c\x1c\xa0−', "", "1e999", "nan", " rad", "1_0", "٣"]
    for _ in range(300):
        at = rng.randrange(len(header), len(text))
        path = saved(text[:at] + rng.choice(tokens) + text[at + rng.randrange(3) :])
        assert outcome(path, 2) == outcome(path, 1000)


def test_a_table_on_its_side_is_refused_without_studying_its_numbers(saved, monkeypatch):
    titles, words = [], tables._words
    monkeypatch.setattr(tables, "_words", lambda title: titles.append(title) or words(title))
    with pytest.raises(InputError, match="expected the header"):
        read_poses(saved("".join(f"{name}{',1.5' * 2000}\n" for name in ("time", "yaw"))))
    assert len(titles) < 100
