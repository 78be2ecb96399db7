"""Passwords and tokens, which come from a file or the environment and are never shown."""

import os
from pathlib import Path

from filters.errors import InputError
from filters.files.text import read_text


def read_secret(what: str, path: Path | None, variable: str | None, usual: str) -> str | None:
    """From ``path``, else from ``variable``, which must then be set, else from ``usual``."""
    if path:
        secret, place = read_text(path, f"{what} file").strip(), f"{what} file {path}"
    else:
        secret, place = os.environ.get(variable or usual, ""), f"${variable or usual}"
    if (path or variable) and not secret:
        raise InputError(f"{place}: expected a {what}, found nothing")
    if not secret.isprintable():
        raise InputError(f"{place}: expected a {what} on one line, found control characters")
    return secret or None
