"""Noticing dead, clipping and noisy capsules from the engine's meters."""

import logging

import numpy as np

from renderer.status.report import Faults

_log = logging.getLogger(__name__)
_DEAD_BELOW_DB = -25.0
_NOISY_ABOVE_DB = 15.0
_LASTING_S = 2.0
_SHOWN_S = 5.0
_SILENCE = 1e-14
_FAULTS = {
    "dead": "far quieter than the others",
    "noisy": "far louder than the others",
    "clipping": "at full scale; lower the preamplifiers' gain",
    "invalid": "delivering NaN or infinity, which is taken as silence",
}


class CapsuleWatch:
    """``alike``: the channels are capsules that hear about the same level, unlike Ambisonics."""

    def __init__(self, channels: int, alike: bool) -> None:
        self._alike = alike and channels >= 3
        self._meters: np.ndarray | None = None
        self._counts = np.zeros((2, channels))
        self._odd_s = np.zeros((2, channels))
        self._shown_s = np.zeros((len(_FAULTS), channels))
        self._calm = True

    def update(self, meters: np.ndarray, elapsed_s: float) -> None:
        """``meters`` as `DelayLine` keeps them."""
        if meters is not self._meters:  # A reload starts the counts again.
            self._meters, self._counts = meters, np.zeros_like(self._counts)
        power, counts = meters[1], meters[2:].copy()
        ordered = np.sort(power)
        # With most inputs silent, as when a sound server pads a stereo device, go by the loudest.
        median = ordered[len(ordered) // 2]
        typical = median if median > _SILENCE else ordered[-1]
        low, high = typical * 10 ** (_DEAD_BELOW_DB / 10), typical * 10 ** (_NOISY_ABOVE_DB / 10)
        comparable = self._alike and typical > _SILENCE
        counted, self._counts = counts > self._counts, counts
        even = not comparable or (low <= ordered[0] and ordered[-1] <= high)
        if self._calm and even and not counted.any():
            return
        odd = np.stack([power < low, power > high]) & comparable
        self._odd_s = (self._odd_s + elapsed_s) * odd
        found = np.concatenate([self._odd_s >= _LASTING_S, counted])
        for (fault, meaning), new in zip(
            _FAULTS.items(), found & (self._shown_s <= 0), strict=True
        ):
            if numbers := (np.flatnonzero(new) + 1).tolist():
                subject = "Capsule %s is" if len(numbers) == 1 else "Capsules %s are"
                _log.warning(subject + " %s: %s.", ", ".join(map(str, numbers)), fault, meaning)
        self._shown_s = np.where(found, _SHOWN_S, np.maximum(self._shown_s - elapsed_s, 0))
        self._calm = not (self._shown_s.any() or self._odd_s.any())

    def faults(self) -> Faults:
        """The capsules' numbers, for each kind of fault seen in the last five seconds."""
        return Faults(*((np.flatnonzero(seconds) + 1).tolist() for seconds in self._shown_s))
