"""A recording as the daemon's input, read ahead of the callback by a thread."""

import logging
import threading
from pathlib import Path
from typing import Any

from filters.errors import InputError
from filters.files.audio import Recording
from renderer.engine.ring import Ring
from renderer.rig import Rig

_log = logging.getLogger(__name__)
_AHEAD_S = 0.6
_CHUNK_FRAMES = 4096


def open_recording(rig: Rig) -> Recording:
    path = Path(rig.config.input.source or "")
    recording = Recording(
        path, rate_hz=rig.rate_hz, channels=rig.channels, channel_map=rig.channel_map
    )
    if not recording.frames:
        recording.close()
        raise InputError(f"recording {path}: expected sound, found no frames")
    return recording


class FileFeed:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._path = rig, Path(rig.config.input.source or "")
        self._recording = open_recording(self._rig)
        self.frames = None if rig.config.input.loop else self._recording.frames
        self.error: InputError | None = None
        self.source = Ring(rig.channels, round(_AHEAD_S * rig.rate_hz), rig.rate_hz)
        self._ended = False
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
                self._recording = open_recording(self._rig)
            elif len(chunk) < _CHUNK_FRAMES:
                self._ended = True

    def _run(self) -> None:
        try:
            while not self._ended and not self._closing.wait(_AHEAD_S / 6):
                if self.source.room == self.source.capacity:
                    _log.warning("Reading %s is too slow, and the sound has a gap.", self._path)
                self._fill()
        except InputError as error:
            self.error = error

    def status(self) -> dict[str, Any]:
        return {"source": str(self._path), "state": "ended" if self._ended else "playing"}

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._recording.close()
