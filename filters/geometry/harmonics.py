"""Real spherical harmonics, and how they turn.

They are in ACN order, without the Condon-Shortley phase, and have a mean square of 1 over the
sphere (N3D).
"""

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import sph_legendre_p_all

from filters.geometry.sphere import quadrature


def orders(order: int) -> np.ndarray:
    """The order n of each of the (order + 1)² channels."""
    return np.repeat(np.arange(order + 1), 2 * np.arange(order + 1) + 1)


def degrees(order: int) -> np.ndarray:
    """The degree m of each of the (order + 1)² channels."""
    n = orders(order)
    return np.arange(len(n)) - n * (n + 1)


def real_harmonics(order: int, directions: np.ndarray) -> np.ndarray:
    """(D, (order + 1)²) for unit vectors (D, 3)."""
    x, y, z = directions.T
    n, m = orders(order), degrees(order)
    legendre = sph_legendre_p_all(order, order, np.arctan2(np.hypot(x, y), z))[0][n, np.abs(m)]
    scale = np.sqrt(4 * np.pi * np.where(m == 0, 1, 2)) * (-1.0) ** m
    return legendre.T * scale * circular_harmonics(order, directions)[:, m + order]


def circular_harmonics(order: int, directions: np.ndarray) -> np.ndarray:
    """(D, 2 · order + 1): sin |m|φ for m = -order … -1, then cos mφ for m = 0 … order."""
    m = np.arange(-order, order + 1)
    angles = np.outer(np.arctan2(directions[:, 1], directions[:, 0]), np.abs(m))
    return np.where(m < 0, np.sin(angles), np.cos(angles))


def analysis_matrix(order: int, directions: np.ndarray, by_quadrature: bool = False) -> np.ndarray:
    """(A, D): from values in ``directions`` to their harmonics, by the pseudo-inverse.

    ``by_quadrature`` weighs the directions instead, if some weights average degree 2 · order + 1
    exactly, as on a Lebedev grid. The two differ in how they fold higher orders down.
    """
    harmonics = real_harmonics(order, directions)
    if by_quadrature:
        strengths = 2.0 * np.arange(2 * order + 2) + 1
        kernel = np.polynomial.legendre.legval(directions @ directions.T, strengths)
        weights = np.linalg.solve(kernel + 1e-9 * np.eye(len(kernel)), np.ones(len(kernel)))
        if 1 - weights.sum() < 1e-4:  # This is the quadrature's squared error.
            return harmonics.T * weights
    return np.linalg.pinv(harmonics, 1e-6)


def rotation_matrices(quaternions: np.ndarray) -> np.ndarray:
    """(P, 3, 3), from head to world, for quaternions (P, 4)."""
    return Rotation.from_quat(quaternions, scalar_first=True).as_matrix()


def wigner_blocks(order: int, quaternions: np.ndarray) -> list[np.ndarray]:
    """For each order n, the matrices D (P, 2n + 1, 2n + 1) with y_n(Rᵀ u) = D y_n(u).

    They take a sound field from the array's frame into that of a head with the pose R.
    """
    points, weights = quadrature(2 * order)
    here = real_harmonics(order, points) * weights[:, None]
    blocks = [np.empty((len(quaternions), 2 * n + 1, 2 * n + 1)) for n in range(order + 1)]
    step = max(1, 2_000_000 // here.size)
    for start in range(0, len(quaternions), step):
        in_head = points @ rotation_matrices(quaternions[start : start + step])
        there = real_harmonics(order, in_head.reshape(-1, 3)).reshape(-1, *here.shape)
        for n, block in enumerate(blocks):
            part = slice(n * n, (n + 1) ** 2)
            block[start : start + step] = there[..., part].transpose(0, 2, 1) @ here[:, part]
    return blocks
