"""A headphone preset in Equalizer APO's language, as AutoEq and Room EQ Wizard write it."""

import logging
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.biquads import biquad, cascade_magnitudes
from filters.files.graphic_eq import Curve, gains_db
from filters.files.text import read_text

MAX_SECTIONS = 64
MAX_POINTS = 32_768
MAX_CURVES = 8

_log = logging.getLogger(__name__)
_KINDS = {
    code: kind
    for kind, codes in {
        "peak": "pk peq",
        "low shelf": "lsc ls",
        "high shelf": "hsc hs",
        "low pass": "lp lpq",
        "high pass": "hp hpq",
        "notch": "no",
    }.items()
    for code in codes.split()
}
_NUMBER = r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+))"
_PREAMP = re.compile(rf"preamp ?:? ?{_NUMBER} ?(?:db)?")
_FILTER = re.compile(
    rf"filter ?\d* ?:? ?on (\w+) fc {_NUMBER} ?(k?)(?:hz)?"
    rf"(?: gain {_NUMBER} ?(?:db)?)?(?: (q|bw oct) {_NUMBER})?"
)
_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_UNUSED = re.compile(r"filter ?\d* ?:? ?(off\b.*|on none)")
_LIST = re.compile(r"(graphiceq|channel) ?: ?(.*)")
_POINT = re.compile(rf" ?{_NUMBER} ?(?:hz)? {_NUMBER} ?(?:db)? ?")
_EARS = {"l": {0}, "1": {0}, "left": {0}, "r": {1}, "2": {1}, "right": {1}, "all": {0, 1}}
_LOUDSPEAKERS = ("c", "sub", "lfe", "rl", "rr", "rc", "sl", "sr", *"345678")
# Equalizer APO's other commands change the sound, so to pass over them would be to misread.
_COMMAND = re.compile(
    r"\W*(filter ?[\d:]|preamp|graphiceq|(channel|include|convolution|copy|delay|if|eval) ?:)"
    r"|.*\bfc \d"
)


@dataclass
class EarPreset:
    """sections: biquads b0 b1 b2 a1 a2, around ``centres_hz``."""

    preamps_db: list[float] = field(default_factory=list)
    sections: list[list[float]] = field(default_factory=list)
    centres_hz: list[float] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)

    def peak_db(self, rate_hz: int) -> float:
        """The highest gain, with the preamps."""
        corners_hz = [hz[hz < rate_hz / 2] for hz, _ in self.curves]
        probes_hz = np.concatenate(
            [[0], np.geomspace(1, rate_hz / 2, 4000), self.centres_hz, *corners_hz]
        )
        magnitudes = cascade_magnitudes(np.reshape(self.sections, (-1, 5)), probes_hz, rate_hz)
        levels_db = 20 * np.log10(magnitudes + 1e-300) + gains_db(self.curves, probes_hz)
        return float(levels_db.max()) + sum(self.preamps_db)


def read_preset(path: Path, name: str, rate_hz: int) -> tuple[EarPreset, EarPreset]:
    """The left ear's, and the right's."""
    both = EarPreset(), EarPreset()
    ears = list(both)
    for number, raw in enumerate(read_text(path, "headphone EQ").split("\n"), 1):
        line = " ".join(raw.partition("#")[0].lower().replace("−", "-").replace("–", "-").split())
        where = f"{name}, line {number}"
        if (listed := _LIST.fullmatch(line)) and listed[1] == "channel":
            ears = [both[ear] for ear in _ears(listed[2], where)]
        elif listed:
            curve = _curve(listed[2], where)
            for ear in ears:
                ear.curves.append(curve)
        elif match := _PREAMP.fullmatch(line):
            preamp_db = _value(match[1], "a preamp in dB", -200, 200, where)
            for ear in ears:
                ear.preamps_db.append(preamp_db)
        elif match := _FILTER.fullmatch(line):
            _add_band(ears, match, where, rate_hz)
        elif _COMMAND.match(line) and not _UNUSED.fullmatch(line):
            raise InputError(
                f"{where}: expected a line of ParametricEQ.txt, such as 'Preamp: -6 dB' or "
                f"'Filter 1: ON PK Fc 105 Hz Gain 3 dB Q 0.7'; found {raw.strip()[:60]!r}"
            )
        if any(len(ear.sections) > MAX_SECTIONS or len(ear.curves) > MAX_CURVES for ear in ears):
            raise InputError(
                f"{name}: expected at most {MAX_SECTIONS} filters and {MAX_CURVES} GraphicEQ lines "
                "for an ear, found more"
            )
    if not any(ear.sections or ear.preamps_db or ear.curves for ear in both):
        raise InputError(
            f"{name}: expected a WAV filter, or the Filter or GraphicEQ lines of a preset; "
            "found none"
        )
    return both


