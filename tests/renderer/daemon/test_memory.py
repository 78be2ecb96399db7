"""Gain, mute and centre across crashes, restarts and reloads of a real daemon."""

import json
import os
import signal
import socket

import numpy as np
import pytest
import soundfile

from tests.renderer.harness import RATE_HZ, until

PAIR = '[[listener]]\nname = "a"\n[[listener]]\nname = "b"\n'


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path / "state" / "binaurald"


def levels(daemon):
    return [(each["gain_db"], each["mute"]) for each in daemon.status()["listeners"]]


def turn_down(daemon, folder):
    """Returns the state file, once it has the new gain."""
    daemon.send("/binaurald/gain", -40.0)
    until(lambda: levels(daemon)[0][0] == -40)
    return until(lambda: [p for p in folder.glob("*.json") if "-40" in p.read_text()])[0]


def kill(daemon):
    daemon.process.kill()
    daemon.finish(-9)


def loudest_db(path, seconds=None):
    ears = soundfile.read(path)[0][: seconds and round(seconds * RATE_HZ)]
    return 20 * np.log10(np.abs(ears).max(axis=0) / 0.125 + 1e-9)


def test_gain_mute_and_centre_come_back_after_a_kill(start, config, home, tmp_path):
    path = config("gain_db = -6", f'{PAIR}[record]\nears = "r.wav"')
    daemon = start("--config", path)
    daemon.send("/binaurald/listener/b/mute", 1)
    daemon.send("/binaurald/ypr", 90.0, 0.0, 0.0)
    daemon.send("/binaurald/recenter")
    turn_down(daemon, home)
    kill(daemon)

    daemon = start("--config", path)
    assert levels(daemon) == [(-40, False), (-6, True)]
    assert "Restored gain, mute and centre" in daemon.log
    daemon.wait_for_ears(0.00125, 0.00125)
    daemon.send("/binaurald/ypr", 120.0, 0.0, 0.0)
    until(lambda: daemon.status()["listeners"][0]["ypr_deg"] == [30, 0, 0])
    daemon.stop()
    assert loudest_db(tmp_path / "r-2.wav") == pytest.approx([-40, -40, -180, -180], abs=0.01)
    assert levels(start("--config", path)) == [(-6, False), (-6, False)]


@pytest.mark.parametrize("how", ["key", "file", "systemd"])
def test_a_clean_restart_remembers_too(start, config, home, tmp_path, how):
    path = config({"key": "state = true", "file": 'state = "desk.json"'}.get(how, ""))
    folder, environment = {"key": home, "file": tmp_path}.get(how, tmp_path / "lib"), os.environ
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        if how == "systemd":
            folder.mkdir()
            systemd.bind(address := str(tmp_path / "notify"))
            environment = os.environ | {"STATE_DIRECTORY": str(folder), "NOTIFY_SOCKET": address}
        daemon = start("--config", path, env=environment)
        turn_down(daemon, folder)
        daemon.stop()
        assert levels(start("--config", path, env=environment)) == [(-40, False)]


def test_another_show_takes_nothing_up(start, config, home):
    path = config("gain_db = -50")
    daemon = start("--config", path)
    turn_down(daemon, home)
    kill(daemon)
    assert levels(start("--config", path.rename(path.with_stem("other")))) == [(-50, False)]


@pytest.mark.parametrize("fault", ["torn", "too loud", "foreign"])
def test_a_bad_state_file_costs_a_notice_and_a_slow_start(start, config, home, tmp_path, fault):
    path = config(tables='[record]\nears = "r.wav"')
    daemon = start("--config", path)
    state = turn_down(daemon, home)
    kill(daemon)
    text = state.read_text()
    state.write_text(
        {"torn": text[:90], "too loud": text.replace("-40", "400"), "foreign": "[1, 2]"}[fault]
    )
    daemon = start("--config", path)
    daemon.wait_for("The state file .* is (damaged|foreign)")
    daemon.wait_for_ears(0.125, 0.125)
    assert daemon.status()["alarms"] == []
    daemon.stop()
    assert loudest_db(tmp_path / "r-2.wav", 1) == pytest.approx([-30, -30], abs=0.2)


def test_a_file_that_the_key_names_by_mistake_is_left_alone(start, config, home, tmp_path):
    (tmp_path / "notes.json").write_text('{"set list": []}')
    daemon = start("--config", config('state = "notes.json"'))
    turn_down(daemon, home)
    assert "notes.json is not a state file of ours" in daemon.stop()
    assert json.loads((tmp_path / "notes.json").read_text()) == {"set list": []}


def test_a_state_file_that_cannot_be_written_is_an_alarm_until_it_can(start, config, tmp_path):
    daemon = start("--config", config('state = "disk/desk.json"'))
    daemon.wait_for_ears(0.125, 0.125)
    daemon.wait_for_alarms(state="not remembered")
    (tmp_path / "disk").mkdir()
    daemon.wait_for_alarms()
    turn_down(daemon, tmp_path / "disk")


def test_a_reload_neither_raises_nor_unmutes(start, config):
    daemon = start("--config", config("gain_db = -6\nmute = true", PAIR))
    daemon.send("/binaurald/gain", -40.0)
    daemon.send("/binaurald/listener/b/mute", 1)
    until(lambda: levels(daemon)[0][0] == -40)
    config("gain_db = -7", PAIR)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for("Reloaded")
    assert levels(daemon) == [(-40, False), (-7, True)]
    assert "a stays as set by hand: -40.0 dB" in daemon.log


def test_a_leap_by_osc_is_slow_and_the_log_names_the_key(start, playing, tmp_path):
    daemon = start(*playing, "--gain", -60, "--record", tmp_path / "r.wav")
    daemon.wait_for_ears(0.000125, 0.000125)
    daemon.send("/binaurald/gain", 0.0)
    daemon.wait_for_ears(0.125, 0.125)
    said, left = daemon.stop(), soundfile.read(tmp_path / "r.wav")[0][4800:, 0]
    peaks = np.abs(left[: len(left) // 4800 * 4800]).reshape(-1, 4800).max(axis=1)
    assert np.diff(20 * np.log10(peaks + 1e-9)).max() == pytest.approx(3, abs=0.05)
    assert "max_rise_db_s = inf" in said


def test_an_option_overrides_a_listeners_own_gain(start, config):
    path = config(tables='[[listener]]\nname = "a"\ngain_db = 0\n[[listener]]\nname = "b"')
    assert levels(start("--config", path, "--gain", -30)) == [(-30, False)] * 2
