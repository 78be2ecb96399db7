"""A listener's head: its pose, and the ears that follow it. Not for the audio thread: it locks."""

from filters.orientation import Pose
from renderer.engine.quaternion import Quaternion, get_quaternion, put_quaternion, then
from renderer.engine.steering import Steering, steering_at, turn
from renderer.listeners.trail import Trail, add_to_trail, trail_at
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
    waits: int = 0  # For the tracker's thread: 1 until it has had the ears follow.
    trail: Address = 0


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

    def look(self, pose: Pose) -> None:
        """By hand, with no centre applied."""
        _look.call(self.state.address, *pose)

    def leave_trail(self, trail: Trail | None) -> None:
        with self.state.mutex.held():
            self.state.trail = keep(trail.state if trail else None)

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
def take_pose(head: HeadState, sensor: Quaternion, time_ns: int) -> None:
    """From a tracker. The ears wait for `follow`."""
    lock(head.mutex)
    put_quaternion(head.quaternions, _SENSOR, sensor)
    head.tracked, head.tracked_ns = head.tracked + 1, time_ns
    unturned = then(get_quaternion(head.quaternions, _UNTURN), sensor)
    _put_pose(head, then(unturned, get_quaternion(head.quaternions, _UNTILT)))
    unlock(head.mutex)


@kernel
def follow(head: HeadState, asked_ns: int) -> int:
    """Turn the ears to the pose, as `turn` does. Returns when to `settle` them, or 0."""
    lock(head.mutex)
    pose, due_ns = get_quaternion(head.quaternions, _POSE), 0
    for steering in (head.older_steering, head.steering):
        if steering:
            turn(steering_at(steering), pose, asked_ns)
            due_ns = max(due_ns, steering_at(steering).rest_ns)
    unlock(head.mutex)
    return due_ns


@kernel
def settle(head: HeadState, now_ns: int) -> int:
    """Give a head that is at rest its exact filters. Returns as `follow` does."""
    lock(head.mutex)
    due_ns = steering_at(head.steering).rest_ns if head.steering else 0
    unlock(head.mutex)
    return follow(head, 0) if 0 < due_ns <= now_ns else due_ns


@kernel
def _put_pose(head: HeadState, pose: Quaternion) -> None:
    put_quaternion(head.quaternions, _POSE, pose)
    head.poses += 1
    if head.trail:
        add_to_trail(trail_at(head.trail), pose)


@entry
def _look(address: Address, w: float, x: float, y: float, z: float) -> None:
    head = head_at(address)
    lock(head.mutex)
    _put_pose(head, (w, x, y, z))
    unlock(head.mutex)
    follow(head, 0)
