"""Filters as plain arrays of numbers, in NumPy, MATLAB or audio files."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.exchange.filter_set import MAX_TOTAL_TAPS, FilterSet
from filters.exchange.variables import Variable, open_variables
from filters.exchange.wav_sets import read_filter_file

_log = logging.getLogger(__name__)
_AXES = ("orientation", "ear", "mic", "tap")
_RATE_NAMES = ("fs", "sr", "rate", "rate_hz", "samplerate", "sample_rate", "sampling_rate")
_PAIRS = (("left", "right"), ("Left", "Right"), ("L$", "R"), ("_l$", "_r"))


def parse_axes(text: str) -> list[str]:
    axes = [word.strip().lower().removesuffix("s") for word in text.split(",")]
    if not set(axes) <= set(_AXES) or len(set(axes)) != len(axes):
        raise InputError(
            f"axes: expected an order of {', '.join(_AXES)}, each once; found {text!r}"
        )
    return axes


def read_audio(paths: Sequence[Path], axes: Sequence[str] | None) -> FilterSet:
    """One file for each ear, or one file whose channels run through ``axes``, the last fastest."""
    files = [read_filter_file(path) for path in paths]
    (first, rate_hz), (last, last_rate_hz) = files[0], files[-1]
    if len(paths) == 2:
        if (first.shape, rate_hz) != (last.shape, last_rate_hz):
            raise InputError(
                f"filters {paths[1]}: expected the {len(first)} channels of {first.shape[1]} taps "
                f"at {rate_hz} Hz of the left ear, found {len(last)} of {last.shape[1]} "
                f"at {last_rate_hz} Hz"
            )
        return FilterSet(np.stack([first, last])[None], rate_hz=rate_hz)
    order = [axis for axis in axes or () if axis != "tap"]
    if len(first) % 2:
        raise InputError(
            f"filters {paths[0]}: expected two channels for each microphone, found {len(first)}"
        )
    if order == ["ear", "mic"] or len(first) == 2:
        return FilterSet(first.reshape(1, 2, -1, first.shape[1]), rate_hz=rate_hz)
    if order == ["mic", "ear"]:
        filters = first.reshape(1, -1, 2, first.shape[1]).swapaxes(1, 2)
        return FilterSet(filters, rate_hz=rate_hz)
    raise InputError(
        f"filters {paths[0]}: its {len(first)} channels can be read in two ways; give --axes "
        "mic,ear for left and right in turn, or --axes ear,mic for all the left ones first"
    )


def read_arrays(
    paths: Sequence[Path], names: Sequence[str], axes: Sequence[str] | None
) -> FilterSet:
    """One array for both ears, or one for each: two ``names`` in a file, or two files."""
    name = f"filters {paths[0]}"
    arrays, rates_hz = [], set()
    for path in paths:
        with open_variables(path) as variables:
            arrays += [_load(variables[key], key) for key in _choose(variables, names)]
            rates_hz |= {
                float(np.ravel(variable.load())[0].real)
                for key, variable in variables.items()
                if key.lower() in _RATE_NAMES and math.prod(variable.shape) == 1
            }
    shapes = [array.shape for array in arrays]
    if len(arrays) > 2 or len(set(shapes)) > 1:
        raise InputError(f"{name}: expected one array, or two of one shape; found {shapes}")
    if len(rates_hz) > 1:
        raise InputError(f"{name}: expected one sample rate, found {sorted(rates_hz)}")
    both = len(arrays) == 1
    wanted = {"mic", "tap", "ear"} if both else {"mic", "tap"}
    if axes is None:
        arrays = [np.squeeze(array) for array in arrays]
        axes = _guess_axes(arrays[0].shape, both, name)
    if len(axes) != arrays[0].ndim or set(axes) - {"orientation"} != wanted:
        raise InputError(
            f"{name}: expected --axes to name each axis of {shapes[0]}, from "
            f"{', '.join(sorted(wanted))} and orientation; found {','.join(axes)}"
        )
    array, axes = (arrays[0], list(axes)) if both else (np.stack(arrays), ["ear", *axes])
    if "orientation" not in axes:
        array, axes = array[None], ["orientation", *axes]
    filters = array.transpose([axes.index(axis) for axis in _AXES])
    if filters.shape[1] != 2:
        raise InputError(f"{name}: expected 2 ears, found {filters.shape[1]} on that axis")
    return FilterSet(filters, rate_hz=next(iter(rates_hz), None))


def _guess_axes(shape: tuple[int, ...], both_ears: bool, name: str) -> list[str]:
    """Only where there is no doubt: one axis of 2 ears, and many more taps than microphones."""
    sizes = sorted(shape)
    if both_ears and 2 in sizes:
        sizes.remove(2)
    if (
        len(shape) - both_ears == len(sizes) == 2
        and 2 < sizes[0] <= 128
        and sizes[1] >= 2 * sizes[0]
    ):
        axes = [{sizes[0]: "mic", sizes[1]: "tap", 2: "ear"}[size] for size in shape]
        _log.info("%s: reading %s as %s", name, shape, ",".join(axes))
        return axes
    raise InputError(
        f"{name}: the shape {shape} does not tell its axes apart; name them in order, "
        f"as in --axes {'orientation,ear,mic,tap' if both_ears else 'tap,mic'}"
    )


def _choose(variables: Mapping[str, Variable], names: Sequence[str]) -> Sequence[str]:
    candidates = [key for key, v in variables.items() if sum(size > 1 for size in v.shape) > 1]
    listing = ", ".join(f"{key[:40]!r} {variables[key].shape}" for key in candidates[:12]) or "none"
    if names:
        if missing := set(names) - set(variables):
            raise InputError(f"expected the variable {min(missing)!r}, found {listing}")
        return names
    if len(candidates) == 1:
        return candidates
    pairs = [
        (key, other)
        for key in candidates
        for left, right in _PAIRS
        if (other := re.sub(left, right, key)) != key and other in candidates
    ]
    if len(pairs) != 1:
        raise InputError(
            f"expected one array, or a pair named for left and right; found {listing}. "
            "Choose with --variable, once or for left and then right"
        )
    _log.info("Left ear: %r; right ear: %r", *pairs[0])
    return pairs[0]


def _load(variable: Variable, key: str) -> np.ndarray:
    if math.prod(variable.shape) > MAX_TOTAL_TAPS:
        raise InputError(f"expected at most {MAX_TOTAL_TAPS} taps in all, found {variable.shape}")
    array = variable.load()
    if array.dtype.kind != "f":
        hint = "; are they spectra?" if array.dtype.kind == "c" else ""
        raise InputError(f"expected real floating-point taps in {key!r}, found {array.dtype}{hint}")
    return np.array(array, np.float32)
