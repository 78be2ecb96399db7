"""Replacing the bass of a set that has only noise there.

Small loudspeakers and short windows leave some measured sets with ears in opposite phase at low
frequencies, which no head can cause. A design would spend its gain on fitting that.
"""

import numpy as np

from filters.hrtf.hrir_set import HrirSet

_PROBES_HZ = np.arange(50.0, 601.0, 50.0)
_MIN_AGREEMENT = 0.8
# A sphere delays bass by up to 3/2 of what it delays treble, which the onsets measure.
_BASS_DELAY_RATIO = 1.4
_CROSSOVER_RATIO = 1.5


def unsound_below_hz(hrirs: HrirSet) -> float:
    """The highest low frequency at which the ears disagree with their own onsets, or 0.

    The agreement is Re Σ L R* / Σ |L R| over the directions, once the delays are taken out.
    """
    aligned = hrirs.spectra(_PROBES_HZ) / _delays(hrirs, _PROBES_HZ)
    cross = aligned[..., 0] * aligned[..., 1].conj()
    unsound = cross.sum(axis=1).real < _MIN_AGREEMENT * np.abs(cross).sum(axis=1)
    return float(_PROBES_HZ[unsound].max(initial=0))


def sound_spectra(hrirs: HrirSet, frequencies_hz: np.ndarray) -> np.ndarray:
    """`HrirSet.spectra`, with an unsound bass replaced by each direction's delay at one level."""
    spectra = hrirs.spectra(frequencies_hz)
    if not (low_hz := unsound_below_hz(hrirs)):
        return spectra
    high_hz = np.array([_CROSSOVER_RATIO * low_hz])
    anchor = hrirs.spectra(high_hz) / _delays(hrirs, high_hz)
    polarity = np.copysign(1, anchor.mean().real)
    level = polarity * np.sqrt(np.square(np.abs(anchor)).mean())
    bass = frequencies_hz < high_hz
    bass_hz = frequencies_hz[bass]
    common = level * np.exp(1j * np.angle(polarity * anchor.mean()) * bass_hz / high_hz)
    model = common[:, None, None] * _delays(hrirs, bass_hz)
    measured = np.sin(np.pi / 2 * np.clip((bass_hz - low_hz) / (high_hz - low_hz), 0, 1)) ** 2
    spectra[bass] = model + measured[:, None, None] * (spectra[bass] - model)
    return spectra


def _delays(hrirs: HrirSet, frequencies_hz: np.ndarray) -> np.ndarray:
    """(F, K, 2): exp(-iωτ), τ being each ear's delay in the bass against the typical one."""
    lags_s = _BASS_DELAY_RATIO * (hrirs.onsets_s() - np.median(hrirs.onsets_s()))
    return np.exp(-2j * np.pi * frequencies_hz[:, None, None] * lags_s)
