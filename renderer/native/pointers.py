"""How compiled code reaches memory. An address counts bytes; ``first`` and indices count items."""

from typing import Annotated, Protocol, TypeVar

import numpy as np
from llvmlite import ir

from renderer.native.calls import INT64
from renderer.native.compiler import operation
from renderer.native.kinds import Address, Pointer
from renderer.native.records import Record

Kind = TypeVar("Kind", bound=Record, covariant=True)


def _past(code: ir.IRBuilder, address: Address, count: int, item_bytes: int) -> ir.Value:
    return code.add(address, code.mul(count, INT64(item_bytes)))


@operation
def floats(
    code: ir.IRBuilder, address: Address, first: int = 0
) -> Annotated[Pointer[float], np.float32]:
    return _past(code, address, first, 4)


@operation
def doubles(
    code: ir.IRBuilder, address: Address, first: int = 0
) -> Annotated[Pointer[float], np.float64]:
    return _past(code, address, first, 8)


@operation
def words(
    code: ir.IRBuilder, address: Address, first: int = 0
) -> Annotated[Pointer[int], np.int32]:
    return _past(code, address, first, 4)


@operation
def integers(
    code: ir.IRBuilder, address: Address, first: int = 0
) -> Annotated[Pointer[int], np.int64]:
    """Also for a row of addresses."""
    return _past(code, address, first, 8)


@operation
def float_address(code: ir.IRBuilder, address: Address, index: int) -> Address:
    """Where ``floats(address)[index]`` lies."""
    return _past(code, address, index, 4)


@operation
def integer_address(code: ir.IRBuilder, address: Address, index: int) -> Address:
    """Where ``integers(address)[index]`` lies."""
    return _past(code, address, index, 8)


@operation
def record_address(code: ir.IRBuilder, record: Record) -> Address:
    return code.ptrtoint(record, INT64)


class _RecordAt(Protocol[Kind]):
    def __call__(self, address: Address, index: int = 0, /) -> Kind: ...


def record_at(kind: type[Kind]) -> _RecordAt[Kind]:
    """The operation from an address to the record there, or to one of those `packed` there."""

    def at(code: ir.IRBuilder, address: Address, index: int = 0) -> Kind:
        return _past(code, address, index, kind.dtype.itemsize)

    at.__annotations__["return"] = kind
    return operation(at)
