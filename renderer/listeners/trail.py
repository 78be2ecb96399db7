"""A head's latest poses, each with the frame of the sound at which it came."""

import numpy as np

from filters.orientation import Pose
from renderer.engine.quaternion import Quaternion, put_quaternion
from renderer.engine.ring import Ring, ring_at
from renderer.native.atomics import Atomic, load_acquire, store_release
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import integers, record_at
from renderer.native.records import Record, keep

_CAPACITY = 8192  # Longer than the sound's ring lasts, for any tracker.


class TrailState(Record):
    count: Atomic = Atomic()
    sound: Address
    frames: Address
    poses: Address


trail_at = record_at(TrailState)


class Trail:
    """Frames are counted as in ``sound``. For one reader."""

    def __init__(self, sound: Ring) -> None:
        self._frames, self._poses = aligned(_CAPACITY, np.int64), aligned((_CAPACITY, 4), float)
        self._read = 0
        self.state = TrailState(
            sound=keep(sound.state), frames=keep(self._frames), poses=keep(self._poses)
        )

    def read(self) -> list[tuple[int, Pose]]:
        """What has come since the last call. A reader that is too late loses the oldest."""
        first, self._read = self._read, self.state.count.load()
        places = np.arange(max(first, self._read - _CAPACITY * 7 // 8), self._read) % _CAPACITY
        poses = (Pose(*parts) for parts in self._poses[places].tolist())
        return list(zip(self._frames[places].tolist(), poses, strict=True))


@kernel
def add_to_trail(trail: TrailState, pose: Quaternion) -> None:
    place = trail.count.value & (_CAPACITY - 1)
    integers(trail.frames)[place] = load_acquire(ring_at(trail.sound).written)
    put_quaternion(trail.poses, place, pose)
    store_release(trail.count, trail.count.value + 1)
