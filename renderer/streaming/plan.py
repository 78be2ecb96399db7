"""Checking a stream's settings, and turning them into the job that a child process does."""

import importlib.util
from urllib.parse import quote, urlsplit

from filters.bank import Bank
from filters.bank.array_tags import array_tags
from filters.bank.provenance import array_record
from filters.errors import InputError
from renderer.config.secrets import read_secret
from renderer.config.tables import Input, Stream
from renderer.streaming.jobs import Codec, Container, ReceiveJob, SendJob

MAX_STREAM_CHANNELS = 64

_PASSWORD_VARIABLE, _PLACEHOLDER = "BINAURALD_STREAM_PASSWORD", "{password}"
_SENDING = ("icecast", "http", "https", "rtmp", "rtmps", "srt", "tcp", "udp")
_RECEIVING = ("http", "https", "srt", "tcp")
_STEREO_CODECS: tuple[Codec, ...] = ("opus", "aac")
_ARRAY_CODECS: tuple[Codec, ...] = ("opus", "wavpack")
_CONTAINERS: dict[Codec, Container] = {"opus": "ogg", "aac": "adts", "wavpack": "matroska"}
_OPUS_KBPS = range(6, 257)  # For each channel.
_USUAL_KBPS = 96


def shown(url: str) -> str:
    """The URL without the parts that may be secret. An RTMP path ends in the stream's key."""
    if url == "-":
        return "standard output"
    scheme, _, rest = url.partition("://")
    host, slash, path = rest.rpartition("@")[2].partition("?")[0].partition("/")
    if scheme.lower().startswith("rtmp"):
        path = path.partition("/")[0]
    return f"{scheme}://{host}{slash}{path}"


def sending_job(stream: Stream, bank: Bank) -> SendJob | None:
    """Raw PCM needs none."""
    name = f"stream {shown(stream.url)}"
    is_array = stream.source == "array"
    channels = bank.channels if is_array else 2
    if stream.url == "-":
        if stream.codec not in (None, "pcm"):
            raise InputError(f"{name}: expected the codec pcm, found {stream.codec}")
        return None
    url, scheme = _full_url(stream.url, stream, _SENDING)
    rtmp, packets = scheme.startswith("rtmp"), scheme in ("srt", "udp")
    if is_array and (rtmp or scheme == "udp"):
        raise InputError(f"{name}: expected icecast, http, srt or tcp for an array, found {scheme}")
    codecs: tuple[Codec, ...] = ("aac",) if rtmp else _ARRAY_CODECS if is_array else _STEREO_CODECS
    by_suffix: dict[str, Codec] = {"aac": "aac", "mka": "wavpack", "mkv": "wavpack"}
    suffix = by_suffix.get(urlsplit(url).path.rpartition(".")[2].lower())
    codec = stream.codec or (suffix if suffix in codecs else codecs[0])
    if codec is None or codec == "pcm" or codec not in codecs:
        raise InputError(f"{name}: expected the codec {' or '.join(codecs)}, found {codec}")
    if channels > MAX_STREAM_CHANNELS:
        raise InputError(
            f"{name}: expected at most {MAX_STREAM_CHANNELS} channels, found {channels}"
        )
    kbps = stream.bitrate_kbps or _USUAL_KBPS * channels
    low, high = _OPUS_KBPS[0] * channels, _OPUS_KBPS[-1] * channels
    if codec != "wavpack" and not low <= kbps <= high:
        raise InputError(f"{name}: expected {low} to {high} kbit/s, found {kbps}")
    container = "mpegts" if packets and not is_array else _CONTAINERS[codec]
    return SendJob(
        url=url,
        container="flv" if rtmp else container,
        codec=codec,
        bit_rate=1000 * kbps,
        channels=channels,
        rate_hz=bank.rate_hz,
        tags=array_tags(array_record(bank)) if is_array else None,
    )


def receiving_job(settings: Input, rate_hz: int) -> ReceiveJob:
    url, _ = _full_url(settings.source or "", settings, _RECEIVING)
    return ReceiveJob(url=url, rate_hz=rate_hz)


def _full_url(url: str, settings: Stream | Input, schemes: tuple[str, ...]) -> tuple[str, str]:
    """(the URL with its password in place, its scheme)"""
    name = f"stream {shown(url)}" if "://" in url else "stream"
    try:
        parts = urlsplit(url)
        well_formed = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        well_formed = False
    if not well_formed or not url.isprintable():
        raise InputError(f"{name}: expected a URL with a host, starting with {', '.join(schemes)}")
    if parts.password not in (None, _PLACEHOLDER):
        raise InputError(
            f"{name}: expected the password in password_file or ${_PASSWORD_VARIABLE}, "
            "found it in the URL, where others can read it"
        )
    if not importlib.util.find_spec("av"):
        raise InputError(f"{name}: expected PyAV, found none; install binaurald[stream]")
    password = read_secret(
        "password", settings.password_file, settings.password_env, _PASSWORD_VARIABLE
    )
    named = settings.password_file or settings.password_env
    if _PLACEHOLDER not in url and (parts.username or parts.scheme == "icecast" or named):
        place = parts.netloc.rpartition("@")[2]
        url = parts._replace(netloc=f"{parts.username or 'source'}:{_PLACEHOLDER}@{place}").geturl()
    if _PLACEHOLDER in url and not password:
        raise InputError(
            f"{name}: expected a password in password_file or ${_PASSWORD_VARIABLE}, found none"
        )
    url = parts.scheme + url[len(parts.scheme) :]
    return url.replace(_PLACEHOLDER, quote(password or "", safe="")), parts.scheme
