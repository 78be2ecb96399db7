"""The conventions of Ambisonics, and how each becomes AmbiX (ACN order, SN3D).

A component's place is its ACN number, n² + n + m. FuMa names it by a letter, and scales each
pattern but W's to a peak of 1 (Malham, 2003).
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

Convention = Literal["ambix", "fuma", "n3d"]
CONVENTIONS: tuple[Convention, ...] = ("ambix", "fuma", "n3d")
ACN_LETTERS = "WYZXVTRSUQOMKLNP"
FUMA_LETTERS = "WXYZRSTUVKLMNOPQ"
MAX_FUMA_ORDER = 3

# FuMa's power over SN3D's, by ACN.
_FUMA_POWERS = (1 / 2, 1, 1, 1, 4 / 3, 4 / 3, 1, 4 / 3, 4 / 3)
_FUMA_POWERS_3 = (8 / 5, 9 / 5, 45 / 32, 1, 45 / 32, 9 / 5, 8 / 5)
# The number of channels tells which components an .amb file has.
_MIXED_ORDERS = ("WXY", "WXYUV", "WXYZUV", "WXYUVPQ", "WXYZUVPQ", "WXYZRSTUVPQ")
_FUMA_SETS = {
    len(letters): letters for letters in (*_MIXED_ORDERS, "WXYZ", "WXYZRSTUV", FUMA_LETTERS)
}


def full_order(channels: int) -> int | None:
    """The order that has just so many channels."""
    return math.isqrt(channels) - 1 if channels > 1 and math.sqrt(channels) % 1 == 0 else None


def places_of(convention: Convention, channels: int) -> list[int]:
    """The place of each of so many channels; none, if the convention has no such set."""
    if convention == "fuma":
        return [ACN_LETTERS.index(letter) for letter in _FUMA_SETS.get(channels, "")]
    return list(range(channels)) if full_order(channels) else []


def to_sn3d(convention: Convention, places: Sequence[int]) -> np.ndarray:
    """The factor for the component in each of ``places``."""
    if convention == "fuma":
        return np.take([*_FUMA_POWERS, *_FUMA_POWERS_3], places) ** -0.5
    if convention == "n3d":
        return (2 * np.floor(np.sqrt(places)) + 1) ** -0.5
    return np.ones(len(places))
