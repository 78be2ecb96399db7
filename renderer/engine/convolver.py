"""Uniformly partitioned overlap-save convolution, from one delay line to any number of ears.

The delay line holds input, so all partitions of a filter switch at once, and a crossfade is
exactly the mix of two complete convolutions.
"""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from renderer.engine.delay_line import DelayLine, advance, line_at, publish_meters, take_group
from renderer.engine.ears import MAX_FRAMES, Ears, add_group, begin, ears_at, fetch_start, finish
from renderer.native.atomics import Atomic, fetch_add, load_acquire, store_release
from renderer.native.compiler import entry, kernel
from renderer.native.denormals import flush_denormals, restore_float_mode
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import float_address, floats, integers, record_at
from renderer.native.records import Record, keep, keep_each
from renderer.system.locks import await_semaphore, new_semaphore, post_semaphore
from renderer.system.scheduling import has_second_core

# Filter spectra read per second, from which one core's memory bandwidth gets tight.
_SECOND_CORE_FROM_BYTES_S = 2e9
# An audience gains less by it, and needs that core for its trackers.
_SECOND_CORE_FOR_AN_AUDIENCE_BYTES_S = 7e9
_CACHED_BYTES = 8e6
_CACHED_FOR_AN_AUDIENCE_BYTES = 2e6  # Turning heads use four times as much.


class ConvolverState(Record):
    line: Address
    ears: Address  # (listeners) addresses
    listeners: int
    takes_turns: int  # 1 if each listener is finished before the next is begun.
    sources: Address = 0  # These four are the frames at hand, as `take_group` wants them.
    stride: int = 0
    first: int = 0
    count: int = 0
    claimed: Atomic  # Counts of groups.
    finished: Atomic = Atomic()
    threads: int = 1  # 2 with a helper thread, which sleeps on the semaphore ``wake``.
    wake: Address = 0
    closing: Atomic = Atomic()
    columns: Address  # (Q): room for the sources of an interleaved array


convolver_at = record_at(ConvolverState)


class Convolver:
    def __init__(self, line: DelayLine, ears: Sequence[Ears]) -> None:
        self.line, self.ears = line, list(ears)
        self._filter_bytes = sum(each.slot_bytes for each in ears)
        self._is_audience = len(ears) > line.groups
        cached_bytes = _CACHED_FOR_AN_AUDIENCE_BYTES if self._is_audience else _CACHED_BYTES
        line.state.far = self._filter_bytes > cached_bytes
        self._takes_turns = self._is_audience and not self.needs_second_core
        for each in ears[1:] if self._takes_turns else ():
            each.share_scratch(ears[0])
        self.state = ConvolverState(
            line=keep(line.state),
            ears=keep_each([each.state for each in ears]),
            listeners=len(ears),
            takes_turns=self._takes_turns,
            claimed=Atomic(value=line.groups),
            columns=keep(aligned(line.channels, np.int64)),
        )
        self._helper: threading.Thread | None = None

    def process(self, frames: np.ndarray) -> np.ndarray:
        """(n, Q) in, (n, 2 · listeners) out, for any n. Not while a callback is running it."""
        if frames.ndim != 2 or frames.shape[1] != self.line.channels:
            raise ValueError(f"expected (n, {self.line.channels}) frames, found {frames.shape}")
        frames = np.ascontiguousarray(frames, np.float32)
        output = np.empty((len(frames), 2 * len(self.ears)), np.float32)
        _process.call(self.state.address, frames.ctypes.data, output.ctypes.data, len(frames))
        return output

    @property
    def needs_second_core(self) -> bool:
        blocks_per_s = self.line.rate_hz / self.line.block
        least = (
            _SECOND_CORE_FOR_AN_AUDIENCE_BYTES_S if self._is_audience else _SECOND_CORE_FROM_BYTES_S
        )
        return self._filter_bytes * blocks_per_s > least and has_second_core()

    def start_helper(self, prepare_thread: Callable[[], object]) -> None:
        """Share each block's groups with a second thread, until `close`. Call before any audio."""
        assert not self._takes_turns
        self.state.wake = new_semaphore()
        self.state.threads = 2
        run = _help.call

        def help_out() -> None:
            prepare_thread()
            run(self.state.address)

        self._helper = threading.Thread(target=help_out, name="convolver", daemon=True)
        self._helper.start()

    def close(self) -> None:
        if self._helper:
            _dismiss_helper.call(self.state.address)
            self._helper.join()
            self._helper = None


