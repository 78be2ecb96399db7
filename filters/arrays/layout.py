"""What the places of an array's capsules allow: a ring or a surface, and up to which order."""

import bisect
import math

import numpy as np

from filters.bank.provenance import ArrayRecord
from filters.geometry.harmonics import circular_harmonics, real_harmonics
from filters.geometry.sphere import angles_deg

MAX_ORDER = 44
_RING_DEG = 15.0
# Past this condition number, an encoder amplifies aliasing more than its last order is worth.
_MAX_CONDITION = 5.0


def bearings(positions_m: np.ndarray) -> np.ndarray:
    """(Q, 3) unit vectors. A capsule at the centre counts as frontal."""
    radii_m = np.linalg.norm(positions_m, axis=1, keepdims=True)
    return np.where(radii_m > 1e-9, positions_m / np.maximum(radii_m, 1e-9), [1.0, 0.0, 0.0])


def is_ring(positions_m: np.ndarray) -> bool:
    """Whether all capsules lie near the horizontal plane."""
    return bool(np.abs(bearings(positions_m)[:, 2]).max() < math.sin(math.radians(_RING_DEG)))


def harmonics_at_capsules(positions_m: np.ndarray, order: int) -> np.ndarray:
    """(Q, A): circular harmonics with a mean square of 1 for a ring, else spherical ones."""
    if is_ring(positions_m):
        scale = np.where(np.arange(-order, order + 1) == 0, 1, np.sqrt(2))
        return circular_harmonics(order, bearings(positions_m)) * scale
    return real_harmonics(order, bearings(positions_m))


def highest_order(positions_m: np.ndarray) -> int:
    """The order that the number of capsules allows: 2N + 1 on a ring, else (N + 1)²."""
    count = len(positions_m)
    return min((count - 1) // 2 if is_ring(positions_m) else math.isqrt(count) - 1, MAX_ORDER)


def own_order(positions_m: np.ndarray) -> int:
    """The highest order whose harmonics the capsules tell well apart."""
    order = highest_order(positions_m)
    harmonics = harmonics_at_capsules(positions_m, order)
    gram, ring = harmonics.T @ harmonics, is_ring(positions_m)

    def resolved(n: int) -> bool:
        part = slice(order - n, order + n + 1) if ring else slice((n + 1) ** 2)
        powers = np.linalg.eigvalsh(gram[part, part])
        return bool(powers[0] * _MAX_CONDITION**2 > powers[-1])

    return bisect.bisect_left(range(1, order + 1), True, key=lambda n: not resolved(n))


def describe_layout(positions_m: np.ndarray) -> ArrayRecord:
    azimuth_deg, elevation_deg = angles_deg(positions_m)
    return {
        "radius_m": round(float(np.linalg.norm(positions_m, axis=1).max()), 6),
        "azimuth_deg": azimuth_deg.round(6).tolist(),
        "elevation_deg": elevation_deg.round(6).tolist(),
    }
