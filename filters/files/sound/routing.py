"""From the channels that a recording has to those that a bank takes, or a refusal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from filters.errors import InputError
from filters.files.sound.ambisonics import (
    MAX_FUMA_ORDER,
    Convention,
    full_order,
    places_of,
    to_sn3d,
)
from filters.files.sound.label import KIND_NAMES, LEFT_EAR, RIGHT_EAR, Label

Expected = Convention | Literal["capsules", "a-format"]
_MOUNTS = {"upsidedown": "upside-down", "endfire": "end-fire"}


@dataclass(frozen=True)
class Wanted:
    """What a bank or an array takes, and what the user says of the input.

    takes: "a-format" is a tetrahedron in the order FLU, FRD, BLD, BRU. None if nothing is known.
    ambisonics: the convention that the user declared.
    channel_map: the channels to take, counted from 1.
    hints: advice for a recording with one of those wrong numbers of channels.
    """

    channels: int | None = None
    takes: Literal["ambix", "capsules", "a-format"] | None = None
    is_mounted: bool = False
    ambisonics: Convention | None = None
    channel_map: Sequence[int] | None = None
    hints: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Routing:
    """Channel n is ``gains[n]`` times the recording's ``picks[n]``, counted from 0.

    head_locked: the last two go straight to the ears.
    stored: the recording's channels that should sound like ``expected``, in its own order.
    """

    picks: list[int]
    gains: np.ndarray | None = None
    head_locked: bool = False
    notices: Sequence[str] = ()
    stored: Sequence[int] = ()
    expected: Expected | None = None

    def apply(self, block: np.ndarray) -> np.ndarray:
        if self.picks != list(range(block.shape[1])):
            block = block[:, self.picks]
        if self.gains is not None:
            with np.errstate(all="ignore"):
                block = block * self.gains
        return np.ascontiguousarray(block)


def route(name: str, found: int, label: Label, wanted: Wanted) -> Routing:
    """``name`` is the recording's, which has ``found`` channels."""
    picks = [channel - 1 for channel in wanted.channel_map or range(1, found + 1)]
    if max(picks) >= found:
        raise InputError(f"{name}: the channel map needs {max(picks) + 1} channels, found {found}")
    notices = [*label.notices, *_position(label, wanted)]
    if not label.kind or max(label.places[channel] for channel in picks) < 0:
        label = Label()
    if wanted.takes == "ambix":
        return _to_ambix(name, picks, label, wanted, notices)
    if label.kind and not wanted.takes:
        notices.append(f"{_says(label)}; its channels are taken as they are")
    elif label.kind == "a-format":
        picks = _capsules(picks, label, wanted, notices)
    elif label.kind:
        order = math.isqrt(max(label.places))
        advice = wanted.hints.get((order + 1) ** 2, f"design a bank with --array ambix:{order}")
        raise InputError(
            f"{name}: expected the array's own capsules, found {KIND_NAMES[label.kind]} "
            f"of order {order}, by {label.why}; {advice}"
        )
    if wanted.channels not in (None, len(picks)):
        raise _miscounted(name, len(picks), wanted)
    return Routing(picks, None, False, notices, picks, wanted.takes)


def _says(label: Label) -> str:
    assert label.kind
    return f"it is {KIND_NAMES[label.kind]}, by {label.why}"


def _position(label: Label, wanted: Wanted) -> list[str]:
    """Nothing is turned on this tag alone: the recorder may have made up for it."""
    word = "".join(filter(str.isalpha, label.position.lower()))
    if word in ("", "upright", "auto") or wanted.is_mounted:
        return []
    return [
        f"its recorder's position was {label.position!r}, and the bank is for an upright array; "
        f"if the scene is turned, design one with --mount {_MOUNTS.get(word, 'YAW,PITCH,ROLL')}"
    ]


def _capsules(picks: list[int], label: Label, wanted: Wanted, notices: list[str]) -> list[int]:
    named = [channel for channel in picks if label.places[channel] >= 0]
    if wanted.channels != 4 or wanted.channel_map:
        return picks
    notices.append(_says(label) + _left_out(picks, named))
    return sorted(named, key=label.places.__getitem__) if wanted.takes == "a-format" else named


def _left_out(picks: Sequence[int], kept: Sequence[int]) -> str:
    others = ",".join(str(channel + 1) for channel in picks if channel not in kept)
    return f"; leaving out its other channels ({others})" if others else ""


