"""The back end without a device: it keeps real time on the system's clock."""

import threading
from typing import Any

import numpy as np

from renderer.audio.backend import DEFAULT_BLOCK, host_state
from renderer.engine.callbacks import keep_time
from renderer.engine.live import Live
from renderer.engine.memory import aligned
from renderer.realtime import raised_priority
from renderer.rig import Rig


class NullBackend:
    """The input is silence, or else the same ``signal`` (Q, block) in every block."""

    def __init__(self, rig: Rig, signal: np.ndarray | None = None) -> None:
        self._block, self._rate_hz = rig.config.audio.block or DEFAULT_BLOCK, rig.rate_hz
        self._signal = aligned((rig.channels, self._block))
        self._signal[:] = 0 if signal is None else signal
        self._thread: threading.Thread | None = None

    def open(self) -> None:
        self._run = keep_time.call

    def start(self, live: Live, delay_frames: int) -> None:
        self._host = host_state(live, [], [], block=self._block)
        self._host["sources"] = np.array([row.ctypes.data for row in self._signal], np.int64)
        arguments = self._host.address, self._rate_hz
        self._thread = threading.Thread(target=self._run, args=arguments, name="audio", daemon=True)
        with raised_priority():
            self._thread.start()

    def block(self) -> int:
        return self._block

    def calls(self) -> list[int]:
        return [self._host["calls"]]

    def tend(self) -> str | None:
        return None

    def close(self) -> None:
        if self._thread:
            self._host.release("stop", 1)
            self._thread.join()
            self._thread = None

    def status(self) -> dict[str, Any]:
        return {"device": "no device", "latency_s": self._block / self._rate_hz}
