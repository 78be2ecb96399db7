"""Lists of channels, as people type them."""

import re
from collections.abc import Sequence

from filters.errors import InputError
from filters.limits import MAX_CHANNELS


def parse_channels(text: str, what: str) -> list[int]:
    """``1-4,7`` gives [1, 2, 3, 4, 7]. Channels count from 1, and each may stand once."""
    channels: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[-–]\s*([0-9]{1,9})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= MAX_CHANNELS:
            raise InputError(
                f"{what}: expected channels of 1 to {MAX_CHANNELS}, such as 1-4,7; "
                f"found {part[:40]!r}"
            )
        if twice := set(channels).intersection(range(first, last + 1)):
            raise InputError(f"{what}: expected each channel once, found {min(twice)} twice")
        channels += range(first, last + 1)
    return channels


def parse_channel_map(
    spec: str | Sequence[int], microphones: int, or_two_more: bool = False
) -> list[int]:
    """Each microphone's channel, from a list or from text like ``1-16,33-48``.

    ``or_two_more``: head-locked stereo may follow.
    """
    text = spec if isinstance(spec, str) else ",".join(map(str, spec))
    channels = parse_channels(text, "channel map")
    if len(channels) not in (microphones, microphones + 2 * or_two_more):
        raise InputError(
            f"channel map: expected the array's {microphones} channels, found {len(channels)}"
        )
    return channels
