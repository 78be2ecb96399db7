"""Recording a running daemon."""

import resource

import numpy as np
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
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (600_001, 600_001))
    daemon.wait_for("Recording to .* stopped after .* The sound goes on")
    daemon.send("/binaurald/ypr", 90, 0, 0)
    daemon.wait_for_ears(0.025, 0.225)
    assert daemon.status()["recordings"][0]["state"] == "failed"
    daemon.stop()
    assert clicks(soundfile.read(tmp_path / "r.wav")[0][3000:]) < 1e-6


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
