"""The published geometries of arrays that can be bought."""

import numpy as np

from filters.arrays.rigid_sphere import RigidSphere
from filters.sphere import unit_vectors

# (azimuth, elevation) in degrees, in channel order.
# fmt: off
_EM32 = [
    (0, 21), (32, 0), (0, -21), (328, 0), (0, 58), (45, 35), (69, 0), (45, -35),
    (0, -58), (315, -35), (291, 0), (315, 35), (91, 69), (90, 32), (90, -31), (89, -69),
    (180, 21), (212, 0), (180, -21), (148, 0), (180, 58), (225, 35), (249, 0), (225, -35),
    (180, -58), (135, -35), (111, 0), (135, 35), (269, 69), (270, 32), (270, -32), (271, -69),
]
# fmt: on

PRESETS = {"em32": RigidSphere("em32", unit_vectors(*np.transpose(_EM32)), 0.042)}
