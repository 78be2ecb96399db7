"""One listener while the daemon runs: where the head points, and how loud it is."""

import threading
from collections.abc import Callable

from filters.orientation import Pose
from renderer.engine.outlet import Outlet
from renderer.engine.steering import Steering
from renderer.tracking.centre import Centre


class Listener:
    """Any thread but the audio thread may call these methods."""

    def __init__(self, name: str, outlet: Outlet, gain_db: float, muted: bool) -> None:
        self.name, self.outlet = name, outlet
        self.pose = Pose()
        self.poses = 0
        self.on_pose: Callable[[Pose], None] | None = None
        self.gain_db, self.muted = gain_db, muted
        self._lock = threading.Lock()
        self._steerings: list[Steering] = []
        self._sensor = Pose()
        self._centre: Centre | None = None
        self._leaving = False
        self.set_level()

    def track(self, sensor: Pose, asked_ns: int = 0) -> None:
        """Follow a tracker, whose poses count from where it was at the last `recenter`."""
        self._sensor, centre = sensor, self._centre
        self.look(centre.head(sensor) if centre else sensor, asked_ns)

    def recenter(self) -> None:
        """Take the present pose as straight ahead and level."""
        self._centre = Centre(self._sensor)
        self.look(Pose())

    def look(self, pose: Pose, asked_ns: int = 0) -> None:
        with self._lock:
            self.pose = pose
            self.poses += 1
            for steering in self._steerings:
                steering.turn(pose, asked_ns)
            if self.on_pose:
                self.on_pose(pose)

    def steer(self, steering: Steering) -> None:
        """Steer these ears too. During a reload there are two pairs."""
        with self._lock:
            steering.turn(self.pose)
            self._steerings.append(steering)

    def forget_old_ears(self) -> None:
        with self._lock:
            del self._steerings[:-1]

    def set_level(
        self, *, gain_db: float | None = None, muted: bool | None = None, leaving: bool = False
    ) -> None:
        """Ramp to a new gain, or to silence. ``leaving`` fades out for good."""
        with self._lock:
            self.gain_db = self.gain_db if gain_db is None else gain_db
            self.muted = self.muted if muted is None else muted
            self._leaving |= leaving
            self.outlet.set_gain(0 if self.muted or self._leaving else 10 ** (self.gain_db / 20))
