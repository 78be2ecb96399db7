"""Headphone equalisation, from a filter in an audio file or an AutoEq ``ParametricEQ.txt``."""

import logging
import math
import re
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.biquads import biquad, cascade_magnitudes
from filters.files.responses import resample_responses
from filters.files.sound_file import SUFFIXES, SoundSource
from filters.files.text import read_text

MAX_FIR_TAPS = 1 << 16
MAX_SECTIONS = 64
MAX_BOOST_DB = 20.0

_log = logging.getLogger(__name__)
_AUDIO_MARKS = (b"RIFF", b"RF64", b"riff", b"caff", b"FORM", b"fLaC")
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
_UNUSED = re.compile(r"filter ?\d* ?:? ?(off\b.*|on none)|channel ?: ?all")
# Equalizer APO's other commands change the sound, so to pass over them would be to misread.
_COMMAND = re.compile(
    r"\W*(filter ?[\d:]|preamp|(channel|graphiceq|include|convolution|copy|delay|if|eval) ?:)"
    r"|.*\bfc \d"
)


@dataclass(frozen=True, eq=False)
class HeadphoneEq:
    """fir: (2, taps) float32, left ear first, or None.

    sections: (n, 5) float64 biquads b0 b1 b2 a1 a2 for both ears. gain: a linear factor.
    """

    fir: np.ndarray | None
    sections: np.ndarray
    gain: float


def read_headphone_eq(path: Path | str, rate_hz: int) -> HeadphoneEq:
    """The equaliser in ``path``, for a stream at ``rate_hz``."""
    path = Path(path)
    name = f"headphone EQ {path}"
    return _read_fir(path, name, rate_hz) if _is_audio(path) else _read_preset(path, name, rate_hz)


def _is_audio(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _AUDIO_MARKS or path.suffix.lower() in SUFFIXES
    except OSError:
        return False  # Reading it as text will say why.


def _check_boost(boost_db: float, name: str) -> None:
    if not -60 <= boost_db <= MAX_BOOST_DB:
        raise InputError(
            f"{name}: expected a highest gain of -60 to {MAX_BOOST_DB:+g} dB, "
            f"found {boost_db:+.1f} dB"
        )


def _read_fir(path: Path, name: str, rate_hz: int) -> HeadphoneEq:
    with closing(SoundSource(path, "headphone EQ", whole=True)) as source:
        if source.channels > 2 or not 1 <= source.frames <= MAX_FIR_TAPS:
            raise InputError(
                f"{name}: expected a filter of 1 or 2 channels and 1 to {MAX_FIR_TAPS} taps, "
                f"found {source.channels} channels of {source.frames}"
            )
        fir = source.read(source.frames).T.astype(float)
    if not np.isfinite(fir).all():
        raise InputError(f"{name}: expected finite taps, found NaN or infinity")
    for peak in np.abs(np.fft.rfft(fir, 4 * MAX_FIR_TAPS)).max(axis=1):
        _check_boost(20 * math.log10(peak) if peak else -math.inf, name)
    if source.rate_hz != rate_hz:
        _log.info("%s: converting from %d Hz to %d Hz", name, source.rate_hz, rate_hz)
        fir = resample_responses(fir, source.rate_hz, rate_hz, keep_start=True)
    return HeadphoneEq(np.array([fir[0], fir[-1]], np.float32), np.empty((0, 5)), 1.0)


def _read_preset(path: Path, name: str, rate_hz: int) -> HeadphoneEq:
    preamps_db, centres_hz = [], []
    sections: list[list[float]] = []
    for number, raw in enumerate(read_text(path, "headphone EQ").split("\n"), 1):
        line = " ".join(raw.partition("#")[0].lower().replace("−", "-").replace("–", "-").split())
        where = f"{name}, line {number}"
        if match := _PREAMP.fullmatch(line):
            preamps_db.append(_value(match[1], "a preamp in dB", -60, 30, where))
        elif match := _FILTER.fullmatch(line):
            kind, frequency_hz, gain_db, q = _band(match, where)
            if len(sections) == MAX_SECTIONS:
                raise InputError(f"{name}: expected at most {MAX_SECTIONS} filters, found more")
            if frequency_hz < 0.499 * rate_hz:
                sections.append(biquad(kind, frequency_hz, gain_db, q, rate_hz))
                centres_hz.append(frequency_hz)
            elif kind in ("low shelf", "high pass"):
                raise InputError(
                    f"{where}: expected a {kind} below {rate_hz / 2:g} Hz, found {frequency_hz:g}"
                )
            else:
                _log.warning(
                    "%s: the filter at %g Hz is left out, as the sample rate is %d Hz",
                    *(where, frequency_hz, rate_hz),
                )
        elif _COMMAND.match(line) and not _UNUSED.fullmatch(line):
            raise InputError(
                f"{where}: expected a line of ParametricEQ.txt, such as 'Preamp: -6 dB' or "
                f"'Filter 1: ON PK Fc 105 Hz Gain 3 dB Q 0.7'; found {raw.strip()[:60]!r}"
            )
    if not sections and not preamps_db:
        raise InputError(
            f"{name}: expected a WAV filter or the Filter lines of a ParametricEQ.txt, found none"
        )
    cascade = np.reshape(sections, (-1, 5))
    probes_hz = np.concatenate([[0], np.geomspace(1, rate_hz / 2, 4000), centres_hz])
    boost_db = 20 * math.log10(cascade_magnitudes(cascade, probes_hz, rate_hz).max() + 1e-300)
    if not preamps_db and boost_db > 0.05:
        preamps_db.append(-boost_db)
        _log.info("%s has no preamp: using %.1f dB, so that nothing is boosted", name, -boost_db)
    _check_boost(boost_db + sum(preamps_db), name)
    return HeadphoneEq(None, cascade, 10 ** (sum(preamps_db) / 20))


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
    if not kilo and re.fullmatch(r"[1-9]\d?[.,]\d{3}", frequency):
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
