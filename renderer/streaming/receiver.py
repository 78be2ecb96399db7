"""A stream, or a file on a server, as the daemon's input.

The buffer lies before the convolver, so a turn of the head is heard without the network's delay.
A stream has the sender's clock, and goes through a bridge. A file is read ahead, as from a disk.
"""

import logging
import time
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from filters.bank.array_tags import deciding_tag, input_mismatch
from filters.errors import InputError
from filters.files.audio import Intake
from filters.files.sound.routing import Wanted
from renderer.config.tables import Input
from renderer.engine.bridge import Bridge
from renderer.engine.ears import MAX_FRAMES
from renderer.engine.ring import Ring
from renderer.status.report import InputStatus
from renderer.streaming.jobs import Description, ReceiveJob
from renderer.streaming.link import Broken, Ended, Hopeless, Link
from renderer.streaming.playlist import SEGMENT_S
from renderer.streaming.urls import shown
from renderer.system.pipes import Pipe

_log = logging.getLogger(__name__)
_PACKET_S = 0.04
_CHUNK_FRAMES = 1920
_FILE_AHEAD_S = 2.5  # Enough to connect again, for a loop or after a break.


class Receiver:
    """error: the first stream that we got was not for this bank, or a file is damaged.

    For Ambisonics, ``source`` has two more channels: any head-locked stereo.
    """

    def __init__(
        self,
        settings: Input,
        job: ReceiveJob,
        wanted: Wanted,
        tags: dict[str, str],
        block: int | None,
    ) -> None:
        """``tags`` are those of the bank's array."""
        self._wanted, self._tags, self._loop = wanted, tags, settings.loop
        is_mapped = bool(wanted.channel_map)
        self._job = job if is_mapped else replace(job, channels=wanted.channels, array_tags=tags)
        self._buffer_s = buffer_s = settings.buffer_ms / 1000
        packet = round(_PACKET_S * job.rate_hz)
        if job.is_playlist:  # A whole segment comes at once, and only when we next ask.
            buffer_s, packet = buffer_s + SEGMENT_S / 2, SEGMENT_S * job.rate_hz
        frames = round(3.2 * buffer_s * job.rate_hz) + 4 * (packet + MAX_FRAMES)
        channels = (wanted.channels or 0) + 2 * (wanted.takes == "ambix")
        self._ring = Ring(channels, frames, job.rate_hz)
        self.source: Ring | Bridge = Bridge(self._ring, packet, block or 256, buffer_s)
        self.frames: int | None = None
        self.error: InputError | None = None
        self.head_locked = False
        self._taken = self._gaps = 0  # The first counts a file's frames, to go on after a break.
        self._due_s, self._is_ahead = 0.0, False
        self._link = Link(shown(settings.source or ""))
        self._link.keep(self._receive)
        self._link.tried.wait()
        if self.error:
            raise self.error

    def _receive(self) -> None:
        while self.frames is None and not self.error and not self._link.closing.is_set():
            description, self._is_ahead = None, False
            try:
                with self._link.child(self._job) as (_, pipe, description):
                    self._play(pipe, description)
            except Hopeless as reason:
                if self._link.connections and (not description or description.live is not False):
                    raise
                self.error = InputError(f"stream {self._link.url_shown}: {reason}")
            except Ended:
                # With nothing to tell a file from a stream, one that came early is a file.
                if (
                    not description
                    or description.live
                    or not (description.live is False or self._is_ahead)
                ):
                    raise
                self._end()

    def _end(self) -> None:
        if not self._taken:
            self.error = InputError(
                f"stream {self._link.url_shown}: expected sound, found no frames"
            )
        elif not self._loop:
            waiting = self.source.target_frames if isinstance(self.source, Bridge) else 0
            self.frames, self._link.state = self._ring.written + waiting, "ended"
        self._taken = 0

    def _play(self, pipe: Pipe, description: Description) -> None:
        intake, rate_hz = self._intake(description), self._ring.rate_hz
        if description.live is False and not self._link.tried.is_set():
            frames = round(max(_FILE_AHEAD_S, 2 * self._buffer_s) * rate_hz)
            self.source = self._ring = Ring(self._ring.channels, frames, rate_hz)
        elif self._link.state != "connected":
            self._link.connected()
        if isinstance(self.source, Bridge):
            self.source.mark_seam()
        self._taken *= description.live is False
        skip, self._due_s = self._taken, time.monotonic()
        try:
            for chunk in self._chunks(pipe, description.channels):
                chunk, skip = chunk[skip:], max(0, skip - len(chunk))
                self._write(intake.take(chunk, False), bool(description.live))
                if self._link.state != "connected" and self._taken >= self._buffer_s * rate_hz:
                    self._link.connected()
        finally:
            intake.take(np.empty((0, description.channels), np.float32), True)
            if self._link.state == "connecting" and self._taken:
                self._link.connected()

    def _intake(self, description: Description) -> Intake:
        is_first = not self._link.connections
        if problem := input_mismatch(self._job.array_tags, description.tags):
            raise Hopeless(problem) if is_first else Broken(problem)
        name, label = f"stream {self._link.url_shown}", description.label
        try:
            intake = Intake(
                name, description.channels, self._ring.rate_hz, label, self._wanted, not is_first
            )
        except InputError as error:
            problem = str(error).removeprefix(f"{name}: ")
            raise Hopeless(problem) if is_first else Broken(problem) from None
        if (
            is_first
            and description.live
            and not (label.kind or deciding_tag(self._tags, description.tags))
        ):
            _log.warning(
                "The stream or the bank does not name its array; only their channels were compared."
            )
        self.head_locked = intake.head_locked
        return intake

    def _chunks(self, pipe: Pipe, channels: int) -> Iterator[np.ndarray]:
        frame_bytes, rest = 4 * channels, b""
        while not self._link.closing.is_set():
            data = rest + self._link.read(pipe, frame_bytes * _CHUNK_FRAMES)
            whole = len(data) - len(data) % frame_bytes
            rest = data[whole:]
            yield np.frombuffer(data[:whole], np.float32).reshape(-1, channels)

    def _write(self, chunk: np.ndarray, is_live: bool) -> None:
        ring, closing = self._ring, self._link.closing
        if not len(chunk):
            return
        if self.source is ring:
            self._gaps += ring.room == ring.capacity and ring.written > 0
            while ring.room < len(chunk):
                if closing.wait(0.1):
                    return
        elif not is_live:  # It comes faster than it plays.
            self._is_ahead = (early_s := self._due_s - time.monotonic()) > 0
            closing.wait(max(0.0, early_s))
            self._due_s += len(chunk) / ring.rate_hz
        if chunk.shape[1] < ring.channels:
            chunk = np.pad(chunk, ((0, 0), (0, ring.channels - chunk.shape[1])))
        ring.write(chunk)
        self._taken += len(chunk)

    def status(self) -> InputStatus:
        link = self._link
        return InputStatus(
            source=link.url_shown,
            state=link.state,
            error=link.error,
            connections=link.connections,
            buffer=self.source.status() if isinstance(self.source, Bridge) else None,
            gaps=self._gaps or None,
        )

    def close(self) -> None:
        self._link.close()
