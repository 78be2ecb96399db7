"""Poses in compiled code: w, x, y, z."""

from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.pointers import doubles

Quaternion = tuple[float, float, float, float]


@kernel
def then(a: Quaternion, b: Quaternion) -> Quaternion:
    """The Hamilton product, as `Pose.then`."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def get_quaternion(address: Address, index: int) -> Quaternion:
    """From rows of four doubles."""
    q = doubles(address, 4 * index)
    return q[0], q[1], q[2], q[3]


@kernel
def put_quaternion(address: Address, index: int, q: Quaternion) -> None:
    for part in range(4):
        doubles(address, 4 * index)[part] = q[part]
