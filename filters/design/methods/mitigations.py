"""The conventional chain's remedies for a low order: weights per order, and equalisers."""

import numpy as np
from scipy.special import eval_legendre

from filters.arrays.model import wave_number
from filters.arrays.rigid_sphere import converged_order, mode_strengths
from filters.design.methods.encoders import Encoder, calibration_directions
from filters.design.problem import Problem
from filters.quality.metrics import power

_HEAD_RADIUS_M = 0.0875
_MAX_GAIN = 10 ** (30 / 20)
_PROBE_SPACING_HZ = 180


def order_weights(kind: str, order: int) -> np.ndarray:
    """(order + 1,).

    max-re: P_n(cos(137.9° / (N + 1.51))). taper: half a Hann window over the upper orders.
    """
    n = np.arange(order + 1)
    if kind == "max-re":
        return eval_legendre(n, np.cos(np.radians(137.9 / (order + 1.51))))
    tapered = max(1, (order - 1) // 2) if kind == "taper" else 0
    return np.cos(np.pi / 2 * np.maximum(n - order + tapered, 0) / (tapered + 1)) ** 2


def spherical_head_gains(frequencies_hz: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(F,): √(Σ_all (2n + 1) |b_n|² / Σ_kept (2n + 1) |a_n b_n|²) on a sphere of a head's size.

    It restores the mean power that is lost by cutting the orders and weighting them by a_n.
    """
    gains = []
    for kr in wave_number(1) * frequencies_hz * _HEAD_RADIUS_M:
        top = max(converged_order(kr), len(weights))
        powers = (2 * np.arange(top + 1) + 1) * power(mode_strengths(top, kr))
        gains.append(np.sqrt(powers.sum() / (powers[: len(weights)] @ weights**2)))
    return np.array(gains)


def diffuse_field_gains(problem: Problem, encoder: Encoder, decoder: np.ndarray) -> np.ndarray:
    """(F,): what gives the whole chain the HRTF's mean power, aliasing included."""
    directions, areas = problem.directions(47)
    steering, probes = problem.array.steering(directions), _probes(problem)
    rendered = [
        areas @ power(steering(problem.frequencies_hz[i]) @ (decoder[i] @ encoder.at(i)).T)
        for i in probes
    ]
    return _gains(problem, probes, problem.diffuse_power[probes].sum(axis=1), np.sum(rendered, 1))


def roll_off_gains(problem: Problem, encoder: Encoder, order: int) -> np.ndarray:
    """(F,): what keeps the encoder's output level from falling above the aliasing frequency.

    Ahrens et al. (2021) compensate this roll-off of a calibrated encoder by hand, in Sec. V-B.
    """
    directions, areas = calibration_directions(problem)
    steering, probes = problem.array.steering(directions), _probes(problem)
    radius_m = np.linalg.norm(problem.array.positions_m, axis=1).mean()
    aliased = wave_number(1) * problem.frequencies_hz[probes] * radius_m >= order
    if not aliased.any():
        return np.ones(len(problem.frequencies_hz))
    probes = probes[aliased]
    levels = np.array(
        [
            areas @ power(steering(problem.frequencies_hz[i]) @ encoder.at(i).T).sum(1)
            for i in probes
        ]
    )
    return _gains(problem, probes, levels[:1], levels)


def _probes(problem: Problem) -> np.ndarray:
    step = max(1, round(_PROBE_SPACING_HZ / problem.frequencies_hz[1]))
    return np.arange(1, len(problem.frequencies_hz), step)


def _gains(problem: Problem, probes: np.ndarray, want: np.ndarray, have: np.ndarray) -> np.ndarray:
    gains = np.minimum(np.sqrt(want / (have + 1e-30)), _MAX_GAIN)
    return np.interp(np.arange(len(problem.frequencies_hz)), probes, gains)
