"""The HRTFs that can be had without naming a file, and where they are kept."""

import os
from pathlib import Path
from typing import NamedTuple

import platformdirs


class PublishedSet(NamedTuple):
    """``sha256`` is that of ``Data.IR`` as little-endian float64, which revisions share."""

    key: str
    title: str
    credit: str
    licence: str
    url: str
    sha256: str

    @property
    def path(self) -> Path:
        return platformdirs.user_data_path("binaurald") / "hrtf" / f"{self.key}.sofa"


KU100 = PublishedSet(
    "ku100",
    "Neumann KU100, 2702 directions",
    "B. Bernschütz, TH Köln, 2013",
    "CC BY-SA 3.0",
    "http://sofacoustics.org/data/database/thk/HRIR_L2702.sofa",
    "be7ac33052784fad5877de0d34027807902707c4b957a00522d16c6fd134cfa1",
)


def system_kemar() -> Path | None:
    """The MIT KEMAR set that libmysofa installs, if it is there."""
    shares = platformdirs.site_data_dir("libmysofa", multipath=True).split(os.pathsep)
    return next((path for share in shares if (path := Path(share, "default.sofa")).exists()), None)


def default_path() -> Path | None:
    """The file that is used when none is named. None stands for the built-in spherical head."""
    return KU100.path if KU100.path.exists() else system_kemar()
