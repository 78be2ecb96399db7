"""Reading a long table's rows many at a time, where they are written like one already read."""

import re
from collections.abc import Sequence
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

_ZEROS = bytes.maketrans(b"123456789", b"000000000")


class NumberCell(NamedTuple):
    """``unit`` is the text after the digits, and ``scale`` what that multiplies them by."""

    cell: int
    quoted: bool
    unit: str
    scale: float


class RowForm:
    """Rows of ``width`` cells, with ``numbers`` among them.

    It takes only what `Table` would read to the same values, and leaves it all other lines.
    """

    def __init__(
        self, delimiter: str, width: int, numbers: Sequence[NumberCell], decimal_mark: str
    ) -> None:
        between = re.escape(delimiter)
        if delimiter == " ":  # A bracket would join a cell to the one before it.
            cells, between, end = [r"[^\s(\[]\S*+"] * width, r"[ \t]++", r"[ \t]*+"
        else:
            cells, end = [rf'(?: *+"[^"]*+"|[^"\n{between}]*+)'] * width, f"[ {between}]*+"
        for number in numbers:
            cells[number.cell] = _cell_pattern(number, delimiter, decimal_mark)
        no_remark = r'(?![\s"]*+[#%`])'
        self._pattern = re.compile(f"{no_remark} *+{between.join(cells)}{end}\n")
        self._delimiter, self._decimal_mark, self._numbers = delimiter, decimal_mark, numbers

    def read(self, lines: Sequence[str]) -> np.ndarray:
        """(lines, numbers). A line of another form has values that are not finite."""
        # Lines that differ only in their digits fit alike, so few need trying.
        shapes = "".join(lines).encode().translate(_ZEROS).splitlines(keepends=True)
        fits = {shape: bool(self._pattern.fullmatch(shape.decode())) for shape in set(shapes)}
        fitting = list(map(fits.__getitem__, shapes))
        values = np.full((len(lines), len(self._numbers)), np.nan)
        if taken := list(compress(lines, fitting)):
            with np.errstate(over="ignore"):
                scales = [number.scale for number in self._numbers]
                values[np.flatnonzero(fitting)] = self._unscaled(taken) * scales
        return values

    def _unscaled(self, lines: Sequence[str]) -> np.ndarray:
        cells, text = [number.cell for number in self._numbers], "".join(lines)
        if text.isascii() and '"' not in text and not any(n.unit for n in self._numbers):
            if self._decimal_mark == "," != self._delimiter:
                lines = text.replace(",", ".").split("\n")[:-1]
            delimiter = None if self._delimiter == " " else self._delimiter
            return np.loadtxt(lines, delimiter=delimiter, comments=None, usecols=cells, ndmin=2)
        groups = map(re.Match.groups, filter(None, map(self._pattern.fullmatch, lines)))
        values = [float(digits.replace(",", ".")) for digits in chain.from_iterable(groups)]
        return np.reshape(values, (len(lines), -1))[:, np.argsort(np.argsort(cells))]


def _cell_pattern(number: NumberCell, delimiter: str, decimal_mark: str) -> str:
    quote = '"' if number.quoted and delimiter != " " else ""
    fraction = ""
    if decimal_mark and (quote or decimal_mark != delimiter):
        fraction = f"(?:[{decimal_mark}][0-9]*+)?"
    digits = f"([-+]?+[0-9]++{fraction}(?:[eE][-+]?[0-9]++)?)"
    padding = "" if delimiter == " " else " *+"
    return f"{padding}{quote}{digits}{re.escape(number.unit)}{quote}{padding}"
