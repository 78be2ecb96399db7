"""What the daemon and its codec's process tell each other, each as a line of JSON."""

from typing import Literal

from msgspec import Struct

Codec = Literal["opus", "aac", "wavpack"]
Container = Literal["ogg", "adts", "matroska", "mpegts", "flv"]


class SendJob(Struct, frozen=True, kw_only=True, tag=True):
    """Its URL holds the password. Only an array has tags."""

    url: str
    container: Container
    codec: Codec
    bit_rate: int
    channels: int
    rate_hz: int
    tags: dict[str, str] | None


class ReceiveJob(Struct, frozen=True, kw_only=True, tag=True):
    url: str
    rate_hz: int


class Description(Struct, frozen=True, kw_only=True):
    """The codec's answer, once it is connected: the stream that will flow."""

    channels: int
    tags: dict[str, str]
    live: bool
