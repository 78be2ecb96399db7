"""What the chunks of a WAV, RF64, W64 or CAF file say of its channels."""

import struct
import uuid
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np

from filters.errors import InputError
from filters.files.sound.ambisonics import full_order
from filters.files.sound.label import LEFT_EAR, OTHER, RIGHT_EAR, Label, label_in_order
from filters.files.sound.recorders import Notes, label_by_notes, read_notes
from filters.files.unfinished import chunks
from filters.limits import MAX_CHANNELS

MAX_NOTES_BYTES = 1 << 20

# All but the first four bytes, which say PCM or float, of the sub-format of an .amb file.
_B_FORMAT = uuid.UUID("00000001-0721-11d3-8644-c8c1ca000000").bytes_le[4:]
_ADAPTOR_IDS = (uuid.UUID("1ad318c3-00e5-5576-be2d-0dca2460bc89").bytes, b"IEM.AT/AMBIX/XML")
_BEXT_DESCRIPTION, _BEXT_HISTORY = slice(256), slice(602, None)
_MAX_FACTOR = 1000


class Header(NamedTuple):
    """adaptor: (labelled channels, stored channels), which turns the one into the other."""

    label: Label
    notes: Notes
    adaptor: np.ndarray | None = None


def read_header(file: BinaryIO, channels: int, name: str) -> Header:
    """``file`` can seek. One of another format says nothing."""
    texts, is_fuma, adaptor = {b"bext": b"", b"iXML": b""}, False, None
    for kind, start, length in chunks(file):
        if kind in (b"bext", b"iXML", b"ixml", b"fmt ", b"uuid"):
            file.seek(start)
        if kind in (b"bext", b"iXML", b"ixml"):
            texts[kind.replace(b"xml", b"XML")] = file.read(min(length, MAX_NOTES_BYTES))
        elif kind == b"fmt ":
            is_fuma = file.read(min(length, 40))[28:] == _B_FORMAT
        elif kind == b"uuid" and file.read(16) in _ADAPTOR_IDS:
            adaptor = _read_adaptor(file, length - 16, channels, name)
    bext = b"\n".join([texts[b"bext"][_BEXT_DESCRIPTION], texts[b"bext"][_BEXT_HISTORY]])
    plain = (text.replace(b"\0", b"\n").decode("latin-1") for text in (bext, texts[b"iXML"]))
    notes = read_notes(next(plain), next(plain), channels)
    if adaptor is not None:
        return _extended(adaptor, channels, notes)
    if not is_fuma:
        return Header(label_by_notes(notes), notes)
    label = label_in_order("fuma", channels, "its .amb header")
    return Header(replace(label, position=notes.position), notes)


def _read_adaptor(file: BinaryIO, length: int, channels: int, name: str) -> np.ndarray:
    """Extended AmbiX (Nachbar et al., 2011): a full set is this matrix times the first channels."""
    rows, columns = struct.unpack(">II", file.read(8).ljust(8, b"\0"))
    if full_order(rows) and rows <= MAX_CHANNELS and 1 <= columns <= channels:
        data = file.read(4 * rows * columns)
        if len(data) == 4 * rows * columns <= length - 8:
            matrix = np.frombuffer(data, ">f4").astype(np.float32).reshape(rows, columns)
            if (np.abs(matrix) <= _MAX_FACTOR).all():
                return matrix
    raise InputError(
        f"{name}: expected an AmbiX adaptor matrix from at most {channels} channels to a full set, "
        f"found one of {rows} by {columns} that is damaged or does not fit"
    )


def _extended(adaptor: np.ndarray, channels: int, notes: Notes) -> Header:
    """The channels that the matrix does not take follow the full set."""
    rows, columns = adaptor.shape
    extra = channels - columns
    whole = np.zeros((rows + extra, channels), np.float32)
    whole[:rows, :columns], whole[rows:, columns:] = adaptor, np.eye(extra)
    places = (*range(rows), *((LEFT_EAR, RIGHT_EAR) if extra == 2 else [OTHER] * extra))
    label = Label("ambix", "its adaptor matrix", places)
    return Header(label, notes._replace(names=[""] * len(whole)), whole)
