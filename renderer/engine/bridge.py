"""Reading a ring on another clock than its writer's, by adaptive resampling.

The delay through the ring is measured in time, not in blocks: the writer's count is extrapolated
to the moment of the read. A critically damped loop holds that delay at its target,

    ratio = 1 + 2ω e + ∫ ω² e dt,     e: the smoothed error in seconds,

and ω falls as the two clocks become known, so that it locks quickly and then ignores jitter.
Where the ring runs dry or either side loses blocks, the sound fades out, and comes back at the
target. That jump is off by one read's jitter, which is measured and then eased away.

Every jump is faded and counted. The frames for a fade are copied ahead, since a burst from the
writer may overwrite the ring at any moment.
"""

import numpy as np

from renderer.engine.ears import MAX_FRAMES
from renderer.engine.ring import Ring, RingState, ring_at
from renderer.native import simd
from renderer.native.atomics import Atomic, load_acquire, store_release
from renderer.native.compiler import entry, kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import (
    float_address,
    floats,
    integers,
    record_at,
)
from renderer.native.records import Record, keep
from renderer.status.report import BridgeStatus

_TAPS, _PHASES, _KAISER_BETA = 48, 256, 11.0
_HALF = _TAPS // 2
_MAX_CORRECTION = 2e-3
_SETTLED_RAD_S = 0.02
_MEASURING_S, _EASING = 0.4, 8
_SEAMS = 64
_WAITING, _PLAYING, _LEAVING = range(3)


class BridgeState(Record):
    ring: Address
    seam_count: Atomic = Atomic()
    seams: Address  # (_SEAMS,): the latest frames that do not continue the one before them
    seams_passed: int = 0
    held: Address  # A ring of our own, with the frames around ``position``, up to ``held_end``.
    held_end: int = 0
    table: Address  # (phases + 1, taps): the windowed sinc
    taps: Address  # That table at the present phase.
    output: Address  # (MAX_FRAMES, channels)
    mode: int = _WAITING
    gaps: int = 0
    counted: int = 0  # Whether the gain has been falling since the last gap.
    target: int  # The delay to hold. It and the next four count frames.
    write_block: int
    margin: int
    fade: int
    patience: int
    astray_frames: int = 0
    position: int  # The frame of the ring that is being read, and how far past it.
    fraction: float = 0
    gain: float = 0
    ratio: float = 1
    drift: float = 0
    age_s: float = 0  # Since the loop began to lock.
    start_s: float
    quick_s: float = 0  # The error, smoothed in three degrees.
    smooth_s: float = 0
    smoother_s: float = 0
    playing_s: float = 0
    offset_s: float = 0  # What the last jump was off by.


bridge_at = record_at(BridgeState)


class Bridge:
    """``margin_s`` is how late either side may be without a gap."""

    def __init__(self, ring: Ring, write_block: int, read_block: int, margin_s: float) -> None:
        self.ring = ring
        margin = round(margin_s * ring.rate_hz)
        fade = round(min(max(margin_s / 10, 0.001), 0.02) * ring.rate_hz)
        self.target_frames = write_block + read_block + _HALF + fade + margin
        if 3 * self.target_frames > ring.capacity:
            raise ValueError(f"a ring of {ring.capacity} frames is too short for this margin")
        offsets = np.arange(1 - _HALF, _HALF + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / _HALF) ** 2)) / np.i0(_KAISER_BETA)
        self._output = aligned((MAX_FRAMES + 8, ring.channels))
        self._seams = np.zeros(_SEAMS, np.int64)
        held = Ring(ring.channels, 2 * MAX_FRAMES + fade + 2 * _TAPS, ring.rate_hz)
        self.state = BridgeState(
            ring=keep(ring.state),
            seams=keep(self._seams),
            held=keep(held.state),
            table=keep((np.sinc(offsets) * window).astype(np.float32)),
            taps=keep(aligned(_TAPS)),
            output=keep(self._output),
            target=self.target_frames,
            write_block=write_block,
            margin=margin,
            patience=max(2 * read_block, 2 * write_block, margin),
            fade=fade,
            position=ring.written + _HALF,
            # A network's jitter is large, so its loop starts out slower.
            start_s=min(6 + 160 * margin_s, 90),
        )

    def mark_seam(self) -> None:
        """What is written next does not continue what was. For the writing thread."""
        count = self.state.seam_count.load()
        self._seams[count % _SEAMS] = self.ring.written
        self.state.seam_count.store(count + 1)

    def read(self, count: int, now_ns: int) -> np.ndarray:
        """What a callback at ``now_ns`` would play. The next read overwrites it."""
        _read.call(self.state.address, min(count, MAX_FRAMES), now_ns)
        return self._output[:count]

    def status(self) -> BridgeStatus:
        state = self.state
        playing, off_s = state.mode == _PLAYING, state.quick_s + state.offset_s
        return BridgeStatus(
            playing=playing,
            delay_s=self.target_frames / self.ring.rate_hz + playing * off_s,
            drift_ppm=state.drift * 1e6,
            gaps=state.gaps,
        )


