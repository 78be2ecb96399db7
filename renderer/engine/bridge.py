"""Reading a ring on another clock than its writer's, by adaptive resampling.

The delay through the ring is measured in time, not in blocks: the writer's count is extrapolated
to the moment of the read. A critically damped loop holds that delay at its target,

    ratio = 1 + 2ω e + ∫ ω² e dt,     e: the smoothed error in seconds,

and ω falls as the two clocks become known, so that it locks quickly and then ignores jitter.
Where the ring runs dry or either side loses blocks, the sound fades out, and comes back at the
target. That jump is off by one read's jitter, which is measured and then eased away.
"""

import numpy as np

from renderer.engine import simd
from renderer.engine.compiler import entry, kernel
from renderer.engine.ears import MAX_FRAMES
from renderer.engine.memory import State, aligned, layout
from renderer.engine.pointers import (
    Address,
    Record,
    field,
    floats,
    load_acquire,
    record_at,
    store_release,
)
from renderer.engine.ring import Ring, ring_at

_TAPS, _PHASES, _KAISER_BETA = 48, 256, 11.0
_HALF = _TAPS // 2
_MAX_CORRECTION = 2e-3
_SETTLED_RAD_S = 0.02
_MEASURING_S, _EASING = 0.4, 8
_WAITING, _PLAYING, _LEAVING = range(3)

_BRIDGE = layout(
    "ring table taps output mode gaps target write_block margin fade position "
    "astray_frames patience",
    "fraction gain ratio drift age_s start_s quick_s smooth_s smoother_s playing_s offset_s",
)
bridge_at = record_at(_BRIDGE)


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
        self.state = State(
            _BRIDGE,
            ring=ring.state,
            table=(np.sinc(offsets) * window).astype(np.float32),
            taps=aligned(_TAPS),
            output=self._output,
            target=self.target_frames,
            write_block=write_block,
            margin=margin,
            patience=max(2 * read_block, 2 * write_block, margin),
            fade=fade,
            position=ring.written + _HALF,
            ratio=1,
            # A network's jitter is large, so its loop starts out slower.
            start_s=min(6 + 160 * margin_s, 90),
        )

    def read(self, count: int, now_ns: int) -> np.ndarray:
        """What a callback at ``now_ns`` would play. The next read overwrites it."""
        _read(self.state.address, min(count, MAX_FRAMES), now_ns)
        return self._output[:count]

    def status(self) -> dict[str, float | bool]:
        playing = self.state["mode"] == _PLAYING
        off_s = self.state["quick_s"] + self.state["offset_s"]
        return {
            "playing": playing,
            "delay_s": self.target_frames / self.ring.rate_hz + playing * off_s,
            "drift_ppm": self.state["drift"] * 1e6,
            "gaps": self.state["gaps"],
        }


@entry("void(int64, int64, int64)")
def _read(address: Address, count: int, now_ns: int) -> None:
    resample(bridge_at(address), count, now_ns)


@kernel
def resample(bridge: Record, count: int, now_ns: int) -> None:
    """Fill ``output`` with ``count`` interleaved frames, at most `MAX_FRAMES`."""
    ring = ring_at(bridge.ring)
    written = load_acquire(field(ring, "written"))
    due = (now_ns - load_acquire(field(ring, "origin_ns"))) * ring.rate_hz / 1e9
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
        frame = bridge.output + 4 * n * ring.channels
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
    store_release(field(ring, "read"), bridge.position - _HALF)


@kernel
def _stop(bridge: Record) -> None:
    bridge.gaps += bridge.mode != _WAITING
    bridge.mode, bridge.gain = _WAITING, 0.0


@kernel
def _follow(bridge: Record, error_s: float, elapsed_s: float, rate_hz: float) -> None:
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
def _interpolate(bridge: Record, ring: Record, frame: Address) -> None:
    """One frame through a Kaiser-windowed sinc. Lanes past its channels are overwritten later."""
    phase = bridge.fraction * _PHASES
    row, share = bridge.table + 4 * _TAPS * int(phase), phase - int(phase)
    below, above = (1 - share) * bridge.gain, share * bridge.gain
    for vector in range(_TAPS // 8):
        at = vector * simd.VECTOR_BYTES
        lower = simd.multiply(simd.load(row + at), simd.alternate(below, below))
        upper = simd.load(row + 4 * _TAPS + at)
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
