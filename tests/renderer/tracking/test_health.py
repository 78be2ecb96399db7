"""A tracker that stops, and two that send to one listener."""

import threading
from contextlib import contextmanager

import pytest
from pythonosc.udp_client import SimpleUDPClient

from tests.renderer.harness import until

PAIR = '[[listener]]\nname = "a"\n[[listener]]\nname = "b"\n'


@contextmanager
def tracker(daemon, yaw_deg, singly=False):
    """About 100 poses a second to the first listener, from a socket of its own."""
    client, stop = SimpleUDPClient("127.0.0.1", daemon.port), threading.Event()

    def send():
        while not stop.wait(0.01):
            if singly:
                for address, value in (("/yaw", yaw_deg), ("/pitch", 0.0), ("/roll", 0.0)):
                    client.send_message(address, value)
            else:
                client.send_message("/binaurald/ypr", [yaw_deg, 0.0, 0.0])

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def first(daemon):
    return daemon.status()["listeners"][0]


def test_a_tracker_that_stops_is_an_alarm_for_its_listener_alone(start, config):
    daemon = start("--config", config(tables=PAIR))
    with tracker(daemon, 90.0):
        until(lambda: 20 < first(daemon)["tracker"]["rate_hz"] <= 110)
    (alarm,) = daemon.wait_for_alarms(tracker="The tracker for a has stopped")
    a, b = (each["tracker"] for each in daemon.status()["listeners"])
    assert (alarm["subject"], a["age_s"] >= 2, b["age_s"]) == ("a", True, None)
    assert a["sender"].startswith("127.0.0.1:")
    daemon.wait_for("Alarm: The tracker for a has stopped")
    daemon.send("/binaurald/recenter")
    daemon.wait_for_alarms()


@pytest.mark.parametrize("singly", [False, True])
def test_the_first_of_two_senders_keeps_the_head_until_it_stops(start, config, singly):
    daemon, yaws_deg = start("--config", config(tables=PAIR)), set()

    def noticed():
        status = daemon.status()
        yaws_deg.add(status["listeners"][0]["ypr_deg"][0])
        assert yaws_deg == {90}
        return status["alarms"]

    holder = tracker(daemon, 90.0, singly)
    holder.__enter__()
    until(lambda: first(daemon)["poses"] > 10)
    with tracker(daemon, -90.0, singly):
        try:
            until(noticed)
            daemon.wait_for_alarms(**{"two trackers": "Two trackers send to a: 127.0.0.1"})
            assert daemon.status()["tracker"]["rejected"]["second sender"] > 10
        finally:
            holder.__exit__(None, None, None)
        until(lambda: first(daemon)["ypr_deg"][0] == -90)
        daemon.wait_for_alarms()


def test_a_script_that_opens_a_socket_for_each_pose_is_one_tracker(start, playing):
    daemon = start(*playing)
    for yaw_deg in range(1, 40):
        daemon.send("/binaurald/ypr", float(yaw_deg), 0.0, 0.0)
        until(lambda yaw_deg=yaw_deg: first(daemon)["ypr_deg"][0] == yaw_deg)
    assert daemon.status()["tracker"]["rejected"] == {}


def test_one_pose_from_elsewhere_counts_only_if_the_tracker_says_no_more(start, playing):
    daemon = start(*playing)
    with tracker(daemon, 90.0):
        until(lambda: first(daemon)["poses"] > 10)
        daemon.send("/binaurald/ypr", 10.0, 0.0, 0.0)
        until(lambda: daemon.status()["tracker"]["rejected"])
        poses = first(daemon)["poses"]
        until(lambda: first(daemon)["poses"] > poses + 3)
    until(lambda: first(daemon)["tracker"]["age_s"] > 1)
    assert first(daemon)["ypr_deg"][0] == 90
    with tracker(daemon, -90.0):
        until(lambda: first(daemon)["poses"] > poses + 30)
    daemon.send("/binaurald/ypr", 20.0, 0.0, 0.0)
    until(lambda: first(daemon)["ypr_deg"][0] == 20)
