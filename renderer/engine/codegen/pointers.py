"""From addresses to pointers and records, and the atomics."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_I64 = ir.IntType(64)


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
