"""Whether the sound itself is plainly of another kind than a bank expects.

In AmbiX, the powers of one order's components add up to W's, for any mix of unrelated plane
waves (the addition theorem). For the first order that ratio is 2 in FuMa and 3 in N3D. An array's
capsules all hear much the same.
"""

import math
from collections.abc import Sequence

import numpy as np

from filters.files.sound.routing import Expected

_FRAME = 1024
_BAND_HZ = (300, 2000)  # Below it are wind and closeness, and above it a microphone's flaws.
_ENOUGH_S, _LEAST_S, _GIVE_UP_S = 5.0, 0.05, 60.0
_SILENT = 10 ** (-90 / 10)
_MOST_CHANNELS = 64
_PLAINLY_DB, _FITS_DB, _EXACTLY_DB = 2.0, 1.0, 0.05
_RATIOS_DB = {"ambix": 0.0, "fuma": 10 * math.log10(2), "n3d": 10 * math.log10(3)}
# W, and the three figures of eight, from the cardioids FLU, FRD, BLD and BRU.
_A_TO_B = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 2
_A_TO_B[1:] *= math.sqrt(3)
_SOUNDS_LIKE = {
    "ambix": "AmbiX: say --ambisonics ambix, or nothing",
    "fuma": "FuMa: if it is, say --ambisonics fuma",
    "n3d": "N3D: if it is, say --ambisonics n3d",
    "a-format": "A-format: if it is, design a bank for the microphone, as with --array h3vr",
    "capsules": "an array's own capsules: if it is, design a bank for that array",
}


class Likeness:
    """It listens to a recording's ``channels`` until it has heard enough."""

    def __init__(self, channels: Sequence[int], expected: Expected | None, rate_hz: float) -> None:
        self._channels, self._expected = list(channels[:_MOST_CHANNELS]), expected
        self._done = expected is None or len(channels) < 4
        self._frame_s, self._heard_s, self._passed_s = _FRAME / rate_hz, 0.0, 0.0
        self._band = slice(*(math.ceil(hz * self._frame_s) for hz in _BAND_HZ))
        self._rest = np.empty((0, len(self._channels)), np.float32)
        self._products = np.zeros((len(self._channels),) * 2)

    def hear(self, block: np.ndarray, is_last: bool) -> str | None:
        """A warning, at most once."""
        if self._done:
            return None
        samples = np.concatenate([self._rest, block[:, self._channels]])
        whole = len(samples) // _FRAME * _FRAME
        frames, self._rest = samples[:whole].reshape(-1, _FRAME, samples.shape[1]), samples[whole:]
        for frame in frames:
            if self._heard_s < _ENOUGH_S and (np.abs(frame) < 1e6).all():
                self._add(frame)
        self._passed_s += len(frames) * self._frame_s
        self._done = is_last or self._heard_s >= _ENOUGH_S or self._passed_s >= _GIVE_UP_S
        if not self._done or self._heard_s < _LEAST_S or not self._expected:
            return None
        return _doubt(self._products, self._expected)

    def _add(self, frame: np.ndarray) -> None:
        spectra = np.fft.rfft(frame * np.hanning(_FRAME)[:, None], axis=0)[self._band] / _FRAME
        products = np.einsum("fa,fb->ab", spectra.conj(), spectra).real
        if products.diagonal().max() > _SILENT:
            self._products += products
            self._heard_s += self._frame_s


def _ratio_db(powers: np.ndarray, order: int = 1) -> float:
    """An order's power over W's."""
    floor = 1e-9 * powers.sum() + 1e-30
    return 10 * math.log10(
        (powers[order**2 : (order + 1) ** 2].sum() + floor) / (powers[0] + floor)
    )


def _doubt(products: np.ndarray, expected: Expected) -> str | None:
    powers = products.diagonal()
    ratio_db = _ratio_db(powers)
    misfits_db = {kind: abs(ratio_db - own_db) for kind, own_db in _RATIOS_DB.items()}
    scale = np.sqrt(powers + 1e-9 * powers.max())
    likes = (products / np.outer(scale, scale))[np.triu_indices(len(powers), 1)]
    a_format_db = math.inf
    if len(powers) == 4 and likes.min() > 0:  # Cardioids never disagree in sign.
        a_format_db = abs(_ratio_db(np.abs((_A_TO_B @ products @ _A_TO_B.T).diagonal())))
    if expected in ("capsules", "a-format"):
        if expected == "a-format":
            closest_db = min(misfits_db["ambix"], misfits_db["fuma"])
            unlike = likes.min() < -0.3 or likes.mean() < 0.15
            is_encoded = (
                closest_db < (_FITS_DB if unlike else _EXACTLY_DB) and a_format_db > _FITS_DB
            )
        else:
            is_encoded = (
                len(powers) >= 9
                and max(misfits_db["ambix"], _ratio_db(powers, 2)) < 1.5
                and powers.sum() < 1.2 * math.ceil(math.sqrt(len(powers))) * powers[0]
            )
        advice = "if it is, it needs a bank from 'design --array ambix:N'"
        return f"it sounds like Ambisonics, and not like capsules: {advice}" if is_encoded else None
    if misfits_db[expected] < _PLAINLY_DB * (1 if expected == "ambix" else 0.75):
        return None
    are_alike = powers.max() < 4 * powers.min() and np.median(likes) > 0.3
    closest = min(misfits_db, key=misfits_db.__getitem__)
    if a_format_db < _FITS_DB <= 3 * misfits_db[closest] or (are_alike and likes.min() > 0):
        closest = "a-format" if len(powers) == 4 else "capsules"
    elif ratio_db > _RATIOS_DB["n3d"] + _PLAINLY_DB:
        return "it does not sound like Ambisonics: W, its first channel, is too weak"
    elif closest == expected or ratio_db < -_FITS_DB:
        return None  # Much W and little else is a mix with no direction, which is allowed.
    return f"it sounds like {_SOUNDS_LIKE[closest]}"
