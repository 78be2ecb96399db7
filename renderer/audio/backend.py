"""What the daemon asks of an audio back end."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from renderer.config.tables import Outputs
from renderer.engine.live import Live
from renderer.status.alarms import Trouble
from renderer.status.report import BridgeStatus

DEFAULT_BLOCK = 128


class Wiring(NamedTuple):
    """What is to be plugged where.

    inputs: each microphone's channel, from 1; none if a file or a stream is the input.
    outputs: each listener's pair. names: theirs, unless the config names no listener.
    tapped: the daemon records or streams, so it has a use even if nobody listens here.
    """

    rate_hz: int
    inputs: list[int]
    outputs: list[Outputs | None]
    names: list[str]
    tapped: bool = False


class DeviceStatus(NamedTuple):
    device: str
    latency_s: float
    bridge: BridgeStatus | None = None
    troubles: tuple[Trouble, ...] = ()


class Backend(Protocol):
    """Its methods are for one thread at a time, but for `status`."""

    def open(self) -> None:
        """Find the device or the server, and check that it suits the wiring."""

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

    def status(self) -> DeviceStatus:
        """The bridge is there only between two clocks."""


def await_callback(has_run: Callable[[], bool]) -> None:
    """For what a host tells only once it calls us. One that does not is the keeper's business."""
    deadline_s = time.monotonic() + 0.5
    while not has_run() and time.monotonic() < deadline_s:
        time.sleep(0.005)