def _to_ambix(
    name: str, picks: list[int], label: Label, wanted: Wanted, notices: list[str]
) -> Routing:
    declared, count = wanted.ambisonics, wanted.channels or 0
    order = math.isqrt(count) - 1
    if label.kind == "a-format" and not declared:
        raise InputError(
            f"{name}: expected Ambisonics, found A-format, by {label.why}; these are a "
            "microphone's own capsules, so design a bank with its name: --array h3vr, ambeo, "
            "ntsf1 or tetramic"
        )
    if label.kind and declared not in (None, label.kind) and not label.level_unknown:
        notices.append(f"{_says(label)}, but is read as --ambisonics {declared} says")
        label = Label()
    elif label.kind and picks != sorted(picks):
        notices.append(f"{_says(label)}, but the channel map orders it by hand; it needs no map")
        label = Label()
    convention = declared or (label.kind if label.kind != "a-format" else None) or "ambix"
    if convention == "fuma" and order > MAX_FUMA_ORDER and not label.kind:
        raise InputError(f"{name}: expected FuMa of at most order 3, found a bank of order {order}")
    if label.kind:
        places = [label.places[channel] for channel in picks]
        if (its_order := math.isqrt(max(places))) != order or 0 not in places:
            lower = f", or take its first {count} with --channel-map" * (its_order > order)
            raise InputError(
                f"{name}: expected Ambisonics of order {order}, found "
                f"{KIND_NAMES[label.kind]} of order {its_order}{' without W' * (0 not in places)}, "
                f"by {label.why}; design a bank with --array ambix:{max(its_order, 1)}{lower}"
            )
    elif len(picks) == count + 2:
        places = [*places_of(convention, count), LEFT_EAR, RIGHT_EAR]
    elif math.isqrt(max(places := places_of(convention, len(picks)), default=0)) != order:
        raise _miscounted(name, len(picks), wanted)
    return _converted(dict(zip(picks, places, strict=True)), convention, label, wanted, notices)


def _converted(
    places: dict[int, int], convention: Convention, label: Label, wanted: Wanted, notices: list[str]
) -> Routing:
    """``places``: those of the recording's channels."""
    count, at = wanted.channels or 0, {place: channel for channel, place in places.items()}
    ears = [at[LEFT_EAR], at[RIGHT_EAR]] if LEFT_EAR in at and RIGHT_EAR in at else []
    # A mixed order lacks some components.
    picks = [at.get(place, at[0]) for place in range(count)] + ears
    gains = to_sn3d(convention, range(count)) * [place in at for place in range(count)]
    left_out = _left_out(list(places), picks)
    if label.level_unknown and not wanted.ambisonics:
        notices.append(
            f"it is Ambisonics, by {label.why}, which do not give the levels: taking AmbiX's; "
            f"else say --ambisonics fuma or n3d{left_out}"
        )
    elif label.kind and not label.level_unknown:
        notices.append(
            _says(label) + ": converting it to AmbiX" * (convention != "ambix") + left_out
        )
    if ears:
        notices.append(
            f"channels {ears[0] + 1} and {ears[1] + 1} are taken as head-locked stereo, which goes "
            "straight to the ears; if they are not, pick the others with --channel-map"
        )
    is_whole = all(place in at for place in range(count))
    return Routing(
        picks,
        None if (gains == 1).all() else np.append(gains, [1] * len(ears)).astype(np.float32),
        bool(ears),
        notices,
        [at[place] for place in places_of(convention, count)] if is_whole else (),
        convention,
    )


def _miscounted(name: str, found: int, wanted: Wanted) -> InputError:
    hints = []
    if found in wanted.hints:
        hints.append(wanted.hints[found])
    elif wanted.takes and (order := full_order(found) or full_order(found - 2)):
        stereo = "" if full_order(found) else " with head-locked stereo"
        ordinal = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh"][
            order - 1 : order
        ]
        kind = f"{ordinal[0]}-order Ambisonics" if ordinal else f"Ambisonics of order {order}"
        hints.append(f"{found} channels may be {kind}{stereo}, for --array ambix:{order}")
    if found > (wanted.channels or 0) and found not in wanted.hints:
        hints.append("otherwise " * bool(hints) + "a channel map can pick them")
    return InputError(
        "; ".join(
            [f"{name}: expected the array's {wanted.channels} channels, found {found}", *hints]
        )
    )