def _ears(text: str, where: str) -> set[int]:
    """What is meant for loudspeakers reaches no ear."""
    words = text.replace(",", " ").split()
    if not words or any(word not in _EARS and word not in _LOUDSPEAKERS for word in words):
        raise InputError(f"{where}: expected the channel L, R or all; found {text[:40]!r}")
    return set().union(*(_EARS.get(word, ()) for word in words))


def _curve(text: str, where: str) -> Curve:
    parts = [part for part in text.split(";") if part.strip()]
    if not 1 <= len(parts) <= MAX_POINTS:
        raise InputError(f"{where}: expected 1 to {MAX_POINTS} points, found {len(parts)}")
    points: list[tuple[float, float]] = []
    for part in parts:
        if len(part) > 80 or not (match := _POINT.fullmatch(part)):
            raise InputError(
                f"{where}: expected a frequency and a gain between semicolons, such as "
                f"'20 -1.5; 25 -1.4'; found {part.strip()[:40]!r}"
            )
        frequency_hz = max(_value(match[1], "a frequency", 0, 384_000, where), 1e-3)
        if points and frequency_hz < points[-1][0] and _THOUSANDS.fullmatch(match[1]):
            raise InputError(
                f"{where}: expected a frequency with no mark between thousands, found {match[1]!r}"
            )
        points.append((frequency_hz, _value(match[2], "a gain in dB", -200, 200, where)))
    frequencies_hz, levels_db = np.transpose(sorted(points, key=lambda point: point[0]))
    return frequencies_hz, levels_db


def _add_band(ears: list[EarPreset], match: re.Match[str], where: str, rate_hz: int) -> None:
    kind, frequency_hz, gain_db, q = _band(match, where)
    if frequency_hz < 0.499 * rate_hz:
        for ear in ears:
            ear.sections.append(biquad(kind, frequency_hz, gain_db, q, rate_hz))
            ear.centres_hz.append(frequency_hz)
    elif kind in ("low shelf", "high pass"):
        raise InputError(
            f"{where}: expected a {kind} below {rate_hz / 2:g} Hz, found {frequency_hz:g}"
        )
    else:
        _log.warning(
            "%s: the filter at %g Hz is left out, as the sample rate is %d Hz",
            *(where, frequency_hz, rate_hz),
        )


def _band(match: re.Match[str], where: str) -> tuple[str, float, float, float]:
    """(kind, frequency in Hz, gain in dB, Q) of a Filter line."""
    code, frequency, kilo, gain, width_kind, width = match.groups()
    if code not in _KINDS:
        raise InputError(
            f"{where}: expected a filter type of {', '.join(_KINDS).upper()}; found {code.upper()}"
        )
    kind = _KINDS[code]
    if gain is None and kind in ("peak", "low shelf", "high shelf"):
        raise InputError(f"{where}: expected a Gain for a {kind}, found none")
    if width is None and kind in ("peak", "notch"):
        raise InputError(f"{where}: expected a Q for a {kind}, found none")
    if not kilo and _THOUSANDS.fullmatch(frequency):
        raise InputError(
            f"{where}: expected a frequency with no mark between thousands, found {frequency!r}"
        )
    scale = 1000 if kilo else 1
    frequency_hz = scale * _value(frequency, "a frequency", 1 / scale, 96_000 / scale, where)
    q = math.sqrt(0.5)
    if width_kind == "q":
        q = _value(width, "a Q", 0.01, 100, where)
    elif width_kind:
        q = 0.5 / math.sinh(math.log(2) / 2 * _value(width, "octaves", 0.01, 10, where))
    return kind, frequency_hz, _value(gain or "0", "a gain in dB", -60, 30, where), q


def _value(text: str, what: str, low: float, high: float, where: str) -> float:
    value = float(text.replace(",", "."))
    if not low <= value <= high:
        raise InputError(f"{where}: expected {what} of {low:g} to {high:g}, found {value:g}")
    return value
