"""Sound as it is stored, and the steps that leave it a source."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from filters.files.sound.label import Label
from filters.files.sound.recorders import Notes

_CONVERT_FRAMES = 4096


class Samples(Protocol):
    @property
    def channels(self) -> int: ...

    @property
    def rate_hz(self) -> float: ...

    @property
    def frames(self) -> int:
        """Only roughly, for what FFmpeg decodes."""

    def read(self, frames: int) -> np.ndarray:
        """(n, channels) as float32, with n at most ``frames``, and 0 only at the end."""

    def close(self) -> None: ...


class Source:
    """``samples`` times ``matrix`` (channels, stored channels), and what is known of them."""

    def __init__(
        self,
        samples: Samples,
        label: Label | None = None,
        matrix: np.ndarray | None = None,
        notes: Notes | None = None,
    ) -> None:
        self._samples, self._matrix, self.label = samples, matrix, label or Label()
        self.channels = samples.channels if matrix is None else len(matrix)
        self.rate_hz, self.close = samples.rate_hz, samples.close
        self.notes = notes or Notes([""] * self.channels)

    @property
    def frames(self) -> int:
        return self._samples.frames

    def notice(self, text: str) -> None:
        self.label = replace(self.label, notices=(*self.label.notices, text))

    def read(self, frames: int) -> np.ndarray:
        block = self._samples.read(frames)
        if self._matrix is None:
            return block
        with np.errstate(all="ignore"):
            return block @ self._matrix.T


class Resampled:
    """``samples`` at ``rate_hz``, with no delay, and times ``gain``."""

    def __init__(self, samples: Samples, rate_hz: int, gain: float = 1) -> None:
        import soxr

        self._samples, self.channels, self.rate_hz = samples, samples.channels, rate_hz
        self._converter = soxr.ResampleStream(samples.rate_hz, rate_hz, self.channels)
        self._gain, self.close = np.float32(gain), samples.close
        self._ready, self._drained = np.empty((0, self.channels), np.float32), False

    @property
    def frames(self) -> int:
        return int(self._samples.frames * self.rate_hz / self._samples.rate_hz + 0.5)

    def read(self, frames: int) -> np.ndarray:
        while not len(self._ready) and not self._drained:
            block = self._samples.read(_CONVERT_FRAMES)
            self._drained = not len(block)
            # One NaN would spread over the converter's whole filter.
            block = np.ascontiguousarray(np.nan_to_num(block, posinf=0, neginf=0) * self._gain)
            self._ready = self._converter.resample_chunk(block, last=self._drained)
        block, self._ready = self._ready[:frames], self._ready[frames:]
        return block


def read_fully(samples: Samples, frames: int) -> np.ndarray:
    """Fewer than ``frames`` only at the end."""
    parts = [samples.read(frames)]
    count = len(parts[0])
    while count < frames and len(parts[-1]):
        parts.append(samples.read(frames - count))
        count += len(parts[-1])
    return np.concatenate(parts) if len(parts) > 1 else parts[0]
