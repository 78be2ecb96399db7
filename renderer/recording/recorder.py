"""Starting, stopping and watching the recordings, each on a thread of its own."""

import logging
import queue
import shutil
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from filters.errors import InputError
from renderer.recording.take import Take, Track
from renderer.status.alarms import Trouble
from renderer.status.report import RecordingState, RecordingStatus

_log = logging.getLogger(__name__)
_PERIOD_S = 0.25
_NEARLY_FULL_S = 15 * 60


class _Recorder:
    """One track's takes. ``disk`` is (which disk, its free bytes), if that is known."""

    def __init__(self, track: Track) -> None:
        self.track = track
        self.state: RecordingState = "stopped"
        self.error, self.disk = "", (0, -1)
        self.take: Take | None = None
        self.orders: queue.SimpleQueue[int | Literal["stop", "close"]] = queue.SimpleQueue()
        """A number is the frame from which to record."""
        self.thread = threading.Thread(target=self._run, name="recorder", daemon=True)

    def begin(self, first: int) -> None:
        path = self.track.path
        try:
            self.take = Take(self.track, first)
        except OSError as error:
            missing = isinstance(error, FileNotFoundError)
            self.error = f"the folder {path.parent} does not exist" if missing else _reason(error)
            self.state, self.take = "waiting", None
            return
        self.state, self.error = "recording", ""
        taken = "" if self.take.wav.path == path else f", because {path.name} is taken"
        _log.info("Recording to %s%s.", self.take.wav.path, taken)

    def _run(self) -> None:
        order = None
        while order != "close":
            with suppress(OSError):
                folder = self.track.path.parent
                self.disk = folder.stat().st_dev, shutil.disk_usage(folder).free
            try:
                order = self.orders.get(timeout=_PERIOD_S)
            except queue.Empty:
                order = None
            if self.take and self.state == "recording":
                self._drain(self.take, last=order in ("stop", "close"))
            elif order == "stop":
                self.state, self.error = "stopped", ""
            elif isinstance(order, int):
                self.begin(order)
            elif self.state == "waiting" and order is None:
                self.begin(self.track.ring.written)

    def _drain(self, take: Take, last: bool) -> None:
        try:
            take.drain()
        except OSError as error:
            take.close()
            self.error, self.state = _reason(error), "failed"
            return
        if last:
            take.close()
            self.state = "stopped"


class Recordings:
    """Any thread may call `record` and `status`."""

    def __init__(self, tracks: Sequence[Track], at_start: bool) -> None:
        self._recorders, self._at_start = [_Recorder(track) for track in tracks], at_start

    def open(self, wait: bool) -> None:
        """Before any sound. With ``wait``, a recording that cannot start keeps trying."""
        for recorder in self._recorders:
            if self._at_start:
                recorder.begin(0)
            if recorder.error and not wait:
                raise InputError(f"cannot record to {recorder.track.path}: {recorder.error}")
            recorder.thread.start()

    def record(self, on: bool) -> None:
        """Start a new take of each that is not recording, or stop all."""
        first = min(recorder.track.ring.written for recorder in self._recorders)
        for recorder in self._recorders:
            recorder.orders.put(first if on else "stop")

    def status(self) -> list[RecordingStatus]:
        return [self._status(recorder) for recorder in self._recorders]

    def troubles(self) -> list[Trouble]:
        found = []
        for recorder, status in zip(self._recorders, self.status(), strict=True):
            name = str(recorder.track.path)
            if status.state == "waiting":
                what = f"Not recording to {name}: {status.error}."
                remedy = "Mount the disk, or make the folder writable. It then starts by itself."
                found.append(Trouble("recording", name, what, remedy))
            elif status.state == "failed":
                what = (
                    f"Recording to {status.path} stopped after {status.duration_s:.1f} s: "
                    f"{status.error}. The sound goes on."
                )
                remedy = "Make room on the disk, and start the recording again."
                found.append(Trouble("recording", name, what, remedy))
            elif status.left_s is not None and status.left_s < _NEARLY_FULL_S:
                what = f"The disk has room for less than {_NEARLY_FULL_S // 60} minutes of {name}."
                found.append(Trouble("disk", name, what, "Make room on it."))
        return found

    def close(self) -> None:
        """Write what is left."""
        for recorder in self._recorders:
            recorder.orders.put("close")
            if recorder.thread.ident:
                recorder.thread.join()

    def _status(self, recorder: _Recorder) -> RecordingStatus:
        take, rate_hz = recorder.take, recorder.track.ring.rate_hz
        disk, free_bytes = recorder.disk
        channels = sum(each.track.ring.channels for each in self._recorders if each.disk[0] == disk)
        return RecordingStatus(
            path=str(take.wav.path if take else recorder.track.path),
            state=recorder.state,
            error=recorder.error,
            duration_s=take.wav.frames / rate_hz if take else 0,
            lost_s=take.silent_frames / rate_hz if take else 0,
            left_s=free_bytes / (4 * channels * rate_hz) if free_bytes >= 0 and channels else None,
        )


def _reason(error: OSError) -> str:
    return error.strerror or str(error)
