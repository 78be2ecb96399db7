"""The output side of the convolver: one listener's filters, and the crossfade between them.

Four slots of filter spectra change hands without a lock. The callback holds two (the one that
plays, and the one that it faded from), the steering thread fills one, and the fourth lies in a
mailbox. Each side swaps its spare slot with the mailbox, so the newest filters always win.
"""

import numpy as np

from renderer.engine.delay_line import (
    PAIRS_PER_GROUP,
    DelayLine,
    DelayLineState,
    line_at,
    spectra_at,
)
from renderer.engine.fft import transform
from renderer.engine.histogram import Histogram, count_duration
from renderer.native import simd
from renderer.native.atomics import Atomic, exchange, load_acquire
from renderer.native.compiler import entry, kernel
from renderer.native.denormals import flush_denormals, restore_float_mode
from renderer.native.kinds import Address, single
from renderer.native.memory import aligned
from renderer.native.pointers import floats, integers, record_at
from renderer.native.records import Record, keep
from renderer.system.clock import now_ns

FADE_S = 0.005
MAX_FRAMES = 4096
"""The most frames that one call renders."""

_SUMS_PER_THREAD = 4
_FRESH = 4  # Set in the mailbox, beside the slot's number, until the callback takes it.


class EarsState(Record):
    mailbox: Atomic  # It and the next three hold the slots' numbers.
    playing: int = 0
    leaving: int
    filling: int
    line: Address
    taps: int
    partitions: int
    slots: Address  # (4, groups, partitions, 4, 2 ears, row)
    slot_bytes: int
    padded: Address  # (row): the steering thread's partition before its FFT
    asked_ns: Address  # (4): when each slot's pose arrived
    latency: Address  # A histogram of the wait from then to the fade.
    curve: Address
    fade_frames: int
    faded: int
    sums: Address  # (2 threads, playing and leaving, 2 ears, row)
    signal: Address  # (row): a sum after its FFT
    output: Address  # (2, MAX_FRAMES)


ears_at = record_at(EarsState)


def fade_curve(frames: int) -> np.ndarray:
    """The new side's weight: a raised cosine. The old side gets one minus it."""
    return (0.5 - 0.5 * np.cos(np.pi * (np.arange(frames) + 0.5) / frames)).astype(np.float32)


