"""``binaurald check --live``"""

import select
import socket

import soundfile

from tests.renderer.harness import RATE_HZ, free_port, tone


def test_a_good_show_passes_and_leaves_nothing_behind(binaurald, config, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        path = config(tables=f'[record]\nears = "r.wav"\n[[stream]]\nurl = "{url}"')
        before = set(tmp_path.iterdir())
        said = binaurald("check", path, "--live", "--seconds", 3).stdout
        server.setblocking(False)
        assert not select.select([server], [], [], 0)[0]
    for words in ("peaked at -12 dBFS", "No tracker was heard for main", "not tried", "is good"):
        assert words in said
    assert set(tmp_path.iterdir()) == before


def test_it_names_a_dead_capsule(binaurald, config, tone_file):
    soundfile.write(tone_file, tone(1) * [1, 1, 0, 1], RATE_HZ, "FLOAT")
    said = binaurald("check", config(), "--live", "--seconds", 3, code=1).stdout
    assert "Alarm: Capsule 3 is dead" in said
    assert "is good" not in said


def test_it_names_a_port_that_is_taken(binaurald, config):
    port = free_port(socket.SOCK_DGRAM)
    path = config(tables=f'[[listener]]\nname = "a"\nport = {port}')
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", port))
        binaurald("check", path)
        assert "Address already in use" in binaurald("check", path, "--live", code=2).stderr
