"""From the text of ``--array``, or from a bank's record of it, to an array."""

import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from filters.arrays.ambisonic import Ambisonic
from filters.arrays.geometry_table import check_radius, doubt_radius, read_geometry, read_positions
from filters.arrays.measured import is_measured_set, read_measured
from filters.arrays.model import Array
from filters.arrays.open_array import PRESSURE_SHARE, OpenArray
from filters.arrays.presets import PRESETS, UNPUBLISHED
from filters.arrays.rigid_sphere import RigidSphere
from filters.bank.provenance import ArrayRecord, recorded_source
from filters.errors import InputError
from filters.files.sofa import is_sofa
from filters.files.sources import find_source
from filters.files.text import printable
from filters.geometry.sphere import LEBEDEV_DEGREES, horizon, quadrature, unit_vectors
from filters.limits import MAX_CHANNELS

MAX_AMBISONIC_ORDER = 35


def load_array(spec: str | Path) -> Array:
    """The array that ``binaurald design --array`` means by ``spec``."""
    spec = str(spec)
    kind, colon, rest = spec.partition(":")
    kind = kind.lower()
    model = spec.lower() if os.path.lexists(spec) else re.sub(r"[- ]", "", spec.lower())
    if model in PRESETS:
        return PRESETS[model]
    if colon and kind in PRESSURE_SHARE:
        path, radius_m = file_and_radius(rest)
        positions_m = read_positions(path, radius_m)
        doubt_radius(positions_m, f"geometry {path}", is_rigid=False)
        return OpenArray(path.stem, positions_m, kind)
    if colon and kind in _FAMILIES:
        return _FAMILIES[kind](spec.lower())
    path, radius_m = file_and_radius(spec)
    if spec and os.path.lexists(path):
        if not (is_sofa(path) and is_measured_set(path)):
            return read_geometry(path, radius_m)
        if radius_m is not None:
            raise InputError(f"array {path}: expected no radius for measured responses, found one")
        return read_measured(path)
    if model in UNPUBLISHED:
        raise InputError(
            f"array: expected a preset ({', '.join(PRESETS)}), found {spec!r}, whose capsules' "
            "places are not reliably published; convert its sound to AmbiX with its maker's "
            "software and take ambix:ORDER, or give a table or measured responses"
        )
    raise InputError(
        f"array: expected {', '.join(PRESETS)}, ema:COUNT:RADIUS_M, lebedev:POINTS:RADIUS_M, "
        "ambix:ORDER, omni:FILE, cardioid:FILE or a CSV, JSON or SOFA file that exists; "
        f"found {spec!r}"
    )


def file_and_radius(text: str) -> tuple[Path, float | None]:
    """From ``FILE`` or ``FILE:RADIUS_M``."""
    match = re.fullmatch(r"(.+):([0-9]*\.?[0-9]+)", text)
    if not match or os.path.lexists(text):
        return Path(text), None
    return Path(match[1]), float(match[2])


def recorded_array(record: ArrayRecord, folder: Path | None = None) -> Array:
    """The array that gave ``record`` from its ``describe``. Its file may be in ``folder``."""
    try:
        match record.get("model"):
            case "rigid sphere":
                capsules = unit_vectors(record["azimuth_deg"], record["elevation_deg"])
                check_radius(record["radius_m"], "its array")
                return RigidSphere(record["name"], capsules.reshape(-1, 3), record["radius_m"])
            case "open" if record["pattern"] in PRESSURE_SHARE:
                positions_m = np.array(record["positions_m"], float).reshape(-1, 3)
                return OpenArray(record["name"], positions_m, record["pattern"])
            case "ambisonic":
                return _ambisonic(f"ambix:{record['order']}")
            case "measured" if (source := recorded_source(record)).name:
                if path := find_source(source, folder):
                    return read_measured(path)
                raise InputError(
                    f"expected its array's file {printable(source.name)}, found it nowhere; "
                    "name it with --array"
                )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError("it does not record its array; name one with --array")


def recorded_positions_m(record: ArrayRecord, channels: int) -> np.ndarray:
    """(Q, 3): the capsules' places, which need no file; zeros if they are not recorded."""
    with suppress(InputError, TypeError, ValueError):
        if record.get("model") != "measured":
            return recorded_array(record).positions_m
        return np.array(record.get("positions_m"), float).reshape(channels, 3)
    return np.zeros((channels, 3))


def _count_and_radius(spec: str, form: str) -> tuple[int, float]:
    try:
        _, count_text, radius_text = spec.split(":")
        count, radius_m = int(count_text), float(radius_text)
    except ValueError:
        raise InputError(f"array: expected {form}; found {spec!r}") from None
    if not 3 <= count <= MAX_CHANNELS:
        raise InputError(f"array {spec}: expected 3 to {MAX_CHANNELS} capsules, found {count}")
    check_radius(radius_m, f"array {spec}")
    return count, radius_m


def _equatorial(spec: str) -> Array:
    """Capsule 1 faces the front, and the others follow evenly to the left."""
    count, radius_m = _count_and_radius(spec, "ema:COUNT:RADIUS_M, such as ema:17:0.0875")
    doubt_radius(horizon(count) * radius_m, f"array {spec}")
    return RigidSphere(spec, horizon(count), radius_m)


def _lebedev(spec: str) -> Array:
    """The channels follow the order of ``scipy.integrate.lebedev_rule``."""
    count, radius_m = _count_and_radius(spec, "lebedev:POINTS:RADIUS_M, such as lebedev:50:0.0875")
    grids = {len(grid := quadrature(d)[0]): grid for d in LEBEDEV_DEGREES}
    if count not in grids:
        sizes = ", ".join(str(size) for size in grids if size <= MAX_CHANNELS)
        raise InputError(f"array {spec}: expected {sizes} points, found {count}")
    doubt_radius(grids[count] * radius_m, f"array {spec}")
    return RigidSphere(spec, grids[count], radius_m)


def _ambisonic(spec: str) -> Array:
    text = spec.partition(":")[2]
    order = int(text) if text.isdecimal() and len(text) < 9 else 0
    if not 1 <= order <= MAX_AMBISONIC_ORDER:
        raise InputError(
            f"array: expected ambix:ORDER with an order of 1 to {MAX_AMBISONIC_ORDER}; "
            f"found {spec!r}"
        )
    return Ambisonic(order)


_FAMILIES = {"ema": _equatorial, "lebedev": _lebedev, "ambix": _ambisonic}
