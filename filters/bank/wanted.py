"""What a bank wants of its input."""

from collections.abc import Sequence

import numpy as np

from filters.bank.ambix import ambix_order
from filters.bank.model import Bank
from filters.bank.provenance import ArrayRecord, array_record, recorded_mount
from filters.files.channels import parse_channel_map
from filters.files.sound.ambisonics import Convention
from filters.files.sound.routing import Wanted
from filters.orientation import Pose

# The azimuths of FLU, FRD, BLD and BRU, and then their elevations.
_TETRAHEDRON_DEG = np.array([[45, -45, 135, -135], [35, -35, -35, 35]])


def wanted_by(
    bank: Bank, ambisonics: Convention | None, channel_map: str | Sequence[int] | None
) -> Wanted:
    """``bank`` is the one that plays: without its encoder, if the input is Ambisonics."""
    array, is_mounted = array_record(bank), recorded_mount(bank) != Pose()
    is_ambix = bank.encoder is None and bool(ambix_order(bank))
    picks = parse_channel_map(channel_map, bank.channels, is_ambix) if channel_map else None
    if is_ambix:
        return Wanted(bank.channels, "ambix", is_mounted, ambisonics, picks)
    hints = {}
    if bank.encoder is not None:
        hints[len(bank.encoder)] = "if it is already AmbiX, say so with --ambisonics ambix"
    if "model" not in array and bank.encoder is None:
        return Wanted(bank.channels, None, is_mounted, None, picks)
    takes_a_format = _is_tetrahedron(array)
    return Wanted(
        bank.channels, "a-format" if takes_a_format else "capsules", is_mounted, None, picks, hints
    )


def _is_tetrahedron(array: ArrayRecord) -> bool:
    if array.get("pattern") != "cardioid" or len(array.get("azimuth_deg", ())) != 4:
        return False
    off_deg = np.array([array["azimuth_deg"], array["elevation_deg"]]) - _TETRAHEDRON_DEG
    return bool((np.abs((off_deg + 180) % 360 - 180) < 15).all())
