"""All that a reload replaces: the convolver, and each listener's headphone equaliser."""

from collections.abc import Sequence

import numpy as np

from filters.files.headphone_eq import HeadphoneEq
from renderer.engine.compiler import kernel
from renderer.engine.convolver import Convolver, convolve, convolver_at
from renderer.engine.delay_line import DelayLine
from renderer.engine.ears import MAX_FRAMES, Ears, ears_at
from renderer.engine.memory import State, aligned, layout
from renderer.engine.pointers import Address, Record, doubles, floats, integers, record_at

_RINGING_S = 0.2  # What biquads get to settle, before a new stage is heard.

_STAGE = layout(
    "convolver equalisers "  # one address a listener, or 0
    "outputs "  # (2 · listeners) addresses
    "settling_frames"
)
stage_at = record_at(_STAGE)
_EQUALISER = layout("convolver sections section_count memory", "gain")
_equaliser_at = record_at(_EQUALISER)


class Stage:
    def __init__(self, convolver: Convolver, equalisers: Sequence[HeadphoneEq | None]) -> None:
        self.convolver = convolver
        line = convolver.line
        self.tail_frames = line.partitions * line.block + max(
            (_tail_frames(eq, line.rate_hz) for eq in equalisers if eq), default=0
        )
        self.state = State(
            _STAGE,
            convolver=convolver.state,
            equalisers=[eq and _equaliser(eq, line.block, line.rate_hz) for eq in equalisers],
            outputs=np.array([row.ctypes.data for e in convolver.ears for row in e.output]),
            settling_frames=self.tail_frames,
        )


def _tail_frames(eq: HeadphoneEq, rate_hz: int) -> int:
    ringing = round(_RINGING_S * rate_hz) if len(eq.sections) else 0
    return ringing + (0 if eq.fir is None else eq.fir.shape[1])


def _equaliser(eq: HeadphoneEq, block: int, rate_hz: int) -> State:
    state = State(
        _EQUALISER,
        sections=np.ascontiguousarray(eq.sections, np.float64),
        section_count=len(eq.sections),
        memory=aligned((2, len(eq.sections) + 1, 2), np.float64),
        gain=eq.gain,
    )
    if eq.fir is not None:
        line = DelayLine(2, eq.fir.shape[1], block, rate_hz)
        state["convolver"] = Convolver(line, [Ears(line, np.eye(2)[:, :, None] * eq.fir)]).state
    return state


@kernel
def render_stage(stage: Record, sources: Address, stride: int, first: int, count: int) -> None:
    convolver = convolver_at(stage.convolver)
    convolve(convolver, sources, stride, first, count)
    for listener in range(convolver.listeners):
        equaliser = integers(stage.equalisers)[listener]
        if equaliser:
            _equalise(_equaliser_at(equaliser), stage.outputs + 16 * listener, count)


@kernel
def _equalise(equaliser: Record, pair: Address, count: int) -> None:
    if equaliser.convolver:
        convolve(convolver_at(equaliser.convolver), pair, 1, 0, count)
    for ear in range(2):
        source = target = floats(integers(pair)[ear])
        if equaliser.convolver:
            ears = ears_at(integers(convolver_at(equaliser.convolver).ears)[0])
            source = floats(ears.output + 4 * ear * MAX_FRAMES)
        for n in range(count):
            x = source[n] * equaliser.gain
            for section in range(equaliser.section_count):  # Transposed direct form II.
                c = doubles(equaliser.sections + 40 * section)
                s = doubles(equaliser.memory + 16 * (ear * equaliser.section_count + section))
                y = c[0] * x + s[0]
                s[0], s[1] = c[1] * x - c[3] * y + s[1], c[2] * x - c[4] * y
                x = y
            target[n] = x