@entry
def _read(address: Address, count: int, now_ns: int) -> None:
    resample(bridge_at(address), count, now_ns)


@kernel
def resample(bridge: BridgeState, count: int, now_ns: int) -> None:
    """Fill ``output`` with ``count`` interleaved frames, at most `MAX_FRAMES`."""
    ring = ring_at(bridge.ring)
    written = load_acquire(ring.written)
    due = (now_ns - load_acquire(ring.origin_ns)) * ring.rate_hz / 1e9
    if bridge.mode == _WAITING:
        _start(bridge, int(min(due, written + bridge.write_block)) - bridge.target, written)
    if bridge.mode != _WAITING:
        ahead = count + (count >> 8) + bridge.fade + _TAPS
        _hold(bridge, min(bridge.position + ahead, _unbroken_end(bridge, written)))
    if bridge.mode == _PLAYING:
        error = (
            min(due, written + bridge.target) - bridge.position - bridge.fraction - bridge.target
        )
        # Off by more than the margin, for longer than a burst: one side lost blocks. A jump now
        # falls together with that gap, where a slow return would risk another.
        bridge.astray_frames = bridge.astray_frames + count if abs(error) > bridge.margin else 0
        if bridge.astray_frames > bridge.patience:
            bridge.mode, bridge.astray_frames = _LEAVING, 0
        elif not bridge.astray_frames:
            _follow(bridge, error / ring.rate_hz, count / ring.rate_hz, ring.rate_hz)
    step = 1 / bridge.fade
    for n in range(count):
        frame = float_address(bridge.output, n * ring.channels)
        ahead = bridge.held_end - bridge.position - _HALF - 1
        slope = -step if bridge.mode == _LEAVING else step
        gain = min(bridge.gain + slope, ahead * step, 1.0)
        if bridge.mode == _WAITING or gain <= 0:
            _stop(bridge)
            for channel in range(ring.channels):
                floats(frame)[channel] = 0
            continue
        if gain < bridge.gain:  # Even if frames come in time to turn the fade round, it is heard.
            _count_gap(bridge)
        elif gain == 1:
            bridge.counted = 0
        bridge.gain = gain
        _interpolate(bridge, ring_at(bridge.held), frame)
        bridge.fraction += bridge.ratio
        bridge.position += int(bridge.fraction)
        bridge.fraction -= int(bridge.fraction)
    store_release(ring.read, bridge.position - _HALF)


@kernel
def _start(bridge: BridgeState, start: int, written: int) -> None:
    """Play from ``start``, unless that was played already or a seam is just ahead."""
    if start < bridge.position:
        return
    count = load_acquire(bridge.seam_count)
    passed = max(bridge.seams_passed, count - _SEAMS)
    while passed < count and integers(bridge.seams)[passed & (_SEAMS - 1)] <= start:
        passed += 1
    bridge.seams_passed = passed
    if _unbroken_end(bridge, written) - start > _HALF + bridge.fade:
        bridge.position, bridge.fraction, bridge.mode = start, 0.0, _PLAYING
        bridge.held_end, bridge.counted = start - _HALF, 0
        bridge.quick_s = bridge.smooth_s = bridge.smoother_s = bridge.playing_s = 0.0


