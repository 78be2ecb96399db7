"""The audio callback's whole job, whichever back end calls it.

    host, file or network → stage (and the next one, during a reload) → outlets → host and rings

It allocates nothing, takes no lock, and only counts what goes wrong.
"""

from collections.abc import Sequence

import numpy as np

from renderer.engine.bridge import Bridge, bridge_at, resample
from renderer.engine.ears import MAX_FRAMES
from renderer.engine.gaps import GapLog, gaps_at, note_call
from renderer.engine.handover import cross_over, hand_trims_over, handover_at, plan_handover
from renderer.engine.histogram import Histogram, count_duration
from renderer.engine.outlet import Outlet, outlet_at, protect, silence
from renderer.engine.ring import Ring, read_frames, ring_at, write_columns
from renderer.engine.stage import Stage, render_stage, stage_at
from renderer.native.atomics import Atomic, load_acquire, store_release
from renderer.native.compiler import entry, kernel
from renderer.native.denormals import flush_denormals, restore_float_mode
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import floats, integer_address, integers, record_at
from renderer.native.records import Record, keep, keep_each
from renderer.system.clock import now_ns


class LiveState(Record):
    process: Address  # `_process`, which the back ends' callbacks call.
    stage: Address  # `Live` keeps the stages alive, since the callback exchanges them.
    handover: Atomic = Atomic()  # To the next stage, until that has taken over.
    outlets: Address
    listeners: int
    feed: Address = 0  # A ring or a bridge, for input that does not come from the host.
    feed_bridge: Address = 0
    feed_frames: Address = 0
    feed_columns: Address = 0
    picks: Address = 0  # (Q): for a host with other Ambisonics than AmbiX, each channel's source,
    factors: Address = 0  # and its factor. They go through ``feed_frames`` too.
    channels: int
    ear_ring: Address
    microphone_ring: Address
    broadcast_ring: Address  # For the last outlet, which then has no place among the ears.
    gaps: Address
    restarted: Atomic = Atomic()  # Fade in again.

    frames: int = 0
    blocks: int = 0
    block: int = 0
    late: int = 0
    xruns: int = 0
    busy_ns: int = 0
    durations: Address


live_at = record_at(LiveState)


class Live:
    """Its methods are for one control thread."""

    def __init__(
        self,
        stage: Stage,
        outlets: Sequence[Outlet],
        ear_ring: Ring,
        microphone_ring: Ring | None = None,
        feed: Ring | Bridge | None = None,
        broadcast_ring: Ring | None = None,
        conversion: tuple[Sequence[int], np.ndarray] | None = None,
    ) -> None:
        """``conversion``: (the host's channel, a factor) for each channel that the stage takes."""
        self.stage, self.outlets = stage, list(outlets)
        self.ear_ring, self.microphone_ring, self.feed = ear_ring, microphone_ring, feed
        self.channels, self.rate_hz = stage.line.channels, stage.line.rate_hz
        self.broadcast_ring = broadcast_ring
        self.durations, self.gaps = Histogram(), GapLog(self.rate_hz)
        self._incoming: Stage | None = None
        self.state = LiveState(
            process=_process.address,
            stage=stage.state.address,
            outlets=keep_each([outlet.state for outlet in outlets]),
            listeners=len(outlets),
            channels=self.channels,
            ear_ring=keep(ear_ring.state),
            microphone_ring=keep(microphone_ring.state if microphone_ring else None),
            broadcast_ring=keep(broadcast_ring.state if broadcast_ring else None),
            gaps=keep(self.gaps.state),
            durations=keep(self.durations.counts),
        )
        width = (feed.ring if isinstance(feed, Bridge) else feed or self).channels
        if isinstance(feed, Bridge):
            self.state.feed_bridge, self.state.feed_frames = keep(feed.state), feed.state.output
        elif feed:
            self.state.feed = keep(feed.state)
            self.state.feed_frames = keep(aligned((MAX_FRAMES, width)))
        elif conversion:
            self.state.picks = keep(np.array(conversion[0], np.int64))
            self.state.factors = keep(np.array(conversion[1], np.float32))
            self.state.feed_frames = keep(aligned((MAX_FRAMES, width)))
        self.state.feed_columns = keep(self.state.feed_frames + 4 * np.arange(width))

    def swap(self, stage: Stage, louder_db: Sequence[float]) -> None:
        """Hand over to ``stage``, whose filters are about ``louder_db`` louder for each outlet."""
        assert self._incoming is None
        self._incoming, self._handover = stage, plan_handover(stage, louder_db)
        self.state.handover.store(self._handover.address)

    def swapping(self) -> bool:
        """Is a swap under way? Once it is over, this lets go of the old stage."""
        if self._incoming and not self.state.handover.load():
            self.stage.close()
            self.stage, self._incoming = self._incoming, None
        return self._incoming is not None

    def fade_in_again(self) -> None:
        self.state.restarted.store(1)

    def process(self, frames: np.ndarray) -> np.ndarray:
        """One callback without a host: (n, Q) in, (n, 2 · listeners) out."""
        frames = np.ascontiguousarray(frames, np.float32).reshape(len(frames), self.channels)
        output = np.empty((len(frames), self.ear_ring.channels), np.float32)
        sources, sinks = (a.ctypes.data + 4 * np.arange(a.shape[1]) for a in (frames, output))
        columns = sources.ctypes.data, len(sources), sinks.ctypes.data, len(sinks)
        _process.call(self.state.address, *columns, len(frames))
        return output

    def close(self) -> None:
        for stage in filter(None, (self.stage, self._incoming)):
            stage.close()


