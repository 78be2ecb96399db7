"""The steady clock, as Python and compiled code both read it."""

import time

from llvmlite import ir

from renderer.native.calls import INT32, INT64, CFunction, on_stack
from renderer.native.compiler import operation

_CLOCK_GETTIME, _NANOSLEEP = CFunction("clock_gettime", INT32), CFunction("nanosleep", INT32)
_TIMESPEC = ir.LiteralStructType([INT64, INT64])
_BILLION = INT64(1_000_000_000)

monotonic_ns = time.monotonic_ns
"""`now_ns`, for Python. Times that reach compiled code must come from here."""


def _read_ns(code: ir.IRBuilder, clock: int) -> ir.Value:
    place = on_stack(code, _TIMESPEC)
    _CLOCK_GETTIME.emit(code, INT32(clock), place)
    seconds, rest_ns = (code.extract_value(code.load(place), n) for n in (0, 1))
    return code.add(code.mul(seconds, _BILLION), rest_ns)


@operation
def now_ns(code: ir.IRBuilder) -> int:
    return _read_ns(code, time.CLOCK_MONOTONIC)


@operation
def wall_clock_ns(code: ir.IRBuilder) -> int:
    """`time.time_ns`, which may jump."""
    return _read_ns(code, time.CLOCK_REALTIME)


@operation
def sleep_ns(code: ir.IRBuilder, duration_ns: int) -> None:
    seconds, rest_ns = code.sdiv(duration_ns, _BILLION), code.srem(duration_ns, _BILLION)
    place = on_stack(code, _TIMESPEC)
    code.store(code.insert_value(code.insert_value(_TIMESPEC(None), seconds, 0), rest_ns, 1), place)
    _NANOSLEEP.emit(code, place, INT64(0))
