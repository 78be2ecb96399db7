"""Turning the heads to the poses that come, and settling those that have come to rest.

Heads wait until `steer`, so that a backlog costs one set of filters for each. For one thread.
"""

from collections.abc import Sequence

import numpy as np

from filters.orientation import Pose
from renderer.engine.quaternion import Quaternion
from renderer.listeners.head import Head, follow, head_at, settle, take_pose
from renderer.native.compiler import entry, kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import integers, record_at
from renderer.native.records import Record, keep, keep_each
from renderer.tracking.assembly import (
    Assembly,
    Step,
    add_values,
    assembly_at,
    finish_set,
    new_assembly,
    new_step,
    read_step,
    step_at,
)
from renderer.tracking.packets import Message
from renderer.tracking.reading import Reading

NEVER = (1 << 63) - 1


class TurnerState(Record):
    heads: Address
    head_count: int
    waiting: Address  # The heads that have a new pose, in the order of its arrival.
    waiting_count: int = 0
    rest_ns: int = NEVER  # No head is at rest before then.
    assemblies: Address = 0
    assembly_count: int = 0
    unfinished: int = 0  # So many of them hold a part of a set,
    unfinished_ns: int = NEVER  # and none is due before then.


turner_at = record_at(TurnerState)


class Turner:
    def __init__(self, heads: Sequence[Head]) -> None:
        self._heads = heads
        self._assemblies: dict[tuple[int, Reading], Assembly] = {}
        self.state = TurnerState(
            heads=keep_each([head.state for head in heads]),
            head_count=len(heads),
            waiting=keep(aligned(len(heads), np.int64)),
        )

    def take_message(
        self, seat: int, reading: Reading, which: int | None, message: Message, time_ns: int
    ) -> Step:
        """Returns the step that did it, which serves for any packet of the same form."""
        if (key := (seat, reading)) not in self._assemblies:
            self._assemblies[key] = new_assembly(self._heads[seat], reading)
            self.state.assemblies = keep_each(list(self._assemblies.values()))
            self.state.assembly_count = len(self._assemblies)
        step = new_step(self._assemblies[key], reading, which, message)
        packet = np.frombuffer(message.packet, np.uint8).copy()
        _take_step.call(self.state.address, step.address, packet.ctypes.data, time_ns)
        return step

    def take_pose(self, seat: int, sensor: Pose, time_ns: int) -> None:
        _take_pose.call(self.state.address, self._heads[seat].state.address, time_ns, *sensor)

    def steer(self, now_ns: int) -> int:
        """Returns when to call again, or `NEVER`."""
        return _steer.call(self.state.address, now_ns)

    def forget_sets(self) -> None:
        """Their readings are no longer used, and neither may their steps be."""
        self.state.assembly_count = self.state.unfinished = 0
        self._assemblies.clear()


@entry
def _take_step(address: Address, step: Address, packet: Address, time_ns: int) -> None:
    if read_step(step_at(step), packet):
        take_step(turner_at(address), step_at(step), time_ns)


@entry
def _take_pose(
    address: Address, head: Address, time_ns: int, w: float, x: float, y: float, z: float
) -> None:
    _queue(turner_at(address), head, (w, x, y, z), time_ns)


@entry
def _steer(address: Address, now_ns: int) -> int:
    return steer(turner_at(address), now_ns)


@kernel
def take_step(turner: TurnerState, step: Step, time_ns: int) -> None:
    """After `read_step`."""
    assembly = assembly_at(step.assembly)
    if assembly.fresh & step.bit:
        _finish(turner, assembly, time_ns)
    turner.unfinished += not assembly.fresh
    add_values(step, time_ns)
    if assembly.fresh == assembly.whole:
        _finish(turner, assembly, time_ns)
    else:
        turner.unfinished_ns = min(turner.unfinished_ns, assembly.due_ns)


@kernel
def _finish(turner: TurnerState, assembly: Assembly, time_ns: int) -> None:
    turner.unfinished -= 1
    pose = finish_set(assembly)
    if pose != (0.0, 0.0, 0.0, 0.0):
        _queue(turner, assembly.head, pose, time_ns)


@kernel
def _queue(turner: TurnerState, address: Address, sensor: Quaternion, time_ns: int) -> None:
    head = head_at(address)
    take_pose(head, sensor, time_ns)
    if not head.waits:
        integers(turner.waiting)[turner.waiting_count] = address
        head.waits, turner.waiting_count = 1, turner.waiting_count + 1


@kernel
def steer(turner: TurnerState, now_ns: int) -> int:
    if not turner.unfinished:
        turner.unfinished_ns = NEVER
    elif turner.unfinished_ns <= now_ns:
        turner.unfinished_ns = NEVER
        for index in range(turner.assembly_count):
            assembly = assembly_at(integers(turner.assemblies)[index])
            if assembly.fresh and assembly.due_ns <= now_ns:
                _finish(turner, assembly, now_ns)
            elif assembly.fresh:
                turner.unfinished_ns = min(turner.unfinished_ns, assembly.due_ns)
    for index in range(turner.waiting_count):
        head = head_at(integers(turner.waiting)[index])
        head.waits = 0
        turner.rest_ns = min(turner.rest_ns, follow(head, head.tracked_ns) or NEVER)
    turner.waiting_count = 0
    if turner.rest_ns <= now_ns:
        turner.rest_ns = NEVER
        for index in range(turner.head_count):
            due_ns = settle(head_at(integers(turner.heads)[index]), now_ns)
            turner.rest_ns = min(turner.rest_ns, due_ns or NEVER)
    return min(turner.rest_ns, turner.unfinished_ns)
