"""One take: a WAV file of a ring of the engine's, and the listeners' poses beside it."""

import glob
import logging
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from filters.orientation import Pose
from renderer.engine.gaps import GapLog
from renderer.engine.ring import Ring, RingReader
from renderer.listeners.listener import Listener
from renderer.listeners.trail import Trail
from renderer.recording.growing_wav import GrowingWav

_log = logging.getLogger(__name__)
_LONGEST_GAP_S = 600


class Track(NamedTuple):
    """What to record where. Each of ``posed`` gets a log. It ends at the ring's ``frame_limit``."""

    path: Path
    ring: Ring
    gaps: GapLog
    posed: Sequence[Listener]
    frame_limit: Callable[[], int | None]


class _PoseLog:
    """``time,yaw,pitch,roll`` on the take's own time line, as ``render --poses`` reads it."""

    def __init__(self, path: Path, listener: Listener, ring: Ring, first: int) -> None:
        self.path, self._listener, self._rate_hz = path, listener, ring.rate_hz
        self._file = path.open("x", encoding="utf-8")
        self._file.write("time,yaw,pitch,roll\n")
        self._waiting: deque[tuple[int, Pose]] = deque([(first, listener.pose)])
        self._trail = Trail(ring)
        listener.head.leave_trail(self._trail)

    def write_until(self, end: int, shift: int) -> None:
        """The poses up to the ring's frame ``end``. Its frame n is the take's n + ``shift``."""
        self._waiting += self._trail.read()
        while self._waiting and self._waiting[0][0] <= end:
            frame, pose = self._waiting.popleft()
            angles = ",".join(f"{angle_deg:z.4f}" for angle_deg in pose.ypr_deg())
            self._file.write(f"{(frame + shift) / self._rate_hz:.7f},{angles}\n")
        self._file.flush()

    def close(self) -> None:
        self._listener.head.leave_trail(None)
        with suppress(OSError):
            self._file.close()


class Take:
    """From the ring's frame ``first``. Whatever the disk refuses raises `OSError`.

    silent_frames: those filled in, for a disk that was too slow or a device that was away.
    """

    def __init__(self, track: Track, first: int) -> None:
        self._track, self._reader = track, RingReader(track.ring)
        self._reader.position = self._position = first
        self.silent_frames = 0
        with ExitStack() as stack:
            self._logs: list[_PoseLog] = []
            self.wav = _new_wav(track)
            stack.callback(self._remove_if_empty)
            stack.callback(self.wav.close)
            for listener in track.posed:
                suffix = f".{listener.name}.poses.csv" if len(track.posed) > 1 else ".poses.csv"
                log = _PoseLog(self.wav.path.with_suffix(suffix), listener, track.ring, first)
                self._logs.append(stack.enter_context(closing(log)))
            self._open = stack.pop_all()

    def drain(self) -> None:
        """Write what the engine has rendered since the last call."""
        rate_hz, (lost, frames) = self.wav.rate_hz, self._reader.read()
        start, end = self._reader.position - len(frames), self._reader.position
        end = min(end, self._track.frame_limit() or end)
        if lost:  # Silence keeps what follows in step with the pose log.
            self.silent_frames += lost
            _log.warning("The disk was too slow: %.1f s are silent.", lost / rate_hz)
        for gap in self._track.gaps.between(self._position, end):
            self._write_until(gap.frame, frames, start)
            if self.wav.frames:
                filled = min(gap.missing, _LONGEST_GAP_S * rate_hz)
                _log.warning(
                    "%s has %.1f s of silence from %.1f s on, for %.1f s without audio.",
                    self.wav.path,
                    *(count / rate_hz for count in (filled, self.wav.frames, gap.missing)),
                )
                self.wav.append_silence(filled)
                self.silent_frames += filled
        self._write_until(end, frames, start)

    def close(self) -> None:
        """A take that never got a frame is removed."""
        with suppress(OSError):
            self._open.close()

    def _write_until(self, end: int, frames: np.ndarray, start: int) -> None:
        """``frames`` begin at the ring's frame ``start``. Those before it were lost."""
        if (lost := min(end, start) - self._position) > 0:
            self.wav.append_silence(lost)
        self.wav.append(frames[max(self._position - start, 0) : max(end - start, 0)])
        self._position = max(self._position, end)
        for log in self._logs:
            log.write_until(self._position, self.wav.frames - self._position)

    def _remove_if_empty(self) -> None:
        for path in [] if self.wav.frames else [self.wav.path, *(log.path for log in self._logs)]:
            path.unlink(missing_ok=True)


def _new_wav(track: Track) -> GrowingWav:
    """Under the first of ``take.wav``, ``take-2.wav``, … that no take and no poses have."""
    number = 0
    while True:
        number += 1
        path = track.path.with_stem(f"{track.path.stem}-{number}") if number > 1 else track.path
        if not (track.posed and any(path.parent.glob(f"{glob.escape(path.stem)}.*poses.csv"))):
            with suppress(FileExistsError):
                return GrowingWav(path, track.ring.channels, track.ring.rate_hz)
