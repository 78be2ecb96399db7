"""From a file's bytes to a source, wherever they come from.

libsndfile reads what it can, and FFmpeg the rest.
"""

import importlib.util
import io
import re
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from filters.errors import InputError
from filters.files.sofa import RATE_RANGE_HZ
from filters.files.sound import xiph
from filters.files.sound.headers import read_header
from filters.files.sound.label import Label
from filters.files.sound.source import Samples, Source
from filters.files.sound_file import SoundSource, UnknownFormat

if TYPE_CHECKING:
    from filters.files.sound.ffmpeg import Decoded, TagCheck

HEAD_BYTES = 512
CHUNKED_MARKS = (b"RIFF", b"RF64", b"riff", b"caff")

_NO_AUDIO = {
    rb"\W{0,9}#EXTM3U": "an HLS or M3U playlist",
    rb"\W{0,9}(<\?xml[^>]{0,99}>\s*)?<MPD": "a DASH playlist",
    rb"\W{0,9}(ffconcat|\[playlist\]|v=0\s)": "a playlist",
    rb"(?i)\W{0,9}<(!doctype html|html)": "a web page",
    rb"PK\x03\x04": "an archive",
}
# libsndfile takes much else for MP3, and plays the noise that it finds there.
_MP3 = re.compile(rb"ID3|\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]|RIFF")


def open_path(path: Path, channels: int | None = None) -> Source:
    """``channels`` chooses among a file's tracks."""
    name = f"recording {path}"
    try:
        with ExitStack() as stack:
            # Unbuffered, so that libsndfile finds the descriptor where we leave it.
            file = stack.enter_context(path.open("rb", buffering=0))
            if file.seekable():
                source = open_file(file, name, channels)
            else:
                source = _checked(Source(SoundSource(file, name)), name)
            stack.callback(source.close)
            source.close = stack.pop_all().close
            return source
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error


def open_file(file: BinaryIO, name: str, channels: int | None = None) -> Source:
    """``file`` can seek, and stays the caller's to close."""
    head = file.read(HEAD_BYTES)
    _refuse_lists(head, name)
    if head.startswith(b"OggS") and _has_ffmpeg():
        return _open_ogg(file, name, channels)
    try:
        sound = SoundSource(file, name, may_be_mp3=bool(_MP3.match(head)))
    except UnknownFormat as error:
        if not _has_ffmpeg():
            raise InputError(
                f"{error}; other formats need PyAV: pip install 'binaurald[stream]'"
            ) from error
        return _with_header(_by_ffmpeg(file, name, channels), file, name)
    return _with_header(_of_libsndfile(sound, Label()), file, name)


def open_stream(
    file: BinaryIO, head: bytes, name: str, channels: int | None, check: "TagCheck | None"
) -> tuple[Source, bool]:
    """For bytes that come only once, and start with ``head``. Also whether they state a length."""
    from filters.files.sound.ffmpeg import Decoded

    _refuse_lists(head, name)
    decoded = Decoded(file, name, channels, check)
    return _with_header(_of_ffmpeg(decoded, decoded), io.BytesIO(head), name), decoded.has_duration


def _has_ffmpeg() -> bool:
    return importlib.util.find_spec("av") is not None


def _refuse_lists(head: bytes, name: str) -> None:
    for pattern, what in _NO_AUDIO.items():
        if re.match(pattern, head):
            advice = "; what it names is never opened, so give the audio file" * ("list" in what)
            raise InputError(f"{name}: expected audio, found {what}{advice}")


def _by_ffmpeg(file: BinaryIO, name: str, channels: int | None) -> Source:
    from filters.files.sound.ffmpeg import Decoded

    decoded = Decoded(file, name, channels)
    return _of_ffmpeg(decoded, decoded)


def _open_ogg(file: BinaryIO, name: str, channels: int | None) -> Source:
    """Only FFmpeg tells the tags and the mapping, and reads on past a chain's first link."""
    from filters.files.sound.ffmpeg import Decoded

    if not xiph.is_chained(file):
        with closing(Decoded(file, name, channels)) as decoded, suppress(UnknownFormat):
            if decoded.family not in (2, 3):
                return _checked(_of_ffmpeg(decoded, SoundSource(file, name)), name)
    return _checked(_by_ffmpeg(file, name, channels), name)


def _of_libsndfile(sound: SoundSource, label: Label) -> Source:
    source = Source(sound, label)
    if sound.unfinished:
        source.notice(
            "it is cut off, or its header has the wrong length: "
            f"reading its {sound.frames / sound.rate_hz:.2f} s"
        )
    return source


def _of_ffmpeg(decoded: "Decoded", samples: Samples) -> Source:
    if not decoded.speaker_order:
        return Source(samples, decoded.label, decoded.matrix)
    order, notice = xiph.loudspeaker_order(decoded.channels, decoded.label.tags.get("ENCODER", ""))
    source = Source(samples, decoded.label, np.eye(len(order), dtype=np.float32)[order])
    source.notice(notice)
    return source


def _with_header(source: Source, file: BinaryIO, name: str) -> Source:
    place = file.tell()
    try:
        label, notes, adaptor = read_header(file, source.channels, name)
    except InputError:
        source.close()
        raise
    file.seek(place)
    if label.kind or label.position or any(notes.names):
        label = replace(label, notices=source.label.notices, tags=source.label.tags)
        source = Source(source, label, adaptor, notes)
    return _checked(source, name)


def _checked(source: Source, name: str) -> Source:
    low, high = RATE_RANGE_HZ
    if not low <= source.rate_hz <= high:
        source.close()
        raise InputError(
            f"{name}: expected a sample rate of {low} to {high} Hz, found {source.rate_hz}"
        )
    return source
