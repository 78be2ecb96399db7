"""All that a reload replaces: any encoder, the convolver, and each listener's equaliser."""

from collections.abc import Sequence

import numpy as np

from filters.files.headphone_eq import HeadphoneEq
from renderer.engine.convolver import Convolver, convolve, convolver_at
from renderer.engine.delay_line import LARGEST_SAMPLE
from renderer.engine.equaliser import Equaliser, equalise, equaliser_at
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.pointers import floats, integer_address, integers, record_at
from renderer.native.records import Record, keep, keep_each


class StageState(Record):
    encoder: Address = 0  # A convolver before the listeners',
    encoded: Address = 0  # and the addresses of its outputs.
    convolver: Address
    head_locked: int  # The first of two sources that go straight to the ears, or 0.
    equalisers: Address  # One address for each listener, or 0.
    outputs: Address  # (2 · listeners) addresses


stage_at = record_at(StageState)


class Stage:
    """line: the delay line that takes the microphones, and so has their meters.

    head_locked: two more sources follow the microphones.
    """

    def __init__(
        self,
        convolver: Convolver,
        equalisers: Sequence[HeadphoneEq | None],
        encoder: Convolver | None = None,
        head_locked: bool = False,
    ) -> None:
        self._convolvers = [*filter(None, [encoder]), convolver]
        self.line, line = self._convolvers[0].line, convolver.line
        built = [Equaliser(eq, line.block, line.rate_hz) if eq else None for eq in equalisers]
        self.tail_frames = sum(each.line.partitions * each.line.block for each in self._convolvers)
        self.tail_frames += max((each.tail_frames for each in built if each), default=0)
        self.state = StageState(
            convolver=keep(convolver.state),
            head_locked=self.line.channels * head_locked,
            equalisers=keep_each([each.state if each else None for each in built]),
            outputs=keep(_outputs(convolver)),
        )
        if encoder:
            self.state.encoder, self.state.encoded = keep(encoder.state), keep(_outputs(encoder))

    def close(self) -> None:
        for convolver in self._convolvers:
            convolver.close()


def _outputs(convolver: Convolver) -> np.ndarray:
    return np.array([row.ctypes.data for ears in convolver.ears for row in ears.output])


@kernel
def render_stage(stage: StageState, sources: Address, stride: int, first: int, count: int) -> None:
    convolver = convolver_at(stage.convolver)
    if stage.encoder:
        convolve(convolver_at(stage.encoder), sources, stride, first, count)
        convolve(convolver, stage.encoded, 1, 0, count)
    else:
        convolve(convolver, sources, stride, first, count)
    for column in range(2 * convolver.listeners if stage.head_locked else 0):
        source = floats(integers(sources)[stage.head_locked + (column & 1)], first * stride)
        ear = floats(integers(stage.outputs)[column])
        for n in range(count):
            if abs(source[n * stride]) <= LARGEST_SAMPLE:
                ear[n] += source[n * stride]
    for listener in range(convolver.listeners):
        equaliser = integers(stage.equalisers)[listener]
        if equaliser:
            equalise(equaliser_at(equaliser), integer_address(stage.outputs, 2 * listener), count)
