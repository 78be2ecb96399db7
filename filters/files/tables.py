"""Tables of numbers under a header, as editors and spreadsheets save them."""

import codecs
import csv
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TextIO

from filters.errors import InputError

_HEADER_WITHIN_LINES = 20
_MAX_LINE_CHARS = 10_000


def read_rows(path: Path, columns: Sequence[str], what: str) -> Iterator[tuple[int, list[float]]]:
    """Yield (line number, values in the order of ``columns``), one row at a time.

    ``what`` names the kind of table in messages. Further columns are ignored.
    """
    name = f"{what} {path}"
    try:
        with _open_text(path) as file:
            lines = _numbered_lines(file, name)
            delimiter, header = _find_header(lines, columns, name)
            places = [header.index(column) for column in columns]
            for number, line in lines:
                cells = _split(line, delimiter)
                if not any(cells) or cells[0].startswith("#"):
                    continue
                where = f"{name}, line {number}"
                if len(cells) <= max(places) or any(cells[len(header) :]):
                    raise InputError(f"{where}: expected {len(header)} values, found {len(cells)}")
                yield number, [_number(cells[i], header[i], delimiter, where) for i in places]
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    except csv.Error as error:
        raise InputError(f"{name}: expected a text table, found {error}") from error


def _open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    # Only ASCII names and numbers are read, so a legacy code page in a title does no harm.
    return path.open(encoding="utf-16" if utf16 else "utf-8-sig", errors="replace")


def _numbered_lines(file: TextIO, name: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_CHARS + 1), ""), 1):
        if len(line) > _MAX_LINE_CHARS:
            raise InputError(
                f"{name}, line {number}: expected a text table, "
                f"found a line of over {_MAX_LINE_CHARS} characters"
            )
        yield number, line


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _find_header(
    lines: Iterator[tuple[int, str]], columns: Sequence[str], name: str
) -> tuple[str, list[str]]:
    first = ""
    for _, line in islice(lines, _HEADER_WITHIN_LINES):
        first = first or line.strip()
        for delimiter in ",;\t ":
            header = _split(line.lower().lstrip("# "), delimiter)
            if all(header.count(column) == 1 for column in columns):
                return delimiter, header
    found = repr(first[:60]) if first else "an empty file"
    raise InputError(f"{name}: expected the header {','.join(columns)}, found {found}")


def _number(cell: str, column: str, delimiter: str, where: str) -> float:
    text = cell if delimiter == "," else cell.replace(",", ".")
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{where}: expected a number for {column}, found {cell[:40]!r}")
    return value
