"""The audio callback's whole job, whichever back end calls it.

    host, file or network → stage (and the next one, during a reload) → outlets → host and rings

It allocates nothing, takes no lock, and only counts what goes wrong.
"""

from collections.abc import Sequence

import numpy as np

from renderer.engine.bridge import Bridge, bridge_at, resample
from renderer.engine.compiler import entry, kernel
from renderer.engine.ears import MAX_FRAMES, fade_curve
from renderer.engine.histogram import Histogram, count_duration
from renderer.engine.memory import State, aligned, layout
from renderer.engine.outlet import Outlet, outlet_at, protect, silence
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
from renderer.engine.ring import Ring, read_frames, ring_at, write_columns
from renderer.engine.stage import Stage, render_stage, stage_at
from renderer.engine.system import flush_denormals, now_ns, restore_float_mode

_SWAP_S = 0.05

_LIVE = layout(
    "process "  # The address of `_process`, which the back ends' callbacks call.
    "stage incoming "  # atomic: the stage to fade to, until it has taken over
    "swapped curve swap_frames "  # frames that the incoming stage has run
    "outlets listeners "
    "feed feed_bridge feed_frames feed_columns "  # input that does not come from the host
    "ear_ring microphone_ring "
    "restarted "  # atomic: fade in again
    "frames blocks block late xruns busy_ns durations"
)
live_at = record_at(_LIVE)


class Live:
    """Its methods are for one control thread."""

    def __init__(
        self,
        stage: Stage,
        outlets: Sequence[Outlet],
        ear_ring: Ring,
        microphone_ring: Ring | None = None,
        feed: Ring | Bridge | None = None,
    ) -> None:
        self.stage, self.outlets = stage, list(outlets)
        self.ear_ring, self.microphone_ring, self.feed = ear_ring, microphone_ring, feed
        self.channels, self.rate_hz = stage.convolver.line.channels, stage.convolver.line.rate_hz
        self.durations = Histogram()
        self._incoming: Stage | None = None
        curve = fade_curve(round(_SWAP_S * self.rate_hz))
        self.state = State(
            _LIVE,
            process=_process.address,
            stage=stage.state.address,
            curve=curve,
            swap_frames=len(curve),
            outlets=[outlet.state for outlet in outlets],
            listeners=len(outlets),
            ear_ring=ear_ring.state,
            microphone_ring=microphone_ring and microphone_ring.state,
            durations=self.durations.counts,
        )
        if isinstance(feed, Bridge):
            self.state["feed_bridge"], self.state["feed_frames"] = feed.state, feed.state["output"]
        elif feed:
            self.state["feed"] = feed.state
            self.state["feed_frames"] = aligned((MAX_FRAMES, self.channels))
        self.state["feed_columns"] = self.state["feed_frames"] + 4 * np.arange(self.channels)

    def swap(self, stage: Stage) -> None:
        """Run ``stage`` unheard until its delay line is full, then crossfade to it."""
        assert self._incoming is None
        self._incoming = stage
        self.state.release("incoming", stage.state.address)

    def swapping(self) -> bool:
        """Is a swap under way? Once it is over, this lets go of the old stage."""
        if self._incoming and not self.state.acquire("incoming"):
            self.stage.convolver.close()
            self.stage, self._incoming = self._incoming, None
        return self._incoming is not None

    def fade_in_again(self) -> None:
        self.state.release("restarted", 1)

    def process(self, frames: np.ndarray) -> np.ndarray:
        """One callback without a host: (n, Q) in, (n, 2 · listeners) out."""
        frames = np.ascontiguousarray(frames, np.float32).reshape(len(frames), self.channels)
        output = np.empty((len(frames), 2 * len(self.outlets)), np.float32)
        sources, sinks = (a.ctypes.data + 4 * np.arange(a.shape[1]) for a in (frames, output))
        columns = sources.ctypes.data, len(sources), sinks.ctypes.data, len(sinks)
        _process(self.state.address, *columns, len(frames))
        return output

    def close(self) -> None:
        for stage in filter(None, (self.stage, self._incoming)):
            stage.convolver.close()


@entry("int64(int64, int64, int64, int64, int64, int64)")
def _process(
    address: Address, sources: Address, stride: int, sinks: Address, sink_stride: int, frames: int
) -> int:
    """Render one block of the host's. Returns 1 if that took longer than the block lasts.

    ``sources`` and ``sinks`` hold one address for each channel; ``sinks`` may be 0.
    """
    started_ns, mode, live = now_ns(), flush_denormals(), live_at(address)
    if load_acquire(field(live, "restarted")):
        store_release(field(live, "restarted"), 0)
        for listener in range(live.listeners):
            silence(outlet_at(integers(live.outlets)[listener]))
    for done in range(0, frames, MAX_FRAMES):
        count, first = min(MAX_FRAMES, frames - done), done
        if live.feed_frames:
            sources, stride, first = live.feed_columns, _pull(live, count, started_ns), 0
        if live.microphone_ring:
            write_columns(ring_at(live.microphone_ring), sources, stride, first, count, started_ns)
        outputs = _render(live, sources, stride, first, count)
        for listener in range(live.listeners):
            pair = integers(outputs + 16 * listener)
            protect(outlet_at(integers(live.outlets)[listener]), pair[0], pair[1], count)
        write_columns(ring_at(live.ear_ring), outputs, 1, 0, count, started_ns)
        for column in range(2 * live.listeners if sinks else 0):
            ear = floats(integers(outputs)[column])
            sink = floats(integers(sinks)[column] + 4 * done * sink_stride)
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
def _pull(live: Record, count: int, started_ns: int) -> int:
    """Fill ``feed_frames``, and return the number of its channels."""
    if live.feed_bridge:
        bridge = bridge_at(live.feed_bridge)
        resample(bridge, count, started_ns)
        return ring_at(bridge.ring).channels
    ring = ring_at(live.feed)
    read_frames(ring, live.feed_frames, count)
    return ring.channels


@kernel
def _render(live: Record, sources: Address, stride: int, first: int, count: int) -> Address:
    """Run the stage or, during a reload, both. Returns the addresses of the ear signals."""
    stage, incoming = stage_at(live.stage), load_acquire(field(live, "incoming"))
    render_stage(stage, sources, stride, first, count)
    if not incoming:
        return stage.outputs
    successor, curve = stage_at(incoming), floats(live.curve)
    render_stage(successor, sources, stride, first, count)
    faded = live.swapped - successor.settling_frames
    for column in range(2 * live.listeners):
        old = floats(integers(stage.outputs)[column])
        new = floats(integers(successor.outputs)[column])
        for n in range(min(count, live.swap_frames - faded)):
            new[n] = old[n] if faded + n < 0 else old[n] + curve[faded + n] * (new[n] - old[n])
    live.swapped += count
    if faded + count >= live.swap_frames:
        live.stage, live.swapped = incoming, 0
        store_release(field(live, "incoming"), 0)
    return successor.outputs
