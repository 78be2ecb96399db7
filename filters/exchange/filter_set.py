"""What the formats have in common: filters for a list of poses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from filters.bank import Bank
from filters.bank.model import MAX_TAPS, nearest_orientation
from filters.errors import InputError
from filters.limits import MAX_CHANNELS
from filters.orientation import MAX_ORIENTATIONS, Pose

MAX_TOTAL_TAPS = 1 << 29


@dataclass(frozen=True, eq=False)
class FilterSet:
    """filters: (orientations, 2, Q, taps) float32. What a format does not hold is None."""

    filters: np.ndarray
    poses: Sequence[Pose] | None = None
    rate_hz: float | None = None
    hrtf_name: str = ""
    licence: str = ""


def check_size(shape: Sequence[int], name: str) -> None:
    """Refuse filters shaped (orientations, 2, Q, taps) before any memory is taken for them."""
    limits = {"orientations": MAX_ORIENTATIONS, "channels": MAX_CHANNELS, "taps": MAX_TAPS}
    for (axis, limit), size in zip(limits.items(), (shape[0], *shape[2:]), strict=True):
        if not 1 <= size <= limit:
            raise InputError(f"{name}: expected 1 to {limit} {axis}, found {size}")
    if math.prod(shape) > MAX_TOTAL_TAPS:
        raise InputError(
            f"{name}: expected at most {MAX_TOTAL_TAPS} taps in all, found {math.prod(shape)}"
        )


def yaw_circle(count: int) -> list[Pose]:
    """``count`` poses that turn to the left in even steps, from the front."""
    return [Pose.from_ypr(360 * step / count) for step in range(count)]


def channel_filters(bank: Bank, channel: int, poses: Sequence[Pose]) -> np.ndarray:
    """(poses, 2, taps) float32: one microphone's share of `Bank.filters_at`."""
    if bank.continuous:
        return np.tensordot(bank.weights(poses), bank.filters[:, :, channel].astype(np.float32), 1)
    nearest = [nearest_orientation(bank, pose) for pose in poses]
    return bank.filters[nearest, :, channel].astype(np.float32)
