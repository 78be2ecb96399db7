import functools
import sys
from pathlib import Path

import numpy as np
import pytest

from filters import design_bank, open_bank
from filters.hrtf.default import load_hrtf
from filters.hrtf.field import HrtfField
from filters.hrtf.spherical_head import spherical_head
from filters.quality.at_pose import Reference

# The tests pin what the scripts report, with the scripts' own functions.
sys.path.append(str(Path(__file__).parents[2] / "scripts"))


@pytest.fixture(scope="session")
def hrirs(ku100):
    return load_hrtf(ku100)


@pytest.fixture(scope="session")
def reference(hrirs):
    return Reference(hrirs, 48_000, 512)


@pytest.fixture(scope="session")
def head():
    """A small HRTF that needs no data: every eleventh direction of the spherical head."""
    full = spherical_head()
    kept = slice(None, None, 11)
    parts = full.irs[kept], full.directions[kept], full.delays_s[kept]
    return type(full)(*parts, full.rate_hz, "small head", "MIT")


@pytest.fixture(scope="session")
def quick(head):
    """Design at 16 kHz, where there are a third as many bins."""

    def design(array, method, **options):
        options = {"orientations": "front", "rate_hz": 16_000, "taps": 64, "hrtf": head} | options
        return design_bank(array, method=method, **options)

    return design


@pytest.fixture(scope="package", autouse=True)
def _reused_fields():
    """Most designs here prepare one of a few HRTFs in the same way."""

    @functools.lru_cache(4)
    def field(hrirs, frequencies_hz):
        return HrtfField(hrirs, np.array(frequencies_hz))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "filters.design.designer.HrtfField", lambda hrirs, hz: field(hrirs, tuple(hz))
        )
        yield


@pytest.fixture
def brief(monkeypatch):
    """Cut refinement short, where a test is not about what it reaches."""
    for steps in ("POLISH_STEPS", "ILD_STEPS", "BEST_STEPS"):
        monkeypatch.setattr(f"filters.design.refinement.recipes.{steps}", 40)


@pytest.fixture(scope="session")
def default_bank(em32_bank):
    return open_bank(em32_bank)
