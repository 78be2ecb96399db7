"""A float WAV file that is whole after every write, and becomes RF64 (EBU Tech 3306) at 4 GB."""

import os
import struct
from pathlib import Path

import numpy as np

from renderer.system.files import create, write_at

_RIFF_LIMIT_BYTES = 0xFFFFFFFF
_IEEE_FLOAT = 3
_HEADER = struct.Struct("<4sI4s 4sIQQQI 4sIHHIIHHH 4sII 4sI")


class GrowingWav:
    """Raises `FileExistsError` if ``path`` is taken."""

    def __init__(self, path: Path, channels: int, rate_hz: int) -> None:
        self.path, self._channels, self.rate_hz = path, channels, rate_hz
        self.frames = 0
        self._descriptor = create(path)

    def append(self, frames: np.ndarray) -> None:
        """Add (n, channels). If the disk is full, the file stays as it was."""
        data = np.ascontiguousarray(frames, "<f4").reshape(-1).view(np.uint8)
        end = _HEADER.size + 4 * self._channels * self.frames
        try:
            write_at(self._descriptor, data.data, end)
        except OSError:
            os.ftruncate(self._descriptor, end)
            raise
        self.frames += len(frames)
        write_at(self._descriptor, memoryview(self._header()), 0)

    def append_silence(self, frames: int) -> None:
        """On most file systems this takes no time and no room."""
        os.ftruncate(self._descriptor, _HEADER.size + 4 * self._channels * (self.frames + frames))
        self.frames += frames
        write_at(self._descriptor, memoryview(self._header()), 0)

    def close(self) -> None:
        os.close(self._descriptor)

    def _header(self) -> bytes:
        frame_bytes = 4 * self._channels
        data_bytes = frame_bytes * self.frames
        riff_bytes = _HEADER.size - 8 + data_bytes
        large = riff_bytes >= _RIFF_LIMIT_BYTES
        sizes = (riff_bytes, data_bytes, self.frames)
        riff_field, data_field, frames_field = (_RIFF_LIMIT_BYTES,) * 3 if large else sizes
        return _HEADER.pack(
            *(b"RF64" if large else b"RIFF", riff_field, b"WAVE"),
            *(b"ds64" if large else b"JUNK", 28, *(sizes if large else (0, 0, 0)), 0),
            *(b"fmt ", 18, _IEEE_FLOAT, self._channels, self.rate_hz),
            *(frame_bytes * self.rate_hz, frame_bytes, 32, 0),
            *(b"fact", 4, frames_field),
            *(b"data", data_field),
        )
