"""From a UDP packet to its messages: OSC, or opentrack's six doubles."""

import re
import struct
from typing import NamedTuple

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
_FIXED_BYTES = dict(zip("ifdhtrm", (4, 4, 8, 8, 8, 4, 4), strict=True))
_VARYING_BYTES = {tag: _FIXED_BYTES[tag] for tag in "ifdht"} | {OPENTRACK: 8}
_OPENTRACK = struct.Struct("<6d")


class Message(NamedTuple):
    """places: for each value, its type tag and the byte of ``packet`` at which it starts."""

    address: str
    values: list[object]
    places: list[tuple[str, int]]
    packet: bytes


class Rejected(Exception):
    """A packet or message that is not acted on. Its text is one of a fixed set of reasons."""


def read_packet(packet: bytes) -> list[Message]:
    """All of the packet's messages, or none if any part of it is malformed."""
    return _read(packet)[0]


def fixed_bits(packet: bytes) -> bytes:
    """For a sound packet: ones, but for its numbers and time tags, which do not shape it."""
    (messages, time_tags), bits = _read(packet), bytearray(b"\xff" * len(packet))
    for tag, start in [*(place for each in messages for place in each.places), *time_tags]:
        count = _VARYING_BYTES.get(tag, 0)
        bits[start : start + count] = bytes(count)
    return bytes(bits)


def _read(packet: bytes) -> tuple[list[Message], list[tuple[str, int]]]:
    """Also the places of its bundles' time tags, which are ignored."""
    if len(packet) > MAX_PACKET_BYTES:
        raise Rejected("too large")
    time_tags: list[tuple[str, int]] = []
    try:
        return _read_osc(packet, 0, len(packet), time_tags, 0), time_tags
    except Rejected:
        # Random bytes hardly ever make six doubles of an ordinary size.
        if len(packet) == _OPENTRACK.size:
            values = _OPENTRACK.unpack(packet)
            if all(value == 0 or 1e-30 < abs(value) <= 1000 for value in values):
                places = [(OPENTRACK, 8 * n) for n in range(len(values))]
                return [Message(OPENTRACK, list(values), places, packet)], []
        raise


def _read_osc(
    packet: bytes, start: int, end: int, time_tags: list[tuple[str, int]], depth: int
) -> list[Message]:
    if not packet.startswith(_BUNDLE, start, end):
        return [_read_message(packet, start, end)]
    # python-osc would follow a negative size round and round.
    messages, place = [], start + len(_BUNDLE) + 8
    time_tags.append(("t", place - 8))
    while place < end and depth < _MAX_DEPTH:
        size = int.from_bytes(packet[place : min(place + 4, end)], "big")
        messages += _read_osc(packet, place + 4, min(place + 4 + size, end), time_tags, depth + 1)
        place += 4 + size
    if place != end:
        raise Rejected("malformed")
    return messages


def _read_message(packet: bytes, start: int, end: int) -> Message:
    data = packet[start:end]
    if not (header := _HEADER.match(data)):
        raise Rejected("malformed" if data.startswith(b"/") else "not OSC")
    places, at = [], header.end() + 3 & ~3
    for tag in (header[1] or b"").decode():
        places.append((tag, start + at))
        if tag == "s":
            at = max(data.find(b"\0", at), at) + 4 & ~3
        elif tag == "b":
            at += int.from_bytes(data[at : at + 4], "big") + 7 & ~3
        at += _FIXED_BYTES.get(tag, 0)
    # python-osc fills up a value that was cut short, which would make a pose of it.
    if len(data) < at or len(data) % 4:
        raise Rejected("malformed")
    address, values = _parse(data)
    if len(values) != len(places):
        raise Rejected("malformed")
    return Message(address, values, places, packet)


def _parse(packet: bytes) -> tuple[str, list[object]]:
    try:
        message = OscMessage(packet)
    except (ParseError, ValueError, OverflowError):
        raise Rejected("malformed") from None
    return message.address, message.params
