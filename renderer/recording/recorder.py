"""Recording a ring of the engine's, and the listeners' poses beside it, off the audio thread."""

import logging
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.orientation import Pose
from renderer.engine.ring import Ring, RingReader
from renderer.listeners.listener import Listener
from renderer.recording.growing_wav import GrowingWav
from renderer.status.report import RecordingStatus

_log = logging.getLogger(__name__)
_PERIOD_S = 0.25


class PoseLog:
    """``time,yaw,pitch,roll`` on the recording's own time line, as ``render --poses`` reads it."""

    def __init__(self, path: Path, listener: Listener, ring: Ring) -> None:
        self.path, self._ring = path, ring
        self._file = path.open("x", encoding="utf-8")
        self._file.write("time,yaw,pitch,roll\n")
        self._waiting = deque([(0, listener.pose)])
        listener.on_pose = self._note

    def _note(self, pose: Pose) -> None:
        if not self._file.closed:
            self._waiting.append((self._ring.written, pose))

    def flush(self) -> None:
        while self._waiting:
            frame, pose = self._waiting.popleft()
            angles = ",".join(f"{angle_deg:z.4f}" for angle_deg in pose.ypr_deg())
            self._file.write(f"{frame / self._ring.rate_hz:.7f},{angles}\n")
        self._file.flush()

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


class Recorder:
    """Records from the ring's first frame to ``frame_limit``, with a log for each of ``posed``."""

    def __init__(
        self, path: Path, ring: Ring, frame_limit: int | None, posed: Sequence[Listener] = ()
    ) -> None:
        self._reader, self._frame_limit = RingReader(ring), frame_limit
        self._logs: list[PoseLog] = []
        self._lost_frames, self._error = 0, ""
        try:
            self._wav = GrowingWav(path, ring.channels, ring.rate_hz)
            for listener in posed:
                suffix = f".{listener.name}.poses.csv" if len(posed) > 1 else ".poses.csv"
                self._logs.append(
                    PoseLog(_free(self._wav.path.with_suffix(suffix)), listener, ring)
                )
        except OSError as error:
            raise InputError(f"cannot record to {path}: {error.strerror}") from error
        taken = "" if self._wav.path == path else f", because {path.name} is there already"
        _log.info("Recording to %s%s.", self._wav.path, taken)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            while not self._closing.wait(_PERIOD_S):
                self._drain()
            self._drain()
        except OSError as error:
            self._error = error.strerror or str(error)
            _log.error(
                "Recording to %s stopped after %.1f s: %s. The sound goes on.",
                self._wav.path,
                self._wav.frames / self._wav.rate_hz,
                self._error,
            )
        finally:
            self._wav.close()
            for log in self._logs:
                log.close()

    def _drain(self) -> None:
        lost, frames = self._reader.read()
        if lost:  # Silence keeps what follows in step with the pose log.
            self._lost_frames += lost
            _log.warning("The disk was too slow: %.1f s are silent.", lost / self._wav.rate_hz)
        for start in range(0, lost, 4096):
            self._append(np.zeros((min(4096, lost - start), frames.shape[1]), np.float32))
        self._append(frames)
        for log in self._logs:
            log.flush()

    def _append(self, frames: np.ndarray) -> None:
        limit = self._frame_limit
        self._wav.append(frames if limit is None else frames[: limit - self._wav.frames])

    def status(self) -> RecordingStatus:
        return RecordingStatus(
            path=str(self._wav.path),
            state="failed" if self._error else "recording",
            error=self._error,
            duration_s=self._wav.frames / self._wav.rate_hz,
            lost_s=self._lost_frames / self._wav.rate_hz,
        )

    def close(self) -> None:
        """Write what is left. A recording that never got a frame is removed."""
        self._closing.set()
        self._thread.join()
        if not self._wav.frames:
            for path in (self._wav.path, *(log.path for log in self._logs)):
                path.unlink(missing_ok=True)


def _free(path: Path) -> Path:
    while path.exists():
        path = path.with_stem(f"{path.stem}-new")
    return path
