"""Uniformly partitioned overlap-save convolution, from one delay line to any number of ears.

The delay line holds input, so all partitions of a filter switch at once, and a crossfade is
exactly the mix of two complete convolutions.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Sequence

import numpy as np

from renderer.engine.compiler import entry, kernel
from renderer.engine.delay_line import DelayLine, advance, line_at, publish_meters, take_group
from renderer.engine.ears import MAX_FRAMES, Ears, add_group, begin, ears_at, finish
from renderer.engine.memory import State, aligned, layout
from renderer.engine.pointers import (
    Address,
    Record,
    fetch_add,
    field,
    floats,
    integers,
    load_acquire,
    record_at,
    store_release,
)
from renderer.engine.system import flush_denormals, restore_float_mode, sem_post, sem_wait

# Filter spectra read per second, from which one core's memory bandwidth gets tight.
_SECOND_CORE_FROM_BYTES_S = 2e9
_CACHED_BYTES = 8e6

_CONVOLVER = layout(
    "line ears listeners "
    "sources stride first count "  # the frames at hand, as `take_group` wants them
    "claimed finished "  # atomic counts of groups
    "threads wake closing "  # 2 with a helper thread, which sleeps on the semaphore ``wake``
    "columns"  # (Q): room for the sources of an interleaved array
)
convolver_at = record_at(_CONVOLVER)


class Convolver:
    def __init__(self, line: DelayLine, ears: Sequence[Ears]) -> None:
        self.line, self.ears = line, list(ears)
        self._filter_bytes = sum(each.slot_bytes for each in ears)
        line.state["far"] = self._filter_bytes > _CACHED_BYTES
        self.state = State(
            _CONVOLVER,
            line=line.state,
            ears=[each.state for each in ears],
            listeners=len(ears),
            claimed=line.groups,
            threads=1,
            columns=aligned(line.channels, np.int64),
        )
        self._helper: threading.Thread | None = None

    def process(self, frames: np.ndarray) -> np.ndarray:
        """(n, Q) in, (n, 2 · listeners) out, for any n. Not while a callback is running it."""
        if frames.ndim != 2 or frames.shape[1] != self.line.channels:
            raise ValueError(f"expected (n, {self.line.channels}) frames, found {frames.shape}")
        frames = np.ascontiguousarray(frames, np.float32)
        output = np.empty((len(frames), 2 * len(self.ears)), np.float32)
        _process(self.state.address, frames.ctypes.data, output.ctypes.data, len(frames))
        return output

    @property
    def needs_second_core(self) -> bool:
        blocks_per_s = self.line.rate_hz / self.line.block
        heavy = self._filter_bytes * blocks_per_s > _SECOND_CORE_FROM_BYTES_S
        return heavy and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1

    def start_helper(self, prepare_thread: Callable[[], object]) -> None:
        """Share each block's groups with a second thread, until `close`. Call before any audio."""
        self.state["wake"] = aligned(64, np.uint8)
        ctypes.CDLL(None).sem_init(ctypes.c_void_p(self.state["wake"]), 0, 0)
        self.state["threads"] = 2
        run = _help.call

        def help_out() -> None:
            prepare_thread()
            run(self.state.address)

        self._helper = threading.Thread(target=help_out, name="convolver", daemon=True)
        self._helper.start()

    def close(self) -> None:
        if self._helper:
            self.state.release("closing", 1)
            ctypes.CDLL(None).sem_post(ctypes.c_void_p(self.state["wake"]))
            self._helper.join()
            self._helper = None


@kernel
def convolve(convolver: Record, sources: Address, stride: int, first: int, frames: int) -> None:
    """Render at most `MAX_FRAMES` frames into each listener's ``output``."""
    line, listeners = line_at(convolver.line), integers(convolver.ears)
    convolver.sources, convolver.stride = sources, stride
    done = 0
    while done < frames:
        count = min(frames - done, line.block - line.filled)
        convolver.first, convolver.count = first + done, count
        for listener in range(convolver.listeners):
            begin(ears_at(listeners[listener]), line, convolver.threads)
        if convolver.threads == 1:
            for group in range(line.groups):
                _do_group(convolver, group, 0)
        else:
            store_release(field(convolver, "finished"), 0)
            store_release(field(convolver, "claimed"), 0)
            sem_post(convolver.wake)
            _claim_groups(convolver, 0)
            # A helper that wakes late claims nothing, so this waits for one group at most.
            while load_acquire(field(convolver, "finished")) < line.groups:
                pass
        for listener in range(convolver.listeners):
            finish(ears_at(listeners[listener]), line, convolver.threads, done, count)
        advance(line, count)
        done += count


@kernel
def _do_group(convolver: Record, group: int, thread: int) -> None:
    line = line_at(convolver.line)
    take_group(line, group, convolver.sources, convolver.stride, convolver.first, convolver.count)
    for listener in range(convolver.listeners):
        add_group(ears_at(integers(convolver.ears)[listener]), line, group, thread)


@kernel
def _claim_groups(convolver: Record, thread: int) -> None:
    while True:
        group = fetch_add(field(convolver, "claimed"), 1)
        if group >= line_at(convolver.line).groups:
            return
        _do_group(convolver, group, thread)
        fetch_add(field(convolver, "finished"), 1)


@entry("void(int64)")
def _help(address: Address) -> None:
    convolver = convolver_at(address)
    mode = flush_denormals()
    while not load_acquire(field(convolver, "closing")):
        sem_wait(convolver.wake)
        _claim_groups(convolver, 1)
    restore_float_mode(mode)


@entry("void(int64, int64, int64, int64)")
def _process(address: Address, source: Address, target: Address, frames: int) -> None:
    mode = flush_denormals()
    convolver = convolver_at(address)
    line = line_at(convolver.line)
    for channel in range(line.channels):
        integers(convolver.columns)[channel] = source + 4 * channel
    width, done = 2 * convolver.listeners, 0
    while done < frames:
        count = min(frames - done, line.block - line.filled)
        convolve(convolver, convolver.columns, line.channels, done, count)
        for column in range(width):
            ears = ears_at(integers(convolver.ears)[column >> 1])
            output = floats(ears.output + 4 * (column & 1) * MAX_FRAMES)
            for n in range(count):
                floats(target)[(done + n) * width + column] = output[n]
        done += count
    if line.tallied_frames:
        publish_meters(line)
    restore_float_mode(mode)
