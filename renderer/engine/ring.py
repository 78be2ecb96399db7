"""A ring of interleaved frames with one writer, and no lock.

The callback never waits: as a writer it overwrites, and a slow reader finds out and is told.
"""

import numpy as np

from renderer.engine.ears import MAX_FRAMES
from renderer.native.atomics import Atomic, load_acquire, store_release
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import floats, integers, record_at
from renderer.native.records import Record, keep
from renderer.system.clock import monotonic_ns


class RingState(Record):
    written: Atomic = Atomic()  # Frames, ever.
    read: Atomic = Atomic()  # The same, for a reader in compiled code.
    origin_ns: Atomic = Atomic()  # When frame 0 would have been written, going by the latest write.
    data: Address  # (capacity, channels)
    capacity: int
    channels: int
    rate_hz: float


ring_at = record_at(RingState)


class Ring:
    def __init__(self, channels: int, frames: int, rate_hz: int) -> None:
        self.channels, self.rate_hz = channels, rate_hz
        self.capacity = 1 << (max(frames, 4 * MAX_FRAMES) - 1).bit_length()
        # The resampler reads whole vectors, and so a little past the last frame.
        self._data = aligned((self.capacity + 8, channels))
        self.state = RingState(
            data=keep(self._data), capacity=self.capacity, channels=channels, rate_hz=rate_hz
        )

    @property
    def written(self) -> int:
        return self.state.written.load()

    @property
    def room(self) -> int:
        """The frames that can be written before the compiled reader loses any."""
        return self.capacity - self.written + self.state.read.load()

    def write(self, frames: np.ndarray, now_ns: int | None = None) -> None:
        """Append (n, channels), with n at most `room`. For the one writing thread."""
        written = self.written
        start = written % self.capacity
        head = min(len(frames), self.capacity - start)
        self._data[start : start + head] = frames[:head]
        self._data[: len(frames) - head] = frames[head:]
        written += len(frames)
        now_ns = monotonic_ns() if now_ns is None else now_ns
        self.state.origin_ns.store(now_ns - round(written * 1e9 / self.rate_hz))
        self.state.written.store(written)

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
    ring: RingState, sources: Address, stride: int, first: int, count: int, now_ns: int
) -> None:
    """Append ``count`` frames. Frame n of channel c is ``sources[c][(first + n) * stride]``."""
    data, mask = floats(ring.data), ring.capacity - 1
    channels, written = ring.channels, ring.written.value
    for channel in range(channels):
        source = floats(integers(sources)[channel], first * stride)
        for n in range(count):
            data[((written + n) & mask) * channels + channel] = source[n * stride]
    written += count
    store_release(ring.origin_ns, now_ns - int(written * 1e9 / ring.rate_hz))
    store_release(ring.written, written)


@kernel
def read_frames(ring: RingState, target: Address, count: int) -> None:
    """Take ``count`` interleaved frames, silent where the ring runs dry."""
    channels, mask, read = ring.channels, ring.capacity - 1, ring.read.value
    ready = min(count, load_acquire(ring.written) - read)
    for n in range(ready):
        source = floats(ring.data, ((read + n) & mask) * channels)
        frame = floats(target, n * channels)
        for channel in range(channels):
            frame[channel] = source[channel]
    for n in range(ready * channels, count * channels):
        floats(target)[n] = 0
    store_release(ring.read, read + ready)
