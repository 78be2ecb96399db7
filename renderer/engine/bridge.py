"""Reading a ring on another clock than its writer's, by adaptive resampling.

The delay through the ring is measured in time, not in blocks: the writer's count is extrapolated
to the moment of the read. A critically damped loop holds that delay at its target,

    ratio = 1 + 2ω e + ∫ ω² e dt,     e: the smoothed error in seconds,

and ω falls as the two clocks become known, so that it locks quickly and then ignores jitter.
Where the ring runs dry or either side loses blocks, the sound fades out, and comes back at the
target. That jump is off by one read's jitter, which is measured and then eased away.
"""

import numpy as np

from renderer.engine.ears import MAX_FRAMES
from renderer.engine.ring import Ring, RingState, ring_at
from renderer.native import simd
from renderer.native.atomics import load_acquire, store_release
from renderer.native.compiler import entry, kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import (
    float_address,
    floats,
    record_at,
)
from renderer.native.records import Record, keep
from renderer.status.report import BridgeStatus

_TAPS, _PHASES, _KAISER_BETA = 48, 256, 11.0
_HALF = _TAPS // 2
_MAX_CORRECTION = 2e-3
_SETTLED_RAD_S = 0.02
_MEASURING_S, _EASING = 0.4, 8
_WAITING, _PLAYING, _LEAVING = range(3)


class BridgeState(Record):
    ring: Address
    table: Address  # (phases + 1, taps): the windowed sinc
    taps: Address  # That table at the present phase.
    output: Address  # (MAX_FRAMES, channels)
    mode: int = _WAITING
    gaps: int = 0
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
        self.state = BridgeState(
            ring=keep(ring.state),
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
    if written - bridge.position > ring.capacity - MAX_FRAMES - _TAPS:
        _stop(bridge)  # The frames at our place have been overwritten.
    if bridge.mode == _WAITING:
        start = int(min(due, written + bridge.write_block)) - bridge.target
        if start >= bridge.position:
            bridge.position, bridge.fraction, bridge.mode = start, 0.0, _PLAYING
            bridge.quick_s = bridge.smooth_s = bridge.smoother_s = bridge.playing_s = 0.0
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
        ahead = written - bridge.position - _HALF - 1
        slope = -step if bridge.mode == _LEAVING else step
        bridge.gain = min(bridge.gain + slope, ahead * step, 1.0)
        if bridge.mode == _WAITING or bridge.gain <= 0:
            _stop(bridge)
            for channel in range(ring.channels):
                floats(frame)[channel] = 0
            continue
        _interpolate(bridge, ring, frame)
        bridge.fraction += bridge.ratio
        bridge.position += int(bridge.fraction)
        bridge.fraction -= int(bridge.fraction)
    store_release(ring.read, bridge.position - _HALF)


@kernel
def _stop(bridge: BridgeState) -> None:
    bridge.gaps += bridge.mode != _WAITING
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
