"""The C functions that PortAudio and JACK call, and the loop that keeps time without either."""

import numpy as np

from renderer.engine.bridge import bridge_at, resample
from renderer.engine.compiler import entry, kernel
from renderer.engine.ears import MAX_FRAMES
from renderer.engine.live import live_at
from renderer.engine.memory import layout
from renderer.engine.pointers import (
    Address,
    Record,
    field,
    floats,
    integers,
    load_acquire,
    record_at,
    words,
)
from renderer.engine.system import call, flush_denormals, now_ns, restore_float_mode, sleep_ns

HOST = layout(
    "live calls "
    "inputs outputs "  # For each channel, its JACK port or its place in PortAudio's frames.
    "input_count output_count input_width output_width sources sinks "
    "bridge "
    "client get_buffer get_frame_time frame_time gone graph_changes "
    "get_latency set_latency latency_range delay_frames latency_frames "
    "block stop"
)
host_at = record_at(HOST)

_PORTAUDIO = "int32(int64, int64, uint64, int64, uint64, int64)"
_PORTAUDIO_XRUN_FLAGS = 0b1111
_CATCH_UP_NS = 200_000_000


@entry(_PORTAUDIO)
def portaudio_render(
    source: Address, target: Address, frames: int, _: Address, flags: int, address: Address
) -> int:
    """For a stream with inputs, outputs or both."""
    host = host_at(address)
    live, count = live_at(host.live), np.int64(frames)
    for channel in range(host.input_count):
        integers(host.sources)[channel] = source + 4 * integers(host.inputs)[channel]
    for channel in range(host.output_count):
        integers(host.sinks)[channel] = target + 4 * integers(host.outputs)[channel]
    for n in range(count * host.output_width):
        floats(target)[n] = 0
    sinks = host.sinks if host.output_count else 0
    arguments = host.live, host.sources, host.input_width, sinks, host.output_width, count
    live.late += call(live.process, arguments)
    live.xruns += flags & _PORTAUDIO_XRUN_FLAGS != 0
    host.calls += 1
    return 0


@entry(_PORTAUDIO)
def portaudio_play(
    _: Address, target: Address, frames: int, __: Address, flags: int, address: Address
) -> int:
    """For the headphones' own stream, when the array runs on another clock."""
    mode, host = flush_denormals(), host_at(address)
    bridge, total = bridge_at(host.bridge), np.int64(frames)
    for n in range(total * host.output_width):
        floats(target)[n] = 0
    for done in range(0, total, MAX_FRAMES):
        count = min(MAX_FRAMES, int(total - done))
        resample(bridge, count, now_ns())
        for channel in range(host.output_count):
            sink = floats(target + 4 * (done * host.output_width + integers(host.outputs)[channel]))
            for n in range(count):
                sink[n * host.output_width] = floats(bridge.output)[n * host.output_count + channel]
    live_at(host.live).xruns += flags & _PORTAUDIO_XRUN_FLAGS != 0
    host.calls += 1
    restore_float_mode(mode)
    return 0


@entry("int32(uint32, int64)")
def jack_render(frames: int, address: Address) -> int:
    host = host_at(address)
    live, count = live_at(host.live), np.int64(frames)
    fetch_jack_buffers(host, count)
    overlong = call(live.process, (host.live, host.sources, 1, host.sinks, 1, count))
    live.late += max(jack_cycles_missed(host, count), overlong)
    return 0


@kernel
def fetch_jack_buffers(host: Record, count: int) -> None:
    for channel in range(host.input_count):
        port = integers(host.inputs)[channel]
        integers(host.sources)[channel] = call(host.get_buffer, (port, count))
    for channel in range(host.output_count):
        port = integers(host.outputs)[channel]
        integers(host.sinks)[channel] = call(host.get_buffer, (port, count))


@kernel
def jack_cycles_missed(host: Record, count: int) -> int:
    """How often the server went on without us, since the last callback ended."""
    frame_time = call(host.get_frame_time, (host.client,)) & 0xFFFFFFFF
    cycles = ((frame_time - host.frame_time) & 0xFFFFFFFF) // count
    # PipeWire's clock leaps when another device takes over driving the graph.
    comparable = host.calls > 0 and host.block == count and cycles * count < 1 << 16
    host.frame_time, host.block = frame_time, count
    host.calls += 1
    return max(cycles - 1, 0) if comparable else 0


@entry("void(int32, int64)")
def jack_latency(playback: int, address: Address) -> None:
    """Pass a direction's latency on, with ours added.

    This too is compiled: libjack cancels the thread that calls it, which must not hold the GIL.
    """
    host, mode = host_at(address), np.int64(playback)
    inputs, outputs = (host.inputs, host.input_count), (host.outputs, host.output_count)
    _, capture_frames = _latency_range(host, inputs, 0)
    _, playback_frames = _latency_range(host, outputs, 1)
    host.latency_frames = capture_frames + playback_frames
    low, high = _latency_range(host, outputs if mode else inputs, mode)
    ends, (ports, count) = words(field(host, "latency_range")), inputs if mode else outputs
    ends[0], ends[1] = low + host.delay_frames, high + host.delay_frames
    for index in range(count):
        call(host.set_latency, (integers(ports)[index], mode, field(host, "latency_range")))


@kernel
def _latency_range(host: Record, side: tuple[Address, int], mode: int) -> tuple[int, int]:
    ends, low, high = words(field(host, "latency_range")), 0, 0
    for index in range(side[1]):
        call(host.get_latency, (integers(side[0])[index], mode, field(host, "latency_range")))
        low, high = min(low, ends[0]) if index else ends[0], max(high, ends[1])
    return low, high


@entry("int32(int64)")
def jack_xrun(address: Address) -> int:
    live_at(host_at(address).live).xruns += 1
    return 0


@entry("int32(int64)")
def jack_graph_changed(address: Address) -> int:
    host_at(address).graph_changes += 1
    return 0


@entry("void(int64)")
def jack_shutdown(address: Address) -> None:
    host_at(address).gone = 1


@entry("void(int64)")
def ignore_message(_: Address) -> None:
    """Takes the place of a C library's printing, which may happen on the audio thread."""


@entry("void(int64, float64)")
def keep_time(address: Address, rate_hz: float) -> None:
    """Render a block whenever one is due on the system's clock, until told to stop."""
    host = host_at(address)
    live, period_ns = live_at(host.live), host.block * 1e9 / rate_hz
    start_ns = now_ns()
    blocks = 0
    while not load_acquire(field(host, "stop")):
        due_ns = start_ns + int(blocks * period_ns)
        wait_ns = due_ns - now_ns()
        if wait_ns > 0:
            sleep_ns(wait_ns)
            continue
        call(live.process, (host.live, host.sources, 1, 0, 0, host.block))
        blocks += 1
        host.calls += 1
        behind_ns = now_ns() - due_ns
        live.late += behind_ns > period_ns
        if behind_ns > _CATCH_UP_NS:  # A device would have dropped these blocks too.
            start_ns = now_ns()
            blocks = 0
            live.xruns += 1
