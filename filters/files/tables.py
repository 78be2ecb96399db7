"""Tables of numbers under a header, as editors and spreadsheets save them."""

import csv
import logging
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from filters.errors import InputError
from filters.files.row_form import NumberCell, RowForm
from filters.files.text import read_lines

_log = logging.getLogger(__name__)
_HEADER_WITHIN_LINES = 100
_BLOCK_LINES = 1024
_DELIMITERS = ",;\t| "
_NUMBER = re.compile(r"'?([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?) ?(\D*)", re.ASCII)
_TITLE = re.compile(r"[^-+.,0-9]")
# A spreadsheet's errors, such as #DIV/0!, are values and not remarks.
_REMARK = re.compile(r"%|```|#(?![A-Z/0]+[!?]$|N/A$)")
# Typographic minus signs, and the degree sign as Windows, DOS and Mac code pages leave it.
_PLAIN = str.maketrans(
    dict.fromkeys("−–‑", "-") | dict.fromkeys("°ºø¡", " deg") | dict.fromkeys("\u200b\ufeff", "")
)


def units(**scales: float) -> dict[str, float]:
    """``units(m_metre=1)`` gives both spellings the scale 1."""
    return {word: scale for words, scale in scales.items() for word in words.split("_")}


NO_UNIT = {"": 1.0}
DEGREES = NO_UNIT | units(deg_degree_degrees=1, rad_radian_radians=180 / math.pi)


class Column(NamedTuple):
    """The names that a column goes by, and the scale of each unit that may follow the name.

    The unit "" stands for a bare name. read_text: it reads a cell that is no number, or gives None.
    """

    names: tuple[str, ...]
    scales: Mapping[str, float]
    read_text: Callable[[str], float | None] | None = None


CHANNEL = Column(
    ("channel", "ch", "chan", "capsule", "mic", "microphone"),
    NO_UNIT | units(no_nr_number_id_index=1),
)


class _Place(NamedTuple):
    cell: int
    unit: str
    column: Column

    def allows(self, unit: str) -> bool:
        scales = self.column.scales
        return unit in scales and (not self.unit or scales[unit] == scales[self.unit])


class Rows(NamedTuple):
    """lines: (N,), each row's line number. values: (N, columns)."""

    lines: np.ndarray
    values: np.ndarray


