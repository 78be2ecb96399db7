"""What the daemon and its codec's process tell each other, each as a line of JSON."""

from typing import ClassVar, Literal
from urllib.parse import urlsplit

from msgspec import Struct, field

from filters.files.sound.label import Label

Codec = Literal["opus", "aac", "wavpack"]
Container = Literal["ogg", "adts", "matroska", "mpegts", "flv", "mp4"]

GOODBYE = b"\0"
"""It ends the samples of a daemon that stops in good order. No sample is that short."""

HOPELESS = 2
"""The exit code of a codec that would fail again on the same bytes."""


class Job(Struct, frozen=True, kw_only=True, tag=True):
    program: ClassVar[str] = "renderer.streaming.codec"
    if_stalled: ClassVar[str] = "the server does not answer"


class SendJob(Job, frozen=True, kw_only=True):
    """Its URL or its options, which are FFmpeg's, hold the password. Stereo has no tags."""

    url: str
    options: dict[str, str]
    title: str
    if_turned_away: str  # Advice, to follow the reason.
    container: Container
    codec: Codec
    bit_rate: int
    channels: int
    rate_hz: int
    tags: dict[str, str] | None
    ambisonic: bool = False


class Description(Struct, frozen=True, kw_only=True):
    """The codec's answer, once it is connected: the stream that will flow.

    live: False for a file, which ends. None if nothing tells.
    """

    channels: int
    tags: dict[str, str]
    live: bool | None
    label: Label = field(default_factory=Label)


class ReceiveJob(Job, frozen=True, kw_only=True):
    """channels: which of a file's tracks to take. array_tags: what each link must agree with."""

    url: str
    options: dict[str, str]
    rate_hz: int
    channels: int | None = None
    array_tags: dict[str, str] = field(default_factory=dict)

    @property
    def is_playlist(self) -> bool:
        return urlsplit(self.url).path.lower().endswith(".m3u8")
