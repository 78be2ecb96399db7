"""The channels of Opus (RFC 7845 and 8486) and of Vorbis."""

import os
import re
from typing import BinaryIO, NamedTuple

import numpy as np

from filters.errors import InputError
from filters.files.sound.label import Label, label_in_order

# By the number of channels: where Vorbis's order of loudspeakers has each channel of WAV's.
WAV_ORDER = {
    3: (0, 2, 1),
    5: (0, 2, 1, 3, 4),
    6: (0, 2, 1, 5, 3, 4),
    7: (0, 2, 1, 6, 5, 3, 4),
    8: (0, 2, 1, 7, 5, 6, 3, 4),
}
_REORDERING_WRITERS = re.compile(r"Lav[fc]|opusenc")
_LONGEST_PAGE_BYTES = 65_307
_FAMILY_AT = 18


class Projection(NamedTuple):
    """head: what makes a decoder give the stored channels. matrix: (channels, stored channels)."""

    head: bytes
    matrix: np.ndarray


def mapping_family(head: bytes) -> int | None:
    return head[_FAMILY_AT] if head.startswith(b"OpusHead") and len(head) > _FAMILY_AT else None


def projection(head: bytes, name: str) -> Projection:
    """Family 3 stores mixtures of the Ambisonic channels, and the matrix that parts them again."""
    channels, stored, data = head[9], sum(head[19:21]), head[21:]
    if not 1 <= stored <= 255 or not channels or len(data) < 2 * channels * stored:
        raise InputError(
            f"{name}: expected the matrix of Opus's mapping family 3, found it cut off"
        )
    columns = np.frombuffer(data, "<i2", channels * stored).reshape(stored, channels)
    plain = head[:9] + bytes([stored]) + head[10:_FAMILY_AT] + b"\xff" + head[19:21]
    return Projection(plain + bytes(range(stored)), columns.T / np.float32(32768))


def opus_label(family: int | None, channels: int) -> Label:
    if family in (2, 3):
        return label_in_order("ambix", channels, f"Opus's mapping family {family}")
    if family != 1 or channels < 3:
        return Label()
    harm = ", and has kept only the bass of one channel as its LFE" if channels > 5 else ""
    return Label(
        notices=(
            "it has Opus's mapping family 1, which is for loudspeakers: "
            "the encoder mixes pairs of "
            f"channels{harm}; encode it again with family 255",
        )
    )


def loudspeaker_order(channels: int, writer: str) -> tuple[np.ndarray, str]:
    """(the stored channel that each channel is taken from, a notice of that).

    Some writers take their input for loudspeakers and store it in Vorbis's order; others do not.
    """
    order = np.array(WAV_ORDER[channels])
    if _REORDERING_WRITERS.search(writer):
        how, other = "put back from Vorbis's order into WAV's, as FFmpeg does", order.argsort()
    else:
        how, other, order = "taken in the order that they are stored in", order, np.sort(order)
    listed = ",".join(str(channel + 1) for channel in other)
    return order, f"its channels are {how}; writers differ, and --channel-map {listed} is the other"


def is_chained(file: BinaryIO) -> bool:
    """Whether an Ogg file ends in another stream than it starts with."""
    file.seek(0)
    first = file.read(18)[14:]
    file.seek(max(0, file.seek(0, os.SEEK_END) - _LONGEST_PAGE_BYTES))
    tail = file.read(_LONGEST_PAGE_BYTES)
    page = tail.rfind(b"OggS\0")
    return page < 0 or tail[page + 14 : page + 18] != first
