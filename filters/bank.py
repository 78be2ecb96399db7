"""The bank: FIR filters for every head orientation, and the file that holds them.

The file is a safetensors container; docs/bank-format.md describes it.
"""

import json
import math
import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from filters.errors import InputError, RunError
from filters.files.atomic import atomic_output
from filters.orientation import Pose

FORMAT_VERSION = 1
MAX_CHANNELS = 4096
MAX_TAPS = 1 << 18
MAX_DEGREE = 32
MAX_MONOMIALS = 8192
RATE_RANGE_HZ = (8_000, 192_000)

_FORMAT_NAME = "binaurald-bank"
_DTYPES = {"F16": "<f2", "F32": "<f4", "F64": "<f8", "I32": "<i4"}
_MAX_HEADER_BYTES = 16 << 20
# Smaller tensors are read into memory, where overwriting the file cannot reach them.
_MAP_ABOVE_BYTES = 64 << 20


@dataclass(frozen=True, eq=False)
class Bank:
    """Filters from Q microphones to two ears, for every head orientation. Ear 0 is the left.

    A grid bank holds the filters of some orientations, and the nearest one plays.
        filters: (orientations, 2, Q, taps) float32.
        orientations: (orientations, 4) unit quaternions w, x, y, z.

    A continuous bank holds coefficients, and a pose's filters are ``weights(poses) @ filters``.
        filters: (J, 2, Q, taps) float32 or float16.
        orientations: (0, 4).
        exponents: (J', 4) integers. Monomial j of the quaternion q is Π_i q_i ^ exponents[j, i].
        mixing: (J', J) float32, from monomials to weights; None if they are the same.

    made: how the bank was made, as plain JSON values.
    """

    filters: np.ndarray
    orientations: np.ndarray
    rate_hz: int
    made: dict[str, Any] = field(default_factory=dict)
    exponents: np.ndarray | None = None
    mixing: np.ndarray | None = None

    def __post_init__(self) -> None:
        shape = self.filters.shape
        if len(shape) != 4 or shape[1] != 2 or 0 in shape:
            raise InputError(f"filters: expected (orientations, 2, Q, taps), found {shape}")
        if self.channels > MAX_CHANNELS or self.taps > MAX_TAPS:
            raise InputError(
                f"filters: expected at most {MAX_CHANNELS} channels of {MAX_TAPS} taps, "
                f"found {self.channels} of {self.taps}"
            )
        expected = (0 if self.continuous else shape[0], 4)
        if self.orientations.shape != expected:
            raise InputError(f"orientations: expected {expected}, found {self.orientations.shape}")
        if not np.allclose(np.linalg.norm(self.orientations, axis=1), 1):
            raise InputError("orientations: expected unit quaternions, found other lengths")
        if self.exponents is not None:
            _check_basis(self.exponents, self.mixing, shape[0])
        check_rate(self.rate_hz)

    @property
    def continuous(self) -> bool:
        return self.exponents is not None

    @property
    def channels(self) -> int:
        return int(self.filters.shape[2])

    @property
    def taps(self) -> int:
        return int(self.filters.shape[3])

    def weights(self, poses: Sequence[Pose] | np.ndarray) -> np.ndarray:
        """(N, J) float32: how much of each of a continuous bank's coefficients N poses take."""
        if self.exponents is None:
            raise TypeError("only a continuous bank has weights")
        weights = monomials(np.asarray(poses, float).reshape(-1, 4), self.exponents)
        return (weights if self.mixing is None else weights @ self.mixing).astype(np.float32)

    def filters_at(self, pose: Pose) -> np.ndarray:
        """(2, Q, taps) float32: the filters for ``pose``, or for the nearest orientation."""
        if self.continuous:
            return np.einsum("j,jeqt->eqt", self.weights([pose])[0], self.filters)
        return self.filters[nearest_orientation(self, pose)].astype(np.float32, copy=False)

    def snap(self, pose: Pose) -> Pose:
        """The orientation that plays for ``pose``: the nearest, or itself in a continuous bank."""
        if self.continuous:
            return pose
        return Pose(*self.orientations[nearest_orientation(self, pose)].tolist())


def nearest_orientation(bank: Bank, pose: Pose) -> int:
    """Its index in a grid bank. |p·q| is the cosine of half the angle between two poses."""
    return int(np.abs(bank.orientations @ np.array(pose)).argmax())


