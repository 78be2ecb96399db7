"""Pressure microphones on the surface of a rigid sphere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from filters.arrays.model import SPEED_OF_SOUND_M_S, Steering
from filters.sphere import angles_deg


def mode_strengths(order: int, kr: float) -> np.ndarray:
    """b_n(kr) on the sphere's surface for n = 0 … order: Eq. (2) of Deppisch et al. (2021).

    b_n = 4π iⁿ (j_n - j_n' h_n / h_n') = 4π iⁿ⁻¹ / ((kr)² h_n'), by the Wronskian, with the
    spherical Hankel function of the second kind, h_n = j_n - i y_n.
    """
    n = np.arange(order + 1)
    if kr < 1e-9:
        return np.where(n == 0, 4 * np.pi, 0j)
    with np.errstate(all="ignore"):
        slope = spherical_jn(n, kr, derivative=True) - 1j * spherical_yn(n, kr, derivative=True)
        strengths = 4 * np.pi * 1j ** (n - 1) / (kr**2 * slope)
    return np.nan_to_num(strengths, posinf=0, neginf=0)  # y_n overflows where b_n vanishes.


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

    def steering(self, directions: np.ndarray) -> Steering:
        """V[d, q] = Σ_n (2n + 1) / 4π · b_n(kr) P_n(cos γ_dq), γ being the angle between them.

        This is Eq. (4) of Deppisch et al. (2021), summed over the degrees m.
        """
        cosines = (directions @ self.capsules.T).ravel()
        legendre = np.empty((0, cosines.size))

        def at(frequency_hz: float) -> np.ndarray:
            nonlocal legendre
            kr = 2 * np.pi * frequency_hz * self.radius_m / SPEED_OF_SOUND_M_S
            order = converged_order(kr)
            if order >= len(legendre):
                legendre = np.polynomial.legendre.legvander(cosines, order + 8).T
            terms = mode_strengths(order, kr) * (2 * np.arange(order + 1) + 1) / (4 * np.pi)
            real, imag = np.stack([terms.real, terms.imag]) @ legendre[: order + 1]
            return (real + 1j * imag).reshape(len(directions), self.channels)

        return at

    def describe(self) -> dict[str, Any]:
        azimuth_deg, elevation_deg = angles_deg(self.capsules)
        return {
            "name": self.name,
            "model": "rigid sphere",
            "radius_m": self.radius_m,
            "azimuth_deg": azimuth_deg.round(6).tolist(),
            "elevation_deg": elevation_deg.round(6).tolist(),
        }
