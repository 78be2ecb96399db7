"""Second-order sections, as rows b0 b1 b2 a1 a2 with a0 = 1."""

import math

import numpy as np


def biquad(kind: str, frequency_hz: float, gain_db: float, q: float, rate_hz: int) -> list[float]:
    """The bilinear transform of an analogue prototype, warped to agree at ``frequency_hz``.

    The prototypes are those of Bristow-Johnson's Audio EQ Cookbook, with A = 10^(gain / 40):
    a peak is (s² + s A / Q + 1) / (s² + s / (A Q) + 1), for instance.
    """
    a = 10 ** (gain_db / 40)
    slope = math.sqrt(a) / q
    resonator = (1, 1 / q, 1)
    numerator, denominator = {
        "peak": ((1, a / q, 1), (1, 1 / (a * q), 1)),
        "low shelf": ((a, a * slope, a * a), (a, slope, 1)),
        "high shelf": ((a * a, a * slope, a), (1, slope, a)),
        "low pass": ((0, 0, 1), resonator),
        "high pass": ((1, 0, 0), resonator),
        "notch": ((1, 0, 1), resonator),
    }[kind]
    k = 1 / math.tan(math.pi * frequency_hz / rate_hz)  # s = k (1 - z⁻¹) / (1 + z⁻¹)
    to_z = np.array([[k * k, k, 1], [-2 * k * k, 0, 2], [k * k, -k, 1]])
    b, poles = to_z @ numerator, to_z @ denominator
    return (np.concatenate([b, poles[1:]]) / poles[0]).tolist()


def cascade_magnitudes(
    sections: np.ndarray, frequencies_hz: np.ndarray, rate_hz: int
) -> np.ndarray:
    """(F,): |Π (b0 + b1 z⁻¹ + b2 z⁻²) / (1 + a1 z⁻¹ + a2 z⁻²)| over sections (n, 5)."""
    delay = np.exp(-2j * np.pi * frequencies_hz / rate_hz)
    magnitudes = np.ones(len(delay))
    for b0, b1, b2, a1, a2 in sections:
        magnitudes *= np.abs((b0 + (b1 + b2 * delay) * delay) / (1 + (a1 + a2 * delay) * delay))
    return magnitudes
