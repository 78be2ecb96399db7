"""The input side of the convolver: each microphone is cleaned, metered and transformed once.

Two microphones travel as one complex signal, z = x₁ + i x₂. With g = h₁ - i h₂,

    h₁ * x₁ + h₂ * x₂ = Re(g * z),

so one complex FFT serves both, and their spectra never need to be told apart. Four such pairs
make a group, which is the unit of work.
"""

import numpy as np

from renderer.engine.fft import plan_fft, transform
from renderer.native import simd
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import doubles, float_address, floats, integers, record_at
from renderer.native.records import Record, keep
from renderer.system.memory import Arena

PAIRS_PER_GROUP = 4
COMPLEX_BYTES = 8
_METER_PERIOD_S = 0.1
LARGEST_SAMPLE = 1e10  # Anything past it could overflow, and is treated like NaN.
_CLIPS_FROM = 0.999
_TALLY_BYTES = 3 * simd.VECTOR_BYTES


class DelayLineState(Record):
    channels: int
    groups: int
    block: int
    size: int  # The FFT's.
    row_bytes: int
    partitions: int
    fft: Address
    gains: Address
    windows: Address  # (pairs, row): the last block, this block, then zeros up to the FFT's size
    spectra: Address  # (groups, partitions, 4, row): a ring over partitions
    newest: int = 0  # This block's place in that ring.
    filled: int = 0  # How many of its frames have come.
    far: int = 0  # 1 if the spectra are too large to stay in the caches.
    tallies: Address  # (pairs, 3, 8): running peak, energy and count of unusable samples
    tallied_frames: int = 0
    meter_frames: int
    meters: Address


line_at = record_at(DelayLineState)


