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
    """``open_recording`` is called again for each turn of a loop."""

    def __init__(
        self, open_recording: Callable[[], Recording], settings: Input, channels: int, rate_hz: int
    ) -> None:
        self._open, self._path = open_recording, Path(settings.source or "")
        self._recording = open_recording()
        self.frames = None if settings.loop else self._recording.frames
        self.error: InputError | None = None
        self.source = Ring(channels, round(_AHEAD_S * rate_hz), rate_hz)
        self._ended, self._gaps = False, 0
        self._fill()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="file", daemon=True)
        self._thread.start()

    def _fill(self) -> None:
        while not self._ended and self.source.room >= _CHUNK_FRAMES:
            chunk = self._recording.read(_CHUNK_FRAMES)
            self.source.write(chunk)
            if len(chunk) < _CHUNK_FRAMES and self.frames is None:
                self._recording.close()
                self._recording = self._open()
            elif len(chunk) < _CHUNK_FRAMES:
                self._ended = True

    def _run(self) -> None:
        try:
            while not self._ended and not self._closing.wait(_AHEAD_S / 6):
                if self.source.room == self.source.capacity:
                    self._gaps += 1
                self._fill()
        except InputError as error:
            self.error = error

    def status(self) -> InputStatus:
        return InputStatus(
            source=str(self._path),
            state="ended" if self._ended else "playing",
            gaps=self._gaps or None,
        )

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._recording.close()