@kernel
def _unbroken_end(bridge: BridgeState, written: int) -> int:
    if bridge.seams_passed == load_acquire(bridge.seam_count):
        return written
    return min(written, integers(bridge.seams)[bridge.seams_passed & (_SEAMS - 1)])


@kernel
def _hold(bridge: BridgeState, end: int) -> None:
    """Copy the frames up to ``end``. If they were overwritten, what is held runs dry."""
    ring, held = ring_at(bridge.ring), ring_at(bridge.held)
    for n in range(bridge.held_end, end):
        source = floats(ring.data, (n & (ring.capacity - 1)) * ring.channels)
        copy = floats(held.data, (n & (held.capacity - 1)) * ring.channels)
        for channel in range(ring.channels):
            copy[channel] = source[channel]
    if load_acquire(ring.written) - bridge.held_end <= ring.capacity - MAX_FRAMES:
        bridge.held_end = max(bridge.held_end, end)


@kernel
def _count_gap(bridge: BridgeState) -> None:
    bridge.gaps += 1 - bridge.counted
    bridge.counted = 1


@kernel
def _stop(bridge: BridgeState) -> None:
    if bridge.mode != _WAITING:
        _count_gap(bridge)
    bridge.mode, bridge.gain = _WAITING, 0.0


@kernel
def _follow(bridge: BridgeState, error_s: float, elapsed_s: float, rate_hz: float) -> None:
    bridge.playing_s += elapsed_s
    if bridge.playing_s < _MEASURING_S:
        bridge.offset_s += (error_s - bridge.offset_s) * elapsed_s / bridge.playing_s
        bridge.ratio = 1 + bridge.drift
        return
    bridge.offset_s *= 1 - elapsed_s / (_EASING * bridge.start_s)
    error_s -= bridge.offset_s
    bridge.quick_s += (error_s - bridge.quick_s) * min(1.0, elapsed_s)
    bridge.age_s += elapsed_s
    if abs(bridge.quick_s) * rate_hz > bridge.margin / 3:  # A clock has changed: lock again.
        bridge.age_s = 0.0
    omega = max(_SETTLED_RAD_S, 3.3 / (bridge.age_s + bridge.start_s))
    smoothing = min(1.0, 6 * omega * elapsed_s)
    bridge.smooth_s += (error_s - bridge.smooth_s) * smoothing
    bridge.smoother_s += (bridge.smooth_s - bridge.smoother_s) * smoothing
    correction = bridge.drift + 2 * omega * bridge.smoother_s
    if abs(correction) < _MAX_CORRECTION:
        bridge.drift += omega * omega * bridge.smoother_s * elapsed_s
    bridge.ratio = 1 + max(-_MAX_CORRECTION, min(correction, _MAX_CORRECTION))


@kernel
def _interpolate(bridge: BridgeState, ring: RingState, frame: Address) -> None:
    """One frame through a Kaiser-windowed sinc. Lanes past its channels are overwritten later."""
    phase = bridge.fraction * _PHASES
    row, share = float_address(bridge.table, _TAPS * int(phase)), phase - int(phase)
    below, above = (1 - share) * bridge.gain, share * bridge.gain
    for vector in range(_TAPS // 8):
        at = vector * simd.VECTOR_BYTES
        lower = simd.multiply(simd.load(row + at), simd.alternate(below, below))
        upper = simd.load(float_address(row, _TAPS) + at)
        simd.store(bridge.taps + at, simd.multiply_add(upper, simd.alternate(above, above), lower))
    taps, mask, frame_bytes = floats(bridge.taps), ring.capacity - 1, 4 * ring.channels
    first = bridge.position + 1 - _HALF
    for vector in range((ring.channels + 7) >> 3):
        data = ring.data + vector * simd.VECTOR_BYTES
        early = late = simd.alternate(0, 0)
        for n in range(_HALF):
            x = simd.load(data + ((first + n) & mask) * frame_bytes)
            early = simd.multiply_add(simd.alternate(taps[n], taps[n]), x, early)
            x = simd.load(data + ((first + _HALF + n) & mask) * frame_bytes)
            late = simd.multiply_add(simd.alternate(taps[_HALF + n], taps[_HALF + n]), x, late)
        simd.store(frame + vector * simd.VECTOR_BYTES, simd.add(early, late))
