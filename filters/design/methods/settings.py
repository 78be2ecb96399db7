"""The settings of the design methods, and the values that each may take."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypedDict

from filters.arrays.layout import MAX_ORDER
from filters.errors import InputError
from filters.geometry.pose_space import MAX_POSE_ORDER

CHOICES = {
    "decoder": ("sh", "loudspeakers", "magls"),
    "radial": ("soft", "tikhonov"),
    "weighting": ("none", "max-re", "taper"),
    "eq": ("none", "spherical-head", "diffuse-field", "roll-off"),
}
RANGES = {
    "order": (1, MAX_ORDER),
    "pose_order": (1, MAX_POSE_ORDER),
    "transition_hz": (100, 96_000),
    "beta": (1e-4, 1),
    "snr_db": (0, 100),
    "spread_db": (0.01, 6),
    "max_noise_gain_db": (0, 60),
    "radial_limit_db": (0, 100),
    "ild_weight": (0, 100),
}


@dataclass(frozen=True)
class Settings:
    """Each method reads some of these. docs/methods.md says which, and what they mean."""

    order: int = 1
    pose_order: int = 4
    coherent: bool = False
    transition_hz: float = 2000.0
    beta: float = 0.01
    snr_db: float = 20.0
    spread_db: float = 1.0
    max_noise_gain_db: float = 10.0
    covariance: bool = False
    ild_weight: float = 1.4
    decoder: str = "sh"
    radial: str = "soft"
    radial_limit_db: float = 20.0
    weighting: str = "none"
    eq: str = "none"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{flag(name)}: expected {', '.join(choices)}; found {value!r}")
        for name, (low, high) in RANGES.items():
            check_range(flag(name), getattr(self, name), low, high, whole=name.endswith("order"))


class GivenSettings(TypedDict, total=False):
    """Some of `Settings`, as keywords. Those left out take the method's defaults."""

    order: int
    pose_order: int
    coherent: bool
    transition_hz: float
    beta: float
    snr_db: float
    spread_db: float
    max_noise_gain_db: float
    covariance: bool
    ild_weight: float
    decoder: str
    radial: str
    radial_limit_db: float
    weighting: str
    eq: str


def flag(setting: str) -> str:
    """The command line's name for a setting."""
    return "--" + setting.removesuffix("_db").removesuffix("_hz").replace("_", "-")


def check_range(name: str, value: object, low: float, high: float, whole: bool = False) -> None:
    if not isinstance(value, Integral if whole else Real) or not low <= float(value) <= high:
        kind = "a whole number from " if whole else ""
        raise InputError(f"{name}: expected {kind}{low:g} to {high:g}, found {value!r}")
