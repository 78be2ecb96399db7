"""What goes wrong in a real daemon is on one list, and every way of asking shows that list."""

import os
import signal
import socket
from datetime import datetime, timedelta
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile
from prometheus_client.parser import text_string_to_metric_families

from renderer.daemon.capsules import CapsuleWatch
from tests.renderer.harness import RATE_HZ, pan_bank, tone


def test_a_failed_reload_is_shown_everywhere_until_one_succeeds(binaurald, start, config, tmp_path):
    def status_line():
        sent = iter(lambda: systemd.recv(4096).decode(), None)
        return next(text for text in sent if text.startswith("STATUS="))

    def gauges():
        families = text_string_to_metric_families(daemon.get("metrics"))
        return {each.name: each.samples for each in families}

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(30)
        daemon = start("--config", config(), env=os.environ | {"NOTIFY_SOCKET": address})
        assert daemon.status()["alarms"] == []
        config("gian_db = 3")
        daemon.process.send_signal(signal.SIGHUP)
        (alarm,) = daemon.wait_for_alarms(reload="did you mean 'gain_db'")
        age = datetime.now().astimezone() - datetime.fromisoformat(alarm["since"])
        assert timedelta(0) <= age < timedelta(minutes=5)
        assert status_line() == f"STATUS=1 alarm: {alarm['what']}"
        daemon.wait_for("Alarm: Not reloaded")
        said = binaurald("status", "--http-port", urlsplit(daemon.url).port).stdout
        assert said.startswith(f"ALARM      {alarm['what']} {alarm['remedy']}")
        assert gauges()["binaurald_alarms"][0].value == 1
        assert gauges()["binaurald_alarm_seconds"][0].labels["kind"] == "reload"
        assert daemon.get("healthz") == "ok\n"
        assert daemon.status()["alarms"][0]["since"] == alarm["since"]

        config()
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for_alarms()
        assert status_line().startswith("STATUS=4 microphones")
        assert gauges()["binaurald_alarms"][0].value == 0
        assert daemon.stop().count("Not reloaded") == 1
        assert "Alarm over: reload" in daemon.log


def test_silent_capsules_are_an_alarm(start, playing, tone_file):
    soundfile.write(tone_file, 0 * tone(1), RATE_HZ, "FLOAT")
    start(*playing).wait_for_alarms(capsules="All capsules are silent")


def test_three_cables_of_four_are_dead_and_the_fourth_is_not_noisy(start, playing, bank, tone_file):
    pan_bank(bank, 32)
    hiss = np.random.default_rng(0).normal(0, 1e-5, (RATE_HZ, 32))
    soundfile.write(tone_file, tone(1, 32) * (np.arange(32) < 8) + hiss, RATE_HZ, "FLOAT")
    daemon = start(*playing)
    daemon.wait_for("Capsules? .* (is|are) ")
    faults = daemon.status()["capsules"]["faults"]
    assert (faults["dead"], faults["noisy"]) == (list(range(9, 33)), [])
    daemon.wait_for_alarms(capsules="Capsules 9-32 are dead")


@pytest.mark.parametrize(
    ("groups", "dead", "noisy"),
    [
        ({-30: 16, -100: 16}, 16, 0),
        ({-30: 8, -70: 24}, 24, 0),
        ({-30: 2, -100: 30}, 30, 0),
        ({-30: 1, -300: 31}, 31, 0),
        ({-10: 3, -50: 29}, 0, 3),
        ({-10: 1, -40: 7, -100: 24}, 24, 1),
        ({-95: 32}, 0, 0),
    ],
)
def test_which_side_of_a_divide_is_at_fault(groups, dead, noisy):
    """``groups`` has the number of capsules at each level in dBFS."""
    watch, meters = CapsuleWatch(32, alike=True), np.zeros((4, 32))
    meters[1] = 10 ** (np.repeat(list(groups), list(groups.values())) / 10)
    for _ in range(12):
        watch.update(meters, 0.25)
    assert (len(watch.faults().dead), len(watch.faults().noisy)) == (dead, noisy)
