"""Geometries that other programs keep as JSON, XML or a config, turned into a table's lines."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from filters.errors import InputError
from filters.files.text import printable

_MAX_DEPTH = 8
_NUMBER = r"[-+]?(?:[0-9]{1,20}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,3})?"
_REMARK_LINE = re.compile(r"^[ \t]*+(?:#|//|```).*+", re.MULTILINE)
_ODAS_START = re.compile(r"\b(mics|mu)\s{0,20}[=:]\s{0,20}\(")
_ODAS = re.compile(r"\bmu\s{0,20}[=:]\s{0,20}[(\[]([^()\[\]]{0,200})[)\]]")
_ODAS_REMARK = re.compile(r"(?:#|//)[^\n]*+|/\*(?:[^*]|\*(?!/))*+(?:\*/)?")
_XML_PLACE = re.compile(r"<pos\b([^<>]{0,400})>")
_PLACES = re.compile(r"mic|sensor|capsule|element|pos|coord|geometry|receiver|array")
_NO_PLACES = re.compile(r"orient|direction|normal|source|view")
_COORDINATES = re.compile(
    r"(x|y|z|az\w*|el\w*|theta|phi|zenith|inclination|polar|colat\w*)(?![a-z])"
)
_XYZ = ["x", "y", "z"]


class _Found(NamedTuple):
    key: str
    header: list[str]
    rows: list[list[object]]


def is_list(start: str) -> bool:
    """By a file's first characters."""
    start = _REMARK_LINE.sub("", start)
    return bool(re.match(r"\s*(\{|\[\s*[\[{]|<)", start) or _ODAS_START.search(start))


def table_lines(text: str, name: str) -> list[str]:
    """A header, and a row for each capsule."""
    text = _REMARK_LINE.sub("", text)
    if text.lstrip().startswith(("{", "[")):
        found = _from_json(text, name)
    elif text.lstrip().startswith("<"):  # Acoular's.
        places = [
            dict(re.findall(r"""\b([xyz])\s*=\s*["']([^"']*)""", tag))
            for tag in _XML_PLACE.findall(re.sub(r"<!--(?:[^-]|-(?!->))*+", "", text))
        ]
        found = _Found("", _XYZ, [[place.get(axis, "") for axis in _XYZ] for place in places])
        if not places:
            raise InputError(f"{name}: expected <pos x= y= z=> for each capsule, found XML without")
    else:  # ODAS's.
        triples = _ODAS.findall(_ODAS_REMARK.sub("", text))
        found = _Found("", _XYZ, [list(triple.split(",")) for triple in triples])
    lines = io.StringIO()
    rows: list[Sequence[object]] = [found.header, *found.rows]
    cells = ([printable(cell)[:100] for cell in row] for row in rows)
    csv.writer(lines, lineterminator="\n").writerows(cells)
    return lines.getvalue().splitlines(keepends=True)


def bare_triples(text: str) -> list[str] | None:
    """The same, for three numbers in each line and no header."""
    lines = [line.strip() for line in text.split("\n") if line.strip()[:1] not in ("", "#", "%")]
    rows = [re.split(r"\s*[,;]\s*|\s+", line) for line in lines]
    if len(rows) < 4 or any(
        len(row) != 3 or not all(re.fullmatch(_NUMBER, x) for x in row) for row in rows
    ):
        return None
    return [",".join(row) + "\n" for row in [_XYZ, *rows]]


def _from_json(text: str, name: str) -> _Found:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: expected JSON, found an error: {error}") from None
    found = [each for each in _search(document, "", "", 0) if not _NO_PLACES.search(each.key)]
    if len(found) > 1:
        found = [each for each in found if _PLACES.search(each.key)] or found
    if len(found) != 1:
        keys = ", ".join(repr(each.key[:40]) for each in found[:4]) or "none"
        raise InputError(
            f"{name}: expected one list of the capsules' places in its JSON, as [x, y, z] or with "
            f"the keys of a table's header; found {keys}"
        )
    return found[0]


def _search(value: object, key: str, unit: str, depth: int) -> Iterator[_Found]:
    """``unit`` is that of lengths, where an object around ``value`` has named one."""
    if suffix := re.search(r"[\W_](mm|cm|m)\W?$", key):
        unit = suffix[1]
    if isinstance(value, dict):
        named = (text for word, text in value.items() if word.lower() in ("unit", "units"))
        unit = next((text for text in named if isinstance(text, str)), unit)
    if found := _as_table(value, key):
        lengths = (*_XYZ, "r", "radius", "distance")
        yield found._replace(
            header=[f"{t} {unit}" if t.lower() in lengths else t for t in found.header]
        )
    elif depth < _MAX_DEPTH and isinstance(value, dict | list):
        for inner, part in value.items() if isinstance(value, dict) else ((key, x) for x in value):
            yield from _search(part, inner.lower(), unit, depth + 1)


def _as_table(value: object, key: str) -> _Found | None:
    if isinstance(value, dict):  # A list for each coordinate, and perhaps one radius for all.
        columns = {title: each for title, each in value.items() if _are_numbers(each)}
        if sum(bool(_COORDINATES.match(title.lower())) for title in columns) < 2:
            return None
        count = max(map(len, columns.values()))
        columns |= {title: [each] * count for title, each in value.items() if _are_numbers([each])}
        rows = [
            [each[n] if n < len(each) else "" for each in columns.values()] for n in range(count)
        ]
        return _Found(key, list(columns), rows) if len(columns) <= 100 else None
    if not isinstance(value, list) or not value:
        return None
    if all(map(_are_numbers, value)):
        widths = set(map(len, value))
        if widths == {3}:
            return _Found(key, _XYZ, value)
        if len(value) == 3 and len(widths) == 1:
            return _Found(key, _XYZ, [list(row) for row in zip(*value, strict=True)])
    if all(isinstance(each, dict) for each in value):
        entries = [_flat(each) for each in value if not each.get("IsImaginary")]
        header = list(entries[0])[:100] if entries else []
        if sum(bool(_COORDINATES.match(title.lower())) for title in header) >= 2:
            return _Found(key, header, [[each.get(t, "") for t in header] for each in entries])
    return None


def _flat(entry: Mapping[str, object]) -> dict[str, object]:
    """With a place that stands under a key of its own brought up beside the rest."""
    flat: dict[str, object] = {}
    for key, value in entry.items():
        suffix = "".join(re.findall(r"_(?:mm|cm|m)$", key))
        if not isinstance(value, dict | list):
            flat[key] = value
        elif re.match(r"pos|loc|coord|xyz|mu$", key.lower()):
            if isinstance(value, dict):
                flat |= value
            elif len(value) == 3:
                flat |= {axis + suffix: each for axis, each in zip(_XYZ, value, strict=True)}
    return flat


def _are_numbers(value: object) -> bool:
    """Most of them. The table reads those that are text, and names any that is wrong."""
    if not isinstance(value, list) or any(isinstance(each, dict | list) for each in value):
        return False
    numbers = [each for each in value if re.fullmatch(_NUMBER, str(each).strip())]
    return 2 * len(numbers) > len(value)
