"""A soundcheck: listen, find the faults, fit the responses, and judge whether to trust them."""

import logging
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from filters.arrays.calibration import agreeing_band_hz
from filters.arrays.installed import Capsules, InstalledArray
from filters.arrays.layout import own_order
from filters.arrays.model import Array, wave_number
from filters.errors import InputError
from filters.files.audio import Recording
from filters.files.channels import parse_channel_map
from filters.files.sound.routing import Wanted
from filters.files.text import printable
from filters.soundcheck.faults import Faults, find_faults
from filters.soundcheck.findings import Soundcheck
from filters.soundcheck.listening import Heard, listen
from filters.soundcheck.mismatch import (
    UNKNOWN_SPREAD_DB,
    leaning_db,
    measure_mismatch,
    trusted_logs,
)
from filters.soundcheck.responses import DB_PER_NEPER, Responses, fit_responses
from filters.soundcheck.whence import find_stage

CHANNELS_RANGE = (4, 128)
_ADVISED_S = 9.5
_LEAST_BANDS = 8
_NEAREST_M = 0.8
_MOST_SIZE_RATIO = 1.25
_MOST_STRAYS = 0.2
_MOST_LEAN_DB = 0.4
_ORDER = "Is --array right, and are the channels in its order?"
_AMBISONICS = "is it Ambisonics in place of the capsules?"

_log = logging.getLogger(__name__)


class _MisfitError(Exception):
    """The recording is not one of this array."""


def check_sound(
    path: Path,
    array: InstalledArray,
    channel_map: str | Sequence[int] | None = None,
    excluded: Collection[int] = (),
) -> Soundcheck | None:
    """None, with a warning, if the recording does not fit. One that tells too little is refused."""
    name, (least, most) = f"soundcheck {path}", CHANNELS_RANGE
    channels = np.setdiff1d(np.arange(array.channels), np.array(list(excluded), int) - 1)
    if not least <= len(channels) <= most:
        raise InputError(
            f"{name}: expected {least} to {most} capsules to compare, found {len(channels)}"
        )
    try:
        bass_hz = 3 * agreeing_band_hz(array)[1]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    radius_m = np.linalg.norm(array.positions_m, axis=1).max()
    top_hz = min(np.clip(own_order(array.positions_m) + 1, 3, 5) / wave_number(1) / radius_m, 12e3)
    picks = None if channel_map is None else parse_channel_map(channel_map, array.channels)
    hints = {(order + 1) ** 2: _AMBISONICS for order in range(1, 8)}
    wanted = Wanted(array.channels, "capsules", True, channel_map=picks, hints=hints)
    with closing(Recording(path, wanted=wanted)) as take:
        heard = listen(take, channels, float(top_hz), name).without_leakage()
    try:
        with threadpool_limits(1):  # The matrices are too small to share out.
            found = _examine(heard, array, channels, bass_hz, float(top_hz), path)
    except _MisfitError as error:
        _log.warning("%s does not fit %s, and is not used: %s", name, array.name, error)
        return None
    if heard.clipping.any():
        clipped = _listed(channels[heard.clipping])
        _log.warning("%s: channels %s clip; lower the gain before the concert", name, clipped)
    if heard.seconds < _ADVISED_S:
        _log.warning("%s has only %.0f s of sound; 10 s or more tell more", name, heard.seconds)
    return found


def _examine(
    heard: Heard,
    array: InstalledArray,
    channels: np.ndarray,
    bass_hz: float,
    top_hz: float,
    path: Path,
) -> Soundcheck:
    name, faults = f"soundcheck {path}", find_faults(heard, bass_hz)
    sound = heard.with_sound()
    bands_hz = sound.frequencies_hz[sound.powers > 10**-3.5 * sound.powers.max(initial=0)]
    if 0 < len(bands_hz) < _LEAST_BANDS:
        raise InputError(
            f"{name}: expected music or ambience with many frequencies, found little but a tone "
            f"near {sound.frequencies_hz[sound.powers.argmax()]:.0f} Hz"
        )
    if faults is None or not len(bands_hz):
        raise _MisfitError(
            f"its channels share no sound below {bass_hz:.0f} Hz. "
            f"Has it only hiss, or {_AMBISONICS}"
        )
    _check_faults(faults)
    kinds = faults.kinds.astype(object)
    while True:
        good = np.flatnonzero(kinds == "")
        responses = _fit(heard, array.model.select(channels[good]), faults, good, top_hz, name)
        mismatch = measure_mismatch(responses)
        kinds[good[mismatch.strays]] = "out of place"
        settled, strays = not mismatch.strays.any(), channels[kinds == "out of place"]
        if settled and mismatch.fits:
            break
        if settled or len(strays) > _MOST_STRAYS * len(kinds):
            raise _MisfitError(f"its channels do not hear what capsules there would. {_ORDER}")
    if len(strays):
        _log.warning(
            "%s: channels %s do not hear what capsules at their places would; are they exchanged?",
            *(name, _listed(strays)),
        )
    return Soundcheck(
        printable(path.name),
        heard.seconds,
        _capsules(responses, faults.signs[good], channels[good], array.channels),
        np.append(mismatch.spread_db, max(mismatch.spread_db[-1], UNKNOWN_SPREAD_DB)),
        {int(c) + 1: str(kind) for c, kind in zip(channels, kinds, strict=True) if kind},
        find_stage(responses.powers, array.mount),
    )


def _capsules(responses: Responses, signs: np.ndarray, used: np.ndarray, count: int) -> Capsules:
    """For all ``count`` channels, of which those ``used`` were fitted.

    An octave above the last knot, each is back at its mean level. On a real em32, what set a
    capsule apart at 4 kHz said nothing of 8 kHz.
    """
    trusted = trusted_logs(responses)
    logs, all_signs = np.zeros((len(trusted) + 1, count), complex), np.ones(count)
    logs[:, used] = np.vstack([trusted, trusted.real.mean(axis=0)])
    all_signs[used] = signs
    knots_hz = np.append(responses.knots_hz, 2 * responses.knots_hz[-1])
    return Capsules(knots_hz, DB_PER_NEPER * logs.real, np.degrees(logs.imag), all_signs)


def _check_faults(faults: Faults) -> None:
    good = faults.kinds == ""
    if good.sum() < max(CHANNELS_RANGE[0], 2 * len(good) / 3):
        raise _MisfitError(
            f"only {good.sum()} of its {len(good)} channels hear the same bass. "
            f"Is --channel-map right, or {_AMBISONICS}"
        )


def _fit(
    heard: Heard, array: Array, faults: Faults, good: np.ndarray, top_hz: float, name: str
) -> Responses:
    heard = heard.select(good, faults.signs[good]).with_sound()
    responses = fit_responses(heard, array, faults.levels_db[good], top_hz)
    nearness_per_m, log_size = responses.scene
    if abs(log_size) > np.log(_MOST_SIZE_RATIO):
        raise _MisfitError(f"it sounds like one of {np.exp(log_size):.1f} times the size. {_ORDER}")
    if nearness_per_m > 1 / _NEAREST_M or leaning_db(responses, array.positions_m) > _MOST_LEAN_DB:
        raise InputError(
            f"{name}: expected sources two metres or more from the array, found a close one. "
            "That is louder on its own side, which cannot be told from unequal capsules"
        )
    return responses


def _listed(channels: np.ndarray) -> str:
    return ", ".join(map(str, channels[:16] + 1)) + " and more" * (len(channels) > 16)
