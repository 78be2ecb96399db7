"""What the design methods need to know of an array."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from filters.bank.provenance import ArrayRecord

SPEED_OF_SOUND_M_S = 343.0

Steering = Callable[[float], np.ndarray]
"""From a frequency in Hz to the steering matrix V, (directions, Q) complex."""


class Array(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def channels(self) -> int: ...

    @property
    def positions_m(self) -> np.ndarray:
        """(Q, 3): the capsules' places, from the array's centre."""

    def steering(self, directions: np.ndarray) -> Steering:
        """The capsules' responses to unit plane waves from ``directions`` (D, 3).

        A wave passes the array's centre at time 0, and a delay τ is exp(-iωτ), as in an FFT.
        """

    def select(self, channels: np.ndarray) -> "Array":
        """The same array with only these channels, counted from 0."""

    def describe(self) -> ArrayRecord:
        """Plain JSON values for a bank, enough to build the model again."""


def wave_number(frequency_hz: float) -> float:
    return 2 * np.pi * frequency_hz / SPEED_OF_SOUND_M_S
