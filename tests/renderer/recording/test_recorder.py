"""Recording a running daemon."""

import os
import resource
import signal

import numpy as np
import pytest
import soundfile

from renderer.recording.growing_wav import GrowingWav
from tests.renderer.harness import (
    LIMITER_FRAMES,
    RATE_HZ,
    clicks,
    until,
)


def test_render_replays_the_microphones_and_the_pose_log(start, binaurald, playing, bank, tmp_path):
    raw = tmp_path / "raw.wav"
    daemon = start(*playing, "--record", tmp_path / "r.wav", "--record-microphones", raw)
    for yaw, ears in ((0, (0.125, 0.125)), (90, (0.025, 0.225)), (-90, (0.225, 0.025))):
        daemon.send("/binaurald/ypr", yaw, 0, 0)
        daemon.wait_for_ears(*ears)
    daemon.stop()
    binaurald("render", bank, raw, tmp_path / "again.wav", "--poses", tmp_path / "raw.poses.csv")
    live = soundfile.read(tmp_path / "r.wav")[0][LIMITER_FRAMES:-6000]
    again = soundfile.read(tmp_path / "again.wav")[0][: len(live)]
    # A fade may start a block apart in the two.
    assert (np.abs(live - again)[2400:] > 1e-5).any(axis=1).sum() <= 2 * (240 + 256)


def test_a_recording_survives_kill_9_and_is_never_overwritten(start, playing, tmp_path):
    (tmp_path / "r.wav").write_bytes(b"the concert")
    daemon = start(*playing, "--record", tmp_path / "r.wav")
    until(lambda: daemon.status()["audio"]["blocks"] > 700)
    played_s = daemon.status()["audio"]["blocks"] * 128 / RATE_HZ
    daemon.process.kill()
    daemon.finish(-9)
    assert (tmp_path / "r.wav").read_bytes() == b"the concert"
    ears = soundfile.read(tmp_path / "r-2.wav")[0]
    assert len(ears) / RATE_HZ > played_s - 1
    assert clicks(ears[3000:]) < 1e-6


def test_a_full_disk_stops_the_recording_and_not_the_sound(start, playing, tmp_path):
    daemon = start(*playing, "--record", tmp_path / "r.wav")
    until(lambda: daemon.status()["recordings"][0]["duration_s"])
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (600_001, resource.RLIM_INFINITY))
    daemon.wait_for("Recording to .* stopped after .* The sound goes on")
    daemon.send("/binaurald/ypr", 90, 0, 0)
    daemon.wait_for_ears(0.025, 0.225)
    assert daemon.status()["recordings"][0]["state"] == "failed"
    daemon.wait_for_alarms(recording="stopped after")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    daemon.send("/binaurald/record", 1)
    daemon.wait_for_alarms()
    until(lambda: daemon.status()["recordings"][0]["duration_s"])
    daemon.stop()
    assert clicks(soundfile.read(tmp_path / "r.wav")[0][3000:]) < 1e-6
    assert soundfile.read(tmp_path / "r-2.wav")[0].max() == pytest.approx(0.225)


def test_the_minutes_left_count_all_recordings_on_a_disk(start, playing, tmp_path):
    """The disk is a real one, whose free space the daemon is told is 600 MB."""
    (tmp_path / "sitecustomize.py").write_text(
        "import shutil\nreal = shutil.disk_usage\n"
        "shutil.disk_usage = lambda path: real(path)._replace(free=600_000_000)"
    )
    files = ["--record", tmp_path / "r.wav", "--record-microphones", tmp_path / "raw.wav"]
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    daemon = start(*playing, *files, env=os.environ | {"PYTHONPATH": path})
    daemon.wait_for_alarms(disk="less than 15 minutes")
    left_s = [each["left_s"] for each in daemon.status()["recordings"]]
    assert left_s == pytest.approx([600e6 / (6 * 4 * RATE_HZ)] * 2)


@pytest.mark.parametrize("older", ["raw.poses.csv", "raw.someone.poses.csv", "raw.wav"])
def test_a_take_and_its_poses_share_a_new_name(binaurald, playing, tmp_path, older):
    (folder := tmp_path / "takes").mkdir()
    (folder / older).write_text("another take's")
    options = ["--osc-port", 0, "--duration", 0.1, "--record-microphones", folder / "raw.wav"]
    binaurald("run", *playing, *options)
    assert {path.name for path in folder.iterdir()} == {older, "raw-2.wav", "raw-2.poses.csv"}
    assert (folder / older).read_text() == "another take's"


def test_with_wait_a_missing_folder_costs_the_recording_only(binaurald, start, config, tmp_path):
    path = config(tables='[record]\nears = "disk/r.wav"')
    path.write_text(path.read_text().replace("[audio]", "[audio]\nwait = true"))
    assert "disk" in binaurald("check", path, code=2).stderr
    daemon = start("--config", path)
    daemon.wait_for_ears(0.125, 0.125)
    daemon.wait_for_alarms(recording="does not exist")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for("Reloaded")
    (tmp_path / "disk").mkdir()
    daemon.wait_for_alarms()
    until(lambda: daemon.status()["recordings"][0]["duration_s"])
    daemon.stop()
    assert soundfile.read(tmp_path / "disk" / "r.wav")[0].max() == pytest.approx(0.125)


def test_a_recording_passes_4_gb(tmp_path):
    wav = GrowingWav(tmp_path / "long.wav", 2, RATE_HZ)
    wav.frames = 2**29 - 100  # What comes before is a hole in the file.
    for kind, value in (("WAV", 0.25), ("RF64", 0.5)):
        wav.append(np.full((60, 2), value))
        with soundfile.SoundFile(wav.path) as file:
            assert (file.format, file.frames) == (kind, wav.frames)
            file.seek(wav.frames - 60)
            assert (file.read() == value).all()
    wav.close()
    wav.path.unlink()
