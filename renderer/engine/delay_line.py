"""The input side of the convolver: each microphone is cleaned, metered and transformed once.

Two microphones travel as one complex signal, z = x₁ + i x₂. With g = h₁ - i h₂,

    h₁ * x₁ + h₂ * x₂ = Re(g * z),

so one complex FFT serves both, and their spectra never need to be told apart. Four such pairs
make a group, which is the unit of work.
"""

import numpy as np

from renderer.engine import simd
from renderer.engine.compiler import kernel
from renderer.engine.fft import plan_fft, transform
from renderer.engine.memory import Arena, State, aligned, layout
from renderer.engine.pointers import Address, Record, doubles, floats, integers, record_at

PAIRS_PER_GROUP = 4
_METER_PERIOD_S = 0.1
_LARGEST_SAMPLE = 1e10  # Anything past it could overflow, and is treated like NaN.
_CLIPS_FROM = 0.999
_TALLY_BYTES = 3 * simd.VECTOR_BYTES

_LINE = layout(
    "channels groups block size row_bytes partitions fft gains "
    "windows "  # (pairs, row): the last block, this block, then zeros up to the FFT's size
    "spectra "  # (groups, partitions, 4, row): a ring over partitions
    "newest filled "  # this block's place in that ring, and how many of its frames have come
    "far "  # 1 if the spectra are too large to stay in the caches
    "tallies "  # (pairs, 3, 8): running peak, energy and count of unusable samples
    "tallied_frames meter_frames meters"
)
line_at = record_at(_LINE)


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
        self.state = State(
            _LINE,
            channels=channels,
            groups=self.groups,
            block=block,
            size=size,
            row_bytes=4 * self.row_floats,
            partitions=self.partitions,
            fft=plan_fft(size),
            gains=padded_gains,
            windows=self.arena.take(pairs, self.row_floats),
            spectra=self.arena.take(pairs * self.partitions, self.row_floats),
            tallies=self.arena.take(pairs, 3, 8),
            meter_frames=round(_METER_PERIOD_S * rate_hz),
            meters=self.meters,
        )


@kernel
def spectra_at(line: Record, group: int, age: int) -> Address:
    """A group's four rows, ``age`` blocks ago."""
    place = line.newest + age
    if place >= line.partitions:
        place -= line.partitions
    return line.spectra + (group * line.partitions + place) * PAIRS_PER_GROUP * line.row_bytes


@kernel
def take_group(
    line: Record, group: int, sources: Address, stride: int, first: int, count: int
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
        target, block_bytes = spectra_at(line, group, 0) + member * line.row_bytes, 8 * line.block
        simd.prefetch_all(target, line.far * line.row_bytes)
        if line.filled == 0:
            older, newer = integers(window), integers(window + block_bytes)
            for n in range(line.block):
                older[n] = newer[n]
        fresh = window + block_bytes + 8 * line.filled
        has_odd = 2 * pair + 1 < line.channels
        even = integers(sources)[2 * pair] + 4 * first * stride
        odd = integers(sources)[2 * pair + 1] + 4 * first * stride if has_odd else even
        _interleave(even, odd, stride, fresh, count)
        _condition(line, pair, fresh, count)
        transform(line.fft, window, target)


@kernel
def _interleave(even: Address, odd: Address, stride: int, target: Address, count: int) -> None:
    a, b, z = floats(even), floats(odd), floats(target)
    if stride == 1:
        for n in range(count):
            z[2 * n], z[2 * n + 1] = a[n], b[n]
    elif odd == even + 4 and (stride | even >> 2) & 1 == 0:
        for n in range(count):
            integers(target)[n] = integers(even)[n * (stride >> 1)]
    else:
        for n in range(count):
            z[2 * n], z[2 * n + 1] = a[n * stride], b[n * stride]
    for n in range(count, count + 3):  # The last vector may reach past the count.
        integers(target)[n] = 0


@kernel
def _condition(line: Record, pair: int, samples: Address, count: int) -> None:
    """Silence what is no number, meter the rest, and apply the gains."""
    tally = line.tallies + pair * _TALLY_BYTES
    peak, energy, unusable = simd.load(tally), simd.load(tally + 32), simd.load(tally + 64)
    gains = simd.alternate(floats(line.gains)[2 * pair], floats(line.gains)[2 * pair + 1])
    limit, one = simd.alternate(_LARGEST_SAMPLE, _LARGEST_SAMPLE), simd.alternate(1, 1)
    for vector in range((count + 3) >> 2):
        place = samples + vector * simd.VECTOR_BYTES
        raw = simd.load(place)
        clean = simd.if_within(raw, limit, raw)
        unusable = simd.add(unusable, simd.if_beyond(raw, limit, one))
        peak = simd.peak(peak, clean)
        energy = simd.multiply_add(clean, clean, energy)
        simd.store(place, simd.multiply(clean, gains))
    simd.store(tally, peak)
    simd.store(tally + 32, energy)
    simd.store(tally + 64, unusable)


@kernel
def advance(line: Record, count: int) -> None:
    """Finish with the ``count`` frames that every group has taken."""
    line.filled += count
    if line.filled == line.block:
        line.filled = 0
        line.newest = (line.newest if line.newest else line.partitions) - 1
    line.tallied_frames += count
    if line.tallied_frames >= line.meter_frames:
        publish_meters(line)


@kernel
def publish_meters(line: Record) -> None:
    meters, channels = doubles(line.meters), line.channels
    for channel in range(channels):
        tally = floats(line.tallies + (channel >> 1) * _TALLY_BYTES + 4 * (channel & 1))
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
