"""An array's stream as the daemon's input.

The buffer lies before the convolver, so a turn of the head is heard without the network's delay.
"""

import logging
from typing import Any

import numpy as np

from filters.bank.array_tags import array_mismatch, array_tags, deciding_tag
from filters.errors import InputError
from renderer.engine.bridge import Bridge
from renderer.engine.ears import MAX_FRAMES
from renderer.engine.ring import Ring
from renderer.rig import Rig
from renderer.streaming.link import Broken, Link
from renderer.streaming.plan import Job, shown

_PACKET_S = 0.04


class Receiver:
    """error: the first stream that we got was not for this bank."""

    frames = None

    def __init__(self, rig: Rig, job: Job) -> None:
        settings = rig.config.input
        self._job, self._tags = job, array_tags(rig.array)
        buffer_s, packet = settings.buffer_ms / 1000, round(_PACKET_S * rig.rate_hz)
        frames = round(3.2 * buffer_s * rig.rate_hz) + 4 * (packet + MAX_FRAMES)
        self._ring = Ring(rig.channels, frames, rig.rate_hz)
        self.source = Bridge(self._ring, packet, rig.config.audio.block or 256, buffer_s)
        self.error: InputError | None = None
        self._link = Link(shown(settings.source or ""))
        self._link.keep(self._receive)
        self._link.tried.wait()
        if self.error:
            raise self.error

    def _receive(self) -> None:
        with self._link.child(self._job) as (_, pipe, description):
            if problem := self._mismatch(description):
                if self._link.connections:
                    raise Broken(problem)
                self.error = InputError(f"stream {self._link.url_shown}: {problem}")
                return
            self._link.connected()
            frame_bytes, rest = 4 * self._ring.channels, b""
            while not self._link.closing.is_set():
                data = rest + self._link.read(pipe, frame_bytes * (MAX_FRAMES - 1))
                whole = len(data) - len(data) % frame_bytes
                samples, rest = np.frombuffer(data[:whole], np.float32), data[whole:]
                self._ring.write(samples.reshape(-1, self._ring.channels))

    def _mismatch(self, description: dict[str, Any]) -> str | None:
        if problem := array_mismatch(self._tags, description["tags"], "the bank's"):
            return problem
        if description["channels"] != self._ring.channels:
            return (
                f"expected the bank's {self._ring.channels} channels, "
                f"found {description['channels']}"
            )
        if not deciding_tag(self._tags, description["tags"]) and not self._link.connections:
            logging.getLogger(__name__).warning(
                "The stream or the bank does not name its array; only their channels were compared."
            )
        return None

    def status(self) -> dict[str, Any]:
        return self._link.status() | {
            "source": self._link.url_shown,
            "buffer": self.source.status(),
        }

    def close(self) -> None:
        self._link.close()
