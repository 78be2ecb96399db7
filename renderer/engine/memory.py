"""State that Python allocates and compiled code uses: records, addresses and atomics.

Compiled code sees one address, and finds everything else through the records behind it.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from renderer.engine.compiler import entry

Address = int
Record = Any
"""Inside compiled code, the fields of a `State`."""

_LINE_BYTES = 64
_I64 = ir.IntType(64)


def aligned(shape: int | tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """Zeros that start on a cache line, every page touched so that the callback finds it there."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    raw = np.full(size + _LINE_BYTES, 0, np.uint8)
    start = -raw.ctypes.data % _LINE_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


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


def _cast_to(target: Any) -> Any:
    @intrinsic
    def cast(_: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(target))

        return target(types.int64), build

    return cast


def record_at(dtype: np.dtype) -> Any:
    """A compiled function from an address to the record there."""
    return _cast_to(numba.from_dtype(dtype))


floats = _cast_to(types.CPointer(types.float32))
doubles = _cast_to(types.CPointer(types.float64))
words = _cast_to(types.CPointer(types.int32))
integers = _cast_to(types.CPointer(types.int64))


@intrinsic(prefer_literal=True)
def field(_: Any, record: Any, name: Any) -> Any:
    """The address of a record's field, for the atomics."""
    if not isinstance(name, types.StringLiteral):
        return None

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        offset = _I64(record.offset(name.literal_value))
        return builder.add(builder.ptrtoint(arguments[0], _I64), offset)

    return types.int64(record, name), build


@intrinsic
def load_acquire(_: Any, address: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(arguments[0], _I64.as_pointer()), "acquire", 8)

    return types.int64(types.int64), build


@intrinsic
def store_release(_: Any, address: Any, value: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        pointer = builder.inttoptr(arguments[0], _I64.as_pointer())
        builder.store_atomic(arguments[1], pointer, "release", 8)

    return types.void(types.int64, types.int64), build


def _read_modify_write(operation: str) -> Any:
    @intrinsic
    def atomic(_: Any, address: Any, value: Any) -> Any:
        def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            pointer = builder.inttoptr(arguments[0], _I64.as_pointer())
            return builder.atomic_rmw(operation, pointer, arguments[1], "acq_rel")

        return types.int64(types.int64, types.int64), build

    return atomic


exchange = _read_modify_write("xchg")
fetch_add = _read_modify_write("add")


@entry("int64(int64)")
def _acquire(address: Address) -> int:
    return load_acquire(address)


@entry("void(int64, int64)")
def _release(address: Address, value: int) -> None:
    store_release(address, value)
