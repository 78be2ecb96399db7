"""A rigid ellipsoid that stands in for a head, by the method of fundamental solutions.

The scattered field is a sum of point sources inside the body, whose strengths cancel the
incident wave's velocity through the surface.
"""

from pathlib import Path

import numpy as np
import sofar
from scipy.linalg import lstsq

from filters.arrays.model import wave_number
from filters.geometry.sphere import angles_deg, spiral

HEAD_M = np.array([0.095, 0.078, 0.1])
RATE_HZ = 16_000
TAPS = 64
LEAD = 20


def on_surface(bearings: np.ndarray, axes_m: np.ndarray) -> np.ndarray:
    """(N, 3): the surface points that lie in these directions from the centre."""
    return bearings / np.linalg.norm(bearings / axes_m, axis=1, keepdims=True)


def pressures(
    frequency_hz: float, capsules_m: np.ndarray, directions: np.ndarray, axes_m: np.ndarray
) -> np.ndarray:
    """(D, Q): the pressure at surface points (Q, 3) for unit plane waves from (D, 3)."""
    k = wave_number(frequency_hz)
    count = int((k * axes_m.max() + 8) ** 2)
    surface = spiral(3 * count // 2) * axes_m
    normals = surface / axes_m**2
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    # A confocal ellipsoid encloses the singularities of the scattered field.
    sources = spiral(count) * np.sqrt(axes_m**2 - 0.85 * axes_m.min() ** 2)
    offsets = surface[:, None] - sources
    r = np.linalg.norm(offsets, axis=2)
    slopes = -(1 + 1j * k * r) * np.exp(-1j * k * r) / r**3 * np.vecdot(offsets, normals[:, None])
    r = np.linalg.norm(capsules_m[:, None] - sources, axis=2)
    to_capsules = lstsq(slopes.T, (np.exp(-1j * k * r) / r).T, 1e-11, lapack_driver="gelsy")[0]
    incident = 1j * k * (directions @ normals.T) * np.exp(1j * k * directions @ surface.T)
    return np.exp(1j * k * directions @ capsules_m.T) - incident @ to_capsules


def responses(bearings: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(D, Q, TAPS) at RATE_HZ, for capsules on the head. They fade out above 6.4 kHz."""
    frequencies_hz = np.fft.rfftfreq(TAPS, 1 / RATE_HZ)[:-1]
    capsules_m = on_surface(bearings, HEAD_M)
    spectra = np.stack([pressures(f, capsules_m, directions, HEAD_M) for f in frequencies_hz], -1)
    spectra *= np.sin(np.pi / 2 * np.clip((RATE_HZ / 2 - frequencies_hz) / 1600, 0, 1)) ** 2
    return np.roll(np.fft.irfft(spectra, TAPS), LEAD, axis=-1)


def write_sofa(path: Path, irs: np.ndarray, directions: np.ndarray) -> None:
    """Save responses (D, Q, samples) as an array's measurement would be."""
    sofa = sofar.Sofa("GeneralFIR")
    sofa.Data_IR, sofa.Data_SamplingRate = irs, RATE_HZ
    sofa.Data_Delay = np.zeros((1, irs.shape[1]))
    sofa.ReceiverPosition = np.zeros((irs.shape[1], 3))
    sofa.SourcePosition = np.column_stack([*angles_deg(directions), np.full(len(irs), 3.0)])
    sofar.write_sofa(str(path), sofa)
