"""The broadcast feed is nobody's headphones."""

import signal

import numpy as np
import pytest

from tests.renderer.harness import until


def peaks(path):
    """Of the last 0.1 s of raw stereo."""
    data = path.read_bytes()
    frames = np.frombuffer(data[: len(data) // 8 * 8], "<f4").reshape(-1, 2)
    return np.abs(frames[-4800:]).max(axis=0, initial=0)


def wait_for_peaks(path, left, right):
    until(lambda: np.allclose(peaks(path), [left, right], atol=1e-5), lambda: peaks(path))


@pytest.fixture
def air(tmp_path):
    with (tmp_path / "air.pcm").open("wb") as file:
        yield tmp_path / "air.pcm", {"stdout": file}


def test_no_listeners_gain_mute_eq_head_or_test_reaches_it(start, playing, air, tmp_path):
    (tmp_path / "eq.txt").write_text("Preamp: -6 dB\nFilter 1: ON PK Fc 1000 Hz Gain -9 dB Q 1\n")
    own = ["--gain", -20, "--headphone-eq", tmp_path / "eq.txt"]
    daemon = start(*playing, *own, "--broadcast", "-", **air[1])
    daemon.post({"listener": "*", "ypr_deg": [90, 0, 0], "test": True})
    daemon.send("/binaurald/listener/*/mute", 1)
    daemon.wait_for_ears(0, 0)
    size = air[0].stat().st_size
    until(lambda: air[0].stat().st_size > size + 100_000)
    heard = np.frombuffer(air[0].read_bytes()[: size + 96_000], "<f4")[4800 * 2 :]
    periods = np.abs(heard[: len(heard) // 96 * 96]).reshape(-1, 48, 2).max(axis=1)
    np.testing.assert_allclose(periods, 0.125, atol=1e-5)
    assert "follows the mute" not in daemon.log


def test_it_has_a_pose_and_a_level_of_its_own(start, config, air):
    stream = '[[stream]]\nurl = "-"\nsource = "broadcast"\n[broadcast]\n'
    daemon = start("--config", config(tables=f"{stream}ypr_deg = [90, 0, 0]"), **air[1])
    wait_for_peaks(air[0], 0.025, 0.225)
    config(tables=f"{stream}ypr_deg = [-90, 0, 0]\ngain_db = -20")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for_peaks(air[0], 0.0225, 0.0025)
    daemon.send("/binaurald/broadcast/ypr", 0.0, 0.0, 0.0)
    wait_for_peaks(air[0], 0.0125, 0.0125)
    daemon.post({"broadcast": True, "mute": True})
    wait_for_peaks(air[0], 0, 0)
    daemon.wait_for_ears(0.125, 0.125)


def test_a_stream_of_ears_follows_them_as_ever_and_says_so(start, playing, air):
    daemon = start(*playing, "--stream", "-", **air[1])
    wait_for_peaks(air[0], 0.125, 0.125)
    daemon.send("/binaurald/mute", 1)
    wait_for_peaks(air[0], 0, 0)
    assert "follows the mute, gain and headphone EQ of main" in daemon.log
    assert "--broadcast" in daemon.log


def test_capsule_gains_reach_it_once(start, playing, air, tmp_path):
    (tmp_path / "gains.csv").write_text("channel,gain_db\n1,-20\n2,-20\n3,-20\n4,-20\n")
    daemon = start(*playing, "--gains", tmp_path / "gains.csv", "--broadcast", "-", **air[1])
    wait_for_peaks(air[0], 0.0125, 0.0125)
    daemon.stop()
