import numpy as np

from filters import Pose
from filters.geometry.harmonics import orders, real_harmonics, wigner_blocks
from filters.geometry.sphere import quadrature, spiral


def test_harmonics_are_orthonormal():
    points, weights = quadrature(16)
    harmonics = real_harmonics(8, points)
    np.testing.assert_allclose(harmonics.T * weights @ harmonics, np.eye(81), atol=1e-12)


def test_wigner_blocks_turn_a_field_into_the_heads_frame():
    pose, directions = Pose.from_ypr(40, -25, 130), spiral(30)
    here, there = (real_harmonics(5, u) for u in (directions, directions @ pose.matrix()))
    for n, block in enumerate(wigner_blocks(5, np.array([pose]))):
        part = orders(5) == n
        np.testing.assert_allclose(here[:, part] @ block[0].T, there[:, part], atol=1e-12)
