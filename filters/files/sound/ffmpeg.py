"""Whatever FFmpeg decodes. It gets the bytes from us, and may open nothing itself."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import BinaryIO

import av
import numpy as np

from filters.errors import InputError
from filters.files.sound import xiph
from filters.files.sound.label import Label, label_in_order
from filters.files.text import printable

TagCheck = Callable[[Mapping[str, str]], None]
"""It sees the tags of each link of a chained Ogg stream, before that plays, and may raise."""

# Formats that name other files or addresses, and devices. Without a protocol they could open
# none, and this is the second lock.
_POINTING = re.compile(
    r"concat|hls|dash|imf|image2|sdp|rtp|rtsp|sap|lavfi|vobsub|mlv|avisynth|vapoursynth|sbg|"
    r"alsa|oss|pulse|jack|dshow|avfoundation|fbdev|kmsgrab|x11grab|video4linux2|v4l2|webm_dash_.*"
)
_FORMATS = ",".join(
    name
    for names in sorted(av.formats_available)
    for name in names.split(",")
    if not _POINTING.fullmatch(name)
)
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
_MAX_RESAMPLER_CHANNELS = 64


class _Bytes:
    """Only what PyAV needs. With no name, a file's suffix cannot choose its format."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self._file = file.read, file
        if file.seekable():
            self.seek, self.tell = self._seek, file.tell

    def _seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):  # A damaged index points anywhere.
            return -1


