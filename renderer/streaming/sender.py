"""Sending a listener's ears, or the array, from the engine's rings. The callback never waits."""

import logging
import os
import select
from typing import Any

import numpy as np

from renderer.config import Stream
from renderer.engine.ring import RingReader
from renderer.show import Show
from renderer.streaming.link import Link
from renderer.streaming.plan import Job, shown

_PERIOD_S = 0.02
_STANDARD_OUTPUT = 1


class Sender:
    def __init__(self, stream: Stream, job: Job, show: Show) -> None:
        self._stream, self._job, self._show = stream, job, show
        names = [listener.name.lower() for listener in show.listeners]
        self._seat = names.index((stream.listener or names[0]).lower())
        ring = show.live.microphone_ring if stream.source == "array" else show.live.ear_ring
        assert ring
        self._reader = RingReader(ring)
        self._lost_frames = 0
        self._link = Link(shown(stream.url))
        self._link.keep(self._encode if job else self._write_pcm)

    def _encode(self) -> None:
        with self._link.child(self._job) as (pipe, _, _):
            self._link.connected()
            os.set_blocking(pipe, False)
            self._reader = RingReader(self._reader.ring)
            self._pump(pipe, 1 << 20)

    def _write_pcm(self) -> None:
        self._link.connected()
        try:
            self._pump(_STANDARD_OUTPUT, select.PIPE_BUF)
        except OSError as error:
            self._link.state, self._link.error = "ended", str(error.strerror)
            logging.getLogger(__name__).warning("Standard output: %s.", error.strerror)

    def _pump(self, descriptor: int, most: int) -> None:
        closing = False
        while not closing:
            closing = self._link.closing.wait(_PERIOD_S)
            lost, frames = self._reader.read()
            self._lost_frames += lost
            data = np.ascontiguousarray(self._choose(frames), np.float32).reshape(-1)
            self._link.write(descriptor, data.view(np.uint8).data, most, patient=not self._job)

    def _choose(self, frames: np.ndarray) -> np.ndarray:
        if self._stream.source == "ears":
            return frames[:, 2 * self._seat : 2 * self._seat + 2]
        # Remote listeners do not have our capsules' gains, and an encoder cannot take NaN.
        frames[~(np.abs(frames) < 1e10)] = 0
        gains = self._show.rig.gains
        return frames if gains is None else frames * gains.astype(np.float32)

    def status(self) -> dict[str, Any]:
        is_array = self._stream.source == "array"
        return self._link.status() | {
            "url": self._link.url_shown,
            "source": self._stream.source,
            "listener": None if is_array else self._show.listeners[self._seat].name,
            "codec": self._job.get("codec", "pcm"),
            "lost_s": self._lost_frames / self._reader.ring.rate_hz,
        }

    def close(self) -> None:
        self._link.close()
