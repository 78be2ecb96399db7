"""An array's geometry, from a table or from a room response in SOFA."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from filters.arrays.rigid_sphere import RigidSphere
from filters.errors import InputError
from filters.files.sofa import is_sofa, read_receiver_positions
from filters.files.tables import CHANNEL, DEGREES, NO_UNIT, Column, Table, in_channel_order, units
from filters.geometry.sphere import unit_vectors
from filters.limits import MAX_CHANNELS

_RADIUS_RANGE_M = (0.001, 0.5)
_MAX_REACH_M = 2.0
_METRES = NO_UNIT | units(
    m_metre_metres_meter_meters=1,
    cm_centimetres_centimeters=0.01,
    mm_millimetres_millimeters=0.001,
)
# Not theta and phi: either may be the azimuth.
_AZIMUTH = Column(("azimuth", "azi", "az", "azim"), DEGREES)
_ELEVATION = Column(("elevation", "ele", "el", "elev"), DEGREES)
_COLATITUDE = Column(("colatitude", "colat", "zenith", "inclination", "polar"), DEGREES)
_RADIUS = Column(("radius", "r", "distance"), _METRES)
_FORMS = [
    (_AZIMUTH, _ELEVATION, _RADIUS),
    (_AZIMUTH, _COLATITUDE, _RADIUS),
    tuple(Column((axis,), _METRES) for axis in "xyz"),
]


def check_radius(radius_m: float, name: str, high_m: float = _RADIUS_RANGE_M[1]) -> None:
    low_m = _RADIUS_RANGE_M[0]
    if not low_m <= radius_m <= high_m:
        hint = "; is it in millimetres or centimetres?" if radius_m > high_m else ""
        raise InputError(
            f"{name}: expected a radius of {low_m} to {high_m} m, found {radius_m:g}{hint}"
        )


def read_positions(path: Path) -> np.ndarray:
    """(Q, 3): each capsule's place in metres from the array's centre, in channel order."""
    name = f"geometry {path}"
    positions_m = read_receiver_positions(path) if is_sofa(path) else _read_table(path)
    if len(positions_m) > 1:
        with np.errstate(over="ignore"):
            check_radius(float(np.linalg.norm(positions_m, axis=1).max()), name, _MAX_REACH_M)
    distances_m, neighbours = KDTree(positions_m).query(positions_m, 2)
    for twin in np.flatnonzero(distances_m[:, 1] < 1e-5)[:1]:
        first, second = sorted((twin, next(n for n in neighbours[twin] if n != twin)))
        raise InputError(
            f"{name}: expected each capsule in a place of its own, "
            f"found channels {first + 1} and {second + 1} in one"
        )
    return positions_m


def read_geometry(path: Path) -> RigidSphere:
    """The capsules of `read_positions`, on a rigid sphere."""
    name = f"geometry {path}"
    positions_m = read_positions(path)
    radii_m = np.linalg.norm(positions_m, axis=1)
    check_radius(float(radii_m.max()), name)
    # Coordinates rounded to the millimetre leave the sphere by up to 0.87 mm each way.
    if np.ptp(radii_m) > np.clip(0.00174, 0.02 * radii_m.max(), 0.1 * radii_m.max()):
        raise InputError(
            f"{name}: expected one radius for a rigid sphere, "
            f"found {radii_m.min():g} to {radii_m.max():g} m"
        )
    radius_m = round(float(np.median(radii_m)), 9)
    return RigidSphere(path.stem, positions_m / radii_m[:, None], radius_m)


def _read_table(path: Path) -> np.ndarray:
    layouts = [(CHANNEL, *form) for form in _FORMS] + _FORMS
    expected = "channel,azimuth_deg,elevation_deg,radius_m or channel,x_m,y_m,z_m"
    table = Table(path, "geometry", layouts, expected)
    rows = np.array(in_channel_order(table, MAX_CHANNELS))
    if _AZIMUTH not in table.layout:
        return rows
    azimuth_deg, tilt_deg, radius_m = rows.T
    if radius_m.min() < 0:
        raise InputError(f"{table.name}: expected no negative radius, found {radius_m.min():g}")
    if (widest_deg := np.abs(azimuth_deg).max()) > 360.5:
        raise InputError(
            f"{table.name}: expected azimuths within ±360°, found {widest_deg:g}°; "
            "are degrees labelled as radians?"
        )
    if _COLATITUDE in table.layout:
        elevation_deg, wanted = 90 - tilt_deg, "colatitudes of 0° to 180°"
        hint = "is it an elevation, measured from the horizon?"
    else:
        elevation_deg, wanted = tilt_deg, "elevations of -90° to 90°"
        hint = "is it a colatitude, measured from the top? Then name the column colatitude_deg"
    steepest = np.abs(elevation_deg).argmax()
    if abs(elevation_deg[steepest]) > 90.1:  # π, rounded, may pass the pole.
        raise InputError(f"{table.name}: expected {wanted}, found {tilt_deg[steepest]:g}; {hint}")
    if len(rows) > 1 and 0 < widest_deg < 6.3 and np.abs(tilt_deg).max() < 3.2:
        raise InputError(
            f"{table.name}: expected degrees, found no angle above 6.3; "
            "for radians, end the columns' names with _rad"
        )
    return unit_vectors(azimuth_deg, elevation_deg) * radius_m[:, None]
