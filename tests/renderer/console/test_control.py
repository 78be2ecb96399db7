"""The desk, by ``/control``, by OSC and from the command line."""

import json
import subprocess
from urllib.error import HTTPError
from urllib.parse import urlsplit

import pytest
import soundfile

from tests.renderer.harness import until

SHOW = (
    '[[listener]]\nname = "a"\n[[listener]]\nname = "b"\n[broadcast]\n'
    '[record]\nears = "take.wav"\nat_start = false'
)


@pytest.fixture(params=["http", "osc", "command"])
def desk(request, binaurald, need, start, config):
    """(the daemon, do), where do(action, whom) takes the words of ``binaurald control``."""
    daemon = start("--config", config(tables=SHOW))
    meanings = {"unmute": ("mute", False), "stop-recording": ("record", False)}

    def do(action, whom=None):
        key, on = meanings.get(action, (action, True))
        if request.param == "http":
            daemon.post({key: on} | ({} if key == "record" else {"listener": whom or "*"}))
        elif request.param == "osc":
            address = "/binaurald/" + f"listener/{whom or '*'}/" * (key != "record") + key
            values = [] if key == "recenter" else ["i", str(int(on))]
            command = [need("oscsend"), "127.0.0.1", str(daemon.port), address, *values]
            subprocess.run(command, check=True)
        else:
            port = urlsplit(daemon.url).port
            binaurald("control", action, *filter(None, [whom]), "--http-port", port)

    return daemon, do


def test_all_that_the_desk_does(desk, tmp_path):
    daemon, do = desk

    def becomes(key, wanted):
        until(lambda: [each[key] for each in daemon.status()["listeners"]] == wanted, key)

    do("mute")
    becomes("mute", [True, True])
    assert not daemon.status()["broadcast"]["mute"]
    do("unmute", "b")
    daemon.wait_for_ears(0.125, 0.125, 1)
    daemon.wait_for_ears(0, 0, 0)

    daemon.send("/binaurald/listener/*/ypr", 90.0, 0.0, 0.0)
    becomes("ypr_deg", [[90, 0, 0]] * 2)
    do("recenter", "b")
    becomes("ypr_deg", [[90, 0, 0], [0, 0, 0]])
    do("recenter")
    becomes("ypr_deg", [[0, 0, 0]] * 2)
    daemon.wait_for_ears(0.125, 0.125, 1)  # The sound follows a block later.

    assert not list(tmp_path.glob("take*"))
    for name in ("take.wav", "take-2.wav"):
        do("record")
        until(lambda: (now := daemon.status()["recordings"][0])["state"] == "recording" and now)
        until(lambda: daemon.status()["recordings"][0]["duration_s"])
        do("stop-recording")
        until(lambda: daemon.status()["recordings"][0]["state"] == "stopped")
        peaks = soundfile.read(tmp_path / name)[0].max(axis=0)
        assert peaks == pytest.approx([0, 0, 0.125, 0.125], abs=1e-4)

    do("test", "b")
    becomes("testing", [False, True])


def test_what_the_desk_refuses_changes_nothing(binaurald, start, playing):
    daemon = start(*playing)
    for wish, code in [
        ({"mute": True, "record": True}, 409),
        ({"mute": True, "broadcast": True}, 404),
        ({"mute": True, "broadcast": True, "listener": "main"}, 400),
    ]:
        with pytest.raises(HTTPError) as refusal:
            daemon.post(wish)
        assert refusal.value.code == code, json.dumps(wish)
    port = ["--http-port", urlsplit(daemon.url).port]
    assert "found 'nobody'" in binaurald("control", "mute", "nobody", *port, code=2).stderr
    assert "run with --record" in binaurald("control", "record", *port, code=2).stderr
    assert not daemon.status()["listeners"][0]["mute"]
