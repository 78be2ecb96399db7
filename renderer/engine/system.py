"""The clock, C functions and denormal flushing. `codegen.machine` defines each operation."""

import ctypes
from typing import Any

from renderer.engine.compiler import operations

now_ns, sleep_ns, call = operations("machine", "now_ns sleep_ns call")
sem_post, sem_wait = operations("machine", "sem_post sem_wait")
flush_denormals, restore_float_mode = operations("machine", "flush_denormals restore_float_mode")


def c_address(function: Any) -> int:
    """A ctypes function's address, for `call`."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0
