"""From a pose to a listener's filters, in one compiled call."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from filters.bank import Bank
from filters.bank.model import nearest_orientation
from filters.orientation import Pose
from renderer.engine.blend import BlendTables, blend_at, blend_filters, blend_state, take_monomials
from renderer.engine.delay_line import DelayLine
from renderer.engine.ears import Ears, ears_at, post_filters
from renderer.engine.histogram import Histogram
from renderer.engine.nearby import (
    NearbyState,
    NearbyTables,
    is_near_enough,
    make_room,
    mark_pose,
    mix_kept,
    nearby_state,
    nearby_tables,
)
from renderer.engine.quaternion import Quaternion, get_quaternion, then
from renderer.native.compiler import entry, kernel
from renderer.native.denormals import flush_denormals, restore_float_mode
from renderer.native.kinds import Address
from renderer.native.pointers import record_at
from renderer.native.records import Record, keep

_MAX_HYSTERESIS_RAD = math.radians(2)
_LEAD_RAD, _LEAD_NS = math.radians(4.2), 100_000_000
REST_NS = 150_000_000
"""A head that has not moved for so long is at rest."""

_tables: WeakKeyDictionary[Bank, BlendTables] = WeakKeyDictionary()
_nearby_tables: WeakKeyDictionary[Bank, NearbyTables | None] = WeakKeyDictionary()


class SteeringState(Record):
    ears: Address
    blend: Address = 0  # For a continuous bank, which has the next four.
    nearby: Address = 0
    moved_ns: int = 0
    is_mix: int = 0
    rest_ns: int = 0  # When the head will count as at rest; 0 if its filters are exact.
    filters: Address = 0  # A grid's, which has the next four; or room for one set.
    filter_bytes: int = 0
    orientations: Address = 0
    count: int = 0
    held: int = 0
    w: float  # The last pose.
    x: float
    y: float
    z: float


steering_at, _nearby_at = record_at(SteeringState), record_at(NearbyState)


class Steering:
    """Ears that start at ``pose``. For one thread at a time, and never the audio thread.

    Unless ``is_exact``, a tracked head may hear the filters of `renderer.engine.nearby`.
    """

    def __init__(
        self,
        bank: Bank,
        line: DelayLine,
        pose: Pose,
        latency: Histogram | None = None,
        is_exact: bool = True,
    ) -> None:
        assert bank.encoder is None, "the line holds what the bank's own filters start from"
        self.ears = Ears(line, bank.filters_at(pose), latency)
        self.state = SteeringState(ears=keep(self.ears.state), **pose._asdict())
        if bank.continuous:
            self._prepare_blend(bank, line, is_exact)
        else:
            self.state.filters = keep(np.ascontiguousarray(bank.filters, np.float32))
            self.state.filter_bytes = 4 * bank.filters[0].size
            self.state.orientations = keep(np.ascontiguousarray(bank.orientations, np.float64))
            self.state.count = len(bank.orientations)
            self.state.held = nearest_orientation(bank, pose)

    def _prepare_blend(self, bank: Bank, line: DelayLine, is_exact: bool) -> None:
        if bank not in _tables:
            _tables[bank] = BlendTables(bank)
        if not is_exact and bank not in _nearby_tables:
            _nearby_tables[bank] = nearby_tables(bank, _tables[bank].arena)
        blend = blend_state(_tables[bank])
        self.state.blend = keep(blend)
        if is_exact or (tables := _nearby_tables[bank]) is None:
            self.state.filters = keep(line.arena.take(blend.length))
        else:
            self.state.nearby = keep(nearby_state(tables, blend.monomials, blend.terms, line.arena))

    def turn(self, pose: Pose, asked_ns: int = 0) -> None:
        _turn.call(self.state.address, asked_ns, *pose)


@entry
def _turn(address: Address, asked_ns: int, w: float, x: float, y: float, z: float) -> None:
    turn(steering_at(address), (w, x, y, z), asked_ns)


@kernel
def turn(steering: SteeringState, pose: Quaternion, asked_ns: int) -> None:
    """``asked_ns``: when a tracker sent the pose. With 0, the filters are exact."""
    last = (steering.w, steering.x, steering.y, steering.z)
    if pose == last and (asked_ns or not steering.rest_ns):
        return
    steering.w, steering.x, steering.y, steering.z = pose
    mode, filters = flush_denormals(), 0
    if steering.blend:
        filters = _blend(steering, pose, last, asked_ns)
    elif _leave_cell(steering, pose):
        filters = steering.filters + steering.held * steering.filter_bytes
    if filters:
        post_filters(ears_at(steering.ears), filters, asked_ns)
    restore_float_mode(mode)


@kernel
def _blend(steering: SteeringState, pose: Quaternion, last: Quaternion, asked_ns: int) -> Address:
    """The pose's filters, or 0 if those that play will do."""
    blend, filters = blend_at(steering.blend), steering.filters
    take_monomials(blend, pose)
    if steering.nearby:
        nearby, since_ns = _nearby_at(steering.nearby), asked_ns - steering.moved_ns
        mark_pose(nearby, blend.values)
        steering.moved_ns = asked_ns or steering.moved_ns
        if asked_ns and since_ns < REST_NS:
            if is_near_enough(nearby):
                if not steering.is_mix:  # A tracker's jitter must not keep a mix playing.
                    steering.rest_ns = asked_ns + REST_NS
                return 0
            mixed = _mix(steering, pose, _ahead(pose, last, since_ns))
            if mixed:
                steering.is_mix, steering.rest_ns = 1, asked_ns + REST_NS
                return mixed
        steering.is_mix = steering.rest_ns = 0
        filters = make_room(nearby)
    blend_filters(blend, filters)
    return filters


