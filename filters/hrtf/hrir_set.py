"""A set of head-related impulse responses, as it was measured."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class HrirSet:
    """irs: (K, 2, samples), left ear first. directions: (K, 3) unit vectors.

    delays_s: (K, 2), delays that the set keeps apart from its responses.
    """

    irs: np.ndarray
    directions: np.ndarray
    delays_s: np.ndarray
    rate_hz: float
    name: str
    licence: str

    def spectra(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """H(f) = Σ_n h[n] exp(-2πi f (n / rate + delay - common delay)), (F, K, 2).

        Evaluating the sum at any frequency resamples the set exactly and keeps its gain. Where
        frequencies go past the set's Nyquist frequency, it is faded out just below that.
        """
        times_s = np.arange(self.irs.shape[2]) / self.rate_hz
        turn = -2j * np.pi * frequencies_hz
        spectra = np.tensordot(np.exp(np.outer(turn, times_s)), self.irs, (1, 2))
        spectra *= np.exp(turn[:, None, None] * (self.delays_s - self.common_delay_s()))
        nyquist_hz = self.rate_hz / 2
        if frequencies_hz.max() > nyquist_hz:
            headroom = np.clip((1 - frequencies_hz / nyquist_hz) / 0.05, 0, 1)
            spectra *= np.sin(np.pi / 2 * headroom)[:, None, None] ** 2
        return spectra

    def onsets_s(self) -> np.ndarray:
        """(K, 2): when each response first comes within 15 dB of its peak."""
        level = np.abs(self.irs)
        threshold = level.max(axis=2, keepdims=True) * 10 ** (-15 / 20)
        index = (level >= threshold).argmax(axis=2, keepdims=True)
        at = np.take_along_axis(level, index, 2)
        before = np.take_along_axis(level, np.maximum(index - 1, 0), 2) * (index > 0)
        overshoot = (at - threshold) / np.maximum(at - before, 1e-300)
        return (index - overshoot)[..., 0] / self.rate_hz + self.delays_s

    def common_delay_s(self) -> float:
        """The measurement's own delay: the typical time of the peak, near the median plane."""
        sideways = np.abs(self.directions[:, 1])
        middle = sideways <= max(0.2, sideways.min())
        peaks_s = np.abs(self.irs[middle]).argmax(axis=2) / self.rate_hz + self.delays_s[middle]
        return float(np.median(peaks_s))
