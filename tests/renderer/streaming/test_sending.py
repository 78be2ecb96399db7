"""What a server gets: keys, titles and packets."""

import base64
import os
import urllib.request
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import av
import numpy as np
import pytest
from msgspec.structs import replace

from filters import open_bank
from filters.errors import InputError
from renderer.config.tables import Stream
from renderer.streaming.codec import encode
from renderer.streaming.link import Link
from renderer.streaming.plan import sending_job
from tests.renderer.harness import RATE_HZ, pan_bank, until
from tests.renderer.streaming.servers import PASSWORD, rtmp, web

KEY = "live_1?sign=a/b+c==&t=50% #2.flv"


@pytest.mark.parametrize(
    ("path", "secret", "application", "key"),
    [
        ("live/{password}", KEY, "live", KEY),
        ("live/hall/{password}", KEY, "live/hall", KEY),
        ("live/show?key={password}", "a=b&c/d", "live", "show?key=a=b&c/d"),
        ("live?token={password}/show", "a=b&c", "live?token=a=b&c", "show"),
    ],
)
def test_an_rtmp_key_is_sent_as_typed(serve, connect, monkeypatch, path, secret, application, key):
    monkeypatch.setenv("BINAURALD_STREAM_PASSWORD", secret)
    server = serve(rtmp)
    assert connect(Stream(f"rtmp://127.0.0.1:{server.port}/{path}")) == "connected"
    assert until(lambda: server.heard) == [(application, key)]


def test_an_rtmp_login_is_not_encoded_either(bank, monkeypatch):
    stream = Stream("rtmp://me@127.0.0.1:1/live/a")
    monkeypatch.setenv("BINAURALD_STREAM_PASSWORD", "p&ss=1")
    assert sending_job(stream, open_bank(bank)).url == "rtmp://me:p&ss=1@127.0.0.1:1/live/a"
    monkeypatch.setenv("BINAURALD_STREAM_PASSWORD", "s3cret/1")
    with pytest.raises(InputError, match="without / ") as refusal:
        sending_job(stream, open_bank(bank))
    assert "s3cret" not in str(refusal.value)


def test_a_web_server_reads_the_secret_as_typed(serve, connect, monkeypatch):
    monkeypatch.setenv("BINAURALD_STREAM_PASSWORD", KEY)
    server = serve(web())
    connect(Stream(f"icecast://me:{{password}}@127.0.0.1:{server.port}/a?key={{password}}"))
    (head,) = until(lambda: server.heard)
    assert parse_qs(urlsplit(head.split()[1]).query) == {"key": [KEY]}
    assert f"Basic {base64.b64encode(f'me:{KEY}'.encode()).decode()}\r\n" in head


@pytest.mark.parametrize(("scheme", "user"), [("http", ""), ("https", ""), ("http", "source@")])
def test_http_to_icecast_says_what_to_use(icecast, authority, start, playing, scheme, user):
    env = os.environ | {"SSL_CERT_FILE": str(authority.ca_file)}
    env["BINAURALD_STREAM_PASSWORD"] = PASSWORD
    url = icecast.url(scheme, "a.ogg").replace("//", f"//{user}")
    daemon = start(*playing, "--stream", url, env=env)
    said = until(lambda: daemon.status()["streams"][0]["error"])
    assert said.endswith(f"use {scheme.replace('http', 'icecast')}://")


@pytest.mark.parametrize("mount", ["a.ogg", "a.aac"])
def test_icecast_shows_the_title(icecast, bank, monkeypatch, mount):
    monkeypatch.setenv("BINAURALD_STREAM_PASSWORD", PASSWORD)
    title = "Dvořák: <live> & \\r\\n 100%"
    job = sending_job(Stream(icecast.url("icecast", mount), title=title), open_bank(bank))
    request = urllib.request.Request(icecast.url("http", "admin/stats"))
    request.add_header("Authorization", f"Basic {base64.b64encode(b'admin:admin').decode()}")

    def name():
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as page:
            return ElementTree.parse(page).findtext("source/server_name")

    with Link("").child(job):
        assert until(name) == title


@pytest.mark.parametrize("title", ["a\r\nIce-Public: 1", "a\nb", "a\x85b"])
def test_a_title_is_one_line(bank, title):
    with pytest.raises(InputError, match="title of plain text on one line"):
        sending_job(Stream("tcp://127.0.0.1:1", title=title), open_bank(bank))


FORMS = [
    ("tcp", "broadcast", "opus", 2),
    ("tcp", "ears", "aac", 2),
    ("udp", "broadcast", "opus", 2),
    ("udp", "ears", "aac", 2),
    ("rtmp", "broadcast", "aac", 2),
    ("tcp", "array", "opus", 2),
    *(("tcp", "array", "wavpack", channels) for channels in (1, 4, 19, 64)),
]


@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize(("scheme", "source", "codec", "channels"), FORMS)
def test_no_sound_waits_long_for_its_packet(tmp_path, scheme, source, codec, channels, level):
    stream = Stream(f"{scheme}://127.0.0.1:1/a/b", source, codec=codec, bitrate_kbps=16)
    job = sending_job(stream, open_bank(pan_bank(tmp_path / "a.bank", channels)))
    path, sizes = tmp_path / "sent", []

    def chunks_of_20_ms():
        for chunk in np.random.default_rng(0).standard_normal((60, 960, channels), np.float32):
            yield chunk * np.float32(level)
            sizes.append(path.stat().st_size if path.exists() else 0)

    encode(replace(job, url=str(path)), chunks_of_20_ms())
    assert np.unique(sizes[8:], return_counts=True)[1].max() <= 4


@pytest.mark.parametrize("rate_hz", [8000, RATE_HZ, 192_000])
def test_wavpack_packets_last_20_ms_at_any_rate(tmp_path, rate_hz):
    bank = open_bank(pan_bank(tmp_path / "a.bank", rate_hz=rate_hz))
    job = sending_job(Stream("tcp://127.0.0.1:1", "array", codec="wavpack"), bank)
    encode(replace(job, url=str(tmp_path / "sent")), [np.ones((rate_hz // 5, 4), np.float32)])
    with av.open(tmp_path / "sent") as file:
        assert {frame.samples for frame in file.decode()} == {rate_hz // 50}


@pytest.mark.parametrize("scheme", ["tcp", "udp", "rtmp"])
def test_the_title_is_in_the_stream_too(bank, tmp_path, scheme):
    job = sending_job(Stream(f"{scheme}://127.0.0.1:1/a/b", title="é" * 200), open_bank(bank))
    encode(replace(job, url=str(tmp_path / "sent")), [np.zeros((960, 2), np.float32)] * 5)
    assert "é".encode() * 60 in (tmp_path / "sent").read_bytes()
