"""An array's geometry from a CSV table."""

from itertools import islice
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from filters.arrays.rigid_sphere import RigidSphere
from filters.bank import MAX_CHANNELS
from filters.errors import InputError
from filters.files.tables import read_rows
from filters.sphere import unit_vectors

_COLUMNS = ("channel", "azimuth_deg", "elevation_deg", "radius_m")
_RADIUS_RANGE_M = (0.001, 0.5)


def check_radius(radius_m: float, name: str) -> None:
    low, high = _RADIUS_RANGE_M
    if not low <= radius_m <= high:
        hint = "; is it in millimetres or centimetres?" if radius_m > high else ""
        raise InputError(
            f"{name}: expected a radius of {low} to {high} m, found {radius_m:g}{hint}"
        )


def read_geometry(path: Path) -> RigidSphere:
    name = f"geometry {path}"
    rows = sorted(row for _, row in islice(read_rows(path, _COLUMNS, "geometry"), MAX_CHANNELS + 1))
    if not 1 <= len(rows) <= MAX_CHANNELS:
        raise InputError(
            f"{name}: expected 1 to {MAX_CHANNELS} capsules, found {'more' if rows else 'none'}"
        )
    channel, azimuth_deg, elevation_deg, radius_m = np.transpose(rows)
    for expected, found in enumerate(channel, 1):
        if found != expected:
            raise InputError(
                f"{name}: expected channels 1 to {len(rows)}, each once; "
                f"found {found:g} in place of {expected}"
            )
    steepest_deg = elevation_deg[np.abs(elevation_deg).argmax()]
    if abs(steepest_deg) > 90:
        raise InputError(
            f"{name}: expected elevations of -90° to 90°, found {steepest_deg:g}; "
            "is it a colatitude, measured from the top?"
        )
    check_radius(float(radius_m.max()), name)
    if np.ptp(radius_m) > 0.02 * radius_m.max():
        raise InputError(
            f"{name}: expected one radius for a rigid sphere, "
            f"found {radius_m.min():g} to {radius_m.max():g} m"
        )
    capsules = unit_vectors(azimuth_deg, elevation_deg)
    if twins := KDTree(capsules).query_pairs(1e-4):
        first, second = min(twins)
        raise InputError(
            f"{name}: expected each capsule in a place of its own, "
            f"found channels {first + 1} and {second + 1} in one"
        )
    if len(capsules) > 1 and (capsules @ capsules[0]).min() > np.cos(np.radians(8)):
        raise InputError(f"{name}: expected degrees, found all capsules within 8°; is it radians?")
    return RigidSphere(path.stem, capsules, float(np.median(radius_m)))