class Table:
    """A table whose header holds one of ``layouts``; the first that fits is ``layout``.

    Iterating yields blocks of `Rows`, with values in the layout's order, scaled by their units.
    Further columns are ignored. ``expected`` shows the usual header in messages.
    ``lines`` stand in for the file's, where it is of another form.

    first_row: as it was written. has_texts: a column's ``read_text`` has read a cell.
    """

    def __init__(
        self,
        path: Path,
        what: str,
        layouts: Sequence[Sequence[Column]],
        expected: str,
        *,
        may_be_cut: bool = False,
        lines: Iterable[str] | None = None,
    ) -> None:
        self.name = f"{what} {path}"
        self.was_cut = self.has_texts = False
        self.first_row = ""
        self._cells_with_units: set[int] = set()
        self._may_be_cut = may_be_cut
        self._decimal_mark = ""
        self._units_may_follow = True
        self._lines = read_lines(path, self.name) if lines is None else iter(lines)
        self._row_word = "line" if lines is None else "entry"
        known = {name for layout in layouts for column in layout for name in column.names}
        seen = ""
        for number, line in enumerate(islice(self._lines, _HEADER_WITHIN_LINES), 1):
            if self._take_header(line, layouts):
                self._header_line = number if lines is None else 0
                return
            # The likeliest header, for the message: the first line that names a known column.
            if not seen or (known & set(_words(line)) and not known & set(_words(seen))):
                seen = line.strip()
        found = repr(seen[:80]) if seen else "an empty file"
        raise InputError(f"{self.name}: expected the header {expected}, found {found}")

    def __iter__(self) -> Iterator[Rows]:
        first, form = self._header_line + 1, None
        while lines := list(islice(self._lines, _BLOCK_LINES)):
            values = form.read(lines) if form else np.full((len(lines), len(self.layout)), np.nan)
            kept, example = np.isfinite(values).all(axis=1), None
            for index in np.flatnonzero(~kept).tolist():
                if row := self._row(lines[index], first + index):
                    values[index], kept[index], example = row, True, lines[index]
                    self.first_row = self.first_row or example
            form = self._form_of(example) if example else form
            if kept.any():
                yield Rows(first + np.flatnonzero(kept), values[kept])
            first += len(lines)

    def names_unit(self, column: int) -> bool:
        """Whether the header or the rows so far have said which unit that column is in."""
        place = self._places[column]
        in_title = "seconds" in _words(self._header[place.cell])
        return bool(place.unit) or in_title or place.cell in self._cells_with_units

    def _take_header(self, line: str, layouts: Sequence[Sequence[Column]]) -> bool:
        for delimiter in _DELIMITERS:
            header = self._split(line.lstrip("#% "), delimiter)
            # A table that lies on its side has thousands of cells in a line, and few are words.
            titles = {
                cell: _words(title) for cell, title in enumerate(header) if _TITLE.search(title)
            }
            for layout in layouts:
                if places := self._find(header, titles, layout):
                    self.layout, self._places = layout, places
                    self._delimiter, self._header = delimiter, header
                    self.width = sum(map(bool, header))
                    return True
        return False

    def _row(self, line: str, number: int) -> list[float] | None:
        """None for a line that holds no values."""
        cells, width = self._split(line, self._delimiter), len(self._header)
        if not any(cells) or _REMARK.match(cells[0]) or cells == self._header:
            return None
        needed = max(place.cell for place in self._places) + 1
        if self._delimiter == " ":  # Here a missing cell would shift its neighbours unseen.
            needed = width
        first, self._units_may_follow = self._units_may_follow, False
        try:
            if len(cells) < needed or (any(cells[width:]) and cells[width][:1] != "#"):
                raise InputError(f"expected {width} values, found {len(cells)}")
            if first and self._take_units(cells):
                return None
            return [self._number(cells[place.cell], place) for place in self._places]
        except InputError as error:
            unfinished = len(cells) < width or cells[-1] in ("", "-")
            if self._may_be_cut and unfinished and not line.endswith("\n"):
                self.was_cut = True
                return None
            raise InputError(f"{self.name}, {self._row_word} {number}: {error}") from None

    def _form_of(self, line: str) -> RowForm:
        """The form of a line that `_row` has read."""
        cells, numbers = self._split(line, self._delimiter), []
        for place in self._places:
            cell = cells[place.cell]
            match = _NUMBER.fullmatch(cell)
            unit = cell[match.end(1) :] if match else ""
            unit = "" if self._delimiter in unit else unit
            scale = place.column.scales[_plain(unit) or place.unit]
            numbers.append(NumberCell(place.cell, f'"{cell}"' in line, unit, scale))
        width = min(len(cells), len(self._header))
        return RowForm(self._delimiter, width, numbers, self._decimal_mark)

    def _take_units(self, cells: Sequence[str]) -> bool:
        """Whether this is a row of units under the header. If so, they apply from here on."""
        found = ["".join(_words(cells[place.cell])) for place in self._places]
        if not any(found) or any(
            unit not in place.column.scales and unit
            for unit, place in zip(found, self._places, strict=True)
        ):
            return False
        for index, (unit, place) in enumerate(zip(found, self._places, strict=True)):
            if unit and not place.allows(unit):
                title = self._header[place.cell]
                raise InputError(f"expected the unit of {title!r}, found {unit!r} under it")
            self._places[index] = place._replace(unit=unit or place.unit)
        return True

    def _split(self, line: str, delimiter: str) -> list[str]:
        if delimiter == " ":  # A unit in brackets belongs to the name before it.
            return re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)
        if '"' not in line:
            return [cell.strip() for cell in line.split(delimiter)]
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self.name}: expected a text table, found {error}") from error
        return [cell.strip() for cell in cells]

    def _find(
        self, header: Sequence[str], titles: Mapping[int, list[str]], layout: Sequence[Column]
    ) -> list[_Place]:
        if len(header) < len(layout):
            return []
        matches = [
            [
                _Place(cell, unit, column)
                for cell, words in titles.items()
                for name, unit in _readings(words)
                if name in column.names and unit in column.scales
            ]
            for column in layout
        ]
        if not all(matches):
            return []
        places = []
        for found in matches:  # Beside "time", a column "timestamp" is somebody else's.
            best = [p for p in found if titles[p.cell][0] == p.column.names[0]] or found
            if best[0].column.read_text:  # Loggers write several clocks, and any will do.
                first = min(best, key=lambda place: _rank(titles[place.cell], place))
                best = [place for place in best if titles[place.cell] == titles[first.cell]]
            if len(best) > 1:
                raise InputError(
                    f"{self.name}: expected one column for {best[0].column.names[0]}, "
                    f"found {' and '.join(repr(header[p.cell]) for p in best[:2])}"
                )
            places.append(best[0])
        return places

    def _number(self, cell: str, place: _Place) -> float:
        if match := _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_plain(cell)):
            digits, unit = match[1], (match[2] and _plain(match[2])) or place.unit
            if place.allows(unit):
                self._check_mark(digits)
                if match[2]:
                    self._cells_with_units.add(place.cell)
                value = float(digits.replace(",", ".")) * place.column.scales[unit]
                if math.isfinite(value):
                    return value
        elif place.column.read_text and (read := place.column.read_text(cell)) is not None:
            self.has_texts = True
            return read
        found = repr(cell[:40]) if cell else "an empty cell"
        raise InputError(f"expected a number for {place.column.names[0]}, found {found}")

    def _check_mark(self, digits: str) -> None:
        """Where a table has both marks, one may group thousands: 1.234 could be either."""
        mark = "," if "," in digits else "." if "." in digits else self._decimal_mark
        if self._decimal_mark not in ("", mark):
            raise InputError(
                f"expected the decimal mark {self._decimal_mark!r} of the values before, "
                f"found {digits!r}; use one mark, and none between thousands"
            )
        self._decimal_mark = mark


