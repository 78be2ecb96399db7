"""Directions on the unit sphere: angles, quadrature and interpolation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import lebedev_rule
from scipy.sparse import csr_array
from scipy.spatial import ConvexHull, KDTree

LEBEDEV_DEGREES = (*range(3, 32, 2), *range(35, 132, 6))


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """(..., 3) for azimuths that grow to the left and elevations that grow upwards."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


def angles_deg(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Azimuth and elevation of (..., 3) vectors."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def quadrature(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The smallest Lebedev grid (D, 3) whose weights (D,) average ``degree`` exactly."""
    points, weights = lebedev_rule(min(d for d in LEBEDEV_DEGREES if d >= degree))
    return points.T.copy(), weights / weights.sum()


def design_grid() -> tuple[np.ndarray, np.ndarray]:
    """The `quadrature` of 2702 directions."""
    return quadrature(89)


def horizon(count: int) -> np.ndarray:
    """(count, 3) evenly spaced horizontal directions, from the front to the left."""
    return unit_vectors(np.arange(count) * 360 / count, 0.0)


def spiral(count: int) -> np.ndarray:
    """(count, 3) evenly spread directions, on a Fibonacci spiral."""
    index = np.arange(count)
    golden_angle_deg = 180 * (3 - np.sqrt(5))
    return unit_vectors(
        index * golden_angle_deg, np.degrees(np.arcsin((2 * index + 1) / count - 1))
    )


def gaps_deg(known: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The angle from each of ``directions`` to the nearest of ``known``."""
    chord = KDTree(known).query(directions)[0]
    return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))


class Mesh:
    """The Delaunay triangles between directions that surround the origin."""

    def __init__(self, directions: np.ndarray) -> None:
        hull = ConvexHull(directions)
        self._count = len(directions)
        self._corners = hull.simplices
        self._neighbours = hull.neighbors
        corners = directions[hull.simplices]
        self._to_weights = np.linalg.pinv(corners.transpose(0, 2, 1))
        self._centres = KDTree(corners.mean(axis=1))

    def interpolator(self, directions: np.ndarray) -> csr_array:
        """(len(directions), known): the barycentric weights of each direction's triangle."""
        triangle = self._centres.query(directions)[1]
        weights = np.empty((len(directions), 3))
        lost = np.arange(len(directions))
        # Walk towards each direction, over the edge that it lies furthest beyond.
        for _ in range(len(self._corners)):
            weights[lost] = np.einsum(
                "nij,nj->ni", self._to_weights[triangle[lost]], directions[lost]
            )
            lost = lost[weights[lost].min(axis=1) < -1e-6]
            if not lost.size:
                break
            triangle[lost] = self._neighbours[triangle[lost], weights[lost].argmin(axis=1)]
        weights = np.maximum(weights, 0)
        weights /= weights.sum(axis=1, keepdims=True)
        rows = np.arange(0, weights.size + 1, 3, dtype=np.int32)
        return csr_array(
            (weights.astype(np.float32).ravel(), self._corners[triangle].ravel(), rows),
            shape=(len(directions), self._count),
        )
