"""From a solver's spectra to short FIR filters with little delay."""

import numpy as np
from scipy import fft


def design_frequencies_hz(taps: int, rate_hz: int, spacing_hz: float = 46.875) -> np.ndarray:
    """The bins of an FFT of at least twice the taps, and no further apart than ``spacing_hz``."""
    size = 2 * int(np.ceil(max(taps, rate_hz / spacing_hz / 2)))
    return np.fft.rfftfreq(size, 1 / rate_hz)


def lead_samples(taps: int, rate_hz: int, lead_ms: float = 1.0) -> int:
    """The time left before the sound's arrival, within a quarter of the filter.

    The nearer ear and the nearer capsules hear a wave before the centre does, and the
    regularised inverse rings a little ahead of it.
    """
    return min(round(lead_ms * rate_hz / 1000), taps // 4)


def to_fir(spectra: np.ndarray, taps: int, lead: int) -> np.ndarray:
    """Delay spectra (..., F) by ``lead`` samples and cut them to (..., taps) float32."""
    responses = fft.irfft(spectra, axis=-1)[..., np.arange(-lead, taps - lead)]
    return (responses * fir_window(taps, lead)).astype(np.float32, copy=False)


def fir_window(taps: int, lead: int) -> np.ndarray:
    """It is asymmetric: it rises over half of the lead and falls over the last quarter."""
    window = np.ones(taps, np.float32)
    rise, fall = lead // 2, taps // 4
    window[:rise] = _half_hann(rise)
    window[taps - fall :] = _half_hann(fall)[::-1]
    return window


def _half_hann(length: int) -> np.ndarray:
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2
