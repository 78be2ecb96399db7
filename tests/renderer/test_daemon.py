"""``binaurald run`` as a process, without a device."""

import ctypes
import os
import re
import resource
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from renderer.audio.null import NullBackend
from renderer.config import Config
from renderer.growing_wav import GrowingWav
from renderer.rig import load_rig
from renderer.show import Show
from tests.renderer.harness import (
    LIMITER_FRAMES,
    RATE_HZ,
    clicks,
    error_db,
    free_port,
    pan_bank,
    until,
)


def test_it_plays_a_file_to_its_end_and_sums_up(binaurald, bank, tone_file, tmp_path):
    options = ["--backend", "null", "--osc-port", 0, "--block", 100, "--record", tmp_path / "r.wav"]
    said = binaurald("run", bank, "--input", tone_file, *options).stderr
    assert re.search(r"Ready: 4 microphones .* 48000 Hz, block 100, latency 2\.8 ms", said)
    assert re.search(r"Stopped after 1\.\d s: \d+ blocks, \d+ late blocks, .* 0 poses", said)
    ears, microphones = soundfile.read(tmp_path / "r.wav")[0], soundfile.read(tone_file)[0]
    assert error_db(ears[LIMITER_FRAMES:][2400:RATE_HZ], 0.5 * microphones[2400:, :2]) < -100


def test_duration_and_channel_map(binaurald, bank, tmp_path):
    wide = np.tile([0.9, 0.1, 0.1, 0.9, 0.1, 0.1], (RATE_HZ, 1))
    soundfile.write(tmp_path / "wide.wav", wide, RATE_HZ, "FLOAT")
    options = [
        "--backend",
        "null",
        "--osc-port",
        0,
        "--duration",
        0.25,
        "--record",
        tmp_path / "r.wav",
    ]
    binaurald("run", bank, "--input", tmp_path / "wide.wav", "--channel-map", "2-3,6,5", *options)
    ears = soundfile.read(tmp_path / "r.wav")[0]
    assert len(ears) == RATE_HZ // 4
    np.testing.assert_allclose(ears[-1], 0.05, rtol=1e-5)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_osc_is_heard_and_a_signal_fades_out_and_closes_the_recording(
    start, playing, tmp_path, number
):
    daemon = start(*playing, "--record", tmp_path / "r.wav")
    for address, values, ears in [
        ("ypr", (88.0, 0.0, 0.0), (0.025, 0.225)),
        ("gain", (-20.0,), (0.0025, 0.0225)),
        ("recenter", (), (0.0125, 0.0125)),
        ("mute", (1,), (0, 0)),
        ("mute", (0,), (0.0125, 0.0125)),
    ]:
        daemon.send(f"/binaurald/{address}", *values)
        daemon.wait_for_ears(*ears)
    assert "2 poses" in daemon.stop(number)
    ears = soundfile.read(tmp_path / "r.wav")[0]
    assert clicks(ears) < 3e-4
    assert np.abs(ears[-48:]).max() < 1e-6


def test_blocks_are_rendered_while_another_thread_holds_the_gil(bank):
    rig = load_rig(Config(bank=bank))
    show, backend = Show(rig, 128), NullBackend(rig)
    backend.open()
    backend.start(show.live, 0)
    try:
        before = until(lambda: show.live.state["blocks"])
        ctypes.PyDLL(None).usleep(1_000_000)  # PyDLL keeps the GIL; 375 blocks fall due.
        assert show.live.state["blocks"] - before > 200
    finally:
        backend.close()


def test_run_and_help_load_no_design_code(playing):
    for arguments in (["--help"], ["run", *playing, "--duration", 0.1, "--osc-port", 0]):
        command = [sys.executable, "-X", "importtime", "-m", "renderer", *map(str, arguments)]
        loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert "filters.errors" in loaded
        assert not re.search(
            r"matplotlib|sofar|filters\.(design|methods|hrtf)|scipy\.signal", loaded
        )


def test_a_reload_crossfades_and_a_bad_one_changes_nothing(start, config, tmp_path):
    recording = '[record]\nears = "r.wav"'
    daemon = start("--config", config(tables=recording))
    daemon.send("/binaurald/ypr", 90, 0, 0)
    pan_bank(tmp_path / "louder.bank", gain=2, taps=900)
    pan_bank(tmp_path / "wide.bank", channels=6)
    (tmp_path / "cut.bank").write_bytes((tmp_path / "louder.bank").read_bytes()[:-9])
    for top, bank, said in [
        ("gian_db = 3", "louder.bank", "Not reloaded.*did you mean 'gain_db'"),
        ("", "cut.bank", "Not reloaded.*truncated"),
        ("", "wide.bank", "Not reloaded.*4 channels at 48000 Hz, found 6"),
    ]:
        config(top, recording, bank)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for(said)
        daemon.wait_for_ears(0.025, 0.225)
    config("", f'dialect = "bridgehead-sparta"\n{recording}\n[jack]\nname = "x"', "louder.bank")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for("changes to jack take effect only at the next start.\nReloaded")
    daemon.wait_for_ears(0.05, 0.45)
    daemon.send("/ypr", 90, 0, 0)
    daemon.wait_for_ears(0.45, 0.05)
    daemon.stop()
    assert clicks(soundfile.read(tmp_path / "r.wav")[0]) < 1e-3


