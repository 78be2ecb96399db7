"""A take that is split over the files of a folder: by channel, or in time."""

import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.sound.label import Label, label_by_names
from filters.files.sound.opening import open_path
from filters.files.sound.recorders import label_by_notes
from filters.files.sound.source import Source, read_fully
from filters.files.sound_file import SUFFIXES
from filters.limits import MAX_CHANNELS

# Beside files with the usual suffixes, these are previews and exports.
_OTHER_SUFFIXES = (".amb", ".wv", ".ogg", ".oga", ".opus", ".mka", ".m4a", ".aac", ".mp3")
_MIX = re.compile(r"(?:^|[^a-z])(?:tr)?(?:l[\W_]?r|l|r|(?:down)?mix[lr]?|stereo|master|binaural)$")
_RANGE = re.compile(r"([0-9]{1,4})[-_–]([0-9]{1,4})")


def audio_files(folder: Path) -> list[Path]:
    """Those that the folder stands for as an input; none, if it is not a folder."""
    paths = list(folder.glob("[!.]*"))
    usual = [path for path in paths if path.suffix.lower() in SUFFIXES]
    return usual or [path for path in paths if path.suffix.lower() in _OTHER_SUFFIXES]


def sorted_files(folder: Path, name: str) -> list[Path]:
    """In the order of the numbers in their names: 2 before 10."""
    if not os.access(folder, os.R_OK | os.X_OK):
        raise InputError(f"cannot read {name}: Permission denied")
    paths = audio_files(folder)
    if not 1 <= len(paths) <= MAX_CHANNELS:
        raise InputError(f"{name}: expected 1 to {MAX_CHANNELS} audio files, found {len(paths)}")
    return sorted(paths, key=lambda path: (_key(path), path.name))


def check_numbers(paths: Sequence[Path], widths: Sequence[int], name: str) -> list[str]:
    """Notices of gaps. A file of several channels may be numbered by its first."""
    notices = []
    for (before, after), width in zip(pairwise(paths), widths, strict=False):
        # The alphabet would put "back" before "front".
        if not (step := _step(before, after)):
            raise InputError(
                f"{name}: expected names that a number puts in order, such as mic1.wav and "
                f"mic2.wav; found {before.name!r} and {after.name!r}"
            )
        if step not in (1, width):
            notices.append(f"{after.name!r} follows {before.name!r}; is a file missing?")
    return notices


def open_folder(folder: Path, channels: int | None, highest_pick: int | None) -> Source:
    """``channels``: how many are wanted. ``highest_pick``: that of a channel map."""
    name = f"recording {folder}"
    with ExitStack() as stack:
        files: dict[Path, Source] = {}
        for path in sorted_files(folder, name):
            files[path] = open_path(path)
            stack.callback(files[path].close)
        notices = [
            f"{path.name!r} looks like a mix, and is left out"
            for path in _mixes(files)
            if files.pop(path)
        ]
        _check_files(files, name)
        paths, sources = list(files), list(files.values())
        notices += [f"{p.name!r}: {n}" for p, s in files.items() for n in s.label.notices]
        label = _label_by_file_names(files)
        if not label.kind:
            notices += check_numbers(paths, [each.channels for each in sources], name)
        if len(files) == 1 or _follow_in_time(files, channels, highest_pick):
            notices += [f"its {len(files)} files are played one after another"] * (len(files) > 1)
            source = Source(_OneAfterAnother(sources), replace(sources[0].label, notices=()))
        else:
            lengths = [each.frames for each in sources]
            if missing := max(lengths) - min(lengths):
                shortest = paths[lengths.index(min(lengths))].name
                notices.append(f"{shortest!r} ends {missing} samples before the longest file")
            names = [each for file in sources for each in file.notes.names]
            noted = label_by_notes(sources[0].notes._replace(names=names))
            label = _with_noted_level(label, noted) if label.kind else noted
            source = Source(_SideBySide(sources), label)
        source.label = replace(source.label, notices=tuple(notices))
        source.close = stack.pop_all().close
        return source


