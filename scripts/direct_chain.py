"""The conventional rendering chain, run step by step on signals, to check SMATBIN banks against.

It shares no code with the design: it uses complex harmonics, Lebedev weights, the measured HRIRs
and one long FFT with no window.
"""

import numpy as np
from scipy.integrate import lebedev_rule
from scipy.spatial import KDTree
from scipy.special import sph_harm_y_all, spherical_jn, spherical_yn

from filters.hrtf.hrir_set import HrirSet

RADIUS_M = 0.0875
_LIMIT = 10.0  # 20 dB


def _harmonics(order: int, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n, m = np.array([(n, m) for n in range(order + 1) for m in range(-n, n + 1)]).T
    x, y, z = directions.T
    table = sph_harm_y_all(order, order, np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x))
    return table[n, m], n, m


def _weights(directions: np.ndarray, degree: int) -> np.ndarray:
    """A Lebedev rule's weights, in the order in which ``directions`` holds its points."""
    points, weights = lebedev_rule(degree)
    distances, nearest = KDTree(points.T).query(directions)
    if distances.max() > 1e-2:
        raise ValueError(f"expected the points of the Lebedev rule of degree {degree}")
    return weights[nearest]


def render(
    signals: np.ndarray,
    capsules: np.ndarray,
    order: int,
    hrirs: HrirSet,
    yaws_deg: np.ndarray,
    size: int,
) -> np.ndarray:
    """(F, yaws, 2): the ears' spectra for ``signals`` (Q, samples) of a rigid Lebedev array."""
    at_capsules, n, m = _harmonics(order, capsules)
    analysis = at_capsules.conj() * _weights(capsules, 2 * order + 1)
    field = np.fft.rfft(analysis.real @ signals, size) + 1j * np.fft.rfft(
        analysis.imag @ signals, size
    )

    kr = np.maximum(2 * np.pi * np.fft.rfftfreq(size, 1 / hrirs.rate_hz) * RADIUS_M / 343, 1e-3)
    each = np.arange(order + 1)[:, None]
    j, j_slope = (spherical_jn(each, kr, slope) for slope in (False, True))
    y, y_slope = (spherical_yn(each, kr, slope) for slope in (False, True))
    b = 1j**each * (j - j_slope / (j_slope - 1j * y_slope) * (j - 1j * y))
    radial = 2 * _LIMIT / np.pi * np.abs(b) / b * np.arctan(np.pi / (2 * _LIMIT * np.abs(b)))
    field *= radial[n] / (4 * np.pi)

    synthesis = _harmonics(order, hrirs.directions)[0] * _weights(hrirs.directions, 89)
    hrtf = np.fft.fft(np.tensordot(synthesis, hrirs.irs, 1), size)[..., : field.shape[1]]
    turns = np.exp(1j * np.outer(np.radians(yaws_deg), m))
    return np.tensordot(turns, field[:, None] * hrtf, 1).transpose(2, 0, 1)
