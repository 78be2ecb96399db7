"""From a pose to a listener's filters, in one compiled call."""

import math

import numpy as np

from filters.bank import Bank
from filters.orientation import Pose
from renderer.engine.blend import blend_filters, blend_state
from renderer.engine.compiler import entry, kernel
from renderer.engine.delay_line import DelayLine
from renderer.engine.ears import Ears, ears_at, post_filters
from renderer.engine.histogram import Histogram
from renderer.engine.memory import Address, Record, State, doubles, layout, record_at

_MAX_HYSTERESIS_RAD = math.radians(2)

_STEERING = layout("ears blend filters filter_bytes orientations count held")
_steering_at = record_at(_STEERING)


class Steering:
    """Ears that start at ``pose``. For one thread at a time, and never the audio thread."""

    def __init__(
        self, bank: Bank, line: DelayLine, pose: Pose, latency: Histogram | None = None
    ) -> None:
        self.ears, self._pose = Ears(line, bank.filters_at(pose), latency), pose
        self._state = State(_STEERING, ears=self.ears.state)
        if bank.continuous:
            self._state["blend"] = blend_state(bank)
        else:
            self._state["filters"] = np.ascontiguousarray(bank.filters, np.float32)
            self._state["filter_bytes"] = 4 * bank.filters[0].size
            self._state["orientations"] = np.ascontiguousarray(bank.orientations, np.float64)
            self._state["count"] = len(bank.orientations)
            self._state["held"] = np.abs(bank.orientations @ pose).argmax()

    def turn(self, pose: Pose, asked_ns: int = 0) -> None:
        if pose != self._pose:
            self._pose = pose
            _turn.call(self._state.address, asked_ns, *pose)


@entry("void(int64, int64, float64, float64, float64, float64)")
def _turn(address: Address, asked_ns: int, w: float, x: float, y: float, z: float) -> None:
    steering = _steering_at(address)
    if steering.blend:
        post_filters(ears_at(steering.ears), blend_filters(steering.blend, (w, x, y, z)), asked_ns)
    elif _leave_cell(steering, (w, x, y, z)):
        filters = steering.filters + steering.held * steering.filter_bytes
        post_filters(ears_at(steering.ears), filters, asked_ns)


@kernel
def _closeness(steering: Record, index: int, q: tuple[float, float, float, float]) -> float:
    """|p·q|: the cosine of half the angle between two poses."""
    p = doubles(steering.orientations + 32 * index)
    return abs(p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3])


@kernel
def _leave_cell(steering: Record, pose: tuple[float, float, float, float]) -> bool:
    """Hold the nearest orientation, once the head is past the old one's edge by a quarter of the
    grid's step, at most 2°. A tracker's jitter on an edge then does not flip between two filters.
    """
    nearest, best = 0, -1.0
    for index in range(steering.count):
        closeness = _closeness(steering, index, pose)
        if closeness > best:
            nearest, best = index, closeness
    # The edge is the plane that bisects the two quaternions, also for a head far off the grid.
    p = doubles(steering.orientations + 32 * nearest)
    step_rad = 2 * math.acos(
        min(1.0, _closeness(steering, steering.held, (p[0], p[1], p[2], p[3])))
    )
    margin = 2 * math.sin(step_rad / 4) * math.sin(min(step_rad / 4, _MAX_HYSTERESIS_RAD) / 2)
    if best - _closeness(steering, steering.held, pose) <= margin:
        return False
    steering.held = nearest
    return True
