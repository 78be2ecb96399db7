"""From a UDP packet to its messages: OSC, or opentrack's six doubles."""

import functools
import re
import struct

from pythonosc.osc_message import OscMessage, ParseError

MAX_PACKET_BYTES = 8192
OPENTRACK = "opentrack"
"""The address that opentrack's packets are given: x, y, z, yaw, pitch, roll."""

_BUNDLE = b"#bundle\0"
_MAX_DEPTH = 8
# An address, padded to whole words, and then its type tags if there are any.
_HEADER = re.compile(
    rb"(?=/)(?:[^\0]{4})*(?:\0{4}|[^\0]\0{3}|[^\0]{2}\0{2}|[^\0]{3}\0)(?:,([ifdhsbTFNtrm]*)\0|\Z)"
)
_FIXED_BYTES = dict(zip(b"ifdhtrm", (4, 4, 8, 8, 8, 4, 4), strict=True))
_OPENTRACK = struct.Struct("<6d")

Message = tuple[str, list[object]]


class Rejected(Exception):
    """A packet or message that is not acted on. Its text is one of a fixed set of reasons."""


def read_packet(packet: bytes) -> list[Message]:
    """All of the packet's messages, or none if any part of it is malformed."""
    if len(packet) > MAX_PACKET_BYTES:
        raise Rejected("too large")
    try:
        return _read_osc(packet, 0)
    except Rejected:
        # Random bytes hardly ever make six doubles of an ordinary size.
        if len(packet) == _OPENTRACK.size:
            values = _OPENTRACK.unpack(packet)
            if all(value == 0 or 1e-30 < abs(value) <= 1000 for value in values):
                return [(OPENTRACK, list(values))]
        raise


def _read_osc(packet: bytes, depth: int) -> list[Message]:
    if not packet.startswith(_BUNDLE):
        return [_read_message(packet)]
    # python-osc would follow a negative size round and round. Time tags are ignored.
    messages, place = [], len(_BUNDLE) + 8
    while place < len(packet) and depth < _MAX_DEPTH:
        size = int.from_bytes(packet[place : place + 4], "big")
        messages += _read_osc(packet[place + 4 : place + 4 + size], depth + 1)
        place += 4 + size
    if place != len(packet):
        raise Rejected("malformed")
    return messages


def _read_message(packet: bytes) -> Message:
    header = _HEADER.match(packet)
    if not header:
        raise Rejected("malformed" if packet.startswith(b"/") else "not OSC")
    tags = header[1] or b""
    if (plain := _plain_numbers(header[0], tags)) and len(packet) == plain[1].size:
        return plain[0], list(plain[1].unpack(packet))
    # python-osc fills up a value that was cut short, which would make a pose of it.
    needed = (header.end() + 3 & ~3) + sum(_FIXED_BYTES.get(tag, 0) for tag in tags)
    if len(packet) < needed or len(packet) % 4:
        raise Rejected("malformed")
    return _parse(packet)


@functools.lru_cache(512)
def _plain_numbers(header: bytes, tags: bytes) -> tuple[str, struct.Struct] | None:
    """The address and the layout of a message of numbers, which a tracker repeats for ever."""
    if not tags or tags.strip(b"ifd"):
        return None
    values = struct.Struct(f">{len(header) + 3 & ~3}x{tags.decode()}")
    return _parse(header.ljust(values.size, b"\0"))[0], values


def _parse(packet: bytes) -> Message:
    try:
        message = OscMessage(packet)
    except (ParseError, ValueError, OverflowError):
        raise Rejected("malformed") from None
    return message.address, message.params
