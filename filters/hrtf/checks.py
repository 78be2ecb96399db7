"""Whether a set behaves like a head. Its metadata is no guide: good files get the ears wrong."""

import numpy as np

from filters.errors import InputError
from filters.geometry.sphere import gaps_deg, spiral, unit_vectors
from filters.hrtf.hrir_set import HrirSet

MIN_DIRECTIONS = 12
MAX_GAP_DEG = 75.0
MAX_HORIZONTAL_GAP_DEG = 31.0
LEVEL_RANGE_DB = (-80.0, 20.0)

_MIN_ILD_DB = 1.0
_ITD_RANGE_S = (100e-6, 1500e-6)
_MAX_AXIS_ERROR_DEG = 30.0
_MAX_ONSET_SPREAD_S = 0.004


def largest_gap_deg(directions: np.ndarray) -> float:
    """How far from the nearest of ``directions`` a point on the sphere can be."""
    return float(gaps_deg(directions, spiral(1500)).max())


def check_hrirs(hrirs: HrirSet, mirrored: bool) -> None:
    """Refuse a set that would put sounds on the wrong side, or play far too loud."""
    _check_coverage(hrirs)
    _check_level(hrirs)
    _check_sides(hrirs, mirrored)
    spread_s = np.ptp(hrirs.onsets_s())
    if spread_s > _MAX_ONSET_SPREAD_S:
        raise InputError(
            f"expected all responses to start within {_MAX_ONSET_SPREAD_S * 1000:g} ms of each "
            f"other, found {spread_s * 1000:.1f} ms; are some of them noise?"
        )


def _check_coverage(hrirs: HrirSet) -> None:
    if hrirs.horizontal_only:
        gap_deg = gaps_deg(hrirs.directions, unit_vectors(np.arange(360), 0.0)).max()
        limit_deg = MAX_HORIZONTAL_GAP_DEG
    else:
        gap_deg, limit_deg = largest_gap_deg(hrirs.directions), MAX_GAP_DEG
    if gap_deg > limit_deg:
        raise InputError(
            f"expected directions all around the head, with no gap of over {limit_deg:g}° to the "
            f"nearest; found one of {gap_deg:.0f}°"
        )


def _check_level(hrirs: HrirSet) -> None:
    spectra = hrirs.spectra(np.arange(500.0, 2001.0, 250.0))
    power = np.square(np.abs(spectra)).mean(axis=(0, 2))
    level_db = 10 * np.log10(power.mean() + 1e-300)
    low, high = LEVEL_RANGE_DB
    if not low <= level_db <= high:
        hint = "; are the responses scaled as integers?" if level_db > high else ""
        raise InputError(
            f"expected a gain of {low:g} to {high:+g} dB near 1 kHz, found {level_db:+.0f} dB{hint}"
        )
    energy = np.square(hrirs.irs).sum(axis=(1, 2))
    if (excess_db := 10 * np.log10(energy.max() / np.median(energy))) > 20:
        raise InputError(
            f"expected a like level from every direction, found one {excess_db:.0f} dB above "
            "the median"
        )


def _check_sides(hrirs: HrirSet, mirrored: bool) -> None:
    """Fit a + b·d to the level and time differences. Both b must point to the left ear."""
    energy_db = 10 * np.log10(np.square(hrirs.irs).sum(axis=2))
    differences = np.column_stack([-np.diff(energy_db), np.diff(hrirs.onsets_s())])
    axes = hrirs.directions[:, : 2 if hrirs.horizontal_only else 3]
    law = np.linalg.lstsq(np.column_stack([np.ones(len(axes)), axes]), differences, rcond=None)[0]
    (_, offset_s), (ild_db, itd_s) = law[0], law[2]
    shortest_s, longest_s = _ITD_RANGE_S
    reach_s = float(np.linalg.norm(law[1:, 1]))
    if reach_s > shortest_s and abs(itd_s) < reach_s * np.cos(np.radians(_MAX_AXIS_ERROR_DEG)):
        raise InputError(
            "expected the ears on the y axis, found them "
            f"{np.degrees(np.arccos(abs(itd_s) / reach_s)):.0f}° off it; "
            "do the azimuths start at the front?"
        )
    if ild_db < -_MIN_ILD_DB and itd_s < -shortest_s:
        if mirrored:
            raise InputError(
                "the set is not mirrored, and --mirrored would exchange left and right; "
                "leave it out"
            )
        raise InputError(
            "the set is mirrored: expected a source on the left to be louder in the first ear, "
            f"found it {-ild_db:.0f} dB louder in the second; --mirrored mends it"
        )
    if ild_db < _MIN_ILD_DB or not shortest_s < itd_s < longest_s:
        hint = "; are its delays missing?" if abs(itd_s) <= shortest_s and ild_db > 0 else ""
        raise InputError(
            "expected a source on the left to be louder and 0.1 to 1.5 ms earlier in the first "
            f"ear, found {ild_db:+.1f} dB and {itd_s * 1000:+.2f} ms{hint}"
        )
    if abs(offset_s) > itd_s / 2:
        raise InputError(
            "expected a source in front to reach both ears together, found them "
            f"{abs(offset_s) * 1000:.2f} ms apart; is Data.Delay right?"
        )
