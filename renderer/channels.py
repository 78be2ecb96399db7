"""Channel lists and block sizes, as flags and the config give them."""

import re
from collections import Counter
from collections.abc import Sequence

from filters.bank import MAX_CHANNELS
from filters.errors import InputError

BLOCK_RANGE = (16, 4096)


def check_block(block: int) -> None:
    low, high = BLOCK_RANGE
    if not low <= block <= high:
        raise InputError(f"block: expected {low} to {high} frames, found {block}")


def parse_channel_map(spec: str | Sequence[int], microphones: int) -> list[int]:
    """Each microphone's channel, counted from 1, from a list or from text like ``1-16,33-48``."""
    channels = _expand(spec) if isinstance(spec, str) else list(spec)
    if len(channels) != microphones:
        raise InputError(
            f"channel map: expected the bank's {microphones} channels, found {len(channels)}"
        )
    for channel, uses in Counter(channels).items():
        if not 1 <= channel <= MAX_CHANNELS:
            raise InputError(f"channel map: expected 1 to {MAX_CHANNELS}, found {channel}")
        if uses > 1:
            raise InputError(f"channel map: expected each channel once, found {channel} repeated")
    return channels


def _expand(text: str) -> list[int]:
    channels: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,4})\s*(?:-\s*([0-9]{1,4})\s*)?", part)
        if not match or len(channels) > MAX_CHANNELS:
            raise InputError(
                f"channel map: expected channels and ranges like 1-16,33-48; found {text[:60]!r}"
            )
        first, last = int(match[1]), int(match[2] or match[1])
        step = 1 if last >= first else -1
        channels += range(first, last + step, step)
    return channels
