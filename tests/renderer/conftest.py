import contextlib
import subprocess

import pytest
import soundfile

from tests.renderer.harness import RATE_HZ, Daemon, pan_bank, tone


@pytest.fixture
def start():
    """start(*arguments) runs the daemon until it is ready. None outlives the test."""
    daemons = []

    def run(*arguments, **options):
        daemons.append(Daemon(*arguments, **options))
        return daemons[-1]

    yield run
    for daemon in daemons:
        daemon.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            daemon.process.wait(5)
        daemon.process.kill()
        daemon.process.wait()


@pytest.fixture
def bank(tmp_path):
    return pan_bank(tmp_path / "pan.bank")


@pytest.fixture
def tone_file(tmp_path):
    soundfile.write(tmp_path / "tone.wav", tone(1), RATE_HZ, "FLOAT")
    return tmp_path / "tone.wav"


@pytest.fixture
def playing(bank, tone_file):
    """The arguments for a daemon that plays a tone of amplitude 0.25 without a device."""
    return [bank, "--backend", "null", "--input", tone_file, "--loop"]


@pytest.fixture
def config(tmp_path, bank, tone_file):
    """config(top, tables) writes the same as a config, with more keys and tables."""

    def write(top="", tables="", bank="pan.bank"):
        path = tmp_path / "show.toml"
        path.write_text(
            f'bank = "{bank}"\n{top}\n[audio]\nbackend = "null"\n[console]\nport = 0\n'
            f'[input]\nsource = "tone.wav"\nloop = true\n[tracker]\nport = 0\n{tables}\n'
        )
        return path

    return write


@pytest.fixture
def jackd(need):
    need("jackd")
    from tests.renderer.jack_harness import Server

    server = Server()
    yield server
    server.stop()


@pytest.fixture
def probe(jackd):
    """probe(signal) joins the running server."""
    from tests.renderer.jack_harness import Probe

    probes = []
    yield lambda signal: probes.append(Probe(jackd, signal)) or probes[-1]
    for each in probes:
        each.close()
