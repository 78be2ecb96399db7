import numpy as np
import pytest

from filters import InputError, Pose, sample_chain


def test_any_linear_chain_becomes_a_bank():
    def chain(signals, pose):
        leftness = pose.matrix()[1, 0]
        return np.stack([leftness * signals[0], np.convolve(signals[1], [0, 0, 0.5])[:-2]])

    for orientations in ("yaw:30", "sphere"):
        bank = sample_chain(chain, 2, taps=4, orientations=orientations, pose_order=1)
        expected = [[[0.5, 0, 0, 0], [0, 0, 0, 0]], [[0, 0, 0, 0], [0, 0, 0.5, 0]]]
        np.testing.assert_allclose(bank.filters_at(Pose.from_ypr(30)), expected, atol=1e-6)
    with pytest.raises(InputError, match=r"\(2, 4 or more\), found float64 \(3, 4\)"):
        sample_chain(lambda signals, pose: signals, 3, taps=4)
