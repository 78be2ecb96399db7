"""A listener's headphone equaliser: a filter, a gain and biquads for each ear."""

import numpy as np

from filters.files.headphone_eq import HeadphoneEq
from renderer.engine.convolver import Convolver, convolve, convolver_at
from renderer.engine.delay_line import DelayLine
from renderer.engine.ears import MAX_FRAMES, Ears, ears_at
from renderer.native.compiler import entry, kernel
from renderer.native.denormals import flush_denormals, restore_float_mode
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import doubles, floats, integers, record_at
from renderer.native.records import Record, keep

_RINGING_S = 0.2  # What biquads get to settle.


class EqualiserState(Record):
    convolver: Address = 0
    sections: Address  # (2 ears, count, 5): b0, b1, b2, a1, a2
    section_count: int
    memory: Address  # (2 ears, count, 2)
    gains: Address  # (2 ears)


equaliser_at = record_at(EqualiserState)


class Equaliser:
    """tail_frames: for how long it sounds on after its input."""

    def __init__(self, eq: HeadphoneEq, block: int, rate_hz: int) -> None:
        ears = [eq.of_ear(ear) for ear in range(2)]
        count = max(len(own) for own, _ in ears)
        sections = np.tile(np.eye(1, 5), (2, count, 1))  # Those that an ear lacks pass all.
        for ear, (own, _) in enumerate(ears):
            sections[ear, : len(own)] = own
        self.tail_frames = round(_RINGING_S * rate_hz) if count else 0
        self.state = EqualiserState(
            sections=keep(sections),
            section_count=count,
            memory=keep(aligned((2, count + 1, 2), np.float64)),
            gains=keep(np.array([gain for _, gain in ears], np.float64)),
        )
        if eq.fir is not None:
            line = DelayLine(2, eq.fir.shape[1], block, rate_hz)
            convolver = Convolver(line, [Ears(line, np.eye(2)[:, :, None] * eq.fir)])
            self.state.convolver = keep(convolver.state)
            self.tail_frames += eq.fir.shape[1] - 1

    def process(self, frames: np.ndarray) -> np.ndarray:
        """(n, 2) in and out. Not while a callback is running it."""
        ears = np.array(frames.T, np.float32, order="C")
        for first in range(0, len(frames), MAX_FRAMES):
            pair = np.array([ear[first:].ctypes.data for ear in ears])
            _process.call(
                self.state.address, pair.ctypes.data, min(MAX_FRAMES, len(frames) - first)
            )
        return ears.T


@entry
def _process(address: Address, pair: Address, count: int) -> None:
    mode = flush_denormals()
    equalise(equaliser_at(address), pair, count)
    restore_float_mode(mode)


@kernel
def equalise(equaliser: EqualiserState, pair: Address, count: int) -> None:
    """Treat the two ears at the addresses in ``pair`` in place."""
    if equaliser.convolver:
        convolve(convolver_at(equaliser.convolver), pair, 1, 0, count)
    for ear in range(2):
        source = target = floats(integers(pair)[ear])
        if equaliser.convolver:
            ears = ears_at(integers(convolver_at(equaliser.convolver).ears)[0])
            source = floats(ears.output, ear * MAX_FRAMES)
        gain, first = doubles(equaliser.gains)[ear], ear * equaliser.section_count
        for n in range(count):
            x = source[n] * gain
            for section in range(first, first + equaliser.section_count):
                c, s = (
                    doubles(equaliser.sections, 5 * section),
                    doubles(equaliser.memory, 2 * section),
                )
                y = c[0] * x + s[0]  # Transposed direct form II.
                s[0], s[1] = c[1] * x - c[3] * y + s[1], c[2] * x - c[4] * y
                x = y
            target[n] = x
