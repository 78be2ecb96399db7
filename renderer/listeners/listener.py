"""One listener while the daemon runs: where the head points, and how loud it is."""

import threading
from collections.abc import Callable

from filters.orientation import Pose
from renderer.engine.outlet import Outlet
from renderer.listeners.centre import Centre
from renderer.listeners.head import Head


class Listener:
    """Any thread but the audio thread may call these methods."""

    def __init__(self, name: str, outlet: Outlet, gain_db: float, muted: bool) -> None:
        self.name, self.outlet = name, outlet
        self.head = Head()
        self.on_pose: Callable[[Pose], None] | None = None
        self.gain_db, self.muted = gain_db, muted
        self._lock = threading.Lock()
        self._leaving = False
        self.set_level()

    @property
    def pose(self) -> Pose:
        return self.head.pose

    @property
    def poses(self) -> int:
        return self.head.state.poses

    def track(self, sensor: Pose, asked_ns: int = 0) -> None:
        """Follow a tracker, whose poses count from where it was at the last `recenter`."""
        self._move(sensor, True, asked_ns)

    def look(self, pose: Pose) -> None:
        self._move(pose, False, 0)

    def recenter(self) -> None:
        """Take the present pose as straight ahead and level."""
        centre = Centre(self.head.sensor)
        self.head.set_centre(centre.unturn, centre.untilt)
        self.look(Pose())

    def _move(self, pose: Pose, from_sensor: bool, asked_ns: int) -> None:
        self.head.move(pose, from_sensor, asked_ns)
        if self.on_pose:
            self.on_pose(self.pose)

    def set_level(
        self, *, gain_db: float | None = None, muted: bool | None = None, leaving: bool = False
    ) -> None:
        """Ramp to a new gain, or to silence. ``leaving`` fades out for good."""
        with self._lock:
            self.gain_db = self.gain_db if gain_db is None else gain_db
            self.muted = self.muted if muted is None else muted
            self._leaving |= leaving
            self.outlet.set_gain(0 if self.muted or self._leaving else 10 ** (self.gain_db / 20))
