"""Whether imported filters are safe to hear: not too loud, and with left on the left."""

import logging

import numpy as np

from filters.arrays.model import Array
from filters.bank import Bank
from filters.errors import InputError
from filters.geometry.sphere import unit_vectors
from filters.orientation import Pose

MAX_TAP = 100.0

_log = logging.getLogger(__name__)
_SIDE_PROBES_HZ = np.arange(1000.0, 3501.0, 100.0)
_LOUD_DB = 20.0


def check_level(bank: Bank, name: str) -> None:
    peak = float(np.max([np.abs(filters).max() for filters in bank.filters]))
    if not np.isfinite(peak) or peak == 0:
        found = "NaN or infinity" if peak else "only zeros"
        raise InputError(f"{name}: expected finite taps with sound in them, found {found}")
    if peak > MAX_TAP:
        raise InputError(
            f"{name}: expected taps within ±{MAX_TAP:g}, found {peak:.6g}, which would be very "
            f"loud; --gain {-20 * np.log10(peak):.0f} brings that to 1"
        )
    # In the bass all capsules hear the same, so the sum of the filters is the bank's gain.
    size = max(bank.taps, 4096)
    bass = np.fft.rfftfreq(size, 1 / bank.rate_hz) < 300
    gain = np.abs(np.fft.rfft(bank.filters_at(Pose()).sum(axis=1), size)[:, bass]).max()
    if gain > 10 ** (_LOUD_DB / 20):
        _log.warning(
            "%s raise the bass by %.0f dB: start with the volume low, or import with --gain",
            name,
            20 * np.log10(gain),
        )


def check_sides(bank: Bank, array: Array, name: str) -> None:
    """A source beside the head must be louder in the nearer ear, also after a turn."""
    if array.channels != bank.channels:
        raise InputError(
            f"{name}: expected the {array.channels} channels of {array.name}, found {bank.channels}"
        )
    ahead = bank.snap(Pose())
    if (ild_db := _ild_db(bank, array, ahead)) < 1:
        cause = "--swap-ears mends that" if ild_db < -1 else f"are they made for {array.name}?"
        raise InputError(
            f"{name}: expected a source on the left to be louder in the left ear, "
            f"found a difference of {ild_db:+.1f} dB; {cause}"
        )
    turned = bank.snap(Pose.from_ypr(90))
    yaw_deg = turned.ypr_deg()[0]
    # If the angles ran the other way, these filters would be for the opposite turn.
    if yaw_deg >= 15 and _ild_db(bank, array, turned, 0.0) > 0:
        raise InputError(
            f"{name}: expected a source in front to move to the right ear when the head turns "
            f"{yaw_deg:.0f}° left, found it louder in the left; --reverse-yaw mends that"
        )


def _ild_db(bank: Bank, array: Array, pose: Pose, azimuth_deg: float | None = None) -> float:
    """Left over right, for a plane wave from ``azimuth_deg``, or else from the head's left."""
    source = pose.matrix()[:, 1] if azimuth_deg is None else unit_vectors(azimuth_deg, 0.0)
    steering = array.steering(source[None])
    turns = np.exp(-2j * np.pi * np.outer(np.arange(bank.taps) / bank.rate_hz, _SIDE_PROBES_HZ))
    capsules = np.array([steering(frequency_hz)[0] for frequency_hz in _SIDE_PROBES_HZ])
    ears = np.einsum("eqf,fq->ef", bank.filters_at(pose) @ turns, capsules)
    left, right = np.square(np.abs(ears)).sum(axis=1) + 1e-30
    return float(10 * np.log10(left / right))
