"""An array's geometry, from a table, another program's list, or a room response in SOFA."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from filters.arrays.geometry_lists import bare_triples, is_list, table_lines
from filters.arrays.presets import PRESETS
from filters.arrays.rigid_sphere import RigidSphere
from filters.errors import InputError
from filters.files.sofa import is_sofa, read_receiver_positions
from filters.files.tables import CHANNEL, DEGREES, NO_UNIT, Column, Table, in_channel_order, units
from filters.files.text import read_start, read_text
from filters.geometry.sphere import unit_vectors
from filters.limits import MAX_CHANNELS

_log = logging.getLogger(__name__)
_RADIUS_RANGE_M = (0.001, 0.5)
_USUAL_RADIUS_M = (0.01, 0.25)
_MAX_REACH_M = 2.0
_UNIT_HINT = "; is it in millimetres or centimetres? A file's radius can be given as FILE:0.042"
_METRES = NO_UNIT | units(
    m_metre_metres_meter_meters=1,
    cm_centimetres_centimeters=0.01,
    mm_millimetres_millimeters=0.001,
)
_OWNERS = ("mic", "microphone", "capsule", "sensor", "pos", "position", "coord", "coordinate")


def _column(names: str, scales: dict[str, float]) -> Column:
    """Also as in "mic X" and "X position"."""
    own = names.split()
    return Column((*own, *(x for n in own for o in _OWNERS for x in (o + n, n + o))), scales)


_AZIMUTH = _column("azimuth azi az azim", DEGREES)
_ELEVATION = _column("elevation ele el elev", DEGREES)
_COLATITUDE = _column("colatitude colat zenith inclination polar", DEGREES)
_THETA, _PHI = _column("theta θ", DEGREES), _column("phi φ", DEGREES)
_RADIUS = _column("radius r distance", _METRES)
_XYZ = tuple(_column(axis, _METRES) for axis in "xyz")
_DIRECTIONS = [(_AZIMUTH, _ELEVATION), (_AZIMUTH, _COLATITUDE), (_THETA, _PHI)]
# Either of theta and phi may be the azimuth, so x, y and z come before them.
_FORMS: list[Sequence[Column]] = [(*pair, _RADIUS) for pair in _DIRECTIONS]
_FORMS.insert(2, _XYZ)
_LAYOUTS = [
    layout
    for forms in (_FORMS, _DIRECTIONS)
    for layout in (*((CHANNEL, *f) for f in forms), *forms)
]
_EXPECTED = "channel,azimuth_deg,elevation_deg,radius_m or channel,x_m,y_m,z_m"


def check_radius(radius_m: float, name: str, high_m: float = _RADIUS_RANGE_M[1]) -> None:
    low_m = _RADIUS_RANGE_M[0]
    if not low_m <= radius_m <= high_m:
        hint = _UNIT_HINT if radius_m > high_m else ""
        raise InputError(
            f"{name}: expected a radius of {low_m} to {high_m} m, found {radius_m:g}{hint}"
        )


def doubt_radius(positions_m: np.ndarray, name: str, is_rigid: bool = True) -> None:
    """A notice where a decimal point seems to have slipped."""
    radius_m = float(np.linalg.norm(positions_m, axis=1).max())
    low_m, high_m = _USUAL_RADIUS_M if is_rigid else (_USUAL_RADIUS_M[0] / 2, _MAX_REACH_M / 2)
    usual = "" if low_m <= radius_m <= high_m else f"most have {low_m:g} to {high_m:g} m"
    for preset in (each for each in PRESETS.values() if each.channels == len(positions_m)):
        own_m = float(np.linalg.norm(preset.positions_m, axis=1).max())
        is_alike = np.allclose(
            positions_m * own_m, preset.positions_m * radius_m, 0, 0.1 * own_m * radius_m
        )
        if is_alike and not 0.2 < radius_m / own_m < 5:
            usual = f"the {preset.name}, whose layout it has, has {own_m:g} m"
    if usual and len(positions_m) > 1:
        _log.warning(
            "%s has a radius of %.4g m, and %s; is it ten times off?", name, radius_m, usual
        )


def read_positions(path: Path, radius_m: float | None = None) -> np.ndarray:
    """(Q, 3): each capsule's place in metres from the array's centre, in channel order.

    ``radius_m`` scales them, so that the farthest is there.
    """
    name = f"geometry {path}"
    positions_m = read_receiver_positions(path) if is_sofa(path) else _read_text(path, radius_m)
    with np.errstate(over="ignore"):
        radii_m = np.linalg.norm(positions_m, axis=1)
    if radius_m is not None and 1e-9 < radii_m.max() < 1e9:
        positions_m, radii_m = (
            each * (radius_m / radii_m.max()) for each in (positions_m, radii_m)
        )
    elif len(radii_m) > 1 and np.abs(radii_m - 1).max() < 0.01:
        raise _no_radius(name, "a radius of 1 for all, which is a placeholder")
    if len(positions_m) > 1 or not radii_m[0] <= _MAX_REACH_M:
        check_radius(float(radii_m.max()), name, _MAX_REACH_M)
    distances_m, neighbours = KDTree(positions_m).query(positions_m, 2)
    for twin in np.flatnonzero(distances_m[:, 1] < 1e-5)[:1]:
        first, second = sorted((twin, next(n for n in neighbours[twin] if n != twin)))
        raise InputError(
            f"{name}: expected each capsule in a place of its own, "
            f"found channels {first + 1} and {second + 1} in one"
        )
    return positions_m


def read_geometry(path: Path, radius_m: float | None = None) -> RigidSphere:
    """The capsules of `read_positions`, on a rigid sphere."""
    name = f"geometry {path}"
    positions_m = read_positions(path, radius_m)
    radii_m = np.linalg.norm(positions_m, axis=1)
    check_radius(float(radii_m.max()), name)
    # Coordinates rounded to the millimetre leave the sphere by up to 0.87 mm each way.
    if radii_m.min() == 0 or np.ptp(radii_m) > np.clip(
        0.00174, 0.02 * radii_m.max(), 0.1 * radii_m.max()
    ):
        raise InputError(
            f"{name}: expected one radius for a rigid sphere, "
            f"found {radii_m.min():g} to {radii_m.max():g} m; capsules in free air are omni:FILE"
        )
    doubt_radius(positions_m, name)
    radius_m = round(float(np.median(radii_m)), 9)
    return RigidSphere(path.stem, positions_m / radii_m[:, None], radius_m)


def _no_radius(name: str, found: str) -> InputError:
    return InputError(
        f"{name}: expected the array's real radius, found {found}; "
        "give it in metres after the file's name, as in FILE:0.042"
    )


def _read_text(path: Path, radius_m: float | None) -> np.ndarray:
    name, lines = f"geometry {path}", None
    if path.is_file() and is_list(read_start(path, name)):
        lines = table_lines(read_text(path, "geometry"), name)
    try:
        table = Table(path, "geometry", _LAYOUTS, _EXPECTED, lines=lines)
    except InputError:
        with suppress(InputError):
            if path.is_file() and (lines := bare_triples(read_text(path, "geometry"))):
                rows = Table(
                    path, "geometry", [_XYZ], _EXPECTED, lines=islice(lines, MAX_CHANNELS + 2)
                )
                places_m = np.array([row for block in rows for row in block.values])
                if len(places_m) <= MAX_CHANNELS and _on_one_sphere(places_m):
                    _log.info("%s has no header: its rows are taken as x, y and z, in order", name)
                    return places_m
        raise
    rows_m = np.array(in_channel_order(table, MAX_CHANNELS))
    if _XYZ[0] in table.layout:
        return rows_m
    if _RADIUS not in table.layout:
        if radius_m is None:
            raise _no_radius(name, "only directions")
        rows_m = np.column_stack([rows_m, np.ones(len(rows_m))])
    return _from_angles(table, *rows_m.T)


def _on_one_sphere(places_m: np.ndarray) -> bool:
    """Angles and a radius, taken for x, y and z, lie on none."""
    with np.errstate(all="ignore"):
        radii_m = np.linalg.norm(places_m, axis=1)
        return bool(np.ptp(radii_m) < 0.05 * radii_m.max())


def _tell_apart(
    name: str, theta_deg: np.ndarray, phi_deg: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(azimuth, elevation), where their ranges allow only one reading."""
    readings = [
        (title, kind, azimuth_deg, elevation_deg)
        for title, azimuth_deg, tilt_deg in (
            ("phi", phi_deg, theta_deg),
            ("theta", theta_deg, phi_deg),
        )
        for kind, elevation_deg in (("an elevation", tilt_deg), ("a colatitude", 90 - tilt_deg))
        if np.abs(elevation_deg).max() <= 90.1
    ]
    if len(readings) != 1:
        raise InputError(
            f"{name}: expected the header {_EXPECTED}, found 'theta' and 'phi', whose ranges do "
            "not tell which is the azimuth, and whether the other counts from the top; rename them"
        )
    title, kind, azimuth_deg, elevation_deg = readings[0]
    _log.info(
        "%s: by their ranges, %s is taken as the azimuth and the other as %s", name, title, kind
    )
    return azimuth_deg, elevation_deg


def _from_angles(
    table: Table, azimuth_deg: np.ndarray, tilt_deg: np.ndarray, radius_m: np.ndarray
) -> np.ndarray:
    if _THETA in table.layout:
        azimuth_deg, tilt_deg = _tell_apart(table.name, azimuth_deg, tilt_deg)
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
    if len(radius_m) > 1 and 0 < widest_deg < 6.3 and np.abs(tilt_deg).max() < 3.2:
        raise InputError(
            f"{table.name}: expected degrees, found no angle above 6.3; "
            "for radians, end the columns' names with _rad"
        )
    return unit_vectors(azimuth_deg, elevation_deg) * radius_m[:, None]
