"""What the addresses of known trackers and plug-ins mean. docs/trackers.md has the table.

A sender that rotates the scene sends the inverse of the head's pose: the signs flip, and the
order of the three turns is reversed.
"""

import difflib
from collections.abc import Iterable
from fnmatch import fnmatchcase

from filters.errors import InputError
from renderer.config.tables import Mapping, Order, Unit
from renderer.tracking.packets import OPENTRACK
from renderer.tracking.reading import Reading


def _map(address: str, values: str, unit: Unit = "deg", order: Order = "ypr") -> Mapping:
    addresses = address.split()
    return Mapping(
        tuple(addresses) if len(addresses) > 1 else address, tuple(values.split()), unit, order
    )


def _angles(prefix: str, values: str, order: Order = "ypr") -> list[Mapping]:
    singly = f"{prefix}/yaw {prefix}/pitch {prefix}/roll"
    return [_map(f"{prefix}/ypr", values, order=order), _map(singly, values, order=order)]


def _quaternion(prefix: str, leaf: str, values: str) -> list[Mapping]:
    singly = " ".join(f"{prefix}/q{part}" for part in "wxyz")
    return [_map(f"{prefix}/{leaf}", values), _map(singly, values)]


_SCENE, _HEAD = "w -x -y -z", "w x y z"
_RIGHT_FRONT_UP = "w -y x z"
_PHONE = "-y x z w _"  # Flat on the head, its top edge to the front.

_USUAL = {
    "binaurald": [_map("/binaurald/ypr", "yaw pitch roll"), _map("/binaurald/quat", _HEAD)],
    "iem": [
        *_angles("/SceneRotator", "-yaw pitch -roll", order="rpy"),
        *_quaternion("/SceneRotator", "quaternions", _SCENE),
    ],
    "sparta": [*_angles("", "yaw -pitch roll"), *_quaternion("", "quaternion", _SCENE)],
    "ambix": [
        _map("/rotation", "-pitch yaw -roll", order="rpy"),
        _map("/head_pose", "_ _ _ _ -pitch yaw -roll", order="rpy"),
    ],
    "adm": [_map("/adm/lis/ypr", "yaw pitch roll")],
    "opentrack": [_map(OPENTRACK, "_ _ _ -yaw pitch -roll"), _map("/bridge/quat", "w -y -z x")],
    "virtuoso": [_map("/Virtuoso/quat", _HEAD)],
    "mach1": [_map("/orientation", "-yaw pitch roll")],
    "salte": [_map("/rendering/htrpy", "roll pitch -yaw")],
    "3dti": [_map("/3DTI-OSC/receiver/pry", "pitch roll -yaw", unit="rad")],
    "berta": [_map("/listener/orientation", "_ -yaw pitch roll", unit="rad")],
    "tascar": [_map("/*/zyxeuler", "yaw -pitch roll", order="rpy")],
    "retisar": [_map("/tracker/azimuth", "yaw")],
    "zigsim": [_map("/ZIGSIM/*/quaternion", _PHONE)],
    "gyrosc": [_map("/gyrosc/gyro", "pitch roll yaw", unit="rad")],
    "android": [_map(f"/{kind}rotationvector", _PHONE) for kind in ("", "game", "geo")],
}
_BY_NAME_ONLY = {
    "sparta-binauraliser": _angles("", "-yaw pitch -roll", order="rpy"),
    "sparta-rotator": _quaternion("", "quaternion", "w -z -y -x"),
    "ambix-head": [_map("/quaternion", _HEAD)],
    "headitude": [_map("/SceneRotator/ypr", "yaw -pitch roll")],
    "bridgehead": [_map("/ypr", "yaw pitch roll"), _map("/quaternion", _RIGHT_FRONT_UP)],
    "bridgehead-iem-ypr": _angles("/SceneRotator", "yaw -pitch -roll"),
    "bridgehead-sparta": [_map("/ypr", "-yaw -pitch roll")],
    "nvsonic": [_map("/bridge/quat", _RIGHT_FRONT_UP)],
    "ohti": [_map("/SceneRotator/quaternions", _HEAD)],
    "axrotate": [_map("/ypr", "yaw pitch -roll")],
    "ambi-head": [_map("/yaw /pitch /roll", "yaw pitch -roll", unit="0..1")],
    # This app sends an /orientation of its own too, in radians.
    "sensors2osc": [_map("/orientation", "-yaw -pitch roll", unit="rad")],
}
DIALECTS = _USUAL | _BY_NAME_ONLY


class Dialect:
    """One listener's addresses: ``own`` maps first, then the named dialect, then the usual ones."""

    def __init__(self, name: str | None = None, own: Iterable[Mapping] = ()) -> None:
        if name is not None and name.lower() not in DIALECTS:
            close = difflib.get_close_matches(name.lower(), DIALECTS, 1)
            raise InputError(
                f"tracker dialect: expected one of {', '.join(sorted(DIALECTS))}; found {name!r}"
                + (f". Did you mean {close[0]!r}?" if close else "")
            )
        usual = [mapping for mappings in _USUAL.values() for mapping in mappings]
        self._exact: dict[str, tuple[Reading, int | None]] = {}
        self._patterns: dict[str, tuple[Reading, int | None]] = {}
        for mapping in [*own, *DIALECTS.get((name or "").lower(), []), *usual]:
            reading = Reading(mapping)
            for which, address in enumerate(reading.addresses):
                if not address.startswith("/") and address != OPENTRACK:
                    raise InputError(
                        f"tracker map: expected an address like /head, found {address!r}"
                    )
                table = self._patterns if "*" in address else self._exact
                whole = isinstance(mapping.address, str)
                table.setdefault(address.lower(), (reading, None if whole else which))

    def find(self, address: str) -> tuple[Reading, int | None] | None:
        """The reading for a lower-case address and, if it carries one component, which."""
        return self._exact.get(address) or next(
            (found for pattern, found in self._patterns.items() if fnmatchcase(address, pattern)),
            None,
        )