@kernel
def convolve(
    convolver: ConvolverState, sources: Address, stride: int, first: int, frames: int
) -> None:
    """Render at most `MAX_FRAMES` frames into each listener's ``output``."""
    line = line_at(convolver.line)
    convolver.sources, convolver.stride = sources, stride
    done = 0
    while done < frames:
        count = min(frames - done, line.block - line.filled)
        convolver.first, convolver.count = first + done, count
        if convolver.takes_turns:
            _listener_by_listener(convolver, done)
        else:
            _group_by_group(convolver, done)
        advance(line, count)
        done += count


@kernel
def _listener_by_listener(convolver: ConvolverState, done: int) -> None:
    """For an audience. All use the same room for their sums, which so stays in the cache."""
    line, count = line_at(convolver.line), convolver.count
    for group in range(line.groups):
        take_group(line, group, convolver.sources, convolver.stride, convolver.first, count)
    for listener in range(convolver.listeners):
        ears = ears_at(integers(convolver.ears)[listener])
        begin(ears, line, convolver.threads)
        for group in range(line.groups):
            add_group(ears, line, group, 0)
        if line.far and listener + 1 < convolver.listeners:
            fetch_start(ears_at(integers(convolver.ears)[listener + 1]), line)
        finish(ears, line, convolver.threads, done, count)


@kernel
def _group_by_group(convolver: ConvolverState, done: int) -> None:
    """For many microphones. Each group's spectra are used while they are fresh."""
    line, listeners = line_at(convolver.line), integers(convolver.ears)
    for listener in range(convolver.listeners):
        begin(ears_at(listeners[listener]), line, convolver.threads)
    if convolver.threads == 1:
        for group in range(line.groups):
            _do_group(convolver, group, 0)
    else:
        store_release(convolver.finished, 0)
        store_release(convolver.claimed, 0)
        post_semaphore(convolver.wake)
        _claim_groups(convolver, 0)
        # A helper that wakes late claims nothing, so this waits for one group at most.
        while load_acquire(convolver.finished) < line.groups:
            pass
    for listener in range(convolver.listeners):
        finish(ears_at(listeners[listener]), line, convolver.threads, done, convolver.count)


@kernel
def _do_group(convolver: ConvolverState, group: int, thread: int) -> None:
    line = line_at(convolver.line)
    take_group(line, group, convolver.sources, convolver.stride, convolver.first, convolver.count)
    for listener in range(convolver.listeners):
        add_group(ears_at(integers(convolver.ears)[listener]), line, group, thread)


@kernel
def _claim_groups(convolver: ConvolverState, thread: int) -> None:
    while True:
        group = fetch_add(convolver.claimed, 1)
        if group >= line_at(convolver.line).groups:
            return
        _do_group(convolver, group, thread)
        fetch_add(convolver.finished, 1)


@entry
def _help(address: Address) -> None:
    convolver = convolver_at(address)
    mode = flush_denormals()
    while not load_acquire(convolver.closing):
        await_semaphore(convolver.wake)
        _claim_groups(convolver, 1)
    restore_float_mode(mode)


@entry
def _dismiss_helper(address: Address) -> None:
    convolver = convolver_at(address)
    store_release(convolver.closing, 1)
    post_semaphore(convolver.wake)


@entry
def _process(address: Address, source: Address, target: Address, frames: int) -> None:
    mode = flush_denormals()
    convolver = convolver_at(address)
    line = line_at(convolver.line)
    for channel in range(line.channels):
        integers(convolver.columns)[channel] = float_address(source, channel)
    width, done = 2 * convolver.listeners, 0
    while done < frames:
        count = min(frames - done, line.block - line.filled)
        convolve(convolver, convolver.columns, line.channels, done, count)
        for column in range(width):
            ears = ears_at(integers(convolver.ears)[column >> 1])
            output = floats(ears.output, (column & 1) * MAX_FRAMES)
            for n in range(count):
                floats(target)[(done + n) * width + column] = output[n]
        done += count
    if line.tallied_frames:
        publish_meters(line)
    restore_float_mode(mode)