def test_a_listener_with_a_port_of_their_own(start, config):
    port = free_port(socket.SOCK_DGRAM)
    seats = f'[[listener]]\nname = "a"\n[[listener]]\nname = "b"\nport = {port}\ngain_db = -20'
    daemon = start("--config", config(tables=seats))
    daemon.send("/SceneRotator/ypr", 90, 0, 0, port=port)
    daemon.send("/binaurald/listener/a/ypr", 90, 0, 0)
    daemon.wait_for_ears(0.025, 0.225, listener=0)
    daemon.wait_for_ears(0.0225, 0.0025, listener=1)


def test_render_replays_the_microphones_and_the_pose_log(start, binaurald, playing, bank, tmp_path):
    raw = tmp_path / "raw.wav"
    daemon = start(*playing, "--record", tmp_path / "r.wav", "--record-microphones", raw)
    for yaw, ears in ((0, (0.125, 0.125)), (90, (0.025, 0.225)), (-90, (0.225, 0.025))):
        daemon.send("/binaurald/ypr", yaw, 0, 0)
        daemon.wait_for_ears(*ears)
    daemon.stop()
    binaurald("render", bank, raw, tmp_path / "again.wav", "--poses", tmp_path / "raw.poses.csv")
    live = soundfile.read(tmp_path / "r.wav")[0][LIMITER_FRAMES:-6000]
    again = soundfile.read(tmp_path / "again.wav")[0][: len(live)]
    # A fade may start a block apart in the two.
    assert (np.abs(live - again)[2400:] > 1e-5).any(axis=1).sum() <= 2 * (240 + 256)


def test_a_recording_survives_kill_9_and_is_never_overwritten(start, playing, tmp_path):
    (tmp_path / "r.wav").write_bytes(b"the concert")
    daemon = start(*playing, "--record", tmp_path / "r.wav")
    until(lambda: daemon.status()["audio"]["blocks"] > 700)
    played_s = daemon.status()["audio"]["blocks"] * 128 / RATE_HZ
    daemon.process.kill()
    daemon.finish(-9)
    assert (tmp_path / "r.wav").read_bytes() == b"the concert"
    ears = soundfile.read(tmp_path / "r-2.wav")[0]
    assert len(ears) / RATE_HZ > played_s - 1
    assert clicks(ears[3000:]) < 1e-6


def test_a_full_disk_stops_the_recording_and_not_the_sound(start, playing, tmp_path):
    daemon = start(*playing, "--record", tmp_path / "r.wav")
    until(lambda: daemon.status()["recordings"][0]["duration_s"])
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (600_001, 600_001))
    daemon.wait_for("Recording to .* stopped after .* The sound goes on")
    daemon.send("/binaurald/ypr", 90, 0, 0)
    daemon.wait_for_ears(0.025, 0.225)
    assert daemon.status()["recordings"][0]["state"] == "failed"
    daemon.stop()
    assert clicks(soundfile.read(tmp_path / "r.wav")[0][3000:]) < 1e-6


def test_a_recording_passes_4_gb(tmp_path):
    wav = GrowingWav(tmp_path / "long.wav", 2, RATE_HZ)
    wav.frames = 2**29 - 100  # What comes before is a hole in the file.
    for kind, value in (("WAV", 0.25), ("RF64", 0.5)):
        wav.append(np.full((60, 2), value))
        with soundfile.SoundFile(wav.path) as file:
            assert (file.format, file.frames) == (kind, wav.frames)
            file.seek(wav.frames - 60)
            assert (file.read() == value).all()
    wav.close()
    wav.path.unlink()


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
    text = (Path(__file__).parents[2] / "systemd" / scope / "binaurald.service").read_text()
    installed = re.sub(
        r"=\S+/bin/binaurald", f"={Path(sys.executable).with_name('binaurald')}", text
    )
    (tmp_path / "binaurald.service").write_text(installed)
    command = [need("systemd-analyze"), f"--{scope}", "verify", tmp_path / "binaurald.service"]
    environment = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path)}
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("kind", "option"), [(socket.SOCK_DGRAM, "osc"), (socket.SOCK_STREAM, "http")]
)
def test_a_busy_port(binaurald, playing, tmp_path, kind, option):
    with socket.socket(type=kind) as other:
        other.bind(("127.0.0.1", 0))
        port = other.getsockname()[1]
        options = ["--osc-port", 0, f"--{option}-port", port, "--record", tmp_path / "r.wav"]
        said = binaurald("run", *playing, *options, code=2).stderr
    assert f"port {port} on 127.0.0.1: cannot listen: Address already in use" in said
    assert not (tmp_path / "r.wav").exists()


def test_the_demo(binaurald, tmp_path):
    (tmp_path / "filters").mkdir()  # A folder of the user's, which is not our package.
    (tmp_path / "filters" / "__init__.py").touch()
    result = subprocess.run(
        [Path(sys.executable).with_name("binaurald"), "demo", "--silent"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert "the guitar goes to your right ear" in result.stdout
    ears = soundfile.read(tmp_path / "binaurald-demo.wav")[0]
    assert len(ears) == 16 * RATE_HZ
    assert 0.03 < np.abs(ears).max() < 0.85

    def left_over_right_db(start_s, low_hz, high_hz):
        power = np.abs(np.fft.rfft(ears[start_s * RATE_HZ :][: 2 * RATE_HZ], axis=0)) ** 2
        left, right = power[2 * low_hz : 2 * high_hz].sum(axis=0)
        return 10 * np.log10(left / right)

    assert left_over_right_db(1, 7000, 11_000) < -6  # The shaker, on the right…
    assert abs(left_over_right_db(11, 7000, 11_000)) < 3  # …until the head faces it.
    assert (
        left_over_right_db(6, 200, 500) < -1 < 1 < left_over_right_db(11, 200, 500)
    )  # The guitar.
