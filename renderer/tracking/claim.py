"""Which sender has a listener's head, and how that tracker is doing.

A sender that keeps sending holds the head against others. Single messages from ever new sockets,
as scripts send them, hold nothing.
"""

from renderer.listeners.listener import Listener
from renderer.status.alarms import Trouble
from renderer.status.report import TrackerHealth
from renderer.system.datagrams import Origin

_HOLD_NS = 500_000_000
_SETTLED_AFTER_POSES = 3
_SILENT_AFTER_NS = 2_000_000_000
_RATE_OVER_NS = 1_000_000_000
_STREAMING_FROM_HZ = 5.0
_MAX_CANDIDATES = 32


class Claim:
    """`troubles` is for one thread, `health` for any, and the rest for the tracker's.

    settled: the sender has kept sending. Only then do its packets get a route.
    """

    def __init__(self, listener: Listener) -> None:
        self._name, self._head = listener.name, listener.head.state
        self.sender: Origin | None = None
        self.settled = False
        self._runs: dict[Origin, tuple[int, int]] = {}  # Poses in a row, and the last one's time.
        self._last_ns = 0
        self._rival: Origin | None = None
        self._rival_since_ns = self._rival_ns = 0
        self._rate_hz, self._counted = 0.0, (0, 0)
        self._streamed, self._left, self._by_hand = False, False, 0

    def admits(self, origin: Origin, now_ns: int) -> bool:
        """For a whole pose, or the first component of one."""
        if origin != self.sender:
            if self._held(now_ns):
                if now_ns - self._rival_ns > _SILENT_AFTER_NS:
                    self._rival_since_ns = now_ns
                self._rival, self._rival_ns = origin, now_ns
                return False
            self.sender, self.settled = origin, False
        if not self.settled:
            if len(self._runs) >= _MAX_CANDIDATES:
                self._runs.clear()
            count, then_ns = self._runs.get(origin, (0, now_ns))
            count = count + 1 if now_ns - then_ns < _HOLD_NS else 1
            self._runs[origin], self.settled = (count, now_ns), count >= _SETTLED_AFTER_POSES
        self._last_ns, self._left = now_ns, False
        return True

    def tolerates(self, origin: Origin, now_ns: int) -> bool:
        """For the other components, which some programs send from a socket each."""
        if not self.sender or not self._held(now_ns):
            return True
        return origin[0] == self.sender[0] and (origin == self.sender or origin != self._rival)

    def release(self, origin: Origin) -> None:
        """This sender stops on purpose, which is no cause for an alarm."""
        if origin == self.sender:
            self.settled, self._left = False, True
            self._runs.pop(origin, None)

    def free_from_ns(self) -> int:
        """When a settled sender's hold lapses, unless it sends again."""
        return max(self._last_ns, self._head.tracked_ns) + _HOLD_NS

    def health(self, now_ns: int) -> TrackerHealth:
        if self._left or not (tracked_ns := self._head.tracked_ns):
            return TrackerHealth()
        age_s = max(now_ns - tracked_ns, 0) / 1e9
        return TrackerHealth(sender=_shown(self.sender), age_s=age_s, rate_hz=self._rate_hz)

    def troubles(self, now_ns: int) -> list[Trouble]:
        """To be called several times a second."""
        head, (then_ns, tracked) = self._head, self._counted
        if now_ns - then_ns >= _RATE_OVER_NS:
            self._rate_hz = 1e9 * (head.tracked - tracked) / (now_ns - then_ns) if then_ns else 0
            self._counted = now_ns, head.tracked
            self._streamed |= self._rate_hz >= _STREAMING_FROM_HZ
        by_hand, self._by_hand = self._by_hand, head.poses - head.tracked
        self._streamed &= not self._left
        if self._streamed and now_ns - head.tracked_ns > _SILENT_AFTER_NS:
            self._streamed = by_hand == self._by_hand
            what = f"The tracker for {self._name} has stopped."
            remedy = (
                "Check its power and its link. If it is off on purpose, recentre that listener."
            )
            return [Trouble("tracker", self._name, what, remedy)]
        # A tracker that restarts is refused for a moment too, until its old socket's hold lapses.
        lasting = self._rival_ns - self._rival_since_ns > _HOLD_NS
        if lasting and self.sender != self._rival and now_ns - self._rival_ns < _SILENT_AFTER_NS:
            assert self._rival
            what = (
                f"Two trackers send to {self._name}: {_shown(self.sender)} keeps the head, "
                f"and {'another on ' * bool(self._rival[1])}{self._rival[0]} is ignored."
            )
            remedy = "Stop one, or give each its own listener's address or port."
            return [Trouble("two trackers", self._name, what, remedy)]
        return []

    def _held(self, now_ns: int) -> bool:
        return self.settled and now_ns < self.free_from_ns()


def _shown(origin: Origin | None) -> str | None:
    if not origin or not origin[1]:  # One that does not come by UDP has a name, and no port.
        return origin and origin[0]
    return (f"[{origin[0]}]" if ":" in origin[0] else origin[0]) + f":{origin[1]}"