def monomials(quaternions: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """(N, J'): Π_i q_i ^ e_i for quaternions (N, 4) and exponents (J', 4)."""
    powers = quaternions[:, :, None] ** np.arange(exponents.max() + 1)
    w, x, y, z = (powers[:, axis, exponents[:, axis]] for axis in range(4))
    return w * x * y * z


def _check_basis(exponents: np.ndarray, mixing: np.ndarray | None, count: int) -> None:
    if exponents.dtype.kind != "i" or exponents.shape[1:] != (4,) or not exponents.size:
        raise InputError(
            f"exponents: expected (J, 4) integers, found {exponents.dtype} {exponents.shape}"
        )
    degrees = exponents.sum(axis=1)
    # q and -q are one orientation, so a monomial of odd degree would give it two filters.
    if exponents.min() < 0 or degrees.max() > MAX_DEGREE or (degrees % 2).any():
        raise InputError(
            f"exponents: expected even degrees of 0 to {MAX_DEGREE}, "
            f"found {np.unique(degrees).tolist()[:8]} with a least exponent of {exponents.min()}"
        )
    if len(exponents) > MAX_MONOMIALS:
        raise InputError(f"exponents: expected at most {MAX_MONOMIALS}, found {len(exponents)}")
    found = (count, count) if mixing is None else mixing.shape
    if found != (len(exponents), count):
        raise InputError(f"mixing: expected {(len(exponents), count)}, found {found}")


def check_rate(rate_hz: float) -> None:
    low, high = RATE_RANGE_HZ
    if not low <= rate_hz <= high or rate_hz != int(rate_hz):
        raise InputError(f"sample rate: expected {low} to {high} whole Hz, found {rate_hz}")


def save_bank(bank: Bank, path: Path | str) -> None:
    """Write ``bank`` to ``path``, whole or not at all."""
    from safetensors import SafetensorError
    from safetensors.numpy import save_file

    half = bank.continuous and bank.filters.dtype == np.float16
    tensors = {"filters": np.ascontiguousarray(bank.filters, "<f2" if half else "<f4")}
    if bank.exponents is None:
        tensors["orientations"] = np.ascontiguousarray(bank.orientations, "<f8")
    else:
        tensors["exponents"] = np.ascontiguousarray(bank.exponents, "<i4")
        if bank.mixing is not None:
            tensors["mixing"] = np.ascontiguousarray(bank.mixing, "<f4")
    if not all(np.isfinite(part).all() for part in [*tensors["filters"], tensors.get("mixing", 0)]):
        raise InputError(f"bank {path}: expected finite filters, found NaN or infinity")
    metadata = {
        "format": _FORMAT_NAME,
        "version": str(FORMAT_VERSION),
        "rate_hz": str(int(bank.rate_hz)),
        "made": json.dumps(bank.made, sort_keys=True),
    }
    crc = _description_crc(metadata, {name: tensor.shape for name, tensor in tensors.items()})
    for name in sorted(tensors):
        crc = zlib.crc32(tensors[name].data, crc)
    with atomic_output(Path(path)) as scratch:
        try:
            save_file(tensors, scratch, metadata | {"crc32": str(crc)})
        except SafetensorError as error:
            raise RunError(f"cannot write {path}: {error}") from error


def open_bank(path: Path | str) -> Bank:
    """Open a bank file, after checking every byte of it. Large banks are memory-mapped."""
    try:
        with Path(path).open("rb") as file:
            return _read(file)
    except OSError as error:
        raise InputError(f"cannot read bank {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"bank {path}: {error}") from error
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"bank {path}: the file is corrupt: its header is damaged") from error


def _description_crc(metadata: Mapping[str, str], shapes: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps([metadata, shapes], sort_keys=True).encode())


def _read(file: BinaryIO) -> Bank:
    size = os.fstat(file.fileno()).st_size
    header = _read_header(file, size)
    data_start = file.tell()
    metadata = header.pop("__metadata__", {})
    if metadata.get("format") != _FORMAT_NAME:
        raise InputError("expected a binaurald bank, found another kind of safetensors file")
    if int(metadata["version"]) > FORMAT_VERSION:
        raise InputError(
            f"it has format version {metadata['version']}, and this release reads up to "
            f"version {FORMAT_VERSION}; upgrade binaurald"
        )
    _check_size(size, data_start + max(entry["data_offsets"][1] for entry in header.values()))
    stored_crc = int(metadata.pop("crc32"))
    crc = _description_crc(metadata, {name: entry["shape"] for name, entry in header.items()})
    tensors = {}
    for name in sorted(header):
        tensors[name], crc = _read_tensor(file, data_start, header[name], crc)
    if crc != stored_crc:
        raise InputError(
            f"the file is corrupt: expected checksum {stored_crc:08x}, found {crc:08x}"
        )
    return Bank(
        tensors["filters"],
        np.empty((0, 4)) if "exponents" in tensors else tensors["orientations"],
        int(metadata["rate_hz"]),
        dict(json.loads(metadata["made"])),
        tensors.get("exponents"),
        tensors.get("mixing"),
    )


def _read_header(file: BinaryIO, size: int) -> dict[str, Any]:
    start = file.read(9)
    header_bytes = int.from_bytes(start[:8], "little")
    if start[8:] != b"{" or header_bytes > _MAX_HEADER_BYTES:
        found = f"a file that starts with {start[:8]!r}" if start else "an empty file"
        raise InputError(f"expected a bank from 'binaurald design', found {found}")
    _check_size(size, 8 + header_bytes)
    file.seek(8)
    return dict(json.loads(file.read(header_bytes)))


def _check_size(size: int, needed: int) -> None:
    if size < needed:
        raise InputError(f"the file is truncated: expected {needed} bytes or more, found {size}")


def _read_tensor(
    file: BinaryIO, data_start: int, entry: Mapping[str, Any], crc: int
) -> tuple[np.ndarray, int]:
    begin, end = entry["data_offsets"]
    dtype, shape = np.dtype(_DTYPES[entry["dtype"]]), tuple(entry["shape"])
    if begin < 0 or end - begin != math.prod(shape) * dtype.itemsize:
        raise ValueError("a tensor's shape and size disagree")
    file.seek(data_start + begin)
    if end - begin <= _MAP_ABOVE_BYTES:
        data = file.read(end - begin)
        return np.frombuffer(data, dtype).reshape(shape), zlib.crc32(data, crc)
    # Checked through read(), not the map, so that unused orientations never become resident.
    for offset in range(begin, end, 1 << 20):
        crc = zlib.crc32(file.read(min(1 << 20, end - offset)), crc)
    return np.asarray(np.memmap(file, dtype, "r", data_start + begin, shape)), crc
