"""Ambisonic signals, taken as an array of coincident microphones."""

from dataclasses import dataclass

import numpy as np

from filters.arrays.model import Steering
from filters.bank.provenance import ArrayRecord
from filters.errors import InputError
from filters.geometry.harmonics import orders, real_harmonics


@dataclass(frozen=True, eq=False)
class Ambisonic:
    """AmbiX: channels in ACN order with SN3D normalisation."""

    order: int

    @property
    def name(self) -> str:
        return f"ambix:{self.order}"

    @property
    def channels(self) -> int:
        return (self.order + 1) ** 2

    @property
    def positions_m(self) -> np.ndarray:
        return np.zeros((self.channels, 3))

    @property
    def to_n3d(self) -> np.ndarray:
        return np.sqrt(2 * orders(self.order) + 1)

    def select(self, channels: np.ndarray) -> "Ambisonic":
        raise InputError(
            f"exclude: expected an array of capsules, found {self.name}; "
            "--order leaves out its higher orders"
        )

    def steering(self, directions: np.ndarray) -> Steering:
        matrix = (real_harmonics(self.order, directions) / self.to_n3d).astype(complex)
        return lambda frequency_hz: matrix

    def describe(self) -> ArrayRecord:
        return {"name": self.name, "model": "ambisonic", "order": self.order}
