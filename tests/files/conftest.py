import random

import netCDF4
import numpy as np
import pytest

from filters.bank import Bank
from filters.orientation import parse_grid

_DIMENSIONS = {
    "Data.IR": "MRN",
    "Data.Real": "MRN",
    "Data.Imag": "MRN",
    "ReceiverPosition": "RCI",
    "N": "N",
}


@pytest.fixture(scope="session")
def write_sofa():
    """Write netCDF directly, since sofar would refuse the flaws that published files have.

    A variable is an array, or (array, attributes), or (array, attributes, dimensions).
    """

    def write(path, variables, **attributes):
        with netCDF4.Dataset(path, "w") as file:
            defaults = {"SOFAConventions": "SimpleFreeFieldHRIR", "SOFAConventionsVersion": "1.0"}
            file.setncatts(defaults | attributes)
            for name, entry in variables.items():
                values, labels, *named = entry if isinstance(entry, tuple) else (entry, {})
                values = np.atleast_1d(values)
                axes = named[0] if named else _DIMENSIONS.get(name)
                axes = axes or [f"size{size}" for size in values.shape]
                for axis, size in zip(axes, values.shape, strict=True):
                    if axis not in file.dimensions:
                        file.createDimension(axis, size)
                variable = file.createVariable(name, "f8", tuple(axes))
                variable.setncatts(labels)
                variable[:] = values
        return path

    return write


@pytest.fixture(scope="session")
def random_bank():
    def make(orientations="yaw:30", channels=3, taps=40):
        poses = parse_grid(orientations)
        filters = np.random.default_rng(1).normal(0, 0.05, (len(poses), 2, channels, taps))
        made = {"hrtf": {"name": "A head", "licence": "CC0"}}
        return Bank(filters.astype(np.float32), np.array(poses), 48_000, made)

    return make


@pytest.fixture(scope="session")
def damaged():
    """Yield seeded copies of some bytes with parts changed, cut, dropped or repeated."""
    tokens = [b",", b";", b'"', b"\n", b"\0", b"-", b"1e999", b"nan", b"\xff\xff\xff\xff", b" "]

    def copies(original, count, within=None):
        rng = random.Random(0)
        for _ in range(count):
            data = bytearray(original)
            for _ in range(rng.randint(1, 3)):
                at = rng.randrange(max(1, min(len(data), within or len(data))))
                length = rng.randint(1, 8)
                match rng.randrange(6):
                    case 0:
                        del data[at:]
                    case 1:
                        del data[at : at + length]
                    case 2:
                        data[at:at] = data[at : at + length]
                    case 3:
                        data[at : at + 1] = rng.choice(tokens)
                    case _:
                        data[at : at + 1] = rng.randbytes(1)
            yield bytes(data)

    return copies
