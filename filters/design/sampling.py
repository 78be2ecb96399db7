"""Any linear rendering chain as a bank: Algorithm 1 of Arend et al. (2021)."""

from collections.abc import Callable

import numpy as np

from filters.bank import Bank
from filters.bank.model import MAX_TAPS, check_rate
from filters.bank.provenance import Provenance
from filters.design.methods.settings import check_range
from filters.errors import InputError
from filters.geometry.pose_space import MAX_POSE_ORDER, function_count, separate, whole_sphere
from filters.limits import MAX_CHANNELS, check_memory
from filters.orientation import Pose, parse_grid

Chain = Callable[[np.ndarray, Pose], np.ndarray]
"""From microphone signals (Q, samples) and a head's pose to ear signals (2, samples or more)."""


def sample_chain(
    chain: Chain,
    channels: int,
    *,
    taps: int,
    rate_hz: int = 48_000,
    orientations: str = "front",
    pose_order: int = 4,
) -> Bank:
    """Send a unit impulse into each microphone in turn, and keep ``taps`` of the ears' answer.

    ``chain`` must be linear, time-invariant and causal, and start each call from silence. For
    ``orientations="sphere"`` the bank is exact if the chain turns harmonics up to ``pose_order``.
    """
    check_rate(rate_hz)
    check_range("channels", channels, 1, MAX_CHANNELS, whole=True)
    check_range("taps", taps, 1, MAX_TAPS, whole=True)
    check_range("pose order", pose_order, 1, MAX_POSE_ORDER, whole=True)
    grid = None if orientations == "sphere" else np.array(parse_grid(orientations))
    count = 4 * function_count(pose_order) if grid is None else len(grid)
    check_memory(16.0 * count * channels * taps, "the bank", "choose fewer orientations or taps")
    space = whole_sphere(pose_order) if grid is None else separate(grid)
    filters = np.empty((len(space.poses), 2, channels, taps), np.float32)
    for index, quaternion in enumerate(space.poses):
        for channel in range(channels):
            impulse = np.zeros((channels, taps))
            impulse[channel, 0] = 1
            filters[index, :, channel] = _checked(chain(impulse, Pose(*quaternion)), taps)
    made: Provenance = {"method": "sampled chain", "orientations": orientations}
    poses = np.empty((0, 4)) if grid is None else grid
    return Bank(space.fit(filters), poses, rate_hz, dict(made), space.exponents, space.mixing)


def _checked(answer: np.ndarray, taps: int) -> np.ndarray:
    ears = np.asarray(answer)
    if ears.ndim != 2 or len(ears) != 2 or ears.shape[1] < taps or ears.dtype.kind not in "fiu":
        raise InputError(
            f"chain: expected real ear signals shaped (2, {taps} or more), "
            f"found {ears.dtype} {ears.shape}"
        )
    if not np.isfinite(ears).all():
        raise InputError("chain: expected finite ear signals, found NaN or infinity")
    return ears[:, :taps]
