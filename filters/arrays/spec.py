"""From the text of ``--array`` to an array."""

from pathlib import Path

import numpy as np

from filters.arrays.geometry_table import check_radius, read_geometry
from filters.arrays.model import Array
from filters.arrays.presets import PRESETS
from filters.arrays.rigid_sphere import RigidSphere
from filters.bank import MAX_CHANNELS
from filters.errors import InputError
from filters.sphere import unit_vectors


def load_array(spec: str) -> Array:
    if spec.lower() in PRESETS:
        return PRESETS[spec.lower()]
    if spec.lower().startswith("ema:"):
        return _equatorial(spec)
    if Path(spec).exists():
        return read_geometry(Path(spec))
    raise InputError(
        f"array: expected {', '.join(PRESETS)}, ema:COUNT:RADIUS_M or a CSV file that exists; "
        f"found {spec!r}"
    )


def _equatorial(spec: str) -> RigidSphere:
    """Capsule 1 faces the front, and the others follow evenly to the left."""
    try:
        _, count_text, radius_text = spec.split(":")
        count, radius_m = int(count_text), float(radius_text)
    except ValueError:
        raise InputError(
            f"array: expected ema:COUNT:RADIUS_M, such as ema:17:0.0875; found {spec!r}"
        ) from None
    if not 3 <= count <= MAX_CHANNELS:
        raise InputError(f"array {spec}: expected 3 to {MAX_CHANNELS} capsules, found {count}")
    check_radius(radius_m, f"array {spec}")
    return RigidSphere(spec, unit_vectors(np.arange(count) * 360 / count, 0.0), radius_m)
