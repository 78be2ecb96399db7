"""A recording as the daemon's input, read ahead of the callback by a thread."""

import threading
from collections.abc import Callable
from pathlib import Path

from filters.errors import InputError
from filters.files.audio import Recording
from renderer.config.tables import Input
from renderer.engine.ring import Ring
from renderer.status.report import InputStatus

_AHEAD_S = 0.6
_CHUNK_FRAMES = 4096


class FileFeed:
    """``open_recording(quiet)`` is called again, and quietly, for each turn of a loop."""

    def __init__(self, open_recording: Callable[[bool], Recording], settings: Input) -> None:
        self._open, self._path, self._loop = (
            open_recording,
            Path(settings.source or ""),
            settings.loop,
        )
        self._recording = recording = open_recording(False)
        self.frames: int | None = None
        self.error: InputError | None = None
        self.head_locked = recording.head_locked
        channels = recording.channels + 2 * recording.head_locked
        self.source = Ring(channels, round(_AHEAD_S * recording.rate_hz), recording.rate_hz)
        self._gaps = 0
        self._fill()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="file", daemon=True)
        self._thread.start()

    def _fill(self) -> None:
        while self.frames is None and self.source.room >= _CHUNK_FRAMES:
            chunk = self._recording.read(_CHUNK_FRAMES)
            if chunk.shape[1] != self.source.channels:
                raise InputError(f"recording {self._path}: expected it to stay, found it changed")
            self.source.write(chunk)
            if len(chunk) < _CHUNK_FRAMES and self._loop:
                self._recording.close()
                self._recording = self._open(True)
            elif len(chunk) < _CHUNK_FRAMES:
                self.frames = self.source.written

    def _run(self) -> None:
        try:
            while self.frames is None and not self._closing.wait(_AHEAD_S / 6):
                if self.source.room == self.source.capacity:
                    self._gaps += 1
                self._fill()
        except InputError as error:
            self.error = error

    def status(self) -> InputStatus:
        return InputStatus(
            source=str(self._path),
            state="playing" if self.frames is None else "ended",
            gaps=self._gaps or None,
        )

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._recording.close()
