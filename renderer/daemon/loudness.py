"""How loud a listener's filters are, reckoned without any sound."""

import numpy as np

from filters.bank import Bank
from filters.files.headphone_eq import HeadphoneEq
from filters.orientation import Pose

_BAND_HZ = (40.0, 16_000.0)
_LEAST_SIZE = 2048


def loudness_db(bank: Bank, gains: np.ndarray | None, equaliser: HeadphoneEq | None) -> float:
    """The louder ear's level for pink noise, with the head to the front.

        10 log₁₀ mean_f (|Σ_q H_q|² + Σ_q |H_q|²) |E|²,    weighted by 1 / f

    The first term is for sound that all capsules share, and the second for sound that none do.
    """
    fir = None if equaliser is None else equaliser.fir
    size = max(_LEAST_SIZE, bank.taps, 0 if fir is None else fir.shape[1])
    frequencies_hz = np.fft.rfftfreq(size, 1 / bank.rate_hz)
    filters = bank.filters_at(Pose())
    shared, apart = np.zeros((2, len(frequencies_hz)), complex), 0.0
    for channel in range(bank.channels):
        spectra = np.fft.rfft(filters[:, channel].astype(float), size)
        spectra *= 1 if gains is None else gains[channel]
        shared, apart = shared + spectra, apart + np.abs(spectra) ** 2
    power = np.abs(shared) ** 2 + apart
    if equaliser:
        delays = np.exp(-2j * np.pi * np.arange(3)[:, None] * frequencies_hz / bank.rate_hz)
        for ear in range(2):
            sections, gain = equaliser.of_ear(ear)
            sections = np.insert(sections, 3, 1, axis=1)
            response = gain * np.prod(sections[:, :3] @ delays / (sections[:, 3:] @ delays), 0)
            power[ear] *= (
                np.abs(response * (1 if fir is None else np.fft.rfft(fir[ear], size))) ** 2
            )
    band = (_BAND_HZ[0] <= frequencies_hz) & (frequencies_hz <= _BAND_HZ[1])
    mean = np.average(power[:, band], axis=1, weights=1 / frequencies_hz[band]).max()
    return round(float(10 * np.log10(np.clip(np.nan_to_num(mean), 1e-12, 1e12))), 2)
