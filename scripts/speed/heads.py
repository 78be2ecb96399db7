"""A real head, and the packets that trackers would send of it."""

import functools
import os
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg
from scipy.spatial.transform import Rotation, Slerp

_DATA = Path(os.environ.get("BINAURALD_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))

Angles = list[float]


@functools.cache
def real_head(rate_hz: int) -> list[Angles]:
    """Yaw, pitch and roll in degrees: a minute of a viewer in a headset (Corbillon et al., 2017).

    It then runs backwards, so that it can repeat without a jump.
    """
    path = _DATA / "tracking" / "vr_viewer_60s.csv"
    if not path.exists():
        raise SystemExit(f"expected {path}, found none; set BINAURALD_TEST_DATA")
    log = np.loadtxt(path, delimiter=",", skiprows=1)
    log = log[np.unique(log[:, 0], return_index=True)[1]]
    between = Slerp(log[:, 0], Rotation.from_euler("ZYX", log[:, 1:] * [1, -1, 1], degrees=True))
    times_s = np.arange(log[0, 0], log[-1, 0], 1 / rate_hz)
    angles_deg = between(times_s).as_euler("ZYX", degrees=True) * [1, -1, 1]
    return [*angles_deg.tolist(), *angles_deg[::-1].tolist()]


def _bundle(message: OscMessage) -> bytes:
    builder = OscBundleBuilder(IMMEDIATELY)
    builder.add_content(message)
    return builder.build().dgram


def _singly(angles_deg: Angles) -> list[bytes]:
    values = (angles_deg[0], -angles_deg[1], angles_deg[2])
    return [
        build_msg(f"/{n}", v).dgram for n, v in zip(("yaw", "pitch", "roll"), values, strict=True)
    ]


FORMS: dict[str, Callable[[Angles], list[bytes]]] = {
    "floats": lambda angles: [build_msg("/binaurald/ypr", angles).dgram],
    "bundles": lambda angles: [_bundle(build_msg("/binaurald/ypr", angles))],
    "integers": lambda angles: [build_msg("/binaurald/ypr", list(map(round, angles))).dgram],
    "components": _singly,
    "opentrack": lambda a: [struct.pack("<6d", 0.1, 0.2, 0.3, -a[0], a[1], -a[2])],
}