class Decoded:
    """The track that has ``channels`` channels, or else the widest.

    matrix: (channels, decoded channels) to apply, or None.
    """

    def __init__(
        self, file: BinaryIO, name: str, channels: int | None = None, check: TagCheck | None = None
    ) -> None:
        self._file, self._name, self._check = file, name, check
        with ExitStack() as stack:
            self._container = stack.enter_context(self._open())
            self._stream, notices = self._choose(channels)
            self._decoder = decoder = self._stream.codec_context
            self.codec, self.rate_hz = decoder.name, decoder.sample_rate
            self.channels = decoder.layout.nb_channels
            tags = self._container.metadata | self._stream.metadata
            self._tags = {key.upper(): text for key, text in tags.items()}
            self.family = xiph.mapping_family(decoder.extradata or b"")
            self.matrix: np.ndarray | None = None
            label = xiph.opus_label(self.family, self.channels)
            if not label.kind and decoder.layout.name.startswith("ambisonic"):
                label = label_in_order("ambix", self.channels, "its channel layout")
            self.label: Label = replace(label, notices=notices + label.notices, tags=self._tags)
            if self.family == 3:  # FFmpeg has no decoder for it, but one for what is inside.
                head, self.matrix = xiph.projection(decoder.extradata or b"", name)
                self._decoder = av.AudioCodecContext.create("opus", "r")
                self._decoder.extradata, self.channels = head, self.matrix.shape[1]
            self.has_duration = self._container.duration is not None
            self._is_for_speakers = self.codec == "vorbis" or self.family == 1
            self._blocks, self._done = self._decode(), 0
            self._ready = np.empty((0, self.channels), np.float32)
            self._ready = self._next_block()  # What can never play is refused here.
            self.close = stack.pop_all().close

    @property
    def speaker_order(self) -> bool:
        """The codec has Vorbis's order of loudspeakers. They come here as they are stored."""
        return self._is_for_speakers and self.channels in xiph.WAV_ORDER

    @cached_property
    def frames(self) -> int:
        if self._container.duration is not None:
            return max(len(self._ready), self._container.duration * self.rate_hz // av.time_base)
        if not self._file.seekable():
            return len(self._ready)
        place, seconds = self._file.tell(), 0.0
        with suppress(av.FFmpegError), self._open() as again:
            for packet in again.demux(again.streams[self._stream.index]):
                seconds += float((packet.duration or 0) * (packet.time_base or 0))
        self._file.seek(place)
        return max(len(self._ready), round(seconds * self.rate_hz))

    def read(self, frames: int) -> np.ndarray:
        if not len(self._ready):
            self._ready = self._next_block()
        block, self._ready = self._ready[:frames], self._ready[frames:]
        self._done += len(block)
        return block

    def _open(self) -> av.container.InputContainer:
        options = {"protocol_whitelist": "none", "format_whitelist": _FORMATS}
        if self._file.seekable():
            self._file.seek(0, io.SEEK_SET)
        else:
            options["analyzeduration"] = "100000"
        try:
            return av.open(_Bytes(self._file), "r", options=options, metadata_errors="replace")
        except av.FFmpegError as error:
            raise InputError(
                f"{self._name}: expected audio that libsndfile or FFmpeg reads, "
                f"found a file that cannot be read ({error.strerror})"
            ) from error

    def _choose(self, channels: int | None) -> tuple[av.AudioStream, tuple[str, ...]]:
        tracks = self._container.streams.audio
        # A track has no context if FFmpeg lacks its decoder.
        widths = [
            each.codec_context.layout.nb_channels if each.codec_context else 0 for each in tracks
        ]
        if not any(widths):
            found = "sound in a codec that it lacks" if tracks else "no sound"
            kind = printable(self._container.format.long_name)
            raise InputError(
                f"{self._name}: expected audio that FFmpeg reads, found {kind} with {found}"
            )
        index = widths.index(channels if channels and channels in widths else max(widths))
        listed = ", ".join(map(str, widths[:16]))
        notice = f"its tracks have {listed} channels: taking track {index + 1}"
        return tracks[index], (notice,) * (len(tracks) > 1)

    def _next_block(self) -> np.ndarray:
        try:
            return next(self._blocks, np.empty((0, self.channels), np.float32))
        except (av.FFmpegError, IndexError) as error:  # PyAV trips over a track that starts late.
            raise InputError(
                f"{self._name}: its {self.codec} audio cannot be decoded after "
                f"{self._done / max(self.rate_hz, 1):.2f} s ({getattr(error, 'strerror', error)})"
            ) from error

    def _decode(self) -> Iterator[np.ndarray]:
        stream, count = self._stream, 0
        # One takes only frames like its first, and a stream may change its layout.
        packer_for = lru_cache(1)(lambda *_: av.AudioResampler("flt"))
        # MP4 says where the sound ends within its last packet.
        exact = "mp4" in self._container.format.name and self._file.seekable() and stream.duration
        padding = self._ready
        for frame in self._frames():
            if not count:  # A header may be wrong, as FLV's is for all that it has no code for.
                self.rate_hz = frame.sample_rate
                if self.matrix is None and not self.label.kind:
                    self.channels = frame.layout.nb_channels
                length = round((stream.duration or 0) * (stream.time_base or 0) * self.rate_hz)
            if (frame.layout.nb_channels, frame.sample_rate) != (self.channels, self.rate_hz):
                raise InputError(
                    f"{self._name}: expected {self.channels} channels at {self.rate_hz} Hz "
                    f"throughout, found {frame.layout.nb_channels} at {frame.sample_rate} Hz"
                )
            block = _interleaved(frame, packer_for(frame.format.name, frame.layout.name))
            if self.speaker_order:  # FFmpeg has put them into WAV's order.
                block = block[:, np.argsort(xiph.WAV_ORDER[self.channels])]
            kept = length - count if exact and count < length else len(block)
            yield from filter(len, (padding, block[:kept]))
            count, padding = count + len(block), block[kept:]

    def _frames(self) -> Iterator[av.AudioFrame]:
        unchecked: Mapping[str, str] | None = None
        for packet in self._packets():
            if packet and packet.has_sidedata("strings_metadata"):
                texts = bytes(packet.get_sidedata("strings_metadata")).decode(errors="replace")
                words = texts.split("\0")
                unchecked = dict(zip(map(str.upper, words[::2]), words[1::2], strict=False))
            for frame in self._decoder.decode(packet):
                if self._check and unchecked is not None:
                    self._check(unchecked)
                unchecked = None
                yield frame

    def _packets(self) -> Iterator["av.Packet[av.AudioStream] | None"]:
        """None drains the decoder. PyAV's own last packet is one that some decoders refuse."""
        yield from (packet for packet in self._container.demux(self._stream) if packet.size)
        yield None


def _interleaved(frame: av.AudioFrame, packer: av.AudioResampler) -> np.ndarray:
    """(n, channels) as float32, full scale being 1."""
    channels, kind = frame.layout.nb_channels, np.dtype(_SAMPLE_TYPES[frame.format.packed.name])
    if frame.format.is_planar and channels <= _MAX_RESAMPLER_CHANNELS:
        parts = [each.to_ndarray().reshape(-1, channels) for each in packer.resample(frame)]
        return np.concatenate(parts) if parts else np.empty((0, channels), np.float32)
    planes = [
        av.audio.plane.AudioPlane(frame, n)
        for n in range(channels if frame.format.is_planar else 1)
    ]
    count = frame.samples * channels // len(planes)
    block = np.stack([np.frombuffer(bytes(plane), kind, count) for plane in planes], axis=1)
    with np.errstate(all="ignore"):
        block = block.reshape(-1, channels).astype(np.float32)
    if kind.kind == "f":
        return block
    return block * np.float32(2.0 ** (1 - 8 * kind.itemsize)) - np.float32(kind.kind == "u")
