"""Recordings, read a block at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from filters.errors import InputError


class Recording:
    """An open recording with ``channels`` channels at ``rate_hz``, of ``frames`` frames.

    ``channel_map`` gives, for each microphone, its channel in the file, counted from 1.
    """

    def __init__(
        self,
        path: Path,
        *,
        rate_hz: int | None = None,
        channels: int | None = None,
        channel_map: Sequence[int] | None = None,
    ) -> None:
        try:
            self._file = soundfile.SoundFile(path)
        except soundfile.LibsndfileError as error:
            found = error.error_string if path.exists() else "no such file"
            raise InputError(f"recording {path}: expected an audio file ({found})") from error
        found_channels = self._file.channels
        if channel_map and max(channel_map) > found_channels:
            raise InputError(
                f"recording {path}: the channel map needs {max(channel_map)} channels, "
                f"found {found_channels}"
            )
        self._picks = [channel - 1 for channel in channel_map] if channel_map else None
        self.channels: int = len(channel_map) if channel_map else found_channels
        self.rate_hz: int = self._file.samplerate
        self.frames: int = self._file.frames
        if channels not in (None, self.channels):
            raise InputError(
                f"recording {path}: expected the bank's {channels} channels, found {self.channels}"
            )
        if rate_hz not in (None, self.rate_hz):
            raise InputError(
                f"recording {path}: expected the bank's {rate_hz} Hz, found {self.rate_hz} Hz"
            )

    def read(self, frames: int) -> np.ndarray:
        """The next (frames, channels) as C-ordered float32; fewer only at the end."""
        block = self._file.read(frames, dtype="float32", always_2d=True)
        return block if self._picks is None else np.ascontiguousarray(block[:, self._picks])

    def close(self) -> None:
        self._file.close()
