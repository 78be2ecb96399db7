"""A listener's head: its pose, and the ears that follow it. Not for the audio thread: it locks."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

from filters.orientation import Pose
from renderer.engine.compiler import entry, kernel
from renderer.engine.memory import State, aligned, layout
from renderer.engine.pointers import Address, Record, record_at
from renderer.engine.quaternion import Quaternion, get_quaternion, put_quaternion, then
from renderer.engine.steering import Steering, steering_at, turn
from renderer.engine.system import c_address, call

_SENSOR, _UNTURN, _UNTILT, _POSE = range(4)

_HEAD = layout(
    "mutex lock unlock "
    "quaternions "  # (4, 4)
    "steering older_steering poses"  # During a reload, two pairs of ears follow.
)
head_at = record_at(_HEAD)


class Head:
    def __init__(self) -> None:
        self._libc = ctypes.CDLL(None)
        self._quaternions = aligned((4, 4), float)
        self._quaternions[:] = Pose()
        self._steering: Steering | None = None
        self.state = State(
            _HEAD,
            mutex=aligned(16, int),
            lock=c_address(self._libc.pthread_mutex_lock),
            unlock=c_address(self._libc.pthread_mutex_unlock),
            quaternions=self._quaternions,
        )
        self._mutex = ctypes.c_void_p(self.state["mutex"])
        self._libc.pthread_mutex_init(self._mutex, None)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self._libc.pthread_mutex_lock(self._mutex)
        try:
            yield
        finally:
            self._libc.pthread_mutex_unlock(self._mutex)

    @property
    def pose(self) -> Pose:
        """Read without the lock, so as not to wait for a steering; it may mix two close poses."""
        return Pose(*self._quaternions[_POSE].tolist())

    @property
    def sensor(self) -> Pose:
        with self._locked():
            return Pose(*self._quaternions[_SENSOR].tolist())

    def set_centre(self, unturn: Pose, untilt: Pose) -> None:
        """From now on, a sensor's S gives the pose unturn · S · untilt."""
        with self._locked():
            self._quaternions[_UNTURN], self._quaternions[_UNTILT] = unturn, untilt

    def move(self, pose: Pose, from_sensor: bool, asked_ns: int) -> None:
        _move.call(self.state.address, from_sensor, asked_ns, *pose)

    def steer(self, steering: Steering) -> None:
        """Steer these ears too, until `forget_old_ears` lets go of those before them."""
        with self._locked():
            steering.turn(self.pose)
            self.state["older_steering"] = self._steering and self._steering.state
            self.state["steering"], self._steering = steering.state, steering

    def forget_old_ears(self) -> None:
        with self._locked():
            self.state["older_steering"] = None


@kernel
def move(head: Record, q: Quaternion, from_sensor: int, asked_ns: int) -> None:
    call(head.lock, (head.mutex,))
    if from_sensor:
        put_quaternion(head.quaternions + 32 * _SENSOR, q)
        q = then(get_quaternion(head.quaternions + 32 * _UNTURN), q)
        q = then(q, get_quaternion(head.quaternions + 32 * _UNTILT))
    put_quaternion(head.quaternions + 32 * _POSE, q)
    head.poses += 1
    for steering in (head.older_steering, head.steering):
        if steering:
            turn(steering_at(steering), q, asked_ns)
    call(head.unlock, (head.mutex,))


@entry("void(int64, int64, int64, float64, float64, float64, float64)")
def _move(
    address: Address, from_sensor: int, asked_ns: int, w: float, x: float, y: float, z: float
) -> None:
    move(head_at(address), (w, x, y, z), from_sensor, asked_ns)
