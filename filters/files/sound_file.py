"""One audio file, read through libsndfile up to its last whole frame."""

import io
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from filters.errors import InputError
from filters.files.unfinished import Window, find_samples

SUFFIXES = (".wav", ".wave", ".bwf", ".rf64", ".w64", ".caf", ".aif", ".aiff", ".aifc", ".flac")

_UNCOMPRESSED = ("PCM_", "FLOAT", "DOUBLE", "ULAW", "ALAW")


class _Forward(soundfile.SoundFile):
    """soundfile seeks after each read of a seekable file, which fails at the end of a cut FLAC."""

    def seekable(self) -> bool:
        return False


class UnknownFormat(InputError):
    """libsndfile cannot read the file, though another library may."""


class SoundSource:
    """``frames`` frames of ``channels`` channels at ``rate_hz``. ``file`` stays the caller's.

    unfinished: it is cut off, or its header has the wrong length.
    """

    def __init__(self, file: BinaryIO, name: str, *, may_be_mp3: bool = True) -> None:
        self._name = name
        problem = "Format not recognised"
        try:
            self._sound, self.frames, self.unfinished = self._open(file)
            if may_be_mp3 or self._sound.format != "MP3":
                problem = ""
            else:
                self._sound.close()
        except soundfile.LibsndfileError as error:
            problem = error.error_string.rstrip(".")
        if problem:
            raise UnknownFormat(
                f"{name}: expected a WAV, RF64, W64, CAF, AIFF or FLAC file, "
                f"found one that cannot be read ({problem})"
            )
        self.channels: int = self._sound.channels
        self.rate_hz: int = self._sound.samplerate
        self._left = self.frames

    def read(self, frames: int) -> np.ndarray:
        """The next (frames, channels) as float32, full scale being 1; fewer only at the end."""
        try:
            block = self._sound.read(min(frames, self._left), dtype="float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"{self._name}: the audio is damaged after "
                f"{(self.frames - self._left) / self.rate_hz:.2f} s ({error.error_string})"
            ) from error
        self._left -= len(block)
        return block

    def close(self) -> None:
        self._sound.close()

    def _open(self, file: BinaryIO) -> tuple[soundfile.SoundFile, int, bool]:
        """(the open sound, its frames, whether the header was wrong about them)."""
        if file.seekable():
            file.seek(0)
            if samples := find_samples(file):
                with soundfile.SoundFile(io.BytesIO(samples.header + bytes(64))) as form:
                    order = samples.order.upper() if form.endian == "FILE" else form.endian
                    raw = (form.samplerate, form.channels, form.subtype, order, "RAW")
                    uncompressed = form.subtype.startswith(_UNCOMPRESSED)
                if uncompressed:
                    sound = _Forward(Window(file, samples.start, samples.length), "r", *raw)
                    return sound, sound.frames, True
            file.seek(0)
        sound = _duplicate(file)
        if sound.format != "FLAC" or not file.seekable():
            return sound, sound.frames, False
        with sound:
            declared, intact = sound.frames, _reaches_end(sound)
        file.seek(0)
        frames = declared if intact else _count_frames(file)
        return _duplicate(file), frames, frames != declared


@contextmanager
def whole_sound(path: Path, what: str) -> Iterator[SoundSource]:
    """Part of a recording is of use, but part of a filter is not. ``what`` names it in messages."""
    name = f"{what} {path}"
    try:
        with path.open("rb", buffering=0) as file, closing(SoundSource(file, name)) as source:
            if source.unfinished:
                raise InputError(
                    f"{name}: expected a whole file, found one that is cut off or has the "
                    "wrong length in its header"
                )
            yield source
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error


def _duplicate(file: BinaryIO) -> soundfile.SoundFile:
    """libsndfile closes a descriptor that it fails to read, so it gets one of its own."""
    if isinstance(file, io.FileIO):
        return _Forward(os.dup(file.fileno()))
    return _Forward(Window(file, 0, file.seek(0, os.SEEK_END)))


def _reaches_end(sound: soundfile.SoundFile) -> bool:
    try:
        sound.seek(sound.frames - 1)
        return len(sound.read(1)) == 1
    except soundfile.LibsndfileError:
        return False


def _count_frames(file: BinaryIO) -> int:
    """Decode up to the end, or to the first error."""
    with _duplicate(file) as sound:
        block = np.empty((1 << 16, sound.channels), np.float32)
        total, count = 0, len(block)
        while count == len(block):
            block.fill(np.nan)  # An error hides how many frames came before it.
            with suppress(soundfile.LibsndfileError):
                sound.read(out=block)
            count = int(np.count_nonzero(~np.isnan(block[:, 0])))
            total += count
    file.seek(0)
    return total
