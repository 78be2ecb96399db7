"""What a recording says that it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from filters.files.sound.ambisonics import (
    ACN_LETTERS,
    FUMA_LETTERS,
    Convention,
    full_order,
    places_of,
)

Kind = Convention | Literal["a-format"]
KIND_NAMES: dict[Kind, str] = {
    "ambix": "AmbiX",
    "fuma": "FuMa",
    "n3d": "N3D",
    "a-format": "A-format",
}
OTHER, LEFT_EAR, RIGHT_EAR = -1, -2, -3

# A tetrahedron's capsules in the usual order, each under its makers' names.
_CAPSULES = {
    name: place
    for place, names in enumerate(("FLU LFU LF", "FRD RFD RF", "BLD LBD LB", "BRU RBU RB"))
    for name in names.split()
}
_HEAD_LOCKED = re.compile(r"(?:HL|HEAD.?LOCK(?:ED)?)\W?(?:STEREO)?\W?([LR])(?:EFT|IGHT)?")


@dataclass(frozen=True)
class Label:
    """kind: None if it does not say. why: where it says so, as in "its header".

    places: for each channel, its ACN number or its capsule in FLU, FRD, BLD, BRU; else `OTHER`,
        or the ear that it is locked to.
    level_unknown: names gave the places, and nothing the convention.
    position: how a recorder says that it was held.
    notices: what the user should know of how it is read. tags: those of an Ogg or Matroska file.
    """

    kind: Kind | None = None
    why: str = ""
    places: tuple[int, ...] = ()
    level_unknown: bool = False
    position: str = ""
    notices: tuple[str, ...] = ()
    tags: dict[str, str] = field(default_factory=dict)


def label_in_order(kind: Kind, channels: int, why: str) -> Label:
    """For channels in the kind's own order. Two more than a full set are head-locked stereo."""
    if kind == "a-format":
        return Label(kind, why, (0, 1, 2, 3)) if channels == 4 else Label()
    if places := places_of(kind, channels):
        return Label(kind, why, tuple(places))
    if places := places_of(kind, channels - 2) if full_order(channels - 2) else []:
        return Label(kind, why, (*places, LEFT_EAR, RIGHT_EAR))
    return Label()


def label_by_names(names: Sequence[str], why: str, *, in_order: bool = True) -> Label:
    """From each channel's name. ``in_order``: they stand as the recorder chose.

    Then W X Y Z means FuMa, and W Y Z X means AmbiX.
    """
    plain = [name.upper().replace("_", " ").strip() for name in names]
    words = [re.split(r"[ .:-]", name)[-1] for name in plain]
    ears = [_HEAD_LOCKED.fullmatch(name) for name in plain]
    rest = [(LEFT_EAR if ear[1] == "L" else RIGHT_EAR) if ear else OTHER for ear in ears]

    def label(kind: Kind, found: dict[int, int], level_unknown: bool = False) -> Label:
        places = tuple(found.get(channel, other) for channel, other in enumerate(rest))
        return Label(kind, why, places, level_unknown)

    numbers = (re.search(r"\bACN\W?([0-9]{1,4})\b", name) for name in plain)
    acn = {channel: int(number[1]) for channel, number in enumerate(numbers) if number}
    if full_order(len(acn)) and sorted(acn.values()) == list(range(len(acn))):
        return label("ambix", acn, level_unknown=True)
    letters = "".join(word if len(word) == 1 else "?" for word in words)
    orders: tuple[tuple[Convention, str], ...] = (("fuma", FUMA_LETTERS), ("ambix", ACN_LETTERS))
    for count in (16, 9, 4):
        for convention, order in orders if in_order and letters.count("W") == 1 else ():
            if (first := letters.find(order[:count])) >= 0:
                return label(convention, dict(enumerate(places_of(convention, count), first)))
        if all(letters.count(letter) == 1 for letter in ACN_LETTERS[:count]):
            found = {letters.index(ACN_LETTERS[place]): place for place in range(count)}
            return label("ambix", found, level_unknown=True)
    capsules = {channel: _CAPSULES[word] for channel, word in enumerate(words) if word in _CAPSULES}
    # LF, RF, LB and RB are also the corners of a surround mix.
    is_surround = len(names) > 4 and all(len(words[channel]) == 2 for channel in capsules)
    if sorted(capsules.values()) == [0, 1, 2, 3] and not is_surround:
        return label("a-format", capsules)
    return Label()
