"""Marking code as compiled, without loading the compiler. docs/contributing.md shows how.

numba takes more memory and start-up time than all the rest of the daemon. So it runs once, in a
process of its own (`build`), and every start loads the machine code that it left.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Concatenate, Generic, ParamSpec, TypeVar, cast, get_type_hints

import numpy as np
from llvmlite import ir

from renderer.native.kinds import number_type
from renderer.native.machine_code import address_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Deferred:
    """Stands for a numba function, which is made once numba asks what this is."""

    def __init__(self, function: Callable[..., object], is_operation: bool) -> None:
        self._function, self._is_operation = function, is_operation

    @functools.cached_property
    def _numba_type_(self) -> object:
        from renderer.native import lowering

        make = lowering.intrinsic_of if self._is_operation else lowering.jit
        self._made = make(self._function)  # numba's type does not keep it alive.
        return lowering.type_of(self._made)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A function that only compiled code calls."""
    return cast(Callable[Arguments, Result], _Deferred(function, is_operation=False))


def operation(
    emit: Callable[Concatenate[ir.IRBuilder, Arguments], Result],
) -> Callable[Arguments, Result]:
    """A step that Python cannot say. ``emit`` writes it in LLVM's instructions.

    Kernels call it without the first argument, and the others are cast to their annotations.
    """
    return cast(Callable[Arguments, Result], _Deferred(emit, is_operation=True))


class Entry(Generic[Arguments, Result]):
    """A C function, with the types of its annotations. Calling it from Python releases the GIL."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.function = function
        self.symbol = f"{function.__module__}.{function.__name__}".replace(".", "_")

    @property
    def address(self) -> int:
        return address_of(self.symbol)

    @functools.cached_property
    def call(self) -> Callable[Arguments, Result]:
        """Asking for this loads the machine code, and compiles it if need be."""
        *arguments, result = get_type_hints(self.function, include_extras=True).values()
        returned = None if result is type(None) else _c_type(result)
        return ctypes.CFUNCTYPE(returned, *map(_c_type, arguments))(self.address)


def entry(function: Callable[Arguments, Result]) -> Entry[Arguments, Result]:
    """A function that Python or a C library calls, and that may call kernels."""
    return Entry(function)


def _c_type(annotation: object) -> type:
    return np.ctypeslib.as_ctypes_type(number_type(annotation))
