"""The daemon as a service."""

import os
import re
import resource
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["path", "abstract"])
def test_the_notify_protocol(start, playing, tmp_path, name):
    address = str(tmp_path / "notify") if name == "path" else f"@binaurald-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address.replace("@", "\0"))
        systemd.settimeout(30)
        daemon = start(
            *playing, env=os.environ | {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "2000000"}
        )

        def next_other_than(skipped):
            return next(m for m in iter(lambda: systemd.recv(4096).decode(), None) if m != skipped)

        assert next_other_than("WATCHDOG=1").startswith("READY=1\nSTATUS=4 microphones")
        assert [next_other_than("") for _ in range(2)] == ["WATCHDOG=1"] * 2
        daemon.process.send_signal(signal.SIGHUP)
        assert re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", next_other_than("WATCHDOG=1"))
        assert next_other_than("WATCHDOG=1") == "READY=1"
        daemon.stop()
        assert next_other_than("WATCHDOG=1") == "STOPPING=1"


def test_journal_priorities_and_running_without_real_time_rights(need, playing, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (0, 0))

    drop = [need("setpriv"), "--bounding-set=-sys_nice,-ipc_lock"] if os.getuid() == 0 else []
    command = [
        *drop,
        sys.executable,
        "-m",
        "renderer",
        "run",
        *playing,
        "--duration=.1",
        "--osc-port=0",
    ]
    with (tmp_path / "journal").open("w+") as journal:
        stream = os.fstat(journal.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        subprocess.run(command, stderr=journal, env=environment, preexec_fn=limit, check=True)
    said = (tmp_path / "journal").read_text()
    assert "<4>Running without real-time scheduling or locked memory" in said
    assert "<6>Ready" in said


@pytest.mark.parametrize("scope", ["system", "user"])
def test_systemd_verifies_the_unit(need, tmp_path, scope):
    text = (Path(__file__).parents[3] / "systemd" / scope / "binaurald.service").read_text()
    installed = re.sub(
        r"=\S+/bin/binaurald", f"={Path(sys.executable).with_name('binaurald')}", text
    )
    (tmp_path / "binaurald.service").write_text(installed)
    command = [need("systemd-analyze"), f"--{scope}", "verify", tmp_path / "binaurald.service"]
    environment = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path)}
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (result.returncode, result.stderr) == (0, "")


def unit_values(scope, key):
    text = (Path(__file__).parents[3] / "systemd" / scope / "binaurald.service").read_text()
    return " ".join(re.findall(rf"^{key}=(.*)", text, re.MULTILINE)).split()


def test_the_sound_driver_is_loaded_before_its_devices_are_allowed():
    assert "char-alsa" in unit_values("system", "DeviceAllow")
    for key in ("Wants", "After"):
        assert "modprobe@snd.service" in unit_values("system", key)


@pytest.mark.parametrize("scope", ["system", "user"])
def test_the_service_has_a_place_for_its_state(scope):
    assert unit_values(scope, "StateDirectory") == ["binaurald"]
