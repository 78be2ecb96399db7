"""The HRTF of last resort: a rigid sphere with a point for each ear."""

import numpy as np

from filters.arrays.rigid_sphere import RigidSphere
from filters.geometry.sphere import design_grid, unit_vectors
from filters.hrtf.hrir_set import HrirSet

SPHERICAL_HEAD = "built-in spherical head"

_RATE_HZ = 48_000
_TAPS = 256


def spherical_head() -> HrirSet:
    """A head of radius 8.75 cm with ears at ±100°. It has no pinnae, and so no elevation cues."""
    head = RigidSphere("head", unit_vectors(np.array([100.0, -100.0]), 0.0), 0.0875)
    directions, _ = design_grid()
    steering = head.steering(directions)
    frequencies_hz = np.fft.rfftfreq(_TAPS, 1 / _RATE_HZ)
    spectra = np.stack([steering(f) for f in frequencies_hz], axis=-1)
    # A fade above 20 kHz keeps fractional delays from ringing through the whole response.
    spectra *= np.sin(np.pi / 2 * np.clip((_RATE_HZ / 2 - frequencies_hz) / 4000, 0, 1)) ** 2
    irs = np.roll(np.fft.irfft(spectra), _TAPS // 4, axis=-1)
    delays_s = np.zeros(irs.shape[:2])
    return HrirSet(irs, directions, delays_s, _RATE_HZ, SPHERICAL_HEAD, "MIT")
