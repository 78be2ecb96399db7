"""What every back end's compiled callback is given."""

import numpy as np

from renderer.engine.live import Live
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.records import Record, keep


class HostState(Record):
    """Each back end adds its own fields."""

    live: Address = 0
    calls: int = 0
    inputs: Address = 0  # For each channel, its JACK port or its place in PortAudio's frames.
    outputs: Address = 0
    input_count: int = 0
    output_count: int = 0
    sources: Address = 0  # For each channel, where its samples lie in this block.
    sinks: Address = 0

    def attach(self, live: Live, inputs: list[int], outputs: list[int]) -> None:
        self.live = keep(live.state)
        self.inputs, self.input_count = keep(np.array(inputs, np.int64)), len(inputs)
        self.outputs, self.output_count = keep(np.array(outputs, np.int64)), len(outputs)
        self.sources = keep(aligned(live.channels, np.int64))
        self.sinks = keep(aligned(len(outputs) + 1, np.int64))