@kernel
def _mix(steering: SteeringState, pose: Quaternion, ahead: Quaternion) -> Address:
    """As `mix_kept`, if need be with the filters of a pose ahead: those serve for longer."""
    blend, nearby = blend_at(steering.blend), _nearby_at(steering.nearby)
    mixed = mix_kept(nearby)
    if mixed or ahead == pose:
        return mixed
    take_monomials(blend, ahead)
    mark_pose(nearby, blend.values)
    blend_filters(blend, make_room(nearby))
    take_monomials(blend, pose)
    mark_pose(nearby, blend.values)
    return mix_kept(nearby)


@kernel
def _ahead(pose: Quaternion, last: Quaternion, since_ns: int) -> Quaternion:
    """Where the head will soon be, if it goes on so. ``pose`` itself, after a long step."""
    step = then((last[0], -last[1], -last[2], -last[3]), pose)
    step_rad = 2 * math.acos(min(1.0, abs(step[0])))
    for _ in range(int(min(_LEAD_RAD / (step_rad + 1e-9), _LEAD_NS / max(since_ns, 2e6)))):
        pose = then(pose, step)
    return pose


@kernel
def _closeness(steering: SteeringState, index: int, q: Quaternion) -> float:
    """|p·q|: the cosine of half the angle between two poses."""
    p = get_quaternion(steering.orientations, index)
    return abs(p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3])


@kernel
def _leave_cell(steering: SteeringState, pose: Quaternion) -> bool:
    """Hold the nearest orientation, once the head is past the old one's edge by a quarter of the
    grid's step, at most 2°. A tracker's jitter on an edge then does not flip between two filters.
    """
    nearest, best = 0, -1.0
    for index in range(steering.count):
        closeness = _closeness(steering, index, pose)
        if closeness > best:
            nearest, best = index, closeness
    # The edge is the plane that bisects the two quaternions, also for a head far off the grid.
    p = get_quaternion(steering.orientations, nearest)
    step_rad = 2 * math.acos(min(1.0, _closeness(steering, steering.held, p)))
    margin = 2 * math.sin(step_rad / 4) * math.sin(min(step_rad / 4, _MAX_HYSTERESIS_RAD) / 2)
    if best - _closeness(steering, steering.held, pose) <= margin:
        return False
    steering.held = nearest
    return True
