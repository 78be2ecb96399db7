"""A ring of interleaved frames with one writer, and no lock.

The callback never waits: as a writer it overwrites, and a slow reader finds out and is told.
"""

import time

import numpy as np

from renderer.engine.compiler import kernel
from renderer.engine.ears import MAX_FRAMES
from renderer.engine.memory import State, aligned, layout
from renderer.engine.pointers import (
    Address,
    Record,
    field,
    floats,
    integers,
    load_acquire,
    record_at,
    store_release,
)

_RING = layout(
    "written read "  # atomic counts of frames; ``read`` is for a reader in compiled code
    "origin_ns "  # atomic: when frame 0 would have been written, going by the latest write
    "data capacity channels",
    "rate_hz",
)
ring_at = record_at(_RING)


class Ring:
    def __init__(self, channels: int, frames: int, rate_hz: int) -> None:
        self.channels, self.rate_hz = channels, rate_hz
        self.capacity = 1 << (max(frames, 4 * MAX_FRAMES) - 1).bit_length()
        # The resampler reads whole vectors, and so a little past the last frame.
        self._data = aligned((self.capacity + 8, channels))
        self.state = State(
            _RING, data=self._data, capacity=self.capacity, channels=channels, rate_hz=rate_hz
        )

    @property
    def written(self) -> int:
        return self.state.acquire("written")

    @property
    def room(self) -> int:
        """The frames that can be written before the compiled reader loses any."""
        return self.capacity - self.written + self.state.acquire("read")

    def write(self, frames: np.ndarray, now_ns: int | None = None) -> None:
        """Append (n, channels), with n at most `room`. For the one writing thread."""
        written = self.written
        start = written % self.capacity
        head = min(len(frames), self.capacity - start)
        self._data[start : start + head] = frames[:head]
        self._data[: len(frames) - head] = frames[head:]
        written += len(frames)
        now_ns = time.monotonic_ns() if now_ns is None else now_ns
        self.state.release("origin_ns", now_ns - round(written * 1e9 / self.rate_hz))
        self.state.release("written", written)

    def copy(self, first: int, count: int) -> np.ndarray:
        start = first % self.capacity
        head = min(count, self.capacity - start)
        return np.concatenate([self._data[start : start + head], self._data[: count - head]])


class RingReader:
    """One thread's place in a ring that the callback writes. It starts at the present."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.position = ring.written

    def read(self) -> tuple[int, np.ndarray]:
        """(frames lost by reading too late, the (n, channels) frames written since those)."""
        before, end = self.position, self.ring.written
        reach = self.ring.capacity - MAX_FRAMES  # The callback may be writing the rest now.
        first = max(before, end - reach)
        frames = self.ring.copy(first, end - first)
        sound = min(end, max(first, self.ring.written - reach))
        self.position = end
        return sound - before, frames[sound - first :]


@kernel
def write_columns(
    ring: Record, sources: Address, stride: int, first: int, count: int, now_ns: int
) -> None:
    """Append ``count`` frames. Frame n of channel c is ``sources[c][(first + n) * stride]``."""
    data, mask = floats(ring.data), ring.capacity - 1
    channels, written = ring.channels, ring.written
    for channel in range(channels):
        source = floats(integers(sources)[channel] + 4 * first * stride)
        for n in range(count):
            data[((written + n) & mask) * channels + channel] = source[n * stride]
    written += count
    store_release(field(ring, "origin_ns"), now_ns - int(written * 1e9 / ring.rate_hz))
    store_release(field(ring, "written"), written)


@kernel
def read_frames(ring: Record, target: Address, count: int) -> None:
    """Take ``count`` interleaved frames, silent where the ring runs dry."""
    channels, mask = ring.channels, ring.capacity - 1
    ready = min(count, load_acquire(field(ring, "written")) - ring.read)
    for n in range(ready):
        source = floats(ring.data + 4 * ((ring.read + n) & mask) * channels)
        frame = floats(target + 4 * n * channels)
        for channel in range(channels):
            frame[channel] = source[channel]
    for n in range(ready * channels, count * channels):
        floats(target)[n] = 0
    store_release(field(ring, "read"), ring.read + ready)