def in_channel_order(table: Table, limit: int) -> list[list[float]]:
    """The rows of a table of at most ``limit`` channels, without the channel column."""
    rows = list(islice((row for block in table for row in block.values.tolist()), limit + 1))
    if not 1 <= len(rows) <= limit:
        found = "more" if rows else "none"
        raise InputError(f"{table.name}: expected 1 to {limit} channels, found {found}")
    if table.layout[0] is not CHANNEL:
        _log.info("%s has no channel column: its rows are taken in order", table.name)
        return rows
    rows.sort()
    first = 0 if rows[0][0] == 0 else 1
    for expected, row in enumerate(rows, first):
        if row[0] != expected:
            raise InputError(
                f"{table.name}: expected channels {first} to {len(rows) + first - 1}, each once; "
                f"found {row[0]:g} in place of {expected}"
            )
    if first == 0:
        _log.info("%s counts from 0: its channel 0 is channel 1 here", table.name)
    return [row[1:] for row in rows]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.translate(_PLAIN)).lower().strip()


def _words(title: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", _plain(title)) if word != "in"]


def _rank(words: Sequence[str], place: _Place) -> tuple[int, float]:
    """The usual name first, and then the coarser unit."""
    names = place.column.names
    usual = min(names.index(name) for name, _ in _readings(words) if name in names)
    return usual, -place.column.scales[place.unit]


def _readings(words: Sequence[str]) -> list[tuple[str, str]]:
    """A title as (name, unit): its last word may be either the unit or part of the name."""
    return [("".join(words), ""), ("".join(words[:-1]), words[-1])] if words else []
