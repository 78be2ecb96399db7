"""A listener's head: its pose, and the ears that follow it. Not for the audio thread: it locks."""

from filters.orientation import Pose
from renderer.engine.quaternion import Quaternion, get_quaternion, put_quaternion, then
from renderer.engine.steering import Steering, steering_at, turn
from renderer.native.compiler import entry, kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import record_at
from renderer.native.records import Record, keep
from renderer.system.locks import Mutex, lock, new_mutex, unlock

_SENSOR, _UNTURN, _UNTILT, _POSE = range(4)


class HeadState(Record):
    mutex: Mutex
    quaternions: Address  # (4, 4)
    steering: Address = 0
    older_steering: Address = 0  # During a reload, two pairs of ears follow.
    poses: int = 0
    tracked: int = 0  # Those of them that came from a tracker,
    tracked_ns: int = 0  # and when the last one did.
    watched: int = 0  # 1 while Python has to see every pose.


head_at = record_at(HeadState)


class Head:
    def __init__(self) -> None:
        self._quaternions = aligned((4, 4), float)
        self._quaternions[:] = Pose()
        self._steering: Steering | None = None
        self.state = HeadState(mutex=new_mutex(), quaternions=keep(self._quaternions))

    @property
    def pose(self) -> Pose:
        """Read without the lock, so as not to wait for a steering; it may mix two close poses."""
        return Pose(*self._quaternions[_POSE].tolist())

    @property
    def sensor(self) -> Pose:
        with self.state.mutex.held():
            return Pose(*self._quaternions[_SENSOR].tolist())

    def set_centre(self, unturn: Pose, untilt: Pose) -> None:
        """From now on, a sensor's S gives the pose unturn · S · untilt."""
        with self.state.mutex.held():
            self._quaternions[_UNTURN], self._quaternions[_UNTILT] = unturn, untilt

    def move(self, pose: Pose, from_sensor: bool, asked_ns: int) -> None:
        _move.call(self.state.address, from_sensor, asked_ns, *pose)

    def steer(self, steering: Steering) -> None:
        """Steer these ears too, until `forget_old_ears` lets go of those before them."""
        with self.state.mutex.held():
            steering.turn(self.pose)
            self.state.older_steering = keep(self._steering.state if self._steering else None)
            self.state.steering, self._steering = keep(steering.state), steering

    def forget_old_ears(self) -> None:
        with self.state.mutex.held():
            self.state.older_steering = 0


@kernel
def move(head: HeadState, q: Quaternion, from_sensor: int, asked_ns: int) -> None:
    lock(head.mutex)
    if from_sensor:
        put_quaternion(head.quaternions, _SENSOR, q)
        head.tracked, head.tracked_ns = head.tracked + 1, asked_ns
        q = then(get_quaternion(head.quaternions, _UNTURN), q)
        q = then(q, get_quaternion(head.quaternions, _UNTILT))
    put_quaternion(head.quaternions, _POSE, q)
    head.poses += 1
    for steering in (head.older_steering, head.steering):
        if steering:
            turn(steering_at(steering), q, asked_ns)
    unlock(head.mutex)


@entry
def _move(
    address: Address, from_sensor: int, asked_ns: int, w: float, x: float, y: float, z: float
) -> None:
    move(head_at(address), (w, x, y, z), from_sensor, asked_ns)
