"""The C functions that PortAudio calls."""

import numpy as np

from renderer.audio.host import HostState
from renderer.engine.bridge import bridge_at, resample
from renderer.engine.ears import MAX_FRAMES
from renderer.engine.live import live_at
from renderer.native.calls import call
from renderer.native.compiler import entry
from renderer.native.denormals import flush_denormals, restore_float_mode
from renderer.native.kinds import Address, Int32
from renderer.native.pointers import (
    float_address,
    floats,
    integers,
    record_at,
)
from renderer.system.clock import now_ns
from renderer.system.libraries import UnsignedLong

_XRUN_FLAGS = 0b1111


class PortAudioState(HostState):
    input_width: int  # The channels in a frame of the stream's.
    output_width: int
    bridge: Address = 0


_host_at = record_at(PortAudioState)


@entry
def portaudio_render(
    source: Address,
    target: Address,
    frames: UnsignedLong,
    _: Address,
    flags: UnsignedLong,
    address: Address,
) -> Int32:
    """For a stream with inputs, outputs or both."""
    host = _host_at(address)
    live, count = live_at(host.live), int(np.int64(frames))
    for channel in range(host.input_count):
        integers(host.sources)[channel] = float_address(source, integers(host.inputs)[channel])
    for channel in range(host.output_count):
        integers(host.sinks)[channel] = float_address(target, integers(host.outputs)[channel])
    for n in range(count * host.output_width):
        floats(target)[n] = 0
    sinks = host.sinks if host.output_count else 0
    arguments = host.live, host.sources, host.input_width, sinks, host.output_width, count
    live.late += call(live.process, arguments)
    live.xruns += flags & _XRUN_FLAGS != 0
    host.calls += 1
    return 0


@entry
def portaudio_play(
    _: Address,
    target: Address,
    frames: UnsignedLong,
    __: Address,
    flags: UnsignedLong,
    address: Address,
) -> Int32:
    """For the headphones' own stream, when the array runs on another clock."""
    mode, host = flush_denormals(), _host_at(address)
    bridge, total = bridge_at(host.bridge), int(np.int64(frames))
    for n in range(total * host.output_width):
        floats(target)[n] = 0
    for done in range(0, total, MAX_FRAMES):
        count = min(MAX_FRAMES, total - done)
        resample(bridge, count, now_ns())
        for channel in range(host.output_count):
            sink = floats(target, done * host.output_width + integers(host.outputs)[channel])
            for n in range(count):
                sink[n * host.output_width] = floats(bridge.output)[n * host.output_count + channel]
    live_at(host.live).xruns += flags & _XRUN_FLAGS != 0
    host.calls += 1
    restore_float_mode(mode)
    return 0
