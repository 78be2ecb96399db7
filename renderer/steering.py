"""From poses to filters, for one listener's ears."""

from filters.bank import Bank
from filters.orientation import Pose
from renderer.engine.blend import Blend
from renderer.engine.delay_line import DelayLine
from renderer.engine.ears import Ears
from renderer.engine.histogram import Histogram


class Steering:
    """Ears that start at ``pose``. For one thread at a time, and never the audio thread."""

    def __init__(
        self, bank: Bank, line: DelayLine, pose: Pose, latency: Histogram | None = None
    ) -> None:
        self._bank = bank
        self._filters_at = Blend(bank).filters_at if bank.continuous else bank.filters_at
        self._held = bank.snap(pose)
        self.ears = Ears(line, self._filters_at(self._held), latency)

    def turn(self, pose: Pose, asked_ns: int = 0) -> None:
        orientation = self._bank.snap(pose, self._held)
        if orientation != self._held:
            self._held = orientation
            self.ears.post(self._filters_at(orientation), asked_ns)
