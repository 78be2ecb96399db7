"""Pressure microphones on the surface of a rigid sphere."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import hankel2

from filters.arrays.model import Steering, wave_number
from filters.bank.provenance import ArrayRecord
from filters.geometry.sphere import angles_deg

_TABLE_STEPS = 8192


def mode_strengths(order: int, kr: float) -> np.ndarray:
    """b_n(kr) on the sphere's surface for n = 0 … order: Eq. (2) of Deppisch et al. (2021).

    b_n = 4π iⁿ (j_n - j_n' h_n / h_n') = 4π iⁿ⁻¹ / ((kr)² h_n'), by the Wronskian, with the
    spherical Hankel function of the second kind, h_n = j_n - i y_n.
    """
    n = np.arange(order + 1)
    if kr < 1e-9:
        return np.where(n == 0, 4 * np.pi, 0j)
    with np.errstate(all="ignore"):
        hankel = _hankel(order + 1, kr)
        slope = n / kr * hankel[:-1] - hankel[1:]
        strengths = 4 * np.pi * 1j ** (n - 1) / (kr**2 * slope)
    return np.where(np.isfinite(strengths), strengths, 0)  # y_n overflows where b_n vanishes.


def _hankel(order: int, x: float) -> np.ndarray:
    return np.sqrt(np.pi / (2 * x)) * hankel2(np.arange(order + 1) + 0.5, x)


def converged_order(kr: float) -> int:
    """The order past which a plane wave's modes add less than about 1e-7."""
    return int(kr + 6 * np.cbrt(kr)) + 5


@dataclass(frozen=True, eq=False)
class RigidSphere:
    """capsules: (Q, 3) unit vectors, in channel order."""

    name: str
    capsules: np.ndarray
    radius_m: float

    @property
    def channels(self) -> int:
        return len(self.capsules)

    @property
    def positions_m(self) -> np.ndarray:
        return self.capsules * self.radius_m

    def select(self, channels: np.ndarray) -> "RigidSphere":
        return replace(self, capsules=self.capsules[channels])

    def modes(self, order: int, frequency_hz: float) -> np.ndarray:
        """b_n / 4π for n = 0 … order."""
        return mode_strengths(order, wave_number(frequency_hz) * self.radius_m) / (4 * np.pi)

    def steering(self, directions: np.ndarray, distance_m: float | None = None) -> Steering:
        """V[d, q] = Σ_n (2n + 1) / 4π · b_n(kr) P_n(cos γ_dq), γ being the angle between them.

        This is Eq. (4) of Deppisch et al. (2021), summed over the degrees m. A point source at
        ``distance_m`` has b_n times (-i)ⁿ⁺¹ kd exp(ikd) h_n(kd), which tends to 1 far away.
        """
        cosines = (directions @ self.capsules.T).ravel()
        # V depends on γ alone, so a large matrix is interpolated from a table, to about -90 dB.
        tabulated = cosines.size > 4 * _TABLE_STEPS
        if tabulated:
            place = np.arccos(np.clip(cosines, -1, 1)) * _TABLE_STEPS / np.pi
            cell, past = place.astype(np.intp), (place % 1).astype(complex)
            cosines = np.cos(np.arange(_TABLE_STEPS + 2) * np.pi / _TABLE_STEPS)
        legendre = np.empty((0, cosines.size))

        def at(frequency_hz: float) -> np.ndarray:
            nonlocal legendre
            kr = wave_number(frequency_hz) * self.radius_m
            order = converged_order(kr)
            if order >= len(legendre):
                legendre = np.polynomial.legendre.legvander(cosines, 2 * order).T.copy()
            n = np.arange(order + 1)
            terms = self.modes(order, frequency_hz) * (2 * n + 1)
            if distance_m and frequency_hz:
                kd = wave_number(frequency_hz) * distance_m
                terms *= (-1j) ** (n + 1) * kd * np.exp(1j * kd) * _hankel(order, kd)
            values = np.empty(cosines.size, complex)
            values.real, values.imag = np.stack([terms.real, terms.imag]) @ legendre[: order + 1]
            if tabulated:
                table, values = values, np.diff(values).take(cell)
                values *= past
                values += table.take(cell)
            return values.reshape(len(directions), self.channels)

        return at

    def describe(self) -> ArrayRecord:
        azimuth_deg, elevation_deg = angles_deg(self.capsules)
        return {
            "name": self.name,
            "model": "rigid sphere",
            "radius_m": self.radius_m,
            "azimuth_deg": azimuth_deg.round(6).tolist(),
            "elevation_deg": elevation_deg.round(6).tolist(),
        }
