"""Which HRTF is used when none is named."""

from dataclasses import replace
from pathlib import Path

import platformdirs

from filters.hrtf.hrir_set import HrirSet
from filters.hrtf.sofa import read_hrirs
from filters.hrtf.spherical_head import spherical_head


def installed_ku100() -> Path:
    return platformdirs.user_data_path("binaurald") / "hrtf" / "ku100.sofa"


def load_hrtf(path: Path | str | None = None) -> HrirSet:
    """The set at ``path``; else the installed KU100, libmysofa's KEMAR or a spherical head."""
    if path is not None:
        return read_hrirs(Path(path))
    if installed_ku100().exists():
        return read_hrirs(installed_ku100())
    for share in platformdirs.site_data_dir("libmysofa", multipath=True).split(":"):
        if (system := Path(share, "default.sofa")).exists():
            hrirs = read_hrirs(system)
            return replace(hrirs, name=f"{hrirs.name} from libmysofa")
    return spherical_head()