class DelayLine:
    """The spectra of the last ``taps`` frames, in partitions of ``block`` frames.

    meters: (4, Q), renewed ten times a second: peak and power before the gains, then the running
    counts of meter periods that clipped and of samples that were NaN or infinite.
    """

    def __init__(
        self, channels: int, taps: int, block: int, rate_hz: int, gains: np.ndarray | None = None
    ) -> None:
        self.channels, self.block, self.rate_hz = channels, block, rate_hz
        self.groups = -(-channels // (2 * PAIRS_PER_GROUP))
        self.partitions = -(-taps // block)
        size = 1 << (2 * block - 1).bit_length()
        # One spare cache line a row keeps rows that are read together out of each other's sets.
        self.row_floats = 2 * size + 16
        pairs = self.groups * PAIRS_PER_GROUP
        padded_gains = aligned(2 * pairs)
        padded_gains[:channels] = 1 if gains is None else gains
        self.meters = aligned((4, channels), np.float64)
        self.arena = Arena()
        self.state = DelayLineState(
            channels=channels,
            groups=self.groups,
            block=block,
            size=size,
            row_bytes=4 * self.row_floats,
            partitions=self.partitions,
            fft=keep(plan_fft(size)),
            gains=keep(padded_gains),
            windows=keep(self.arena.take(pairs, self.row_floats)),
            spectra=keep(self.arena.take(pairs * self.partitions, self.row_floats)),
            tallies=keep(self.arena.take(pairs, 3, 8)),
            meter_frames=round(_METER_PERIOD_S * rate_hz),
            meters=keep(self.meters),
        )


@kernel
def spectra_at(line: DelayLineState, group: int, age: int) -> Address:
    """A group's four rows, ``age`` blocks ago."""
    place = line.newest + age
    if place >= line.partitions:
        place -= line.partitions
    return line.spectra + (group * line.partitions + place) * PAIRS_PER_GROUP * line.row_bytes


@kernel
def take_group(
    line: DelayLineState, group: int, sources: Address, stride: int, first: int, count: int
) -> None:
    """Add ``count`` frames to a group's block, and transform the block as far as it has come.

    Frame n of microphone q is ``floats(sources[q])[(first + n) * stride]``. An unfinished block
    is transformed again when more of it comes, so no host block size adds delay.
    """
    for member in range(PAIRS_PER_GROUP):
        pair = group * PAIRS_PER_GROUP + member
        if 2 * pair >= line.channels:
            return
        window = line.windows + pair * line.row_bytes
        target, block_bytes = (
            spectra_at(line, group, 0) + member * line.row_bytes,
            COMPLEX_BYTES * line.block,
        )
        simd.prefetch_all(target, line.far * line.row_bytes)
        if line.filled == 0:
            older, newer = integers(window), integers(window + block_bytes)
            for n in range(line.block):
                older[n] = newer[n]
        fresh = window + block_bytes + COMPLEX_BYTES * line.filled
        has_odd = 2 * pair + 1 < line.channels
        even = float_address(integers(sources)[2 * pair], first * stride)
        odd = float_address(integers(sources)[2 * pair + 1], first * stride) if has_odd else even
        _interleave(even, odd, stride, fresh, count)
        _condition(line, pair, fresh, count)
        transform(line.fft, window, target)


@kernel
def _interleave(even: Address, odd: Address, stride: int, target: Address, count: int) -> None:
    a, b, z = floats(even), floats(odd), floats(target)
    if stride == 1:
        for n in range(count):
            z[2 * n], z[2 * n + 1] = a[n], b[n]
    elif odd == float_address(even, 1) and (stride | even >> 2) & 1 == 0:
        for n in range(count):
            integers(target)[n] = integers(even)[n * (stride >> 1)]
    else:
        for n in range(count):
            z[2 * n], z[2 * n + 1] = a[n * stride], b[n * stride]
    for n in range(count, count + 3):  # The last vector may reach past the count.
        integers(target)[n] = 0


@kernel
def _condition(line: DelayLineState, pair: int, samples: Address, count: int) -> None:
    """Silence what is no number, meter the rest, and apply the gains."""
    peaks = line.tallies + pair * _TALLY_BYTES
    energies, unusables = peaks + simd.VECTOR_BYTES, peaks + 2 * simd.VECTOR_BYTES
    peak, energy, unusable = simd.load(peaks), simd.load(energies), simd.load(unusables)
    gains = simd.alternate(floats(line.gains)[2 * pair], floats(line.gains)[2 * pair + 1])
    limit, one = simd.alternate(LARGEST_SAMPLE, LARGEST_SAMPLE), simd.alternate(1, 1)
    for vector in range((count + 3) >> 2):
        place = samples + vector * simd.VECTOR_BYTES
        raw = simd.load(place)
        clean = simd.if_within(raw, limit, raw)
        unusable = simd.add(unusable, simd.if_beyond(raw, limit, one))
        peak = simd.peak(peak, clean)
        energy = simd.multiply_add(clean, clean, energy)
        simd.store(place, simd.multiply(clean, gains))
    simd.store(peaks, peak)
    simd.store(energies, energy)
    simd.store(unusables, unusable)


@kernel
def advance(line: DelayLineState, count: int) -> None:
    """Finish with the ``count`` frames that every group has taken."""
    line.filled += count
    if line.filled == line.block:
        line.filled = 0
        line.newest = (line.newest if line.newest else line.partitions) - 1
    line.tallied_frames += count
    if line.tallied_frames >= line.meter_frames:
        publish_meters(line)


@kernel
def publish_meters(line: DelayLineState) -> None:
    meters, channels = doubles(line.meters), line.channels
    for channel in range(channels):
        tally = floats(line.tallies + (channel >> 1) * _TALLY_BYTES, channel & 1)
        peak = energy = unusable = 0.0
        for lane in (0, 2, 4, 6):
            peak = max(peak, tally[lane])
            energy += tally[8 + lane]
            unusable += tally[16 + lane]
            tally[lane] = tally[8 + lane] = tally[16 + lane] = 0
        meters[channel] = peak
        meters[channels + channel] = energy / max(line.tallied_frames, 1)
        meters[2 * channels + channel] += peak >= _CLIPS_FROM
        meters[3 * channels + channel] += unusable
    line.tallied_frames = 0