@entry
def _process(
    address: Address, inputs: Address, step: int, sinks: Address, sink_stride: int, frames: int
) -> int:
    """Render one block of the host's. Returns 1 if that took longer than the block lasts.

    ``inputs`` and ``sinks`` hold one address for each channel; ``sinks`` may be 0.
    """
    started_ns, mode, live = now_ns(), flush_denormals(), live_at(address)
    note_call(gaps_at(live.gaps), live.frames, frames, started_ns)
    if load_acquire(live.restarted):
        store_release(live.restarted, 0)
        for listener in range(live.listeners):
            silence(outlet_at(integers(live.outlets)[listener]))
    for done in range(0, frames, MAX_FRAMES):
        count, sources, stride, first = min(MAX_FRAMES, frames - done), inputs, step, done
        if live.picks:
            _convert(live, sources, stride, first, count)
            sources, stride, first = live.feed_columns, live.channels, 0
        elif live.feed_frames:
            sources, stride, first = live.feed_columns, _pull(live, count, started_ns), 0
        if live.microphone_ring:
            write_columns(ring_at(live.microphone_ring), sources, stride, first, count, started_ns)
        outputs = _render(live, sources, stride, first, count)
        write_columns(ring_at(live.ear_ring), outputs, 1, 0, count, started_ns)
        ears = ring_at(live.ear_ring).channels
        if live.broadcast_ring:
            pair = integer_address(outputs, ears)
            write_columns(ring_at(live.broadcast_ring), pair, 1, 0, count, started_ns)
        for column in range(ears if sinks else 0):
            ear = floats(integers(outputs)[column])
            sink = floats(integers(sinks)[column], done * sink_stride)
            for n in range(count):
                sink[n * sink_stride] = ear[n]
    live.frames += frames
    live.blocks += 1
    live.block = frames
    restore_float_mode(mode)
    duration_ns = now_ns() - started_ns
    live.busy_ns += duration_ns
    count_duration(live.durations, duration_ns)
    return int(duration_ns * ring_at(live.ear_ring).rate_hz > frames * 1e9)


@kernel
def _convert(live: LiveState, sources: Address, stride: int, first: int, count: int) -> None:
    for channel in range(live.channels):
        source = floats(integers(sources)[integers(live.picks)[channel]], first * stride)
        target, factor = floats(live.feed_frames, channel), floats(live.factors)[channel]
        for n in range(count):
            target[n * live.channels] = source[n * stride] * factor


@kernel
def _pull(live: LiveState, count: int, started_ns: int) -> int:
    """Fill ``feed_frames``, and return the number of its channels."""
    if live.feed_bridge:
        bridge = bridge_at(live.feed_bridge)
        resample(bridge, count, started_ns)
        return ring_at(bridge.ring).channels
    ring = ring_at(live.feed)
    read_frames(ring, live.feed_frames, count)
    return ring.channels


@kernel
def _render(live: LiveState, sources: Address, stride: int, first: int, count: int) -> Address:
    """Run the stage (during a reload, both) and the outlets. Returns the ears' addresses."""
    stage, pending = stage_at(live.stage), load_acquire(live.handover)
    render_stage(stage, sources, stride, first, count)
    outputs, handover = stage.outputs, handover_at(pending)
    if pending:
        render_stage(stage_at(handover.stage), sources, stride, first, count)
        cross_over(handover, outputs, live.outlets, live.listeners, count)
        outputs = stage_at(handover.stage).outputs
    for listener in range(live.listeners):
        pair = integers(outputs, 2 * listener)
        protect(outlet_at(integers(live.outlets)[listener]), pair[0], pair[1], count)
    if pending and handover.position >= handover.end:
        hand_trims_over(handover, live.outlets, live.listeners)
        live.stage = handover.stage
        store_release(live.handover, 0)
    return outputs
