"""A vector of eight floats for compiled code.

These are LLVM's portable vectors: one register with AVX, two with SSE or NEON. Written out, the
inner loops do not depend on the auto-vectoriser's mood. Addresses count bytes.
"""

import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_FLOATS = ir.VectorType(ir.FloatType(), 8)
_WORDS = ir.VectorType(ir.IntType(32), 8)


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_VECTOR = _VectorType("float32x8")


def _operation(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a compiled operation of ``emit(context, builder, *arguments)``."""

    def define(emit: Callable[..., Any]) -> Any:
        typed = signature, lambda context, builder, _, values: emit(context, builder, *values)
        by_count = (lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed)
        typer = by_count[len(signature.args) - 1]
        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f32")
    return builder.call(function, vectors)


def _shuffle(*lanes: int) -> Any:
    return _operation(_VECTOR(_VECTOR))(
        lambda _, builder, a: builder.shuffle_vector(a, a, _WORDS(list(lanes)))
    )


@_operation(_VECTOR(types.int64))
def load(_: Any, builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _FLOATS.as_pointer()), align=4)


@_operation(_VECTOR(types.int64))
def load_halves(context: Any, builder: Any, address: Any) -> Any:
    """Eight float16, widened."""
    on_x86 = platform.machine() == "x86_64"
    if not on_x86 or "+f16c" in context.codegen().magic_tuple()[2]:
        halves = ir.VectorType(ir.HalfType(), 8)
        return builder.fpext(
            builder.load(builder.inttoptr(address, halves.as_pointer()), align=2), _FLOATS
        )
    # LLVM would call a library that is not there. Move the bits, then mend the exponent's bias.
    shorts = ir.VectorType(ir.IntType(16), 8)
    bits = builder.load(builder.inttoptr(address, shorts.as_pointer()), align=2)
    moved = builder.shl(builder.sext(bits, _WORDS), _WORDS([13] * 8))
    moved = builder.and_(moved, _WORDS([0x8FFFE000] * 8))
    return builder.fmul(builder.bitcast(moved, _FLOATS), _FLOATS([2.0**112] * 8))


@_operation(types.void(types.int64, _VECTOR))
def store(_: Any, builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, builder.inttoptr(address, _FLOATS.as_pointer()), align=4)


@_operation(types.void(types.int64))
def prefetch(_: Any, builder: Any, address: Any) -> None:
    """Ask for a cache line, without waiting for it. Any address will do."""
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(
        function, [builder.inttoptr(address, cgutils.voidptr_t), word(0), word(2), word(1)]
    )


@_operation(_VECTOR(types.float32, types.float32))
def alternate(_: Any, builder: Any, even: Any, odd: Any) -> Any:
    """even, odd, even, odd, …"""
    pair = builder.insert_element(_FLOATS(None), even, ir.IntType(32)(0))
    pair = builder.insert_element(pair, odd, ir.IntType(32)(1))
    return builder.shuffle_vector(pair, pair, _WORDS([0, 1] * 4))


@_operation(_VECTOR(_VECTOR, _VECTOR))
def add(_: Any, builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


@_operation(_VECTOR(_VECTOR, _VECTOR))
def multiply(_: Any, builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b)


@_operation(_VECTOR(_VECTOR, _VECTOR, _VECTOR))
def multiply_add(_: Any, builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c"""
    return _llvm(builder, "fmuladd", a, b, c)


@_operation(_VECTOR(_VECTOR, _VECTOR))
def peak(_: Any, builder: Any, so_far: Any, a: Any) -> Any:
    """max(so_far, |a|)"""
    size = _llvm(builder, "fabs", a)
    return builder.select(builder.fcmp_ordered(">", size, so_far), size, so_far)


def _where_within(predicate: Callable[[Any, Any, Any], Any]) -> Any:
    @_operation(_VECTOR(_VECTOR, _VECTOR, _VECTOR))
    def choose(_: Any, builder: Any, a: Any, limit: Any, value: Any) -> Any:
        chosen = predicate(builder, _llvm(builder, "fabs", a), limit)
        return builder.select(chosen, value, _FLOATS(None))

    return choose


# (a, limit, value): value where |a| is within, or beyond, the limit; else 0. NaN is beyond.
if_within = _where_within(lambda builder, a, limit: builder.fcmp_ordered("<", a, limit))
if_beyond = _where_within(lambda builder, a, limit: builder.fcmp_unordered(">=", a, limit))

# A vector holds four complex numbers.
real_parts = _shuffle(0, 0, 2, 2, 4, 4, 6, 6)
imaginary_parts = _shuffle(1, 1, 3, 3, 5, 5, 7, 7)
swap_parts = _shuffle(1, 0, 3, 2, 5, 4, 7, 6)
