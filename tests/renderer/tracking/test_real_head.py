"""A real head on the default bank, as it sounds live."""

import numpy as np
import pytest
from scipy import signal

from filters import open_bank
from filters.arrays.spec import load_array
from filters.files.poses import read_poses
from renderer.engine.nearby import MAX_ERROR_DB
from tests.renderer.engine.test_nearby import Tracked
from tests.renderer.harness import RATE_HZ


def test_a_real_head_seldom_needs_a_pass_over_the_default_bank(data, em32_bank):
    tracked, errors_db = Tracked(open_bank(em32_bank)), []
    for _, pose in list(read_poses(data / "tracking" / "vr_viewer_60s.csv"))[600:1200]:
        if pose != tracked.head.pose:
            tracked.send(pose)
            errors_db.append(tracked.error_db())
    assert max(errors_db) < MAX_ERROR_DB + 0.05
    assert np.mean(np.less(errors_db, -90)) < 0.25


@pytest.mark.parametrize("frequency_hz", [500, 4000])
def test_a_real_head_makes_no_clicks_live(data, em32_bank, frequency_hz):
    """With the bound that `render` keeps."""
    tracked, wave = Tracked(open_bank(em32_bank)), load_array("em32").steering(np.eye(1, 3))
    turns = np.exp(2j * np.pi * frequency_hz * np.arange(768) / RATE_HZ)  # Whole periods in 16 ms.
    microphones, parts = np.outer(turns, wave(frequency_hz)[0]).real, []
    for _, pose in read_poses(data / "tracking" / "vr_viewer_60s.csv"):
        tracked.send(pose)
        parts.append(tracked.convolver.process(microphones))
    ears, band = np.concatenate(parts)[1000:], [frequency_hz - 400, frequency_hz + 400]
    notch = signal.butter(6, band, "bandstop", fs=RATE_HZ, output="sos")
    splatter = signal.sosfilt(notch, ears, axis=0)[RATE_HZ // 4 :]
    assert 20 * np.log10(np.abs(splatter).max() / np.abs(ears).max()) < -45
