"""An array that is known by its responses to sources all around it."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from filters.arrays.layout import describe_layout
from filters.arrays.model import SPEED_OF_SOUND_M_S, Steering, wave_number
from filters.bank.provenance import ArrayRecord
from filters.errors import InputError
from filters.files.sofa import SofaFile, open_sofa, source_positions_m
from filters.files.sources import Source, note_source
from filters.geometry.harmonics import orders, real_harmonics
from filters.geometry.sphere import gaps_deg, horizon, spiral
from filters.limits import MAX_CHANNELS

MIN_DIRECTIONS = 12
MAX_DIRECTIONS = 20_000
_MAX_FIT_ORDER = 30
_MAX_GAP_DEG = 60.0
_LEAST_LEVEL = 0.25
_ARRIVAL_SLACK_S = 60e-6
_USUAL_REACH_M = 0.35
_KEPT_S = (0.002, 0.02)  # Before and after the wave passes the centre.

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class MeasuredArray:
    """irs: (K, Q, samples), for sources in ``directions`` (K, 3).

    delays_s: (K, Q), when each response starts, from the time that the wave passes the centre.
    """

    name: str
    irs: np.ndarray
    directions: np.ndarray
    delays_s: np.ndarray
    rate_hz: float
    positions_m: np.ndarray
    source: Source = Source()  # noqa: RUF009

    @property
    def channels(self) -> int:
        return int(self.irs.shape[1])

    @property
    def horizontal_only(self) -> bool:
        return _on_the_horizon(self.directions)

    def select(self, channels: np.ndarray) -> "MeasuredArray":
        return replace(
            self,
            irs=self.irs[:, channels],
            delays_s=self.delays_s[:, channels],
            positions_m=self.positions_m[channels],
        )

    def spectra(self, frequency_hz: float) -> np.ndarray:
        """(K, Q) in the measured directions. Past the Nyquist frequency, they keep its values."""
        turn = -2j * np.pi * min(frequency_hz, 0.49 * self.rate_hz)
        phasors = np.exp(turn * np.arange(self.irs.shape[2]) / self.rate_hz)
        parts = self.irs.reshape(-1, len(phasors)) @ phasors.view(float).reshape(-1, 2)
        return parts.view(complex).reshape(self.delays_s.shape) * np.exp(turn * self.delays_s)

    @cached_property
    def _analysis(self) -> np.ndarray:
        """(A, K): a spline on the sphere, c = argmin ‖Y c - v‖² + ε Σ (n (n + 1))² |c_nm|²."""
        count = len(self.directions)
        order = min(count // 2 if self.horizontal_only else math.isqrt(count), _MAX_FIT_ORDER)
        n, known = orders(order), real_harmonics(order, self.directions)
        bending = 1e-3 * count * (n * (n + 1) / (order * (order + 1))) ** 2
        return np.linalg.solve(known.T @ known + np.diag(bending), known.T)

    def steering(self, directions: np.ndarray) -> Steering:
        """The responses, interpolated once each capsule's free-field delay is taken out.

        Where they all fade, as at the ends of a loudspeaker's range, they are held 12 dB down,
        so that no method boosts those frequencies without bound.
        """
        wanted = real_harmonics(math.isqrt(len(self._analysis)) - 1, directions)
        known_m, wanted_m = (u @ self.positions_m.T for u in (self.directions, directions))

        def at(frequency_hz: float) -> np.ndarray:
            k = wave_number(frequency_hz)
            spectra = self.spectra(frequency_hz) + 1e-9
            spectra *= max(1, _LEAST_LEVEL / np.sqrt(np.square(np.abs(spectra)).mean()))
            aligned = np.ascontiguousarray(spectra * np.exp(-1j * k * known_m))
            values = (wanted @ (self._analysis @ aligned.view(float))).view(complex)
            return values * np.exp(1j * k * wanted_m)

        return at

    def describe(self) -> ArrayRecord:
        return {
            "name": self.name,
            "model": "measured",
            "file": self.source.file,
            "sha256": self.source.sha256,
            "directions": len(self.directions),
            "positions_m": self.positions_m.round(6).tolist(),
            **describe_layout(self.positions_m),
        }


def _on_the_horizon(directions: np.ndarray) -> bool:
    return bool(np.abs(directions[:, 2]).max() < 0.1)


def is_measured_set(path: Path) -> bool:
    """Whether a SOFA file holds responses per direction, rather than those of a room."""
    with open_sofa(path, "array") as sofa:
        room = any(kind in sofa.convention for kind in ("Room", "SRIR", "DRIR"))
        return not room and (not sofa.has("Data_IR") or sofa.responses_shape()[0] > 1)


def read_measured(path: Path) -> MeasuredArray:
    """Read a SOFA file with one receiver per capsule and one measurement per direction.

    The measurement's own delay and level are no part of the array, and are taken out.
    """
    with open_sofa(path, "array") as sofa:
        count, channels, _ = sofa.responses_shape()
        if not MIN_DIRECTIONS <= count <= MAX_DIRECTIONS or channels > MAX_CHANNELS:
            raise InputError(
                f"expected {MIN_DIRECTIONS} to {MAX_DIRECTIONS} directions and at most "
                f"{MAX_CHANNELS} receivers, found {count} and {channels}"
            )
        directions = _directions(sofa, count)
        irs, rate_hz = sofa.values("Data_IR").reshape(count, channels, -1), sofa.rate_hz()
        if (dead := np.flatnonzero(~irs.any(axis=(0, 2)))).size:
            raise InputError(f"expected sound from every receiver, found none from {dead[0] + 1}")
        delays_s = sofa.delays(count, channels) / rate_hz
    peaks = np.abs(irs).argmax(axis=2)
    positions_m, centre_s = _locate((peaks / rate_hz + delays_s).T, directions)
    _check_arrivals((peaks / rate_hz + delays_s).T, directions, rate_hz, f"array {path}")
    if np.linalg.norm(positions_m, axis=1).max() > _USUAL_REACH_M:
        _log.warning(
            "array %s: its arrival times put the capsules up to %.2g m from the centre; "
            "is its sample rate right?",
            *(path, np.linalg.norm(positions_m, axis=1).max()),
        )
    early, late = (round(seconds * rate_hz) for seconds in _KEPT_S)
    start = max(0, int(np.percentile(peaks, 1)) - early)
    irs = np.ascontiguousarray(irs[..., start : int(np.percentile(peaks, 99)) + late])
    delays_s = delays_s + start / rate_hz - centre_s
    source = note_source(path)
    array = MeasuredArray(path.stem, irs, directions, delays_s, rate_hz, positions_m, source)
    level = np.sqrt(np.mean([np.abs(array.spectra(f)) ** 2 for f in (200, 300, 400, 500)]))
    if abs(level_db := 20 * np.log10(level)) < 1:
        return array
    _log.info("%s: its level at 200 to 500 Hz, %.1f dB, is taken as 0 dB", path.name, level_db)
    return replace(array, irs=irs / level)


def _directions(sofa: SofaFile, count: int) -> np.ndarray:
    offsets_m = source_positions_m(sofa, count)
    distances_m = np.linalg.norm(offsets_m, axis=1, keepdims=True)
    if distances_m.min() < 0.8 * distances_m.max():
        raise InputError(
            f"expected one source distance, found {distances_m.min():g} to {distances_m.max():g} m"
        )
    directions = offsets_m / distances_m
    probes = horizon(72) if _on_the_horizon(directions) else spiral(500)
    if (gap_deg := gaps_deg(directions, probes).max()) > _MAX_GAP_DEG:
        raise InputError(
            "expected sources all around the array or its horizon, "
            f"found none within {gap_deg:.0f}° of some directions"
        )
    return directions


def _check_arrivals(
    arrivals_s: np.ndarray, directions: np.ndarray, rate_hz: float, name: str
) -> None:
    """Refuse times (Q, K) that no array gives, as those of data with its axes mixed up.

    Counted from the capsules' median, which takes out the measurement's jitter, a capsule's time is
    a smooth function of the direction. Its mean is 0, give or take the array's size.
    """
    times_s = (arrivals_s - np.median(arrivals_s, axis=0)).T
    smooth = real_harmonics(min(3, math.isqrt(len(directions) // 3) - 1), directions)
    fitted_s = smooth @ np.linalg.lstsq(smooth, times_s, rcond=1e-5)[0]
    swing_s = np.median(fitted_s.std(axis=0))
    misfits_s = np.median(np.abs(times_s - fitted_s), axis=0)
    allowed_s = _ARRIVAL_SLACK_S + 1 / rate_hz
    odd = (misfits_s > allowed_s + swing_s / 2) | (
        np.abs(fitted_s.mean(axis=0)) > allowed_s + 2 * swing_s
    )
    listed = ",".join(map(str, np.flatnonzero(odd)[:16] + 1))
    if odd.sum() > max(1, len(odd) / 4):
        raise InputError(
            f"{name}: expected arrival times that fit an array, found none for receivers {listed}; "
            "was Data.IR reshaped where it should have been transposed?"
        )
    if odd.any():
        _log.warning(
            "%s: the arrival times of receivers %s fit no place; are they dead?", name, listed
        )


def _locate(arrivals_s: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, float]:
    """The capsules' places (Q, 3), and the time at which the waves pass the centre.

    Files often give ReceiverPosition wrongly or not at all, so the places come from the times
    of the peaks: τ = τ_0 - u · p / c holds where a capsule faces the source, body or no body.
    """
    law = np.column_stack([np.ones(len(directions)), -directions / SPEED_OF_SOUND_M_S])
    fits = []
    for times_s in arrivals_s:
        lit = times_s <= np.median(times_s)
        fits.append(np.linalg.lstsq(law[lit], times_s[lit], rcond=1e-5)[0])
    return np.array(fits)[:, 1:], float(np.median(np.array(fits)[:, 0]))
