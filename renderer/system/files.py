"""A new file that is written at any place, with no buffer in between."""

import os
from pathlib import Path


def create(path: Path) -> int:
    """Its descriptor. Raises `FileExistsError` if the name is taken."""
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)


def write_at(descriptor: int, data: memoryview, place: int) -> None:
    while data:
        written = os.pwrite(descriptor, data, place)
        data, place = data[written:], place + written
