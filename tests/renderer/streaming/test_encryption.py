"""Certificates, in both directions and behind redirects and proxies."""

import io
import os

import numpy as np
import pytest
import soundfile

from renderer.config.tables import Input, Stream
from tests.renderer.harness import RATE_HZ
from tests.renderer.streaming.servers import PASSWORD, proxy, redirect, rtmp, web


def wav():
    file = io.BytesIO()
    soundfile.write(file, np.zeros((480, 4)), RATE_HZ, format="WAV")
    return file.getvalue()


@pytest.fixture
def reach(serve, connect, monkeypatch):
    """reach(way, certificate, host, **keys) connects to a server that has this certificate."""

    def attempt(way, certificate, host="127.0.0.1", **keys):
        port = serve(rtmp if way == "rtmps" else web(wav()), certificate).port
        url = f"https://{host}:{port}/live/a"
        if way.startswith("redirected"):
            scheme = "http" if way.endswith("input") else "icecast"
            url = f"{scheme}://127.0.0.1:{serve(redirect(url)).port}/a"
        elif way != "input":
            url = url.replace("https", way)
        if way.endswith("input"):
            return connect(Input(url, **keys))
        monkeypatch.setenv("BINAURALD_STREAM_PASSWORD", PASSWORD)
        return connect(Stream(url, **keys))

    return attempt


def blames_the_certificate(said):
    return all(words in said for words in ("certificate", "ca_file", "tls_verify = false"))


@pytest.mark.parametrize(
    "way", ["https", "rtmps", "icecasts", "input", "redirected input", "redirected icecast"]
)
def test_the_authority_and_the_address_are_checked(reach, authority, way):
    trusting = {"ca_file": authority.ca_file}
    assert reach(way, authority.good, **trusting) == "connected"
    unknown, misnamed = reach(way, authority.good), reach(way, authority.misnamed, **trusting)
    assert blames_the_certificate(unknown), unknown
    assert "trusted authority" in unknown
    assert blames_the_certificate(misnamed), misnamed
    assert "another host name" in misnamed
    assert reach(way, authority.misnamed, tls_verify=False) == "connected"


def test_the_systems_roots_a_host_name_and_the_date_count(reach, authority, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.ca_file))
    assert reach("input", authority.good, "localhost") == "connected"
    assert "another host name" in reach("input", authority.misnamed, "localhost")
    assert "expired" in reach("input", authority.expired)


def test_a_redirect_from_a_trusted_server_is_checked_again(serve, connect, authority):
    second = serve(web(wav()), authority.misnamed)
    first = serve(redirect(f"https://127.0.0.1:{second.port}/a"), authority.good)
    said = connect(Input(f"https://127.0.0.1:{first.port}/a", ca_file=authority.ca_file))
    assert "another host name" in said


@pytest.mark.parametrize(
    ("ca_file", "words"), [("gone.pem", "No such file"), ("tone.wav", "PEM"), (".", "a folder")]
)
def test_check_refuses_a_bad_ca_file(binaurald, config, ca_file, words):
    path = config(tables=f'[[stream]]\nurl = "https://127.0.0.1:1/a"\nca_file = "{ca_file}"')
    said = binaurald("check", path, code=2).stderr
    assert "ca_file" in said
    assert words in said


def test_an_rtmps_login_is_refused_since_it_cannot_be_checked(binaurald, config):
    table = '[[stream]]\nurl = "rtmps://me@127.0.0.1:1/live/a"\n'
    env = os.environ | {"BINAURALD_STREAM_PASSWORD": "s3cret"}
    said = binaurald("check", config(tables=table), code=2, env=env).stderr
    assert "tls_verify = false" in said
    binaurald("check", config(tables=table + "tls_verify = false"), env=env)


def test_an_array_goes_through_icecast_encrypted(icecast, authority, start, config, bank, tmp_path):
    (tmp_path / "password").write_text(PASSWORD)
    table = (
        f'[[stream]]\nurl = "{icecast.url("icecasts", "a.ogg")}"\nsource = "array"\n'
        f'password_file = "password"\nca_file = "{authority.ca_file}"\n'
    )
    start("--config", config(tables=table)).wait_for("a.ogg: connected")
    far = [bank, "--backend", "null", "--input", icecast.url("https", "a.ogg")]
    trusting = start(*far, env=os.environ | {"SSL_CERT_FILE": str(authority.ca_file)})
    trusting.wait_for_ears(0.125, 0.125)
    assert blames_the_certificate(start(*far).status()["input"]["error"])


def test_icecast_gets_no_password_before_it_is_trusted(icecast, connect, authority, monkeypatch):
    monkeypatch.setenv("BINAURALD_STREAM_PASSWORD", "wrong")
    url = icecast.url("icecasts", "a.ogg")
    assert blames_the_certificate(connect(Stream(url)))
    assert "401" in connect(Stream(url, ca_file=authority.ca_file))


def test_http_proxy_carries_streams_and_certificates_are_still_checked(
    reach, serve, connect, icecast, authority, monkeypatch
):
    asked = []
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{serve(proxy(asked)).port}")
    for way in ("input", "icecasts", "rtmps"):
        assert reach(way, authority.good, ca_file=authority.ca_file) == "connected"
    assert "another host name" in reach("input", authority.misnamed, ca_file=authority.ca_file)
    assert connect(Stream(icecast.url("icecast", "a.ogg"))) == "connected"
    assert connect(Stream(f"rtmp://127.0.0.1:{serve(rtmp).port}/live/a")) == "connected"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert reach("input", authority.good, ca_file=authority.ca_file) == "connected"
    assert [method for method, _ in asked] == ["CONNECT"] * 4 + ["PUT"]
