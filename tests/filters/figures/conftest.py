"""The slow tests: full-size designs, against the figures in the manual and in the papers."""

import pytest

from filters import open_bank
from filters.quality.at_pose import Reference


@pytest.fixture(scope="session")
def reference(hrirs):
    return Reference(hrirs, 48_000, 512)


@pytest.fixture(scope="session")
def default_bank(em32_bank):
    return open_bank(em32_bank)
