"""Streams, through Debian's Icecast and FFmpeg on loopback."""

import os
import socket
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from msgspec.structs import replace

from filters import open_bank
from tests.renderer.harness import RATE_HZ, clicks, error_db, free_port, pan_bank, tone
from tests.renderer.streaming.servers import PASSWORD

WITH_PASSWORD = {"BINAURALD_STREAM_PASSWORD": PASSWORD}


def peaks_by_ffmpeg(need, *source):
    command = [need("ffmpeg"), "-v", "error", *source, "-t", "1.5", "-f", "f32le", "-"]
    played = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    return np.sqrt(2) * np.frombuffer(played, "<f4").reshape(-1, 2)[-RATE_HZ // 2 :].std(axis=0)


@pytest.mark.parametrize("mount", ["array.ogg", "array.mka"])
def test_an_em32_is_rendered_at_the_far_end_and_survives_the_server(
    binaurald, icecast, start, tmp_path, mount
):
    bank = pan_bank(tmp_path / "em32.bank", 32, name="em32")
    # Only the last channel sounds, so a stream that mixed or dropped channels would show.
    soundfile.write(tmp_path / "in.wav", tone(1, 32) * (np.arange(32) == 31), RATE_HZ, "FLOAT")
    options = ["--backend", "null", "--input", tmp_path / "in.wav", "--loop"]
    url = icecast.url("icecast", mount)
    sender = start(bank, *options, "--stream-array", url, env=os.environ | WITH_PASSWORD)
    sender.wait_for("connected")
    far = ["--backend", "null", "--input", icecast.url("http", mount)]
    receiver = start(bank, *far, "--record-microphones", tmp_path / "far.wav")
    receiver.send("/binaurald/ypr", 90, 0, 0)
    receiver.wait_for_ears(0.025 / 32, 0.225 / 32)
    sender.wait_for_ears(0.125 / 32, 0.125 / 32)

    other = pan_bank(tmp_path / "other.bank", 32, name="ring")
    said = binaurald("run", other, *far, "--osc-port", 0, code=2).stderr
    assert "expected the bank's array 'ring', found 'em32'" in said

    icecast.kill()
    receiver.wait_for_ears(0, 0)
    sender.wait_for("Retrying")
    sender.wait_for_ears(0.125 / 32, 0.125 / 32)
    icecast.start()
    receiver.send("/binaurald/ypr", -90, 0, 0)
    receiver.wait_for_ears(0.225 / 32, 0.025 / 32)
    shown = sender.get("status") + sender.get("metrics") + sender.stop() + receiver.stop()
    assert "s3cret" not in shown
    microphones = soundfile.read(tmp_path / "far.wav")[0]
    assert np.abs(microphones[:, :31]).max() < 1e-4
    if mount == "array.mka":
        assert clicks(microphones[:, 31]) < 1e-3  # The gap was faded.


def test_ffmpeg_plays_each_listeners_ears_from_icecast(need, icecast, start, config, tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    tables = '[[listener]]\nname = "a"\n[[listener]]\nname = "b"\n' + "".join(
        f'[[stream]]\nurl = "{icecast.url("icecast", mount)}"\nlistener = "{mount[0]}"\n'
        'password_file = "password"\n'
        for mount in ("a.ogg", "b.aac")
    )
    daemon = start("--config", config(tables=tables))
    daemon.send("/binaurald/listener/a/ypr", 90, 0, 0)
    daemon.send("/binaurald/listener/b/ypr", -90, 0, 0)
    daemon.wait_for("connected", times=2)
    for mount, peaks in (("a.ogg", [0.025, 0.225]), ("b.aac", [0.225, 0.025])):
        assert peaks_by_ffmpeg(need, "-i", icecast.url("http", mount)) == pytest.approx(
            peaks, rel=0.05
        )


@pytest.mark.parametrize("scheme", ["rtmp", "udp"])
def test_ffmpeg_takes_the_ears_as_an_ingest(need, start, playing, scheme):
    if scheme == "rtmp":
        url = f"rtmp://127.0.0.1:{free_port()}/live/"
        sent, source = url + "{password}", ["-listen", "1", "-i", url + "key"]
    else:
        sent = f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
        source = ["-analyzeduration", "500000", "-i", sent]
    daemon = start(
        *playing, "--stream", sent, env=os.environ | {"BINAURALD_STREAM_PASSWORD": "key"}
    )
    assert peaks_by_ffmpeg(need, *source) == pytest.approx([0.125, 0.125], rel=0.05)
    assert "key" not in daemon.get("status") + daemon.stop()


def test_raw_pcm_on_standard_output(bank, tone_file):
    options = ["--backend", "null", "--osc-port", "0", "--input", tone_file, "--stream", "-"]
    command = [sys.executable, "-m", "renderer", "run", bank, "--no-limiter", *options]
    ears = np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, "<f4")
    assert error_db(ears.reshape(-1, 2)[2400:RATE_HZ], 0.5 * tone(1, 2)[2400:]) < -100


def test_a_mute_server_and_an_unread_pipe_touch_neither_sound_nor_tracker(start, playing, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"icecast://127.0.0.1:{mute.getsockname()[1]}/a.ogg"
        options = ["--stream", url, "--stream", "-", "--record", tmp_path / "r.wav"]
        daemon = start(*playing, *options, env=os.environ | WITH_PASSWORD, stdout=subprocess.PIPE)
        with mute.accept()[0]:
            daemon.send("/binaurald/ypr", 90, 0, 0)
            daemon.wait_for_ears(0.025, 0.225)
            assert daemon.status()["streams"][0]["connections"] == 0
            daemon.stop()
    assert clicks(soundfile.read(tmp_path / "r.wav")[0]) < 3e-4


def test_a_wrong_password_is_reported_and_one_in_the_url_is_refused(
    binaurald, icecast, start, playing
):
    url = icecast.url("icecast", "a.ogg")
    daemon = start(
        *playing, "--stream", url, env=os.environ | {"BINAURALD_STREAM_PASSWORD": "guess"}
    )
    daemon.wait_for("401 Unauthorized")
    said = binaurald(
        "run", *playing, "--stream", url.replace("//", "//source:guess@"), code=2
    ).stderr
    assert "found it in the URL" in said
    assert "guess" not in said + daemon.get("status") + daemon.stop()


def test_wavpack_is_lossless(tmp_path):
    from renderer.config.tables import Stream
    from renderer.streaming.codec import encode
    from renderer.streaming.decoding import decoding
    from renderer.streaming.jobs import ReceiveJob
    from renderer.streaming.plan import sending_job

    random = np.random.default_rng(0)
    microphones = random.standard_normal((9600, 32), np.float32) * np.float32(10) ** -(
        np.arange(32) % 6
    )
    microphones = microphones.astype(np.float32)
    bank = open_bank(pan_bank(tmp_path / "a.bank", 32, name="é"))
    job = sending_job(Stream("tcp://127.0.0.1:1", "array", codec="wavpack"), bank)
    encode(replace(job, url=str(tmp_path / "a.mka")), np.split(microphones, 10))
    received = ReceiveJob(url=str(tmp_path / "a.mka"), options={}, rate_hz=RATE_HZ)
    with decoding(received, "file") as (description, chunks):
        assert description.tags["BINAURALD_ARRAY"] == "é"
        np.testing.assert_array_equal(np.concatenate(list(chunks)), microphones)
