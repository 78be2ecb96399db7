"""One listener while the daemon runs: where the head points, and how loud it is."""

import threading
from collections.abc import Callable

from filters.orientation import Pose
from renderer.engine.fader import FLOOR_DB
from renderer.engine.outlet import Outlet
from renderer.listeners.centre import Centre
from renderer.listeners.head import Head
from renderer.listeners.level import Level, Preset, Remembered


class Listener:
    """Any thread but the audio thread may call these methods.

    on_change: called when there is something new to remember.
    """

    def __init__(self, name: str, outlet: Outlet, preset: Preset, loudness_db: float = 0) -> None:
        """``loudness_db``: how loud the filters are, on a scale that lasts across starts."""
        self.name, self.outlet = name, outlet
        self.head = Head()
        self.on_change: Callable[[], object] = lambda: None
        self._lock = threading.Lock()
        self._ahead, self._leaving, self.loudness_db = Pose(), False, loudness_db
        self._set(Level.preset_by(preset))
        outlet.fader.start_from(self.gain_db, 0)

    @property
    def pose(self) -> Pose:
        return self.head.pose

    @property
    def poses(self) -> int:
        return self.head.state.poses

    @property
    def gain_db(self) -> float:
        return self.level.gain_db

    @property
    def muted(self) -> bool:
        return self.level.mute

    def look(self, pose: Pose) -> None:
        self.head.look(pose)

    def recenter(self) -> None:
        """Take the present pose as straight ahead and level."""
        self._centre_on(self.head.sensor)
        self.look(Pose())
        self.on_change()

    def set_level(self, *, gain_db: float | None = None, muted: bool | None = None) -> None:
        """By hand: from the console, by OSC, or from the command line."""
        with self._lock:
            self._set(self.level.by_hand(gain_db, muted))

    def set_preset(self, preset: Preset) -> None:
        """By a reload."""
        with self._lock:
            self._set(self.level.reloaded(preset))

    def leave(self) -> None:
        """Fade out for good."""
        with self._lock:
            self._leaving = True
            self._set(self.level)

    def remembered(self) -> Remembered:
        reached_db = round(self.outlet.fader.reached_db, 2)
        return Remembered(self.level, reached_db, self.loudness_db, self._ahead)

    def take_up(self, earlier: Remembered | None) -> None:
        """Before any sound: go on where an earlier run was, and no louder than that was heard.

        None stands for a run of which nothing is known.
        """
        reached_db, louder_db = FLOOR_DB, 0.0
        if earlier:
            self._centre_on(Pose.from_quaternion(*earlier.ahead))
            self._set(earlier.level.reloaded(self.level.preset))
            reached_db, louder_db = earlier.reached_db, self.loudness_db - earlier.loudness_db
        start_db = min(self.gain_db, reached_db - max(louder_db, 0))
        level_db = min(self.gain_db, max(start_db, FLOOR_DB))
        self.outlet.fader.start_from(level_db, start_db - level_db)

    def _centre_on(self, ahead: Pose) -> None:
        self._ahead, centre = ahead, Centre(ahead)
        self.head.set_centre(centre.unturn, centre.untilt)

    def _set(self, level: Level) -> None:
        self.level = level
        self.outlet.fader.ask(level.gain_db, not (level.mute or self._leaving))
        self.on_change()
