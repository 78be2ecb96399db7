"""Finding again a file that a bank was made from, though the bank holds none of its folders.

A bank has the file's name and digest. Where the file lay is noted on the designer's machine.
"""

import hashlib
import logging
import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from filters.errors import InputError

_log = logging.getLogger(__name__)
# By digest. It serves a program that designs and measures in one run, and cannot write notes.
_seen: defaultdict[str, list[Path]] = defaultdict(list)


class Source(NamedTuple):
    """A file's name and the SHA-256 of its bytes. Older banks have a full path and no digest."""

    file: str = ""
    sha256: str = ""

    @property
    def name(self) -> str:
        return Path(self.file).name


def note_source(path: Path) -> Source:
    """What a bank may record of ``path``. Its place is noted for `find_source`."""
    try:
        source, place = Source(path.name, _digest(path)), path.resolve()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if place not in _noted_places(source.sha256):
        _seen[source.sha256].append(place)
        with suppress(OSError):  # Without the note, the file can still be named.
            note = _note_path(source.sha256)
            note.parent.mkdir(0o700, parents=True, exist_ok=True)
            with note.open("ab") as file:
                file.write(os.fsencode(place) + b"\0")
    return source


def find_source(source: Source, folder: Path | None = None) -> Path | None:
    """The file where it was noted, in ``folder`` or in the current folder."""
    if not re.fullmatch(r"[0-9a-f]{64}", source.sha256):
        return Path(source.file) if os.path.isfile(source.file) else None  # noqa: PTH113
    # A copy may have another name, and a set goes by its file's name.
    noted = sorted(_noted_places(source.sha256), key=lambda place: place.name != source.name)
    changed = None
    for path in [*noted, (folder or Path()) / source.name, Path(source.name)]:
        with suppress(OSError):
            if not path.is_file():
                continue
            if _digest(path) == source.sha256:
                return path
            if path in noted and path.name == source.name:
                changed = changed or path
    if changed:
        _log.warning("%s has changed since the bank was made from it", changed)
    return changed


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _note_path(sha256: str) -> Path:
    return platformdirs.user_state_path("binaurald") / "sources" / sha256


def _noted_places(sha256: str) -> list[Path]:
    """The latest first."""
    places = []
    with suppress(OSError):
        places = [Path(os.fsdecode(p)) for p in _note_path(sha256).read_bytes().split(b"\0") if p]
    return list(dict.fromkeys(reversed(places + _seen[sha256])))
