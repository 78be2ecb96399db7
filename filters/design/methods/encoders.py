"""From microphone signals to the spherical harmonics of the incident sound field.

An ideal encoder turns a unit plane wave from u into y(u), the N3D harmonics of its direction.
"""

from dataclasses import dataclass

import numpy as np

from filters.arrays.ambisonic import Ambisonic
from filters.arrays.layout import bearings, is_ring
from filters.arrays.model import Array, wave_number
from filters.arrays.open_array import OpenArray
from filters.arrays.rigid_sphere import RigidSphere, converged_order, mode_strengths
from filters.design.problem import Problem
from filters.geometry.harmonics import (
    analysis_matrix,
    circular_harmonics,
    degrees,
    orders,
    real_harmonics,
)
from filters.geometry.sphere import horizon

_CALIBRATION_NOISE = 1e-6


@dataclass(frozen=True)
class Radial:
    """How the inverse of a mode's strength m is held to a gain of a = ``limit_db``.

    soft: (2a / π) (|m| / m) arctan(π / (2a |m|)), Bernschütz's limiter, as in Arend et al. (2021).
    tikhonov: conj(m) / (|m|² + 1 / 4a²).
    """

    kind: str
    limit_db: float

    def invert(self, modes: np.ndarray) -> np.ndarray:
        limit, size = 10 ** (self.limit_db / 20), np.maximum(np.abs(modes), 1e-300)
        if self.kind == "tikhonov":
            return modes.conj() / (size**2 + 1 / (4 * limit**2))
        return 2 * limit / np.pi * modes.conj() / size * np.arctan(np.pi / (2 * limit) / size)


@dataclass(frozen=True, eq=False)
class Encoder:
    """The harmonics are ``gains`` (F, A) times ``matrix`` (A, Q) or (F, A, Q) times the signals."""

    gains: np.ndarray
    matrix: np.ndarray

    def at(self, index: int) -> np.ndarray:
        """(A, Q) at frequency number ``index``."""
        matrix = self.matrix if self.matrix.ndim == 2 else self.matrix[index]
        return self.gains[index, :, None] * matrix


def is_spherical(array: Array) -> bool:
    """Whether the array's model is one sphere, on which harmonics have a closed form."""
    if isinstance(array, OpenArray):
        radii_m = np.linalg.norm(array.positions_m, axis=1)
        return bool(np.ptp(radii_m) <= 0.05 * radii_m.max()) and not is_ring(array.positions_m)
    if isinstance(array, RigidSphere):
        return not is_ring(array.positions_m)
    return isinstance(array, Ambisonic)


def transform(array: Array, order: int, by_quadrature: bool = False) -> np.ndarray:
    """(A, Q): the discrete spherical harmonic transform, Eq. (5) of Deppisch et al. (2021)."""
    if isinstance(array, Ambisonic):
        return np.diag(array.to_n3d)[: (order + 1) ** 2]
    return analysis_matrix(order, bearings(array.positions_m), by_quadrature)


def spherical(problem: Problem, order: int, radial: Radial, by_quadrature: bool = False) -> Encoder:
    """The transform, then radial filters 1 / b_n: Eq. (6) of Ahrens et al. (2021)."""
    array = problem.array
    gains = np.ones((len(problem.frequencies_hz), order + 1), complex)
    if isinstance(array, RigidSphere | OpenArray):
        gains = radial.invert(np.array([array.modes(order, f) for f in problem.frequencies_hz]))
    return Encoder(gains[:, orders(order)], transform(array, order, by_quadrature))


def equatorial(problem: Problem, order: int, radial: Radial) -> Encoder:
    """Eq. (9) of Ahrens et al. (2021), for a sound field that does not vary with height.

    y_nm = N_nm s_m / Σ_n' b_n' N_n'm², where s_m is the ring's circular harmonic of degree m and
    N_nm is the spherical harmonic's amplitude on the equator.
    """
    array = problem.array
    assert isinstance(array, RigidSphere)
    top = max(order, converged_order(wave_number(problem.frequencies_hz[-1]) * array.radius_m))
    n, m = orders(top), degrees(top)
    amplitudes = real_harmonics(top, horizon(1))[0][n * (n + 1) + np.abs(m)]
    mean_squares = np.where(m == 0, 1, 0.5)  # Of the cosines and sines.
    coupling = np.zeros((top + 1, top + 1))
    coupling[n, np.abs(m)] = amplitudes**2 * mean_squares
    modes = np.array([array.modes(top, f) for f in problem.frequencies_hz]) @ coupling
    kept = n <= order
    circular = np.linalg.pinv(circular_harmonics(order, array.capsules), 1e-6)
    matrix = (amplitudes * mean_squares)[kept, None] * circular[m[kept] + order]
    return Encoder(radial.invert(modes)[:, np.abs(m[kept])], matrix)


def calibration_directions(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """A ring is fitted to the horizon, the only sound that it can tell apart."""
    if is_ring(problem.array.positions_m) and not isinstance(problem.array, Ambisonic):
        return horizon(180), np.full(180, 1 / 180)
    return problem.directions(59)


def calibrated(problem: Problem, order: int, radial: Radial) -> Encoder:
    """Eq. (10) of Ahrens et al. (2021): χ = argmin ‖V χᵀ - b_n Y‖², then radial filters.

    χ (A, Q) gives the harmonics on a rigid sphere of the array's size, whatever its real body.
    """
    directions, areas = calibration_directions(problem)
    steering, harmonics = problem.array.steering(directions), real_harmonics(order, directions)
    radius_m = np.linalg.norm(problem.array.positions_m, axis=1).mean()
    modes, weights = [], []
    for index in problem.steps(len(problem.frequencies_hz), "Calibrating"):
        frequency_hz = problem.frequencies_hz[index]
        matrix = steering(frequency_hz)
        strengths = mode_strengths(order, wave_number(frequency_hz) * radius_m) / (4 * np.pi)
        modes.append(strengths[orders(order)])
        weighted = matrix.conj().T * areas
        gram = weighted @ matrix
        gram += _CALIBRATION_NOISE * gram.diagonal().mean() * np.eye(len(gram))
        weights.append(np.linalg.solve(gram, weighted @ harmonics * modes[-1]).T)
    return Encoder(radial.invert(np.array(modes)), np.array(weights, np.complex64))
