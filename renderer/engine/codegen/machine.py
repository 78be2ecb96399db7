"""What compiled code needs of the machine: the clock, C function pointers and denormal flushing."""

import platform
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_TIMESPEC = ir.ArrayType(_I64, 2)
_BILLION = _I64(1_000_000_000)

sem_post = types.ExternalFunction("sem_post", types.int32(types.int64))
sem_wait = types.ExternalFunction("sem_wait", types.int32(types.int64))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def now_ns(_: Any) -> Any:
    """`time.monotonic_ns`"""

    def build(_: Any, builder: Any, *__: Any) -> Any:
        place = cgutils.alloca_once(builder, _TIMESPEC)
        _call(builder, "clock_gettime", _I32, _I32(time.CLOCK_MONOTONIC), place)
        seconds, rest = (builder.extract_value(builder.load(place), i) for i in (0, 1))
        return builder.add(builder.mul(seconds, _BILLION), rest)

    return types.int64(), build


@intrinsic
def sleep_ns(_: Any, duration_ns: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        parts = [builder.sdiv(arguments[0], _BILLION), builder.srem(arguments[0], _BILLION)]
        place = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, parts))
        _call(builder, "nanosleep", _I32, place, _I64(0))

    return types.void(types.int64), build


@intrinsic
def call(_: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of integers, and return its integer.

    Addresses travel as data, since they differ from one start to the next.
    """

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_I64, [_I64] * len(arguments))
        pointer = builder.inttoptr(values[0], kind.as_pointer())
        return builder.call(pointer, cgutils.unpack_tuple(builder, values[1]))

    return types.int64(types.int64, types.UniTuple(types.int64, len(arguments))), build


def _get_float_mode(builder: Any) -> Any:
    if platform.machine() == "x86_64":
        place = cgutils.alloca_once(builder, _I32)
        as_bytes = builder.bitcast(place, cgutils.voidptr_t)
        _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), as_bytes)
        return builder.zext(builder.load(place), _I64)
    if platform.machine() in ("aarch64", "arm64"):
        return _call(builder, "llvm.aarch64.get.fpcr", _I64)
    return _I64(0)


def _set_float_mode(builder: Any, mode: Any) -> None:
    if platform.machine() == "x86_64":
        place = cgutils.alloca_once_value(builder, builder.trunc(mode, _I32))
        as_bytes = builder.bitcast(place, cgutils.voidptr_t)
        _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), as_bytes)
    elif platform.machine() in ("aarch64", "arm64"):
        _call(builder, "llvm.aarch64.set.fpcr", ir.VoidType(), mode)


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Treat denormals as zero on this thread. Returns the mode for `restore_float_mode`."""

    def build(_: Any, builder: Any, *__: Any) -> Any:
        before = _get_float_mode(builder)
        flags = 0x8040 if platform.machine() == "x86_64" else 1 << 24  # FTZ and DAZ; FZ
        _set_float_mode(builder, builder.or_(before, _I64(flags)))
        return before

    return types.int64(), build


@intrinsic
def restore_float_mode(_: Any, mode: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        _set_float_mode(builder, arguments[0])

    return types.void(types.int64), build
