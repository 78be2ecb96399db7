"""Channel lists and block sizes, as flags and the config give them."""

from collections.abc import Sequence

from filters.errors import InputError
from filters.files.channels import parse_channels

BLOCK_RANGE = (16, 4096)


def check_block(block: int) -> None:
    low, high = BLOCK_RANGE
    if not low <= block <= high:
        raise InputError(f"block: expected {low} to {high} frames, found {block}")


def parse_channel_map(spec: str | Sequence[int], microphones: int) -> list[int]:
    """Each microphone's channel, counted from 1, from a list or from text like ``1-16,33-48``."""
    text = spec if isinstance(spec, str) else ",".join(map(str, spec))
    channels = parse_channels(text, "channel map")
    if len(channels) != microphones:
        raise InputError(
            f"channel map: expected the bank's {microphones} channels, found {len(channels)}"
        )
    return channels
