"""Recordings, read a block at a time: a file, a folder of files, or a room response."""

import logging
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.sofa import is_sofa
from filters.files.sound.folder import audio_files, check_numbers, open_folder, sorted_files
from filters.files.sound.label import Label
from filters.files.sound.likeness import Likeness
from filters.files.sound.opening import open_path
from filters.files.sound.room import open_room_response
from filters.files.sound.routing import Wanted, route
from filters.files.sound.source import Resampled, Samples, Source, read_fully

__all__ = ["Intake", "Recording", "audio_files", "check_float_output", "numbered_files", "peek"]

_log = logging.getLogger(__name__)


class Intake:
    """It turns blocks of ``found`` channels into what is ``wanted``, and says how unless ``quiet``.

    channels: without the two more that follow them if ``head_locked``.
    """

    def __init__(
        self, name: str, found: int, rate_hz: float, label: Label, wanted: Wanted, quiet: bool
    ) -> None:
        self._name, self._routing = name, route(name, found, label, wanted)
        self.head_locked = self._routing.head_locked
        self.channels = len(self._routing.picks) - 2 * self.head_locked
        expected = None if quiet else self._routing.expected
        self._likeness = Likeness(self._routing.stored, expected, rate_hz)
        for notice in () if quiet else self._routing.notices:
            _log.warning("%s: %s", name, notice)

    def take(self, block: np.ndarray, is_last: bool) -> np.ndarray:
        if doubt := self._likeness.hear(block, is_last):
            _log.warning("%s: %s", self._name, doubt)
        return self._routing.apply(block)


class Recording:
    """An open recording with ``channels`` channels at ``rate_hz``, and two more if ``head_locked``.

    ``channels`` and ``channel_map`` stand for a `Wanted` that has only those.
    A recording at another rate than ``rate_hz`` is converted as it is read.
    """

    def __init__(
        self,
        path: Path | str,
        *,
        rate_hz: int | None = None,
        channels: int | None = None,
        channel_map: Sequence[int] | None = None,
        wanted: Wanted | None = None,
        quiet: bool = False,
    ) -> None:
        path, name = Path(path), f"recording {path}"
        wanted = wanted or Wanted(channels, channel_map=channel_map)
        source = _open(path, wanted)
        self.rate_hz: int = rate_hz or round(source.rate_hz)
        self.tags, self.close = source.label.tags, source.close
        try:
            self._intake = Intake(name, source.channels, self.rate_hz, source.label, wanted, quiet)
        except InputError:
            source.close()
            raise
        self.channels, self.head_locked = self._intake.channels, self._intake.head_locked
        self._samples: Samples = source
        if self.rate_hz != source.rate_hz:
            if not quiet:
                _log.info("%s: converting from %g Hz to %d Hz", name, source.rate_hz, self.rate_hz)
            # A signal keeps its samples' size; a response keeps its gain, which is their sum.
            gain = source.rate_hz / self.rate_hz if is_sofa(path) else 1
            self._samples = Resampled(source, self.rate_hz, gain)
        self.frames: int = self._samples.frames
        """Only roughly, for what FFmpeg decodes."""

    def read(self, frames: int) -> np.ndarray:
        """The next ``frames`` as C-ordered float32, one in each row; fewer only at the end."""
        block = read_fully(self._samples, frames)
        return self._intake.take(block, len(block) < frames)


def peek(path: Path, wanted: Wanted) -> Label:
    """What a recording says that it holds. A pipe can be opened only once, and says nothing."""
    if not (path.is_file() or path.is_dir()) or is_sofa(path):
        return Label()
    with closing(_open(path, wanted)) as source:
        return source.label


def _open(path: Path, wanted: Wanted) -> Source:
    highest_pick = max(wanted.channel_map) if wanted.channel_map else None
    if path.is_dir():
        return open_folder(path, wanted.channels, highest_pick)
    if is_sofa(path):
        return open_room_response(path)
    return open_path(path, None if highest_pick else wanted.channels)


def check_float_output(path: Path) -> None:
    if path.suffix.lower() in (".flac", ".mp3", ".ogg", ".opus", ".m4a"):
        raise InputError(
            f"output {path}: expected a file that holds 32-bit float (.wav, .rf64, .w64, .caf "
            f"or .aiff), found {path.suffix}"
        )


def numbered_files(folder: Path, name: str) -> list[Path]:
    """The folder's audio files in the order of the numbers in their names: 2 before 10."""
    paths = sorted_files(folder, name)
    for notice in check_numbers(paths, [1] * len(paths), name):
        _log.warning("%s: %s", name, notice)
    return paths
