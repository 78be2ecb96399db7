"""Both device back ends, on a real JACK server."""

import os
import re
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile

from tests.renderer.harness import RATE_HZ, clicks, pan_bank, tone, until


@pytest.fixture
def wide_bank(tmp_path):
    return pan_bank(tmp_path / "wide.bank", 32)


@pytest.fixture
def patched(tmp_path, bank):
    """The config of a JACK client between the probe's source and its sink."""
    path = tmp_path / "jack.toml"
    path.write_text(
        'bank = "pan.bank"\noutputs = ["sink:in_1", "sink:in_2"]\n[audio]\nbackend = "jack"\n'
        '[jack]\ninputs = "source:out_{}"\n[tracker]\nport = 0\n[console]\nport = 0\n'
    )
    return path


@pytest.mark.parametrize("shared", ["true", "false"])
def test_portaudio_with_32_inputs_follows_oscsend(need, jackd, probe, start, tmp_path, shared):
    jackd.start()
    ears = probe(tone(1, 32) * (np.arange(32) % 2 * 2).astype(np.float32))
    pan_bank(tmp_path / "wide.bank", 32)
    (tmp_path / "show.toml").write_text(
        'bank = "wide.bank"\n[tracker]\nport = 0\n[console]\nport = 0\n[audio]\n'
        f'input_device = "sou"\noutput_device = "sink"\nshared_clock = {shared}\n'
        "bridge_margin_ms = 60"
    )
    daemon = start("--config", tmp_path / "show.toml", env=jackd.environment)
    ears.wait_for_peaks(0.125, 0.125)
    for yaw, peaks in ((90, (0.025, 0.225)), (-90, (0.225, 0.025))):
        jackd.tool(need("oscsend"), "127.0.0.1", daemon.port, "/binaurald/ypr", "fff", yaw, 0, 0)
        ears.wait_for_peaks(*peaks)
    until(lambda: clicks(ears.listen(0.5)) < 1e-4, "an unbroken tone")
    assert ("bridge" in daemon.status()["audio"]) == (shared == "false")
    daemon.stop()


def test_portaudio_names_what_does_not_fit(binaurald, jackd, bank, wide_bank, tmp_path):
    jackd.start(rate_hz=44_100, inputs=8)
    listed = binaurald("devices", env=jackd.environment).stdout
    number = re.search(r"(\d+) +8 +4 +44100 +system \(JACK", listed)[1]
    for arguments, message in [
        ([wide_bank, "--device", "system"], "'system': expected 32 inputs, found 8"),
        ([bank, "--device", number], "expected the bank's 48000 Hz, found 44100 Hz"),
        ([bank, "--device", "eigenmike"], "'eigenmike': not found; there are: .*'system'"),
        ([bank, "--backend", "jack"], "expected the bank's 48000 Hz, found 44100 Hz"),
    ]:
        said = binaurald("run", *arguments, "--osc-port", 0, code=2, env=jackd.environment).stderr
        assert re.search(message, said.splitlines()[-1])


def test_a_missing_portaudio_library_or_jack_server(binaurald, jackd, bank):
    program = (
        "import ctypes.util as u, renderer.cli as c; u.find_library = lambda _: None; c.main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", program, "devices"], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "apt install libportaudio2" in result.stderr
    options = ["--backend", "jack", "--osc-port", 0]
    assert (
        "running JACK server"
        in binaurald("run", bank, *options, code=2, env=jackd.environment).stderr
    )


def test_jack_has_named_ports_reports_latency_and_connects_nothing(
    binaurald, jackd, start, wide_bank
):
    jackd.start()
    options = [wide_bank, "--backend", "jack"]
    start(*options, env=jackd.environment)
    ports = {line for line in jackd.tool("jack_lsp").split() if line.startswith("binaurald:")}
    assert ports == {
        f"binaurald:{name}" for name in ["left", "right", *(f"in_{n + 1}" for n in range(32))]
    }
    assert not jackd.connections()
    jackd.tool("jack_connect", "system:capture_1", "binaurald:in_1")
    until(
        lambda: "1056 ] frames" in jackd.tool("jack_lsp", "-l", "binaurald:left"),
        "1024 + 32 frames",
    )
    said = binaurald("run", *options, "--osc-port", 0, code=2, env=jackd.environment).stderr
    assert "a client called 'binaurald' already" in said


