"""The types that compiled code knows. A plain `int` or `float` has 64 bits."""

from collections.abc import Callable
from typing import Annotated, Protocol, TypeVar, cast, get_args

import numpy as np

Address = int
"""Where something lies in memory, counted in bytes. 0 is nowhere."""

Int16 = Annotated[int, np.int16]
Int32 = Annotated[int, np.int32]
UInt32 = Annotated[int, np.uint32]
UInt64 = Annotated[int, np.uint64]
Float32 = Annotated[float, np.float32]

single = cast(Callable[[float], Float32], np.float32)
"""Rounds to float32, so that what is reckoned with it stays so."""

Number = TypeVar("Number", int, float)


class Pointer(Protocol[Number]):
    """Numbers in a row. Nothing checks an index."""

    def __getitem__(self, index: int, /) -> Number: ...

    def __setitem__(self, index: int, value: Number, /) -> None: ...


class Vector:
    """Eight float32, or four complex numbers. `renderer.native.simd` has its operations."""


def number_type(annotation: object) -> np.dtype:
    """Of `int`, `float`, or one of the narrower kinds above; of a pointer, what it points to."""
    if annotation is int or annotation is float:
        return np.dtype(np.int64 if annotation is int else np.float64)
    return np.dtype(get_args(annotation)[1])
