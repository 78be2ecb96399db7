"""The real ssr-brs and jconvolver play our exports, on a JACK server of the test's own."""

import os
import signal
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

from filters.bank import save_bank
from tests.renderer.harness import until

PERIOD = 1024
CHANNELS = 11
NOISE = np.random.default_rng(0).normal(0, 0.05, (8 * PERIOD, CHANNELS)).astype(np.float32)


@contextmanager
def running(command, **options):
    process = subprocess.Popen(command, stdin=subprocess.PIPE, **options)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)  # On SIGTERM jconvolver leaves the server waiting.
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        process.stdin.close()


class Deck:
    """A JACK client that plays NOISE and records two channels."""

    def __init__(self, client, environment):
        self.client, self.environment = client, environment
        self.outputs = [client.outports.register(f"out_{q + 1}") for q in range(CHANNELS)]
        self.inputs = [client.inports.register(ear) for ear in ("left", "right")]
        self.queue, self.heard, self.done = [], [], threading.Event()
        client.set_process_callback(self.process)
        client.activate()

    def process(self, frames):
        playing = bool(self.queue)
        block = self.queue.pop(0) if playing else np.zeros((frames, CHANNELS))
        if playing:
            self.heard.append(np.column_stack([port.get_array() for port in self.inputs]))
        for port, samples in zip(self.outputs, block.T, strict=True):
            port.get_array()[:] = samples
        if playing and not self.queue:
            self.done.set()

    def record(self, player):
        def outputs():
            ports = self.client.get_ports(f"^{player}:", is_output=True)
            return len(ports) == 2 and ports

        def connected():
            import jack

            try:
                for source, target in zip(outputs(), self.inputs, strict=True):
                    if not target.is_connected_to(source):
                        self.client.connect(source, target)
            except jack.JackError:  # The player is not active yet.
                return False
            return all(port.number_of_connections for port in self.outputs)

        until(outputs, f"the ports of {player}")
        until(connected, f"the connections of {player}")
        # Freewheeling waits for every client, so a loaded machine drops nothing.
        self.client.set_freewheel(True)
        time.sleep(0.5)  # SSR fades its sources in.
        self.queue = np.split(np.pad(NOISE, ((0, 2 * PERIOD), (0, 0))), 10)
        assert self.done.wait(60)
        self.client.set_freewheel(False)
        return np.concatenate(self.heard)[PERIOD:]  # A loop through JACK takes one period.


@pytest.fixture
def deck(need):
    jackd = need("jackd")
    import jack

    name = f"binaurald-files-{os.getpid()}"
    environment = os.environ | {
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
    }

    def client():
        try:
            return jack.Client("deck", servername=name, no_start_server=True)
        except jack.JackError:
            return None

    server = [jackd, "-n", name, "-r", "-S", "-t", "5000", "-d", "dummy", "-p", str(PERIOD)]
    with running(server, env=environment):
        opened = until(client, "jackd")
        try:
            yield Deck(opened, environment)
        finally:
            opened.deactivate()
            opened.close()


@pytest.fixture
def bank(tmp_path, random_bank):
    save_bank(random_bank("yaw:1", CHANNELS, 300), tmp_path / "a.bank")
    return tmp_path / "a.bank"


@pytest.fixture
def error_db(binaurald, bank, tmp_path):
    """How far what was heard is from ``binaurald render`` of the same noise."""

    def compare(heard, yaw_deg):
        soundfile.write(tmp_path / "in.wav", NOISE, 48_000, "FLOAT")
        binaurald(
            "render", bank, tmp_path / "in.wav", tmp_path / "out.wav", f"--pose={yaw_deg},0,0"
        )
        ours = soundfile.read(tmp_path / "out.wav")[0]
        found_db = 20 * np.log10(np.linalg.norm(heard[: len(ours)] - ours) / np.linalg.norm(ours))
        print(f"difference: {found_db:.0f} dB")
        return found_db

    return compare


@pytest.mark.parametrize("yaw_deg", [0, 37])
def test_ssr_gives_our_output(binaurald, need, deck, bank, error_db, tmp_path, yaw_deg):
    binaurald("export", bank, "--format", "ssr", "-o", tmp_path / "set")
    scene = tmp_path / "set" / "scene.asd"
    if yaw_deg:  # SSR's azimuths run to the left too, and its front is 90°.
        head = (
            f'<reference><position x="0" y="0"/><orientation azimuth="{90 + yaw_deg}"/></reference>'
        )
        scene.write_text(scene.read_text().replace("<scene_setup>", "<scene_setup>" + head))
    options = ["--name=ssr", "--input-prefix=deck:out_", "--threads=1"]
    options += ["--no-ip-server", "--no-websocket-server"]
    with running([need("ssr-brs.nox"), *options, scene], env=deck.environment, cwd=tmp_path):
        heard = deck.record("ssr")
    assert error_db(heard, yaw_deg) < -100


def test_jconvolver_gives_our_output(binaurald, need, deck, bank, error_db, tmp_path):
    binaurald("export", bank, "--format", "jconvolver", "--pose=-50,0,0", "-o", tmp_path / "set")
    command = [need("jconvolver"), "jconvolver.conf"]
    with running(command, env=deck.environment, cwd=tmp_path / "set"):
        until(lambda: deck.client.get_ports("jconvolver:right"), "jconvolver")
        for channel, port in enumerate(deck.outputs, 1):
            deck.client.connect(port, f"jconvolver:in_{channel}")
        heard = deck.record("jconvolver")
    assert error_db(heard, -50) < -100
