"""A filter for a curve of gains, as a ``GraphicEQ`` line gives it."""

from collections.abc import Sequence

import numpy as np

Curve = tuple[np.ndarray, np.ndarray]
"""(rising frequencies in Hz, gains in dB)."""

_SIZE = 1 << 17
_TAPS = [1 << power for power in range(7, 16)]
_HEARD_HZ = (20.0, 20_000.0)
_TOLERANCE_DB = 0.15
_DEPTH_DB = 60  # So far below its peak, a curve need not be followed.


def gains_db(curves: Sequence[Curve], frequencies_hz: np.ndarray) -> np.ndarray:
    """The curves' sum. Each is straight in dB over log frequency, and level past its ends."""
    wanted = np.log(np.maximum(frequencies_hz, 1e-3))
    return sum((np.interp(wanted, np.log(hz), db) for hz, db in curves), np.zeros(len(wanted)))


def curve_filter(curves: Sequence[Curve], rate_hz: int) -> np.ndarray:
    """(taps,): the shortest that keeps within 0.15 dB, or 32,768 taps. It adds no delay.

    Its phase is the minimum one: log H is the causal part of the cepstrum of log |H|, doubled.
    """
    frequencies_hz = np.fft.rfftfreq(_SIZE, 1 / rate_hz)
    wanted_db = gains_db(curves, frequencies_hz)
    wanted_db = np.maximum(wanted_db, wanted_db.max() - 2 * _DEPTH_DB)
    cepstrum = np.fft.irfft(wanted_db * np.log(10) / 20)
    cepstrum[1 : _SIZE // 2] *= 2
    whole = np.fft.irfft(np.exp(np.fft.rfft(cepstrum[: _SIZE // 2 + 1], _SIZE)))
    counts = (_HEARD_HZ[0] <= frequencies_hz) & (frequencies_hz <= _HEARD_HZ[1])
    counts &= wanted_db > wanted_db.max() - _DEPTH_DB
    for taps in _TAPS:
        fir = whole[:taps] * np.minimum(1, 4 - 4 * np.arange(taps) / taps)
        found_db = 20 * np.log10(np.abs(np.fft.rfft(fir, _SIZE)) + 1e-300)
        if np.abs(found_db - wanted_db)[counts].max(initial=0) <= _TOLERANCE_DB:
            break
    return fir
