"""Files on a web server: the same samples as from the disk, once, or a refusal."""

import re
from contextlib import closing

import numpy as np
import pytest
import soundfile

from filters import Bank, InputError, Pose, save_bank
from filters.files.audio import Intake, Recording
from filters.files.sound.routing import Wanted
from renderer.config.tables import Input
from renderer.streaming import remote
from renderer.streaming.decoding import decoding
from renderer.streaming.failures import Unplayable
from renderer.streaming.plan import receiving_job
from renderer.streaming.receiver import Receiver
from tests.filters import takes
from tests.renderer.harness import RATE_HZ, until
from tests.renderer.streaming.servers import request_head, web

FOA = Wanted(4, "ambix")
SWEEP = np.outer(0.1 * np.sin(np.cumsum(np.linspace(0.05, 0.3, 4 * RATE_HZ))), [1, 0.6, 0, 0.8])


def files(data, ranges=False, cuts=()):
    """A plain server, which tells the length. Its first answers break off after ``cuts`` bytes."""
    cuts = list(cuts)

    def talk(connection):
        asked = re.search(r"Range: bytes=(\d+)", request_head(connection))
        first, status = 0, "200 OK"
        if ranges and asked:
            first = int(asked[1])
            status = f"206 Partial\r\nContent-Range: bytes {first}-{len(data) - 1}/{len(data)}"
        head = f"HTTP/1.1 {status}\r\nContent-Length: {len(data) - first}\r\n\r\n"
        connection.sendall(head.encode() + data[first : cuts.pop(0) if cuts else None])
        return first

    return talk


@pytest.fixture
def url(serve):
    return lambda talk: f"http://127.0.0.1:{serve(talk).port}/take"


def from_disk(path, wanted=FOA):
    with closing(Recording(path, rate_hz=RATE_HZ, wanted=wanted, quiet=True)) as recording:
        return recording.read(1 << 20)


def from_server(url, wanted=FOA):
    with decoding(receiving_job(Input(url), RATE_HZ)) as (found, chunks):
        intake = Intake("it", found.channels, RATE_HZ, found.label, wanted, True)
        return intake.take(np.concatenate(list(chunks)), True)


@pytest.mark.parametrize("ranges", [False, True])
@pytest.mark.parametrize("name", takes.FIRST_ORDER)
def test_the_same_bytes_give_the_same_samples(tmp_path, url, monkeypatch, name, ranges):
    for constant, value in {
        "BLOCK_BYTES": 4096,
        "KEPT_BLOCKS": 4,
        "WORTH_A_REQUEST_BLOCKS": 2,
    }.items():
        monkeypatch.setattr(remote, f"_{constant}", value)  # As if the file were large.
    path = takes.FIRST_ORDER[name][0](tmp_path / name)
    np.testing.assert_array_equal(
        from_server(url(files(path.read_bytes(), ranges))), from_disk(path)
    )


@pytest.mark.parametrize("name", ["fuma.amb", "extended.caf", "mix_and_fuma.wav", "family3.opus"])
def test_also_where_the_server_tells_no_length(tmp_path, url, name):
    path = takes.FIRST_ORDER[name][0](tmp_path / name)
    np.testing.assert_allclose(from_server(url(web(path.read_bytes()))), from_disk(path), atol=1e-6)


@pytest.mark.parametrize("server", [files, web])
def test_vorbis_and_another_rate_come_as_from_the_disk(tmp_path, url, server):
    path, ring = tmp_path / "a.ogg", Wanted(8)
    soundfile.write(path, takes.tones(8), 44_100, "VORBIS")
    found, truth = from_server(url(server(path.read_bytes())), ring), from_disk(path, ring)
    np.testing.assert_allclose(found[:10_000], truth[:10_000], atol=1e-6)


@pytest.mark.parametrize("server", [files, web])
@pytest.mark.parametrize(
    ("body", "words"),
    [(b'<?xml version="1.0"?><MPD>', "DASH"), (b"<html>", "web page"), (b"time,yaw\n", "be read")],
)
def test_what_can_never_play_is_told_from_a_bad_connection(url, server, body, words):
    with pytest.raises(Unplayable, match=words):
        from_server(url(server(body)))


def receiver(url, **settings):
    given = Input(url, **settings)
    return closing(Receiver(given, receiving_job(given, RATE_HZ), FOA, {}, 480))


def played(receiver, frames):
    """What a callback that is never late would take from its ring."""
    ring, parts = receiver.source, []
    while (read := ring.state.read.load()) < frames:
        until(lambda: ring.written > read)
        parts.append(ring.copy(read, ring.written - read))
        ring.state.read.store(read + len(parts[-1]))
    return np.concatenate(parts)[:frames, :4]


def test_a_long_file_is_paced_goes_on_after_a_break_and_ends(tmp_path, url):
    data = takes.write(tmp_path / "a.wav", SWEEP).read_bytes()
    with receiver(url(files(data, cuts=[len(data) * 7 // 8]))) as feed:
        until(lambda: feed.source.room < 4096)
        assert feed.frames is None
        np.testing.assert_array_equal(played(feed, len(SWEEP)), SWEEP.astype(np.float32))
        assert until(lambda: feed.frames) == len(SWEEP)
        assert (feed.status().state, feed.status().connections) == ("ended", 2)


def test_a_file_may_loop_and_an_empty_one_is_refused(tmp_path, url):
    data = takes.write(tmp_path / "a.wav", takes.FIRST).read_bytes()
    with receiver(url(files(data)), loop=True) as feed:
        np.testing.assert_allclose(played(feed, 24_000), np.tile(takes.FIRST, (2, 1)), atol=1e-7)
    data = takes.write(tmp_path / "a.wav", takes.FIRST[:0]).read_bytes()
    with pytest.raises(InputError, match="no frames"):
        receiver(url(files(data)))


@pytest.fixture
def foa(tmp_path):
    made = {"array": {"name": "ambix:1", "model": "ambisonic", "order": 1}}
    bank = Bank(np.ones((1, 2, 4, 1), np.float32), np.array([Pose()]), RATE_HZ, made)
    save_bank(bank, tmp_path / "foa.bank")
    return [tmp_path / "foa.bank", "--backend", "null", "--osc-port", 0]


def test_the_daemon_plays_an_opus_file_once_from_a_plain_server(binaurald, foa, url, tmp_path):
    path, heard = takes.opus(tmp_path / "a.opus", SWEEP[: 3 * RATE_HZ // 2]), tmp_path / "in.wav"
    binaurald("run", *foa, "--input", url(files(path.read_bytes())), "--record-microphones", heard)
    found, truth = soundfile.read(heard, dtype="f4")[0], from_disk(path)
    np.testing.assert_array_equal(found[: len(truth)], truth)
    assert not found[len(truth) :].any()


def test_a_run_that_never_had_sound_does_not_exit_0(binaurald, foa, url):
    missing = ["--input", url(web(status="404 Not Found")), "--duration", 0.2]
    assert "no sound ever came" in binaurald("run", *foa, *missing, code=1).stderr
    said = binaurald("run", *foa, "--input", url(files(b"<MPD>")), code=2).stderr
    assert re.fullmatch(
        r"binaurald: stream http\S+: expected audio, found a DASH playlist.*\n", said
    )
