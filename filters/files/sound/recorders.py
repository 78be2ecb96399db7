"""What field recorders write of a take: their mode, their position and the tracks' names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from filters.files.sound.label import Kind, Label, label_by_names, label_in_order
from filters.files.text import printable

_TRACK = re.compile(r"^[a-z]?TRK?([0-9]{1,4})=([^\r\n]{0,80})", re.MULTILINE)
_MODE = re.compile(r"Rec ?Mode ?= ?([^;,<\r\n]{1,40})", re.IGNORECASE)
_POSITION = re.compile(r"Mic ?Position ?= ?([^;,<\r\n]{1,40})", re.IGNORECASE)
_MODES: dict[str, Kind] = {
    "ambix": "ambix",
    "fuma": "fuma",
    "ambisonicsa": "a-format",
    "aformat": "a-format",
}


class Notes(NamedTuple):
    """names: one for each channel, which may be empty."""

    names: Sequence[str]
    mode: str = ""
    position: str = ""


def read_notes(bext: str, ixml: str, channels: int) -> Notes:
    """From the texts of a Broadcast WAV's two chunks."""
    # bext counts the recorder's inputs, of which the file may hold only some.
    listed = dict(sorted((int(number), name) for number, name in _TRACK.findall(bext)))
    names = _ixml_names(ixml, channels)
    if not any(names) and len(listed) == channels:
        names = list(listed.values())
    mode, position = (pattern.search(f"{bext}\n{ixml}") for pattern in (_MODE, _POSITION))
    return Notes(names, *(printable(found[1]) if found else "" for found in (mode, position)))


def _ixml_names(ixml: str, channels: int) -> list[str]:
    """Without an XML parser, since recorders leave ampersands bare and pad with zeros."""
    names = [""] * channels
    for count, track in enumerate(ixml.split("<TRACK>")[1:], 1):
        index = re.search(r"<INTERLEAVE_INDEX>\s{0,9}([0-9]{1,4})\s{0,9}<", track)
        name = re.search(r"<NAME>([^<]{0,80})<", track)
        if name and 1 <= (channel := int(index[1]) if index else count) <= channels:
            names[channel - 1] = name[1]
    return names


def label_by_notes(notes: Notes) -> Label:
    """The mode counts for more than the names, which anybody may have typed."""
    label = label_by_names(notes.names, "its tracks' names")
    if kind := _MODES.get(re.sub(r"[^a-z]", "", notes.mode.lower())):
        why = f"its recorder's mode {notes.mode!r}"
        field = [channel for channel, place in enumerate(label.places) if place >= 0]
        if label.kind == kind and not label.level_unknown:
            label = replace(label, why=why)
        elif len(field) == 4 or len(notes.names) == 4:
            places = list(label.places or range(4))
            in_order = label_in_order(kind, 4, why).places
            for channel, place in zip(field or range(4), in_order, strict=True):
                places[channel] = place
            label = Label(kind, why, tuple(places))
    return replace(label, position=notes.position)
