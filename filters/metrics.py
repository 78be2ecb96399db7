"""How close stored filters come to the HRTF. docs/quality.md defines the measures."""

import numpy as np
from scipy.spatial import SphericalVoronoi

from filters.arrays.model import Array
from filters.orientation import Pose


def ear_spectra(
    filters: np.ndarray, rate_hz: int, array: Array, directions: np.ndarray, pose: Pose, size: int
) -> np.ndarray:
    """(size / 2 + 1, K, 2): plane waves from ``directions`` about the head, at the ears."""
    steering = array.steering(directions @ pose.matrix().T)
    spectra = np.fft.rfft(filters, size).T
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    return np.stack([steering(f) @ w for f, w in zip(frequencies_hz, spectra, strict=True)])


def area_weights(directions: np.ndarray) -> np.ndarray:
    """(K,): the share of the sphere that is nearest to each direction."""
    return SphericalVoronoi(directions).calculate_areas() / (4 * np.pi)


def smr_error_db(
    ears: np.ndarray, target: np.ndarray, frequencies_hz: np.ndarray, weights: np.ndarray
) -> float:
    """The summed magnitude response error: Eq. (16) to (18) of Deppisch et al. (2021).

    |10 log Σ_ears |ears|² / Σ_ears |target|²|, both (F, K, 2), averaged within each third-octave
    band from 2 to 20 kHz, then over the bands, then over the directions by ``weights`` (K,).
    """
    power, target_power = (np.square(np.abs(x)).sum(axis=2) + 1e-30 for x in (ears, target))
    error_db = np.abs(10 * np.log10(power / target_power)) @ weights
    bands = (
        (frequencies_hz >= max(2000, centre_hz * 2 ** (-1 / 6)))
        & (frequencies_hz < centre_hz * 2 ** (1 / 6))
        for centre_hz in 2000 * 2 ** (np.arange(11) / 3)
    )
    return float(np.mean([error_db[band].mean() for band in bands if band.any()]))
