"""From the numbers in a packet to a head's pose. Every pose that comes by UDP is made here.

Some trackers send each component in a message of its own. A pose then comes once the set is whole,
when the next one starts, or when nothing more has come for a while.
"""

import math

import numpy as np

from renderer.engine.quaternion import Quaternion, get_quaternion, then
from renderer.listeners.head import Head
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import doubles, floats, integers, record_at, words
from renderer.native.records import Record, keep
from renderer.tracking.packets import OPENTRACK, Message
from renderer.tracking.reading import MAX_ANGLE_DEG, Reading

_SET_WITHIN_NS = 5_000_000
_ODD_SET_WITHIN_NS = 250_000_000
_FLOAT, _INT, _DOUBLE, _LONG, _NATIVE_DOUBLE, _CONSTANT = range(6)
_KINDS = {"f": _FLOAT, "i": _INT, "d": _DOUBLE, "h": _LONG, OPENTRACK: _NATIVE_DOUBLE}
_UNUSED = 4  # The part for a number that is only checked.


class Assembly(Record):
    """What one listener holds of one mapping's components."""

    head: Address
    axes: Address  # (3): the order of the angles; 0 for a quaternion
    zero: float
    parts: Address  # (4)
    whole: int  # A bit for each message of a set,
    fresh: int = 0  # and for each that has come.
    due_ns: int = 0  # When a part of a set counts anyway.


class _Field(Record):
    offset: int
    kind: int
    constant: float
    part: int
    factor: float
    limit: float


class Step(Record):
    """What one message does to one assembly."""

    assembly: Address
    bit: int
    fields: Address
    field_count: int
    values: Address  # (5), as `read_step` found them. The last has room to turn bytes round.


assembly_at, step_at, _field_at = record_at(Assembly), record_at(Step), record_at(_Field)


def new_assembly(head: Head, reading: Reading) -> Assembly:
    axes = np.array(["ypr".index(axis) for axis in reading.mapping.order], np.int64)
    parts = aligned(4, float)
    parts[0] = reading.is_quaternion
    return Assembly(
        head=keep(head.state),
        axes=keep(None if reading.is_quaternion else axes),
        zero=reading.zero,
        parts=keep(parts),
        whole=(1 << len(reading.addresses)) - 1,
    )


def new_step(assembly: Assembly, reading: Reading, which: int | None, message: Message) -> Step:
    """For a message that ``reading`` has found sound. ``which`` component it is, if it is one."""
    meant = reading.fields if which is None else [(0, *reading.fields[which][1:])]
    limit = MAX_ANGLE_DEG
    if message.address == OPENTRACK:  # Only its numbers' sizes tell it from junk.
        meant = [*((place, _UNUSED, 1.0) for place in range(len(message.values))), *meant]
    rows = []
    for place, part, factor in meant:
        (tag, offset), value = message.places[place], message.values[place]
        own_limit = 1000 if part == _UNUSED else limit
        rows.append((offset, _KINDS.get(tag, _CONSTANT), value, part, factor, own_limit))
    return Step(
        assembly=keep(assembly),
        bit=1 << (which or 0),
        fields=keep(np.array(rows, _Field.dtype)),
        field_count=len(rows),
        values=keep(aligned(5, float)),
    )


@kernel
def read_step(step: Step, packet: Address) -> bool:
    """Fill ``values``. False for anything that `Reading` would reject."""
    assembly, values, energy = assembly_at(step.assembly), doubles(step.values), 0.0
    for index in range(step.field_count):
        field = _field_at(step.fields, index)
        number = _number(field, packet + field.offset, step.values + 8 * _UNUSED)
        value = (number - assembly.zero * (field.part != _UNUSED)) * field.factor
        if not abs(value) <= field.limit or (field.part == _UNUSED and 0 < abs(value) <= 1e-30):
            return False
        values[field.part], energy = value, energy + value * value
    return bool(assembly.axes or step.bit != assembly.whole or energy > 1e-12)


@kernel
def _number(field: _Field, at: Address, scratch: Address) -> float:
    if field.kind == _CONSTANT:
        return field.constant
    if field.kind == _NATIVE_DOUBLE:
        return doubles(at)[0]
    count = 2 if field.kind in (_DOUBLE, _LONG) else 1
    for word in range(count):
        bits = words(at)[count - 1 - word]
        words(scratch)[word] = (
            bits << 24 | (bits & 0xFF00) << 8 | bits >> 8 & 0xFF00 | bits >> 24 & 0xFF
        )
    if field.kind == _FLOAT:
        return floats(scratch)[0]
    if field.kind == _DOUBLE:
        return doubles(scratch)[0]
    return integers(scratch)[0] if field.kind == _LONG else words(scratch)[0]


@kernel
def add_values(step: Step, now_ns: int) -> None:
    """After `read_step`."""
    assembly = assembly_at(step.assembly)
    for index in range(step.field_count):
        part = _field_at(step.fields, index).part
        if part != _UNUSED:
            doubles(assembly.parts)[part] = doubles(step.values)[part]
    assembly.fresh |= step.bit
    # Some senders leave out what has not changed. A length other than 1 means more is coming.
    is_odd = not assembly.axes and abs(_length(assembly.parts) - 1) > 0.002
    assembly.due_ns = now_ns + (_ODD_SET_WITHIN_NS if is_odd else _SET_WITHIN_NS)


@kernel
def finish_set(assembly: Assembly) -> Quaternion:
    """Its pose, or zeros if it has none."""
    assembly.fresh = 0
    if not assembly.axes:
        (w, x, y, z), length = get_quaternion(assembly.parts, 0), _length(assembly.parts)
        scale = 1 / length if length > 1e-6 else 0.0
        return w * scale, x * scale, y * scale, z * scale
    pose = (1.0, 0.0, 0.0, 0.0)
    for turn in range(3):
        axis = integers(assembly.axes)[turn]
        half = doubles(assembly.parts)[axis] * (math.pi / 360)
        sine = math.sin(half)
        pose = then(
            pose, (math.cos(half), sine * (axis == 2), -sine * (axis == 1), sine * (axis == 0))
        )
    return pose


@kernel
def _length(parts: Address) -> float:
    w, x, y, z = get_quaternion(parts, 0)
    return math.sqrt(w * w + x * x + y * y + z * z)
