"""From a stream's URL and its password to what FFmpeg opens."""

import re
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from filters.errors import InputError
from renderer.config.secrets import read_secret
from renderer.config.tables import Input, Stream
from renderer.streaming.trust import trust_options

ICECAST = {"icecast": "http", "icecasts": "https"}
"""FFmpeg's own icecast:// drops the options of TLS, so its request is made over plain HTTP(S)."""

_PASSWORD_VARIABLE, _PLACEHOLDER = "BINAURALD_STREAM_PASSWORD", "{password}"
_AS_ICECAST_SOURCE = {
    "method": "PUT",
    "auth_type": "basic",
    "chunked_post": "0",
    "send_expect_100": "1",
    "headers": "Ice-Public: 0\r\n",
}
# As FFmpeg splits an RTMP path: the application has one or two parts, and the key is the rest.
_APPLICATION_AND_KEY = re.compile(r"(/[^/]*/(?:[^/:]*/)?)(.*)")


class Target(NamedTuple):
    """``scheme`` is the one that was typed. The URL and the options hold the password."""

    scheme: str
    url: str
    options: dict[str, str]


def shown(url: str) -> str:
    """The URL without the parts that may be secret. An RTMP path ends in the stream's key."""
    if url == "-":
        return "standard output"
    scheme, _, rest = url.partition("://")
    host, slash, path = rest.rpartition("@")[2].partition("?")[0].partition("/")
    if scheme.lower().startswith("rtmp"):
        path = path.partition("/")[0]
    return f"{scheme}://{host}{slash}{path}"


def target(url: str, settings: Stream | Input, schemes: tuple[str, ...]) -> Target:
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
    scheme, (login, _, host) = parts.scheme, parts.netloc.rpartition("@")
    path = url.partition("://")[2][len(parts.netloc) :]
    named = settings.password_file or settings.password_env
    if _PLACEHOLDER not in url and (parts.username or scheme in ICECAST or named):
        login = f"{parts.username or 'source'}:{_PLACEHOLDER}"
    password = read_secret(
        "password", settings.password_file, settings.password_env, _PASSWORD_VARIABLE
    )
    if _PLACEHOLDER in login + url and not password:
        raise InputError(
            f"{name}: expected a password in password_file or ${_PASSWORD_VARIABLE}, found none"
        )
    password, options = password or "", trust_options(settings, name)
    if scheme in ICECAST:
        if not parts.path.strip("/"):
            raise InputError(f"{name}: expected a mount after the host, such as /live.ogg")
        options |= _AS_ICECAST_SOURCE
    if scheme.startswith("rtmp"):  # Nobody decodes an RTMP address, so nothing is encoded.
        _check_rtmp_login(login, password, scheme == "rtmps" and settings.tls_verify, name)
        if (split := _APPLICATION_AND_KEY.fullmatch(path)) and _PLACEHOLDER in split[2]:
            # In the URL, a slash or a space in the key would be taken for structure.
            path = f"{split[1]}key"
            options["rtmp_playpath"] = split[2].replace(_PLACEHOLDER, password)
    else:
        password = quote(password, safe="")
    full = f"{ICECAST.get(scheme, scheme)}://{login}{'@' * bool(login)}{host}{path}"
    return Target(scheme, full.replace(_PLACEHOLDER, password), options)


def _check_rtmp_login(login: str, password: str, verified: bool, name: str) -> None:
    if login and verified:
        raise InputError(
            f"{name}: expected a stream key, found a login, during which FFmpeg connects again "
            "without checking the certificate; write {password} where the key belongs, "
            "or set tls_verify = false"
        )
    if _PLACEHOLDER in login and set(password) & set("/?#"):
        raise InputError(f"{name}: expected a password without / ? or # for an RTMP login")
