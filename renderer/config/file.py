"""From a TOML file and the command line's flags to a `Config`."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

import msgspec
from msgspec import inspect

from filters.errors import InputError
from filters.files.text import read_text
from renderer.config.schema import Config

_Table = dict[str, object]
"""TOML as it was written, before it is known to be a config."""

_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


def load_config(path: Path | None, flags: Mapping[str, object] | None = None) -> Config:
    """``flags`` maps dotted keys to values, which override the file's unless they are None."""
    name = f"config {path}" if path else "option"
    settings: _Table = {}
    if path:
        try:
            parsed = tomllib.loads(read_text(path, "config"))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{name}: expected TOML, found an error: {error}") from None
        folder = path.absolute().parent
        settings = _tidy_table(parsed, _config_type(), "", folder, name)
        if (given := _convert(settings, name).input).is_file:
            _put(settings, "input.source", str(_anchored(given.source or "", folder)))
    for key, value in (flags or {}).items():
        if value is not None:
            _put(settings, key, value)
    return _convert(settings, "option")


def _put(settings: _Table, key: str, value: object) -> None:
    name, _, leaf = key.rpartition(".")
    table = settings.setdefault(name, {}) if name else settings
    assert isinstance(table, dict)
    table[leaf] = value


def _config_type() -> inspect.StructType:
    kind = inspect.type_info(Config)
    assert isinstance(kind, inspect.StructType)
    return kind


def _anchored(name: str, folder: Path) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def _options(kind: inspect.Type) -> tuple[inspect.Type, ...]:
    return kind.types if isinstance(kind, inspect.UnionType) else (kind,)


def _tidy(value: object, kind: inspect.Type, key: str, folder: Path, name: str) -> object:
    """Refuse unknown keys, fold the case of keys and choices, and anchor paths at ``folder``."""
    if isinstance(value, str) and "\0" in value:
        raise InputError(f"{name}: {key}: expected text, found a NUL character in it")
    for option in _options(kind):
        if isinstance(option, inspect.StructType) and isinstance(value, dict):
            return _tidy_table(value, option, key, folder, name)
        if isinstance(option, inspect.VarTupleType) and isinstance(value, list):
            return [_tidy(item, option.item_type, key, folder, name) for item in value]
        if isinstance(option, inspect.VarTupleType) and isinstance(value, dict):
            if isinstance(option.item_type, inspect.StructType):
                raise InputError(f"{name}: expected [[{key}]], found [{key}]")
        elif isinstance(option, inspect.CustomType):
            if not isinstance(value, str) or not value:
                raise InputError(f"{name}: {key}: expected a file's name, found {value!r}")
            return _anchored(value, folder)
        elif isinstance(option, inspect.LiteralType):
            if str(value).lower() not in option.values:
                choices = ", ".join(map(str, option.values))
                raise InputError(f"{name}: {key}: expected one of {choices}; found {value!r}")
            return str(value).lower()
    return value


def _tidy_table(
    table: _Table, kind: inspect.StructType, key: str, folder: Path, name: str
) -> _Table:
    fields, prefix = {field.name: field.type for field in kind.fields}, f"{key}." if key else ""
    tidied = {}
    for written, value in table.items():
        leaf = written.lower()
        if leaf not in fields:
            raise InputError(
                f"{name}: unknown key {prefix + written!r}; {_hint(leaf, kind, prefix)}"
            )
        if leaf in tidied:
            raise InputError(f"{name}: expected {prefix + leaf} once, found it twice")
        tidied[leaf] = _tidy(value, fields[leaf], prefix + leaf, folder, name)
    return tidied


def _hint(leaf: str, kind: inspect.StructType, prefix: str) -> str:
    own = [field.name for field in kind.fields]
    homes: dict[str, list[str]] = {}
    for field in _config_type().fields:
        homes.setdefault(field.name, []).append(f"{field.name!r} above the first table")
        for inner in getattr(field.type, "fields", ()):
            homes.setdefault(inner.name, []).append(f"'{field.name}.{inner.name}'")
    if leaf not in homes and (close := difflib.get_close_matches(leaf, own, 1)):
        return f"did you mean {prefix + close[0]!r}?"
    if close := difflib.get_close_matches(leaf, homes, 1):
        return f"did you mean {' or '.join(homes[close[0]])}?"
    return f"expected one of {', '.join(own)}"


def _convert(settings: _Table, name: str) -> Config:
    try:
        return msgspec.convert(settings, Config, dec_hook=lambda _, value: Path(value))
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
    found: object = settings
    for step in re.findall(r"\w+", place):
        assert isinstance(found, dict | list | tuple)
        found = found[step] if isinstance(found, dict) else found[int(step)]
    problem = problem.replace("Object missing required field", "Expected the key")
    problem = re.sub(r"`([a-z |]+)`", _in_words, problem.partition(", got ")[0])
    key = re.sub(r"\[(\d+)\]", lambda match: f" {int(match[1]) + 1}", place.rstrip("`"))
    raise InputError(f"{name}: {key}: {problem[0].lower()}{problem[1:]}, found {found!r:.80}")


def _in_words(match: re.Match[str]) -> str:
    names = [name for name in match[1].split(" | ") if name != "null"]
    return " or ".join(_TYPE_WORDS.get(name, repr(name)) for name in names)
