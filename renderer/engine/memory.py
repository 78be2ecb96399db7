"""State that Python allocates and compiled code uses.

Compiled code sees one address, and finds everything else through the records behind it.
"""

import math
import mmap
from contextlib import suppress
from typing import Any

import numpy as np

from renderer.engine.compiler import entry
from renderer.engine.pointers import Address, load_acquire, store_release

_LINE_BYTES = 64
_HUGE_PAGE_BYTES = 2 << 20


def aligned(shape: int | tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """Zeros that start on a cache line, every page touched so that the callback finds it there."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    raw = np.full(size + _LINE_BYTES, 0, np.uint8)
    start = -raw.ctypes.data % _LINE_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


class Arena:
    """Floats that lie together in huge pages, where the system grants those.

    Between two blocks the processor forgets where its pages are, and finding hundreds of small
    ones again costs as much as the arithmetic.
    """

    def __init__(self) -> None:
        self._rest = np.empty(0, np.float32)

    def take(self, *shape: int) -> np.ndarray:
        """As `aligned`."""
        size = math.prod(shape)
        if size > len(self._rest):
            pages = -(-4 * size // _HUGE_PAGE_BYTES)
            region = mmap.mmap(-1, (pages + 1) * _HUGE_PAGE_BYTES, mmap.MAP_PRIVATE)
            with suppress(AttributeError, OSError):
                region.madvise(mmap.MADV_HUGEPAGE)
            whole = np.frombuffer(region, np.float32)
            start = -whole.ctypes.data % _HUGE_PAGE_BYTES // 4
            self._rest = whole[start : start + pages * _HUGE_PAGE_BYTES // 4]
        taken, self._rest = self._rest[:size], self._rest[size + -size % (_LINE_BYTES // 4) :]
        taken[:] = 0
        return taken.reshape(shape)


def layout(integers: str, reals: str = "") -> np.dtype:
    """A record of 64-bit fields. Addresses are integers."""
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals.split()]
    return np.dtype(fields, align=True)


class State:
    """One record. An array or a `State` given as a value is stored by address and kept alive.

    A list of states becomes an array of their addresses, with 0 for None.
    """

    def __init__(self, dtype: np.dtype, **fields: Any) -> None:
        self._record = aligned(1, dtype)
        self._fields: Any = dtype.fields
        self._kept: dict[str, Any] = {}
        self.address: Address = self._record.ctypes.data
        for name, value in fields.items():
            self[name] = value

    def __getitem__(self, name: str) -> Any:
        return self._record[name].item()

    def __setitem__(self, name: str, value: Any) -> None:
        self._kept[name] = [value]
        if isinstance(value, list):
            value = np.array([state.address if state else 0 for state in value], np.int64)
            self._kept[name].append(value)
        if isinstance(value, np.ndarray | State):
            value = value.address if isinstance(value, State) else value.ctypes.data
        self._record[name] = value or 0

    def acquire(self, name: str) -> int:
        """Read a field, and see all that its writer did before `release`."""
        return int(_acquire(self.address + self._fields[name][1]))

    def release(self, name: str, value: int) -> None:
        _release(self.address + self._fields[name][1], value)


@entry("int64(int64)")
def _acquire(address: Address) -> int:
    return load_acquire(address)


@entry("void(int64, int64)")
def _release(address: Address, value: int) -> None:
    store_release(address, value)