class Ears:
    """Two ear signals from a delay line, starting with ``filters`` (2, Q, taps)."""

    def __init__(
        self, line: DelayLine, filters: np.ndarray, latency: Histogram | None = None
    ) -> None:
        taps = filters.shape[2]
        partitions = -(-taps // line.block)
        if partitions > line.partitions:
            raise ValueError(f"the delay line is too short for {taps} taps")
        self._shape = (2, line.channels, taps)
        self.fade_frames = round(FADE_S * line.rate_hz)
        self.output = line.arena.take(2, MAX_FRAMES)
        slots = line.arena.take(4, line.groups * partitions * PAIRS_PER_GROUP * 2 * line.row_floats)
        self.slot_bytes = slots[0].nbytes
        self.state = EarsState(
            line=keep(line.state),
            taps=taps,
            partitions=partitions,
            slots=keep(slots),
            slot_bytes=self.slot_bytes,
            filling=0,
            mailbox=Atomic(value=1),
            leaving=2,
            padded=keep(line.arena.take(line.row_floats)),
            asked_ns=keep(aligned(4, np.int64)),
            latency=keep((latency or Histogram()).counts),
            curve=keep(fade_curve(self.fade_frames)),
            fade_frames=self.fade_frames,
            faded=self.fade_frames,
            sums=keep(line.arena.take(2 * _SUMS_PER_THREAD, line.row_floats)),
            signal=keep(line.arena.take(line.row_floats)),
            output=keep(self.output),
        )
        self.post(filters)
        self.state.mailbox.store(3)  # Slot 0 plays from the start, with no fade.

    def post(self, filters: np.ndarray, asked_ns: int = 0) -> None:
        """Fade to ``filters`` as soon as no fade is under way. For one steering thread only."""
        if filters.shape != self._shape:
            raise ValueError(f"expected filters of shape {self._shape}, found {filters.shape}")
        filters = np.ascontiguousarray(filters, np.float32)
        _post.call(self.state.address, filters.ctypes.data, asked_ns)

    def share_scratch(self, other: "Ears") -> None:
        """For ears that are never between `begin` and `finish` at the same time."""
        self.state.sums, self.state.signal = other.state.sums, other.state.signal

    @property
    def fade_frames_left(self) -> int:
        return self.fade_frames - self.state.faded


@entry
def _post(address: Address, filters: Address, asked_ns: int) -> None:
    post_filters(ears_at(address), filters, asked_ns)


@kernel
def post_filters(ears: EarsState, filters: Address, asked_ns: int) -> None:
    """Transform each partition of g = h₁ - i h₂ into the spare slot, and mail the slot."""
    mode = flush_denormals()
    line = line_at(ears.line)
    padded, scale = floats(ears.padded), single(1 / line.size)
    slot = ears.slots + ears.filling * ears.slot_bytes
    for pair in range((line.channels + 1) >> 1):
        group, member = pair // PAIRS_PER_GROUP, pair % PAIRS_PER_GROUP
        has_odd = 2 * pair + 1 < line.channels
        odd_scale = -scale if has_odd else single(0)
        for ear in range(2):
            for partition in range(ears.partitions):
                row = ((group * ears.partitions + partition) * PAIRS_PER_GROUP + member) * 2 + ear
                simd.prefetch_all(slot + row * line.row_bytes, 2 * line.row_bytes)
                first = partition * line.block
                count = min(line.block, ears.taps - first)
                start = (ear * line.channels + 2 * pair) * ears.taps + first
                even, odd = floats(filters, start), floats(filters, start + ears.taps * has_odd)
                for n in range(count):
                    padded[2 * n], padded[2 * n + 1] = even[n] * scale, odd[n] * odd_scale
                for n in range(2 * count, 2 * line.block):
                    padded[n] = 0
                transform(line.fft, ears.padded, slot + row * line.row_bytes)
    integers(ears.asked_ns)[ears.filling] = asked_ns
    ears.filling = exchange(ears.mailbox, ears.filling | _FRESH) & ~_FRESH
    restore_float_mode(mode)


@kernel
def begin(ears: EarsState, line: DelayLineState, threads: int) -> None:
    """Start a fade if filters are waiting and none is under way, and clear the sums."""
    if ears.faded == ears.fade_frames and load_acquire(ears.mailbox) & _FRESH:
        fresh = exchange(ears.mailbox, ears.leaving) & ~_FRESH
        ears.leaving, ears.playing, ears.faded = ears.playing, fresh, 0
        if integers(ears.asked_ns)[fresh]:
            count_duration(ears.latency, now_ns() - integers(ears.asked_ns)[fresh])
    rows = 4 if ears.faded < ears.fade_frames else 2
    for thread in range(threads):
        sums = floats(ears.sums + _SUMS_PER_THREAD * thread * line.row_bytes)
        for n in range(rows * line.row_bytes >> 2):
            sums[n] = 0


@kernel
def fetch_start(ears: EarsState, line: DelayLineState) -> None:
    """Ask for the first filters that `add_group` will read. It asks for the others itself."""
    simd.prefetch_all(ears.slots + ears.playing * ears.slot_bytes, 8 * line.row_bytes)


@kernel
def add_group(ears: EarsState, line: DelayLineState, group: int, thread: int) -> None:
    """Add a group's share to the ears' spectra: Y[k] += Σ_partitions Σ_pairs G[k] Z[k]."""
    row_bytes = line.row_bytes
    for partition in range(ears.partitions):
        inputs = spectra_at(line, group, partition)
        offset = (group * ears.partitions + partition) * PAIRS_PER_GROUP * 2 * row_bytes
        for side in range(2 if ears.faded < ears.fade_frames else 1):
            slot = ears.slots + (ears.leaving if side else ears.playing) * ears.slot_bytes
            sums = ears.sums + (_SUMS_PER_THREAD * thread + 2 * side) * row_bytes
            multiply_add(inputs, slot + offset, sums, row_bytes, line.size, line.far)


@kernel
def multiply_add(
    inputs: Address, filters: Address, sums: Address, row_bytes: int, size: int, far: int
) -> None:
    """sums (2, size) += Σ inputs (4, size) · filters (4, 2, size), all complex.

    z g = Re(z) g + i Im(z) g. The two terms are summed apart, so i is applied once per ear.
    """
    zero, times_i = simd.alternate(0, 0), simd.alternate(-1, 1)
    for vector in range(size >> 2):
        at = vector * simd.VECTOR_BYTES
        left, right = simd.load(sums + at), simd.load(sums + row_bytes + at)
        left_i = right_i = zero
        if far:  # The next call's rows follow. The processor cannot guess twelve short streams.
            simd.prefetch_all(inputs + 4 * (row_bytes + at), 4 * simd.VECTOR_BYTES)
            simd.prefetch_all(filters + 8 * (row_bytes + at), 8 * simd.VECTOR_BYTES)
        for member in range(PAIRS_PER_GROUP):
            z = simd.load(inputs + member * row_bytes + at)
            real, imaginary = simd.real_parts(z), simd.imaginary_parts(z)
            g = simd.load(filters + 2 * member * row_bytes + at)
            left = simd.multiply_add(real, g, left)
            left_i = simd.multiply_add(imaginary, g, left_i)
            g = simd.load(filters + (2 * member + 1) * row_bytes + at)
            right = simd.multiply_add(real, g, right)
            right_i = simd.multiply_add(imaginary, g, right_i)
        left = simd.multiply_add(simd.swap_parts(left_i), times_i, left)
        right = simd.multiply_add(simd.swap_parts(right_i), times_i, right)
        simd.store(sums + at, left)
        simd.store(sums + row_bytes + at, right)


@kernel
def finish(ears: EarsState, line: DelayLineState, threads: int, first: int, count: int) -> None:
    """Write ``output[:, first : first + count]``: the newest frames of the sums, crossfaded."""
    fading = min(count, ears.fade_frames - ears.faded)
    # A forward FFT is the inverse one read backwards; only its real part is wanted.
    signal = floats(ears.signal, 2 * (line.size - line.block - line.filled))
    curve = floats(ears.curve, ears.faded)
    for row in range(4 if fading else 2):
        sums = ears.sums + row * line.row_bytes
        if threads == 2:
            own, other = floats(sums), floats(sums + _SUMS_PER_THREAD * line.row_bytes)
            for n in range(2 * line.size):
                own[n] += other[n]
        transform(line.fft, sums, ears.signal)
        output = floats(ears.output, (row & 1) * MAX_FRAMES + first)
        if row < 2:
            for n in range(count):
                output[n] = signal[-2 * n]
        else:
            for n in range(fading):
                output[n] = signal[-2 * n] + curve[n] * (output[n] - signal[-2 * n])
    ears.faded += fading
