"""The C functions that JACK calls."""

import numpy as np

from renderer.audio.host import HostState
from renderer.engine.live import live_at
from renderer.native.calls import call
from renderer.native.compiler import entry, kernel
from renderer.native.kinds import Address, Int32, UInt32
from renderer.native.pointers import (
    floats,
    integers,
    record_address,
    record_at,
)
from renderer.native.records import Record


class _LatencyRange(Record):
    """jack_latency_range_t"""

    low: UInt32 = 0
    high: UInt32 = 0


class JackState(HostState):
    client: Address = 0
    get_buffer: Address = 0  # Five functions of libjack's.
    get_rate: Address = 0
    get_frame_time: Address = 0
    get_latency: Address = 0
    set_latency: Address = 0
    rate_hz: int = 0  # The bank's.
    wrong_rate_hz: int = 0  # The server's, once it has been another.
    frame_time: int = 0
    block: int = 0
    gone: int = 0
    graph_changes: int = 0
    latency_range: _LatencyRange = _LatencyRange()
    delay_frames: int = 0  # The engine's own.
    latency_frames: int = 0  # That of the ports on both sides.


_host_at = record_at(JackState)


@entry
def jack_render(frames: UInt32, address: Address) -> Int32:
    host = _host_at(address)
    live, count = live_at(host.live), int(np.int64(frames))
    _fetch_buffers(host, count)
    if _at_wrong_rate(host):
        for channel in range(host.output_count):
            for n in range(count):
                floats(integers(host.sinks)[channel])[n] = 0
        host.calls += 1
        return 0
    overlong = call(live.process, (host.live, host.sources, 1, host.sinks, 1, count))
    live.late += max(_cycles_missed(host, count), overlong)
    return 0


@kernel
def _fetch_buffers(host: JackState, count: int) -> None:
    for channel in range(host.input_count):
        port = integers(host.inputs)[channel]
        integers(host.sources)[channel] = call(host.get_buffer, (port, count))
    for channel in range(host.output_count):
        port = integers(host.outputs)[channel]
        integers(host.sinks)[channel] = call(host.get_buffer, (port, count))


@kernel
def _at_wrong_rate(host: JackState) -> bool:
    """PipeWire may change its rate before any block. This then holds until the client closes."""
    rate_hz = call(host.get_rate, (host.client,)) & 0xFFFFFFFF
    if rate_hz != host.rate_hz:
        host.wrong_rate_hz = rate_hz
    return host.wrong_rate_hz != 0


@kernel
def _cycles_missed(host: JackState, count: int) -> int:
    """How often the server went on without us, since the last callback ended."""
    frame_time = call(host.get_frame_time, (host.client,)) & 0xFFFFFFFF
    cycles = ((frame_time - host.frame_time) & 0xFFFFFFFF) // count
    # PipeWire's clock leaps when another device takes over driving the graph.
    comparable = host.calls > 0 and host.block == count and cycles * count < 1 << 16
    host.frame_time, host.block = frame_time, count
    host.calls += 1
    return max(cycles - 1, 0) if comparable else 0


@entry
def jack_latency(playback: Int32, address: Address) -> None:
    """Pass a direction's latency on, with ours added.

    This too is compiled: libjack cancels the thread that calls it, which must not hold the GIL.
    """
    host, mode = _host_at(address), int(np.int64(playback))
    inputs, outputs = (host.inputs, host.input_count), (host.outputs, host.output_count)
    _measure_latency(host)
    low, high = _latency_range(host, outputs if mode else inputs, mode)
    ends, (ports, count) = host.latency_range, inputs if mode else outputs
    ends.low, ends.high = low + host.delay_frames, high + host.delay_frames
    for index in range(count):
        call(host.set_latency, (integers(ports)[index], mode, record_address(ends)))


@entry
def measure_latency(address: Address) -> None:
    """For a client that does without `jack_latency`."""
    _measure_latency(_host_at(address))


@kernel
def _measure_latency(host: JackState) -> None:
    _, capture_frames = _latency_range(host, (host.inputs, host.input_count), 0)
    _, playback_frames = _latency_range(host, (host.outputs, host.output_count), 1)
    host.latency_frames = capture_frames + playback_frames


@kernel
def _latency_range(host: JackState, side: tuple[Address, int], mode: int) -> tuple[int, int]:
    ends, low, high = host.latency_range, 0, 0
    for index in range(side[1]):
        call(host.get_latency, (integers(side[0])[index], mode, record_address(ends)))
        low, high = min(low, ends.low) if index else ends.low, max(high, ends.high)
    return low, high


@entry
def jack_xrun(address: Address) -> Int32:
    live_at(_host_at(address).live).xruns += 1
    return 0


@entry
def jack_graph_changed(address: Address) -> Int32:
    _host_at(address).graph_changes += 1
    return 0


@entry
def jack_shutdown(address: Address) -> None:
    _host_at(address).gone = 1


@entry
def ignore_message(_: Address) -> None:
    """Takes the place of a C library's printing, which may happen on the audio thread."""
