"""The requests that `design_bank` refuses or narrows."""

import pytest

from filters import InputError, design_bank
from filters.design.methods.settings import GivenSettings, Settings


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        ("em32", {"method": "magic"}, "expected robust, emagls2"),
        ("em32", {"method": "ema"}, "equator.*fit it: robust, emagls2"),
        ("ema:9:0.05", {"method": "magls"}, "all over it.*ring of 9.*ema, xma"),
        ("ambix:1", {"method": "xma"}, "calibrates capsules"),
        ("em32", {"beta": 0.1}, "no setting --beta; it takes --spread"),
        ("em32", {"method": "magls", "order": 5}, "at most 4 for em32, found 5"),
        ("em32", {"method": "smatbin", "eq": "loud"}, "expected none, spherical-head"),
        ("em32", {"spread_db": float("nan")}, "--spread: expected 0.01 to 6, found nan"),
        ("em32", {"taps": 10**6}, "64 to 8192"),
        ("em32", {"rate_hz": 48}, "8000 to 192000"),
        ("em32", {"quality": "good"}, "normal or best"),
        ("em32", {"exclude": [0]}, "1 to 32, found 0"),
        ("ambeo", {"exclude": [1, 2, 3, 4]}, "some channels to remain"),
        ("ambix:1", {"exclude": [1]}, "array of capsules"),
        ("ambix:13", {"method": "ls", "orientations": "sphere"}, "at most 12, found 13"),
    ],
)
def test_a_bad_request_is_refused(head, array, options, message):
    with pytest.raises(InputError, match=message):
        design_bank(array, hrtf=head, **options)


def test_a_horizontal_hrtf_serves_yaw_only(quick, data, caplog, brief):
    hrtf = data / "hrtf" / "ku100_horizontal.sofa"
    bank = quick("ambix:1", "robust", hrtf=hrtf, orientations=None)
    assert (bank.made["orientations"], bank.continuous) == ("yaw:1", False)
    assert "follows yaw only" in caplog.text
    for orientations in ("sphere", "yaw:90,pitch:0:10:10"):
        with pytest.raises(InputError, match="serves yaw only"):
            quick("ambix:1", "ls", hrtf=hrtf, orientations=orientations)


def test_the_typed_keywords_are_the_settings():
    assert GivenSettings.__annotations__ == Settings.__annotations__