def _key(path: Path) -> list[int | str]:
    parts = re.split(r"([0-9]+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _step(before: Path, after: Path) -> int | None:
    """By how much the number grows, if the names first differ in one."""
    pairs = zip(_key(before), _key(after), strict=False)
    first, second = next(((a, b) for a, b in pairs if a != b), ("", ""))
    return second - first if isinstance(first, int) and isinstance(second, int) else None


def _mixes(files: dict[Path, Source]) -> list[Path]:
    """A field recorder leaves its stereo mix beside the tracks."""
    named = [
        p for p, file in files.items() if file.channels <= 2 and _MIX.search(p.stem.casefold())
    ]
    # "2_R" may be a capsule, and R is a component of the second order.
    is_set = all(_step(*pair) for pair in pairwise(files)) or _is_lettered(files)
    mixes = [path for path in named if files[path].channels == 2 or not is_set]
    return mixes if len(mixes) < len(files) else []


def _is_lettered(files: dict[Path, Source]) -> bool:
    places = _label_by_file_names({p: s for p, s in files.items() if s.channels == 1}).places
    return bool(places) and min(places) >= 0


def _check_files(files: dict[Path, Source], name: str) -> None:
    rate_hz = next(iter(files.values())).rate_hz
    for path, source in files.items():
        if source.rate_hz != rate_hz:
            raise InputError(
                f"{name}: expected all files at {rate_hz} Hz, "
                f"found {path.name!r} at {source.rate_hz} Hz"
            )


def _label_by_file_names(files: dict[Path, Source]) -> Label:
    if any(source.channels > 1 for source in files.values()):
        return Label()
    numbered = all(_step(*pair) for pair in pairwise(files))
    return label_by_names([path.stem for path in files], "its files' names", in_order=numbered)


def _with_noted_level(label: Label, noted: Label) -> Label:
    """The recorder's mode, in files whose names give the order."""
    if label.level_unknown and noted.kind in ("ambix", "fuma") and "mode" in noted.why:
        label = replace(label, kind=noted.kind, why=noted.why, level_unknown=False)
    return replace(label, position=noted.position)


def _follow_in_time(
    files: dict[Path, Source], channels: int | None, highest_pick: int | None
) -> bool:
    """A recorder starts another file at 2 or 4 GB. Then each has all the channels."""
    first, *_, last = files.values()
    width = first.channels
    ranges = (_RANGE.findall(path.stem) for path in files)
    by_channel = all(any(int(b) - int(a) + 1 == width for a, b in found) for found in ranges)
    if by_channel or width == 1 or any(each.channels != width for each in files.values()):
        return False
    if channels and not highest_pick:
        return width >= channels
    return width >= (highest_pick or 0) and first.frames != last.frames


class _SideBySide:
    """Files that end early are continued with silence."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources, self.rate_hz = sources, sources[0].rate_hz
        self.channels = sum(source.channels for source in sources)
        self.frames = max(source.frames for source in sources)

    def read(self, frames: int) -> np.ndarray:
        parts = [read_fully(source, frames) for source in self._sources]
        block, first = np.zeros((max(map(len, parts)), self.channels), np.float32), 0
        for part in parts:
            block[: len(part), first : first + part.shape[1]] = part
            first += part.shape[1]
        return block

    def close(self) -> None:
        pass


class _OneAfterAnother:
    def __init__(self, sources: Sequence[Source]) -> None:
        self._left = list(sources)
        self.channels, self.rate_hz = sources[0].channels, sources[0].rate_hz
        self.frames = sum(source.frames for source in sources)

    def read(self, frames: int) -> np.ndarray:
        while not len(block := self._left[0].read(frames)) and len(self._left) > 1:
            del self._left[0]
        return block

    def close(self) -> None:
        pass