def wait_for_wiring_alarms(daemon, *texts):
    def said():
        alarms = daemon.status().get("alarms", [])
        return [f"{a['what']} {a['remedy']}" for a in alarms if a["kind"] == "wiring"]

    until(
        lambda: len(found := said()) == len(texts) and all(map(re.search, texts, found)),
        lambda: f"{texts}, not {said()}",
    )


def test_jack_says_what_is_not_connected_until_it_is(jackd, start, bank):
    jackd.start()
    daemon = start(bank, "--backend", "jack", env=jackd.environment)
    wait_for_wiring_alarms(daemon, "Nothing is connected.*--connect")
    for ear in ("left", "right"):
        jackd.tool("jack_connect", f"binaurald:{ear}", "system:playback_1")
    jackd.tool("jack_connect", "system:capture_1", "binaurald:in_1")
    wait_for_wiring_alarms(daemon, r"inputs are not connected: in_2, in_3, in_4\.")
    for n in (2, 3, 4):
        jackd.tool("jack_connect", f"system:capture_{n}", f"binaurald:in_{n}")
    wait_for_wiring_alarms(daemon)
    jackd.tool("jack_disconnect", "binaurald:right", "system:playback_1")
    wait_for_wiring_alarms(daemon, r"ears are not connected in JACK: right\.")


def test_jack_lets_a_daemon_that_records_go_unheard(jackd, start, bank, tone_file, tmp_path):
    jackd.start()
    options = ["--backend", "jack", "--input", tone_file, "--loop", "--record", tmp_path / "e.wav"]
    daemon = start(bank, *options, env=jackd.environment)
    daemon.wait_for("Nobody hears left, right")
    jackd.tool("jack_connect", "binaurald:left", "system:playback_1")
    wait_for_wiring_alarms(daemon, r"ears are not connected in JACK: right\.")
    jackd.tool("jack_disconnect", "binaurald:left", "system:playback_1")
    wait_for_wiring_alarms(daemon)
    assert "Nothing is connected" not in daemon.log


def test_jack_connects_a_channel_map_to_physical_ports(binaurald, jackd, start, bank):
    jackd.start()
    options = [bank, "--backend", "jack", "--connect", "--osc-port", 0, "--channel-map"]
    said = binaurald("run", *options, "30-33", code=2, env=jackd.environment).stderr
    assert "expected 33 capture ports, found 32" in said
    start(*options, "9,10,3,4", env=jackd.environment)
    ours = {pair for pair in jackd.connections() if pair[0].startswith("binaurald")}
    assert ours == {
        *((f"binaurald:in_{n}", f"system:capture_{c}") for n, c in enumerate((9, 10, 3, 4), 1)),
        ("binaurald:left", "system:playback_1"),
        ("binaurald:right", "system:playback_2"),
    }


def test_jack_reloads_under_a_tone_and_follows_the_block_size(
    jackd, probe, start, patched, tmp_path
):
    jackd.start()
    ears = probe(tone(1))
    daemon = start("--config", patched, env=jackd.environment)
    ears.wait_for_peaks(0.125, 0.125)
    first = len(ears.blocks)
    pan_bank(tmp_path / "pan.bank", gain=2, taps=2000)
    daemon.process.send_signal(signal.SIGHUP)
    ears.wait_for_peaks(0.25, 0.25)
    assert clicks(np.concatenate(ears.blocks[first:])) < 1e-4
    for block in (256, 2048):
        jackd.tool("jack_bufsize", block)
        daemon.wait_for(f"The block size is now {block}")
        first = len(ears.blocks)
        daemon.send("/binaurald/ypr", 90 if block == 256 else -90, 0, 0)
        ears.wait_for_peaks(*(0.05, 0.45)[:: 1 if block == 256 else -1])
        assert clicks(np.concatenate(ears.blocks[first:])) < 1e-3
    daemon.stop()


@pytest.mark.parametrize("kill", [True, False])
def test_jack_comes_back_with_the_same_routing(jackd, start, patched, kill):
    from tests.renderer.jack_harness import Probe

    daemon = start("--config", patched, "--wait", env=jackd.environment, ready="Waiting for audio")
    for life in (1, 2):
        jackd.start()
        ears = Probe(jackd, tone(1))
        if life == 1:
            daemon.wait_for("Ready")
            jackd.tool("jack_connect", "binaurald:right", "system:playback_3")
            daemon.send("/binaurald/ypr", 90, 0, 0)
        ears.wait_for_peaks(0.025, 0.225)
        ears.listen(0.6)
        assert ("binaurald:right", "system:playback_3") in jackd.connections()
        ears.close()
        jackd.stop(kill)
        until(lambda: daemon.status()["state"] == "waiting")
    assert daemon.stop().count("Audio lost") == 2


