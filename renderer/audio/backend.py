"""What the daemon asks of an audio back end."""

from typing import Any, Protocol

import numpy as np

from renderer.engine.callbacks import HOST
from renderer.engine.live import Live
from renderer.engine.memory import State, aligned

DEFAULT_BLOCK = 128


class Backend(Protocol):
    """Its methods are for one thread at a time, but for `status`."""

    def open(self) -> None:
        """Find the device or the server, and check that it suits the rig."""

    def start(self, live: Live, delay_frames: int) -> None:
        """Call ``live`` for every block. ``delay_frames`` is the engine's own latency."""

    def block(self) -> int:
        """The frames in a block, now."""

    def calls(self) -> list[int]:
        """How often each of the callbacks has run."""

    def tend(self) -> str | None:
        """Do the housekeeping. If the audio is gone, say why."""

    def close(self) -> None:
        """Stop the callbacks. Safe at any point, and `open` may follow."""

    def status(self) -> dict[str, Any]:
        """``device``, ``latency_s`` and, with two clocks, ``bridge``."""


def host_state(live: Live, inputs: list[int], outputs: list[int], **fields: Any) -> State:
    """The user data of the callbacks in `renderer.engine.callbacks`."""
    return State(
        HOST,
        live=live.state,
        inputs=np.array(inputs, np.int64),
        outputs=np.array(outputs, np.int64),
        input_count=len(inputs),
        output_count=len(outputs),
        sources=aligned(live.channels, np.int64),
        sinks=aligned(len(outputs) + 1, np.int64),
        **fields,
    )
