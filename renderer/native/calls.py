"""Calling C from compiled code: by address, or by name from an operation."""

import ctypes

from llvmlite import ir

from renderer.native.compiler import operation
from renderer.native.kinds import Address

INT32, INT64 = ir.IntType(32), ir.IntType(64)


class CFunction:
    """A function that operations may call by its name. The build refuses any other.

    Declare none that allocates, takes a lock or belongs to Python.
    """

    def __init__(self, name: str, result: ir.Type) -> None:
        self.name, self._result = name, result

    def emit(self, code: ir.IRBuilder, *arguments: ir.Value) -> ir.Value:
        kind = ir.FunctionType(self._result, [argument.type for argument in arguments])
        known = code.module.globals.get(self.name)
        return code.call(known or ir.Function(code.module, kind, self.name), arguments)


def on_stack(code: ir.IRBuilder, kind: ir.Type) -> ir.Value:
    """Room for one value, which is taken once however often the operation runs."""
    with code.goto_entry_block():
        return code.alloca(kind)


@operation
def call(code: ir.IRBuilder, function: Address, arguments: tuple[int, ...]) -> int:
    """Call the C function at an address with integers, and return its integer.

    Addresses travel as data, since they differ from one start to the next.
    """
    count = len(arguments.type)  # type: ignore[attr-defined]
    pointer = code.inttoptr(function, ir.FunctionType(INT64, [INT64] * count).as_pointer())
    return code.call(pointer, [code.extract_value(arguments, n) for n in range(count)])


def c_address(function: "ctypes._FuncPointer | ctypes._NamedFuncPointer") -> Address:
    """A ctypes function's address, for `call`."""
    return ctypes.cast(function, ctypes.c_void_p).value or 0
