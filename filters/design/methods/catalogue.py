"""The methods by name: the settings that each takes, and the arrays that it fits."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np

from filters.arrays.ambisonic import Ambisonic
from filters.arrays.layout import highest_order, is_ring, own_order
from filters.arrays.measured import MeasuredArray
from filters.arrays.model import Array
from filters.arrays.rigid_sphere import RigidSphere
from filters.design.methods import chain, end_to_end
from filters.design.methods.encoders import is_spherical
from filters.design.methods.settings import GivenSettings, Settings, flag
from filters.design.problem import Problem
from filters.errors import InputError
from filters.geometry.pose_space import MAX_POSE_ORDER

DEFAULT_METHOD = "robust"


def _any_array(array: Array) -> str | None:
    return None


def _harmonics(array: Array) -> str | None:
    if isinstance(array, Ambisonic) or highest_order(array.positions_m) >= 1:
        return None
    return "needs three capsules on a ring or four on a surface"


def _capsules(array: Array) -> str | None:
    return "calibrates capsules" if isinstance(array, Ambisonic) else _harmonics(array)


def _sphere(array: Array) -> str | None:
    if is_spherical(array) and (isinstance(array, Ambisonic) or own_order(array.positions_m)):
        return None
    return "needs Ambisonics, or a modelled sphere with capsules all over it"


def _equator(array: Array) -> str | None:
    positions_m = array.positions_m
    on_equator = isinstance(array, RigidSphere) and np.abs(array.capsules[:, 2]).max() < 0.02
    if on_equator and own_order(positions_m):
        return None
    return "needs capsules all around the equator of a rigid sphere"


@dataclass(frozen=True)
class Method:
    """takes: the names of its settings. defaults: those that differ from `Settings`'s own.

    misfit: why it cannot serve an array, or None. turns: whether it turns an array's harmonics.
    taps: the default length at 48 kHz. lead_ms: the time kept before the sound's arrival.
    spacing_hz: the most that its design frequencies lie apart.
    """

    design: Callable[[Problem, Settings], np.ndarray]
    takes: str
    defaults: GivenSettings = field(default_factory=GivenSettings)
    misfit: Callable[[Array], str | None] = _any_array
    turns: Callable[[Array], bool] = lambda array: False
    taps: int = 512
    lead_ms: float = 1.0
    spacing_hz: float = 46.875

    @property
    def settings(self) -> list[str]:
        return self.takes.split()

    @property
    def calibrates(self) -> bool:
        return self.design is chain.xma

    @property
    def refines(self) -> bool:
        return self.design in (end_to_end.robust, end_to_end.imagls)


def _chain(
    design: Callable[[Problem, Settings], np.ndarray],
    takes: str,
    misfit: Callable[[Array], str | None] = _sphere,
    **defaults: Unpack[GivenSettings],
) -> Method:
    takes = f"order radial radial_limit_db {takes}"
    return Method(design, takes, defaults, misfit, lambda array: True)


# Deppisch et al. (2021) weigh b_n, with its factor 4π, by 0.01. That is a limit of 36 dB.
_TIKHONOV: GivenSettings = {"radial": "tikhonov", "radial_limit_db": 36.0}
_BSM: GivenSettings = {"transition_hz": 1500.0, "covariance": True}
# Cutting the HRTF at order 8 alone costs 3 dB at 5 kHz, so the rings decode by MagLS.
_RING: GivenSettings = {"radial_limit_db": 40.0, "decoder": "magls"}

METHODS = {
    "robust": Method(
        end_to_end.robust,
        "spread_db max_noise_gain_db transition_hz coherent",
        {"coherent": True},
        taps=128,
        spacing_hz=93.75,
    ),
    "emagls2": Method(end_to_end.emagls2, "beta transition_hz covariance coherent"),
    "emagls": Method(
        end_to_end.emagls,
        "order beta transition_hz covariance coherent",
        misfit=_harmonics,
        turns=is_spherical,
    ),
    "bsm": Method(end_to_end.bsm, "snr_db covariance"),
    "bsm-magls": Method(end_to_end.bsm_magls, "snr_db transition_hz covariance coherent", _BSM),
    "imagls": Method(
        end_to_end.imagls,
        "snr_db transition_hz covariance ild_weight coherent",
        _BSM | {"coherent": True},
    ),
    # Soft-limited radial filters ring ahead of the sound, and this method is to match them.
    "smatbin": replace(_chain(chain.smatbin, "decoder weighting eq"), taps=2048, lead_ms=4.0),
    "ls": _chain(chain.ls, "covariance", **_TIKHONOV),
    "ls-eq": _chain(chain.ls_eq, "covariance", **_TIKHONOV),
    "time-aligned": _chain(chain.time_aligned, "transition_hz covariance", **_TIKHONOV),
    "magls": _chain(chain.magls, "transition_hz covariance", **_TIKHONOV),
    "ema": _chain(chain.ema, "decoder weighting eq", _equator, **_RING),
    "xma": _chain(chain.xma, "decoder weighting eq", _capsules, **_RING | {"eq": "roll-off"}),
}


def choose_method(name: str, array: Array) -> Method:
    if name not in METHODS:
        raise InputError(f"method: expected {', '.join(METHODS)}; found {name!r}")
    if reason := METHODS[name].misfit(array):
        fitting = [other for other, method in METHODS.items() if not method.misfit(array)]
        raise InputError(
            f"method {name} {reason}, and {array.name} is {_kind(array)}; "
            f"these methods fit it: {', '.join(fitting)}"
        )
    return METHODS[name]


def _kind(array: Array) -> str:
    if isinstance(array, Ambisonic):
        return "Ambisonics"
    shape = "ring" if is_ring(array.positions_m) else "layout"
    body = {RigidSphere: "on a rigid sphere", MeasuredArray: "with measured responses"}
    return f"a {shape} of {array.channels} capsules {body.get(type(array), 'in free air')}"


def choose_settings(name: str, array: Array, given: GivenSettings, best: bool) -> Settings:
    """The method's defaults for this array, overridden by those ``given``."""
    method = METHODS[name]
    for setting in given.keys() - {*method.settings, "pose_order"}:
        takes = ", ".join(map(flag, method.settings))
        raise InputError(f"method {name} has no setting {flag(setting)}; it takes {takes}")
    if isinstance(array, Ambisonic):
        own = highest = array.order
    else:
        own, highest = max(1, own_order(array.positions_m)), highest_order(array.positions_m)
    chosen: GivenSettings = {"order": own, **method.defaults, **given}
    order = Settings(**chosen).order
    if "order" in given and order > highest:
        raise InputError(f"--order: expected at most {highest} for {array.name}, found {order}")
    # Harmonics that turn are exact at their own order. Other filters follow the head better
    # with more, up to what the capsules resolve.
    free = own if isinstance(array, Ambisonic) else int(np.clip(own, 4, 6))
    exact = order if method.turns(array) else 1
    pose_order = max(exact, free) if best or not method.turns(array) else exact
    chosen.setdefault("pose_order", min(pose_order, MAX_POSE_ORDER))
    return Settings(**chosen)
