import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from filters import InputError, Pose
from filters.orientation import parse_grid


def test_poses_follow_the_stated_convention():
    for yaw, pitch, roll in np.random.default_rng(0).uniform(-1, 1, (50, 3)) * [180, 90, 180]:
        pose = Pose.from_ypr(yaw, pitch, roll)
        expected = Rotation.from_euler("ZYX", [yaw, -pitch, roll], degrees=True).as_matrix()
        np.testing.assert_allclose(pose.matrix(), expected, atol=1e-12)
        np.testing.assert_allclose(pose.ypr_deg(), (yaw, pitch, roll), atol=1e-6)


def test_a_grid_has_every_combination():
    angles = np.round([p.ypr_deg() for p in parse_grid("yaw:90,pitch:-30:30:30,roll:0:10:10")])
    assert len(np.unique(angles, axis=0)) == 4 * 3 * 2
    assert set(angles[:, 1]) == {-30, 0, 30}


@pytest.mark.parametrize(
    "spec", ["", "yaw", "yaw:0", "yaw:nan", "yaw:1,yaw:2", "pitch:0:100:5", "yaw:0.01,roll:0:90:1"]
)
def test_a_bad_grid_is_refused(spec):
    with pytest.raises(InputError, match="orientations: expected"):
        parse_grid(spec)
