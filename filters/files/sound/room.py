"""An array's impulse responses from a SOFA file, as the recording of one click."""

from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.responses import delay_responses
from filters.files.sofa import MAX_VALUES, check_array_response, open_sofa
from filters.files.sound.source import Source


def open_room_response(path: Path) -> Source:
    with open_sofa(path, "recording") as sofa:
        measurements, channels, samples = check_array_response(sofa)
        rate_hz, delays = sofa.rate_hz(), sofa.delays(measurements, channels)[0]
        delays = delays - min(0, delays.min())
        if channels * (samples + delays.max()) > MAX_VALUES:
            raise InputError(
                f"expected at most {MAX_VALUES} samples in all, "
                f"found {channels} channels of {samples + delays.max():.0f}"
            )
        responses = sofa.values("Data_IR", slice(1)).reshape(channels, samples)
    source = Source(_Held(delay_responses(responses, delays).T.astype(np.float32), rate_hz))
    if measurements > 1:
        source.notice(f"it has {measurements} measurements: using the first")
    return source


class _Held:
    def __init__(self, samples: np.ndarray, rate_hz: float) -> None:
        self._rest, self.rate_hz = samples, rate_hz
        self.frames, self.channels = samples.shape

    def read(self, frames: int) -> np.ndarray:
        block, self._rest = self._rest[:frames], self._rest[frames:]
        return block

    def close(self) -> None:
        pass
