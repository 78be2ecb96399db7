"""Marking code as compiled, without loading the compiler.

numba takes more memory and start-up time than all the rest of the daemon. So it runs once, in a
process of its own (`codegen.build`), and every start loads the machine code that it left.
"""

import ctypes
import functools
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any

from renderer.engine.machine_code import address_of

_C_TYPES = {
    "void": None,
    "int32": ctypes.c_int32,
    "uint32": ctypes.c_uint32,
    "int64": ctypes.c_int64,
    "uint64": ctypes.c_uint64,
    "float64": ctypes.c_double,
}


class Deferred:
    """Stands for a numba function, which ``make`` returns once numba asks what this is."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    @functools.cached_property
    def _numba_type_(self) -> Any:
        self._function = self._make()  # numba's type does not keep it alive.
        return _codegen("build").type_of(self._function)


def _codegen(module: str) -> Any:
    return import_module(f"renderer.engine.codegen.{module}")


def kernel(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls."""
    return Deferred(lambda: _codegen("build").jit(function))


def operations(module: str, names: str) -> list[Any]:
    """Intrinsics from a module of `renderer.engine.codegen`."""

    def find(name: str) -> Any:
        return getattr(_codegen(module), name)

    return [Deferred(functools.partial(find, name)) for name in names.split()]


class Entry:
    """A C function. Calling it from Python releases the GIL."""

    def __init__(self, signature: str, function: Callable[..., Any]) -> None:
        self.signature, self.function = signature, function
        self.symbol = f"{function.__module__}.{function.__name__}".replace(".", "_")

    @property
    def address(self) -> int:
        return address_of(self.symbol)

    @functools.cached_property
    def call(self) -> Any:
        kinds: list[Any] = [_C_TYPES[name] for name in re.findall(r"\w+", self.signature)]
        return ctypes.CFUNCTYPE(*kinds)(self.address)

    def __call__(self, *arguments: float) -> Any:
        return self.call(*arguments)


def entry(signature: str) -> Callable[[Callable[..., Any]], Entry]:
    return functools.partial(Entry, signature)
