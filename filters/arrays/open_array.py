"""Capsules in free air, with no body that scatters."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import spherical_jn

from filters.arrays.layout import describe_layout
from filters.arrays.model import Steering, wave_number
from filters.bank.provenance import ArrayRecord
from filters.errors import InputError

PRESSURE_SHARE = {"omni": 1.0, "cardioid": 0.5}


@dataclass(frozen=True, eq=False)
class OpenArray:
    """positions_m: (Q, 3). pattern: omni, or cardioid, facing away from the centre."""

    name: str
    positions_m: np.ndarray
    pattern: str

    def __post_init__(self) -> None:
        central = np.flatnonzero(np.linalg.norm(self.positions_m, axis=1) < 1e-6)
        if self.pattern != "omni" and central.size:
            raise InputError(
                f"array {self.name}: expected cardioids that face away from the centre, "
                f"found channel {central[0] + 1} at the centre"
            )

    @property
    def channels(self) -> int:
        return len(self.positions_m)

    def select(self, channels: np.ndarray) -> "OpenArray":
        return replace(self, positions_m=self.positions_m[channels])

    def modes(self, order: int, frequency_hz: float) -> np.ndarray:
        """b_n / 4π = iⁿ (α j_n(kr) - i (1 - α) j_n'(kr)), if the capsules share one radius."""
        n, share = np.arange(order + 1), PRESSURE_SHARE[self.pattern]
        kr = wave_number(frequency_hz) * np.linalg.norm(self.positions_m, axis=1).mean()
        slope = spherical_jn(n, kr, derivative=True)
        return 1j**n * (share * spherical_jn(n, kr) - 1j * (1 - share) * slope)

    def steering(self, directions: np.ndarray) -> Steering:
        """V[d, q] = (α + (1 - α) cos γ_dq) exp(ik u_d · p_q), α being the share of pressure."""
        ahead_m = directions @ self.positions_m.T
        share = PRESSURE_SHARE[self.pattern]
        radii_m = np.maximum(np.linalg.norm(self.positions_m, axis=1), 1e-12)
        gains = share + (1 - share) * ahead_m / radii_m
        return lambda frequency_hz: gains * np.exp(1j * wave_number(frequency_hz) * ahead_m)

    def describe(self) -> ArrayRecord:
        return {
            "name": self.name,
            "model": "open",
            "pattern": self.pattern,
            "positions_m": self.positions_m.round(9).tolist(),
            **describe_layout(self.positions_m),
        }