@pytest.mark.parametrize("kill", [True, False])
def test_portaudio_comes_back(jackd, start, bank, kill):
    jackd.start()
    daemon = start(bank, "--device", "system", env=jackd.environment)
    before = jackd.connections()
    jackd.stop(kill)
    daemon.wait_for("Audio lost")
    jackd.start()
    daemon.wait_for("Audio is back")
    blocks = daemon.status()["audio"]["blocks"]
    until(lambda: daemon.status()["audio"]["blocks"] > blocks + 5)
    assert len(before) == len(jackd.connections()) == 12
    assert len([line for line in daemon.stop().splitlines() if "late" not in line]) <= 4


def test_stalled_callbacks_are_noticed_and_starve_the_watchdog(jackd, start, bank, tmp_path):
    jackd.start()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        service = {"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "1000000"}
        daemon = start(bank, "--backend", "jack", env=jackd.environment | service)
        os.kill(jackd.process.pid, signal.SIGSTOP)
        try:
            systemd.settimeout(30)
            while not systemd.recv(4096).startswith(b"STATUS=Waiting: the callbacks have stalled"):
                pass
            systemd.settimeout(1)
            with pytest.raises(TimeoutError):
                systemd.recv(4096)
        finally:
            os.kill(jackd.process.pid, signal.SIGCONT)
        daemon.wait_for("Audio is back")
        systemd.settimeout(30)
        assert b"WATCHDOG=1" in [systemd.recv(4096) for _ in range(3)]


def test_a_recording_keeps_the_clocks_time_while_the_server_is_away(
    jackd, start, bank, tone_file, tmp_path
):
    def recorded_s():
        return daemon.status()["recordings"][0]["duration_s"]

    jackd.start()
    options = ["--input", tone_file, "--loop", "--record-microphones", tmp_path / "raw.wav"]
    daemon = start(bank, "--backend", "jack", *options, env=jackd.environment)
    until(lambda: recorded_s() > 0.2)
    before_s = time.monotonic()
    jackd.stop()
    daemon.wait_for("Audio lost")
    gone_s = time.monotonic()
    time.sleep(1)
    away_s = time.monotonic() - gone_s
    jackd.start()
    daemon.wait_for(r"raw.wav has [\d.]+ s of silence")
    at_most_s = time.monotonic() - before_s
    daemon.send("/binaurald/ypr", 90.0, 0.0, 0.0)
    until(lambda: daemon.status()["listeners"][0]["poses"])
    so_far_s = recorded_s()
    until(lambda: recorded_s() > so_far_s)
    daemon.stop()
    sounding = np.flatnonzero(soundfile.read(tmp_path / "raw.wav")[0][:, 0])
    longest = np.diff(sounding).argmax()
    assert away_s < np.diff(sounding)[longest] / RATE_HZ < at_most_s
    pose_s = np.loadtxt(tmp_path / "raw.poses.csv", delimiter=",", skiprows=1)[-1, 0]
    assert pose_s * RATE_HZ >= sounding[longest + 1]


def test_a_live_check_is_silent_and_names_what_is_wrong(binaurald, jackd, probe, patched):
    options = {"env": jackd.environment}
    assert "running JACK server" in binaurald("check", patched, "--live", code=2, **options).stderr
    jackd.start()
    ears = probe(tone(1) * np.float32([1, 0, 1, 1]))
    said = binaurald("check", patched, "--live", "--seconds", 3, code=1, **options).stdout
    assert "Capsule 2 is dead" in said
    assert not np.concatenate(ears.blocks).any()


def test_a_live_check_lets_a_show_that_only_streams_go_unheard(binaurald, jackd, config):
    jackd.start()
    path = config(tables='[[stream]]\nurl = "-"\nsource = "broadcast"')
    path.write_text(path.read_text().replace('"null"', '"jack"'))
    result = binaurald("check", path, "--live", "--seconds", 3, env=jackd.environment)
    assert "Nobody hears left, right" in result.stderr
    assert "Streams were not tried" in result.stdout
