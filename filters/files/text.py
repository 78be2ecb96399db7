"""Text files, in whatever encoding an editor or a spreadsheet chose."""

import codecs
import io
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TextIO

from filters.errors import InputError

MAX_TEXT_CHARS = 1 << 20
MAX_LINE_CHARS = 10_000

_log = logging.getLogger(__name__)
_BLOCK_CHARS = 1 << 14
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Bytes that are not UTF-8 arrive as lone surrogates; this reads them as Windows-1252.
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: Path | str, what: str) -> str:
    """The whole of a small file, with ``\\n`` for every line end. ``what`` names it in messages."""
    name = f"{what} {path}"
    with _open(Path(path), name) as file:
        raw = file.read(MAX_TEXT_CHARS + 1)
    if len(raw) > MAX_TEXT_CHARS:
        raise InputError(f"{name}: expected at most {MAX_TEXT_CHARS} characters, found more")
    text = _cleaned(raw, name)
    if any(0xDC80 <= ord(character) <= 0xDCFF for character in set(raw)):
        _log.warning(
            "%s is not UTF-8 and was read as Windows-1252; if a name comes out wrong, "
            "save it as UTF-8",
            name,
        )
    return text


def read_start(path: Path, name: str) -> str:
    """Enough to tell a file's form by."""
    with _open(path, name) as file:
        return file.read(_BLOCK_CHARS)


def read_lines(path: Path, name: str) -> Iterator[str]:
    """Each line with its end, from a file of any length, in constant memory."""
    return chain.from_iterable(_blocks_of_lines(path, name))


def _blocks_of_lines(path: Path, name: str) -> Iterator[Iterable[str]]:
    with _open(path, name) as file:
        first = 1
        while text := file.read(_BLOCK_CHARS):
            text += file.readline(MAX_LINE_CHARS + 1)
            lines = io.StringIO(text).readlines()
            clean = text.isascii() and "\0" not in text and "\x1a" not in text
            if clean and max(map(len, lines)) <= MAX_LINE_CHARS:
                yield lines
            else:
                yield (_checked_line(line, n, name) for n, line in enumerate(lines, first))
            first += len(lines)


def _checked_line(line: str, number: int, name: str) -> str:
    cleaned = _cleaned(line, name)
    if len(line) > MAX_LINE_CHARS:
        raise InputError(
            f"{name}, line {number}: expected at most {MAX_LINE_CHARS} characters "
            "in a line, found more"
        )
    return cleaned


def printable(text: object) -> str:
    """One line without control codes, for names that come from other people's files."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())


@contextmanager
def _open(path: Path, name: str) -> Iterator[TextIO]:
    try:
        with path.open("rb") as file:
            start = file.peek(64)[:64]
            if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
                raise InputError(
                    f"{name}: expected plain text, found an office document or an archive; "
                    "save it as text or CSV"
                )
            encoding = _encoding(start)
            errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
            with io.TextIOWrapper(file, encoding, errors) as text:
                yield text
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error


def _encoding(start: bytes) -> str:
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of Latin text.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"


def _cleaned(text: str, name: str) -> str:
    if "\0" in text:
        raise InputError(f"{name}: expected text, found binary data")
    text = text.removesuffix("\x1a")  # The end-of-file mark of DOS.
    return text if text.isascii() else text.translate(_LEGACY).lstrip("\ufeff")
