import numpy as np
import pytest

from filters import Pose
from filters.bank.model import monomials
from filters.geometry import pose_space
from filters.orientation import parse_grid


def test_the_stored_basis_is_orthonormal_over_all_rotations():
    space = pose_space.whole_sphere(2)
    poses = pose_space.random_poses(40_000, np.random.default_rng(0))
    weights = monomials(poses, space.exponents) @ space.mixing
    np.testing.assert_allclose(weights.T @ weights / len(poses), np.eye(35), atol=0.04)


@pytest.mark.parametrize("spec", ["yaw:1", "yaw:10,pitch:-30:30:10,roll:-20:20:20"])
def test_a_smooth_grid_holds_a_rotation_matrix_exactly(spec):
    grid = parse_grid(spec)
    space = pose_space.smooth_grid(np.array(grid), 2)
    assert space.size < len(space.poses) < len(grid)
    fitted = space.fit(np.float32([Pose(*q).matrix() for q in space.poses]))
    np.testing.assert_allclose(space.stored(fitted), [pose.matrix() for pose in grid], atol=1e-4)
