"""From a solver's spectra to short FIR filters with little delay."""

import numpy as np
from scipy import fft


def design_frequencies_hz(taps: int, rate_hz: int) -> np.ndarray:
    """The bins of an FFT of at least twice the taps, and no further apart than 47 Hz."""
    size = 2 * int(np.ceil(max(taps, 512 * rate_hz / 48_000)))
    return np.fft.rfftfreq(size, 1 / rate_hz)


def lead_samples(taps: int, rate_hz: int) -> int:
    """The time left before the sound's arrival: 1 ms, within a quarter of the filter.

    The nearer ear and the nearer capsules hear a wave before the centre does, and the
    regularised inverse rings a little ahead of it.
    """
    return min(round(rate_hz / 1000), taps // 4)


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
