"""The three uses of refinement: which errors each weighs, and for how long."""

from dataclasses import replace

import numpy as np

from filters.methods.problem import Problem
from filters.refinement.descent import Schedule, noise_gains, refine
from filters.refinement.loss import Objective

_PERCEPTUAL = Objective(smr=1, band=0.3, ild=0.15, diffuse=0.3, low=10, phase=10, noise=2)
# The penalty sets in this far below a cap, since it takes some excess to push back.
_CAP_MARGIN_DB = 1.0


def gain_variance(spread_db: float) -> float:
    """The variance of capsule gains whose levels have the standard deviation ``spread_db``."""
    return float((spread_db * np.log(10) / 20) ** 2)


def _schedule(problem: Problem, steps: int, rate: float) -> Schedule:
    poses = min(16, len(problem.space.poses))
    return Schedule(steps, rate, poses, int(np.clip(4096 // poses, 256, 1024)))


def polish(problem: Problem, start: np.ndarray, variance: float, cap_db: float) -> np.ndarray:
    """Seconds of refinement: the last stage of the ``robust`` method."""
    ceiling = np.full(len(problem.frequencies_hz), 10 ** ((cap_db - _CAP_MARGIN_DB) / 10))
    objective = replace(_PERCEPTUAL, spread=variance)
    return refine(problem, start, objective, _schedule(problem, 200, 0.015), ceiling)


def best(problem: Problem, start: np.ndarray, variance: float) -> np.ndarray:
    """Minutes of refinement, for ``--quality best``. The peak noise gain may not grow."""
    gains = noise_gains(problem, start)
    objective = replace(_PERCEPTUAL, ild=0.25, spread=variance)
    return refine(
        problem, start, objective, _schedule(problem, 2000, 0.03), gains * 0 + gains.max()
    )


def for_ild(problem: Problem, start: np.ndarray, ild_weight: float, noise: float) -> np.ndarray:
    """The magnitude error against the horizontal ILD error, for ``imagls``."""
    objective = Objective(
        magnitude=10, ild=ild_weight, horizontal_ild=True, low=10, spread=noise, noise=10
    )
    ceiling = np.full(len(problem.frequencies_hz), np.inf)
    return refine(problem, start, objective, _schedule(problem, 600, 0.05), ceiling)
