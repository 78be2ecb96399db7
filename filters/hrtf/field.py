"""An HRTF for every direction, from a set that has only some."""

import numpy as np
from scipy.sparse import csr_array

from filters.geometry.sphere import Mesh, gaps_deg, spiral
from filters.hrtf.bass import sound_spectra
from filters.hrtf.hrir_set import HrirSet

# Directions further than this from every measurement lie in a hole.
_HOLE_DEG = 10.0


class HrtfField:
    """A set at fixed frequencies, completed over the sphere and ready to be interpolated.

    Mixing responses that arrive at different times cancels treble. So each is split into a
    magnitude, an onset and the phase that remains, and the three are interpolated apart.
    """

    def __init__(self, hrirs: HrirSet, frequencies_hz: np.ndarray) -> None:
        self.frequencies_hz = frequencies_hz
        onsets_s = hrirs.onsets_s() - hrirs.common_delay_s()
        spectra = sound_spectra(hrirs, frequencies_hz)
        aligned = spectra * np.exp(2j * np.pi * frequencies_hz[:, None, None] * onsets_s)
        holes, blend = _holes(hrirs)

        def completed(values: np.ndarray) -> np.ndarray:
            filled = np.moveaxis(np.tensordot(blend, values, (1, 1)), 0, 1)
            return np.concatenate([values, filled], axis=1)

        self._magnitudes = completed(np.abs(spectra)).astype(np.float32)
        self._aligned = completed(aligned).astype(np.complex64)
        self._onsets_s = np.concatenate([onsets_s, _hole_onsets(hrirs, onsets_s, holes, blend)])
        self._mesh = Mesh(np.concatenate([hrirs.directions, holes]))

    def interpolator(self, directions: np.ndarray) -> csr_array:
        """What `magnitudes` and `spectra` need to know of ``directions`` (N, 3)."""
        return self._mesh.interpolator(directions)

    def magnitudes(self, index: int, at: csr_array) -> np.ndarray:
        """|H|, (N, 2) float32, at frequency number ``index``."""
        return at @ self._magnitudes[index]

    def spectra(self, index: int, at: csr_array) -> np.ndarray:
        """H, (N, 2) complex64, at frequency number ``index``."""
        lag_rad = at @ (2 * np.pi * self.frequencies_hz[index] * self._onsets_s).astype(np.float32)
        aligned = (at @ self._aligned[index].view(np.float32)).view(np.complex64)
        phase_rad = np.angle(aligned) - lag_rad
        return self.magnitudes(index, at) * (np.cos(phase_rad) + 1j * np.sin(phase_rad))


def _holes(hrirs: HrirSet) -> tuple[np.ndarray, np.ndarray]:
    """Directions (M, 3) that fill the set's holes, and their weights (M, K) on its responses.

    Weights fall with the fourth power of distance. They are positive and sum to 1, so a hole
    is never louder than what surrounds it, as a fit of spherical harmonics can be.
    """
    probes = spiral(1500)
    holes = probes[gaps_deg(hrirs.directions, probes) > _HOLE_DEG]
    if not hrirs.horizontal_only:
        return holes, _by_distance(holes, hrirs.directions)
    # A cone about the ears' axis has nearly one time and level difference all round. It meets
    # the horizon in front and behind, and a direction on it takes more of the nearer.
    x, y, _ = holes.T
    reach = np.sqrt(1 - y**2)
    front, back = (
        _by_distance(np.column_stack([side * reach, y, 0 * y]), hrirs.directions)
        for side in (1, -1)
    )
    frontness = (1 + x / reach)[:, None] / 2
    return holes, frontness * front + (1 - frontness) * back


def _by_distance(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    weights = np.maximum(1 - wanted @ known.T, 1e-9) ** -2.0
    return weights / weights.sum(axis=1, keepdims=True)


def _hole_onsets(
    hrirs: HrirSet, onsets_s: np.ndarray, holes: np.ndarray, blend: np.ndarray
) -> np.ndarray:
    """(M, 2): the plane-wave law τ = a + b·d fitted to the set, plus its blended residue."""
    known, wanted = (np.column_stack([np.ones(len(d)), d]) for d in (hrirs.directions, holes))
    law = np.linalg.lstsq(known, onsets_s, rcond=None)[0]
    return wanted @ law + blend @ (onsets_s - known @ law)
