"""Output files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filters.errors import InputError, RunError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or is also an input."""
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {folder} is not writable")
    if not path.exists():
        return
    if not path.is_file():
        found = "a folder" if path.is_dir() else "a device or pipe"
        raise InputError(f"cannot write {path}: expected a file name, found {found}")
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"cannot write {path}: it is also an input, which would be lost")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Give a scratch path beside ``path``, which takes its place if the block succeeds."""
    check_output(path)
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        scratch.touch()
        mode = scratch.stat().st_mode
        yield scratch
        scratch.chmod(mode)  # Some writers replace the file with a private one.
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)
