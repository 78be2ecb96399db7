"""Headphone equalisation, from a filter in an audio file or from a preset."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.eq_preset import read_preset
from filters.files.graphic_eq import curve_filter, gains_db
from filters.files.responses import resample_responses
from filters.files.sofa import RATE_RANGE_HZ
from filters.files.sound_file import SUFFIXES, whole_sound

MAX_FIR_TAPS = 1 << 16
MAX_BOOST_DB = 20.0

_log = logging.getLogger(__name__)
_AUDIO_MARKS = (b"RIFF", b"RF64", b"riff", b"caff", b"FORM", b"fLaC")
_QUIET_DB, _LEAST_DB = -20.0, -60.0


@dataclass(frozen=True, eq=False)
class HeadphoneEq:
    """fir: (2, taps) float32, left ear first, or None.

    sections: (n, 5) float64 biquads b0 b1 b2 a1 a2. gain: a linear factor.
    right: those two for the right ear, where it has its own.
    """

    fir: np.ndarray | None
    sections: np.ndarray
    gain: float
    right: tuple[np.ndarray, float] | None = None

    def of_ear(self, ear: int) -> tuple[np.ndarray, float]:
        """(sections, gain). Ear 0 is the left."""
        return self.right if ear and self.right else (self.sections, self.gain)


def read_headphone_eq(path: Path | str, rate_hz: int) -> HeadphoneEq:
    """The equaliser in ``path``, for a stream at ``rate_hz``."""
    path = Path(path)
    name = f"headphone EQ {path}"
    return _read_fir(path, name, rate_hz) if _is_audio(path) else _of_preset(path, name, rate_hz)


def _is_audio(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _AUDIO_MARKS or path.suffix.lower() in SUFFIXES
    except OSError:
        return False  # Reading it as text will say why.


def _scaling_db(peaks_db: list[float], name: str) -> float:
    """For both ears alike. A filter's level is often whatever its file format made of it."""
    peak_db = max(peaks_db)
    if not min(peaks_db) > peak_db + _LEAST_DB or not abs(peak_db) < 700:
        found = " and ".join(f"{each_db:+.1f} dB" for each_db in peaks_db)
        raise InputError(f"{name}: expected sound for both ears, found highest gains of {found}")
    if not _LEAST_DB <= peak_db <= MAX_BOOST_DB:
        _log.warning("%s has a highest gain of %+.1f dB: scaling it to 0 dB", name, peak_db)
        return -peak_db
    if peak_db < _QUIET_DB:
        _log.warning("%s has a highest gain of only %+.1f dB, and plays so", name, peak_db)
    return 0.0


def _read_fir(path: Path, name: str, rate_hz: int) -> HeadphoneEq:
    with whole_sound(path, "headphone EQ") as source:
        if source.channels > 2 or not 1 <= source.frames <= MAX_FIR_TAPS:
            raise InputError(
                f"{name}: expected a filter of 1 or 2 channels and 1 to {MAX_FIR_TAPS} taps, "
                f"found {source.channels} channels of {source.frames}"
            )
        fir = source.read(source.frames).T.astype(float)
    low, high = RATE_RANGE_HZ
    if not low <= source.rate_hz <= high:
        raise InputError(
            f"{name}: expected a sample rate of {low} to {high} Hz, found {source.rate_hz}"
        )
    if not np.isfinite(fir).all():
        raise InputError(f"{name}: expected finite taps, found NaN or infinity")
    peaks = np.abs(np.fft.rfft(fir, 4 * MAX_FIR_TAPS)).max(axis=1)
    fir *= 10 ** (_scaling_db([20 * math.log10(p) if p else -math.inf for p in peaks], name) / 20)
    if source.rate_hz != rate_hz:
        _log.info("%s: converting from %d Hz to %d Hz", name, source.rate_hz, rate_hz)
        fir = resample_responses(fir, source.rate_hz, rate_hz, keep_start=True)
    return HeadphoneEq(np.array([fir[0], fir[-1]], np.float32), np.empty((0, 5)), 1.0)


def _of_preset(path: Path, name: str, rate_hz: int) -> HeadphoneEq:
    ears = read_preset(path, name, rate_hz)
    peaks_db = [ear.peak_db(rate_hz) for ear in ears]
    common_db = 0.0
    if not any(ear.preamps_db for ear in ears) and max(peaks_db) > 0.05:
        common_db = -max(peaks_db)
        _log.info("%s has no preamp: using %.1f dB, so that nothing is boosted", name, common_db)
    common_db += _scaling_db([peak_db + common_db for peak_db in peaks_db], name)
    levels_db, fir = [common_db + sum(ear.preamps_db) for ear in ears], None
    if any(ear.curves for ear in ears):
        filters = [curve_filter(ear.curves, rate_hz) for ear in ears]
        fir = np.zeros((2, max(map(len, filters))), np.float32)
        for index, ear in enumerate(ears):  # The curve's level goes to the gain, in doubles.
            top_db = float(gains_db(ear.curves, np.geomspace(1, rate_hz / 2, 4000)).max())
            fir[index, : len(filters[index])] = filters[index] * 10 ** (-top_db / 20)
            levels_db[index] += top_db
    left, right = (
        (np.reshape(ear.sections, (-1, 5)), 10 ** (level_db / 20))
        for ear, level_db in zip(ears, levels_db, strict=True)
    )
    return HeadphoneEq(fir, *left, right)
