"""Our marks and annotations, in numba's terms. Only the compiling process loads this."""

import inspect
from collections.abc import Callable
from typing import get_args, get_origin

import numba
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

from renderer.native.kinds import Pointer, Vector
from renderer.native.records import Record, dtype_of


class _VectorType(types.Type):
    pass


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.FloatType(), 8))


_VECTOR = _VectorType("float32x8")


def numba_type(annotation: object, given: types.Type = None) -> types.Type:
    """``given``, the argument's own type, tells which record it is or how long a tuple."""
    if annotation is None:
        return types.void
    if annotation is Vector:
        return _VECTOR
    if annotation is Record:
        return given
    if get_origin(annotation) is tuple:
        return types.UniTuple(types.int64, len(given))
    kind = numba.from_dtype(dtype_of(annotation))
    is_pointer = get_args(annotation)[:1] in [(Pointer[int],), (Pointer[float],)]
    return types.CPointer(kind) if is_pointer else kind


def jit(function: Callable[..., object]) -> numba.core.dispatcher.Dispatcher:
    # Without numba's runtime, code that would allocate does not compile; with NumPy's error
    # model, nothing raises.
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", **options)(function)


def intrinsic_of(emit: Callable[..., ir.Value]) -> object:
    declared = inspect.signature(emit)

    def lower(
        context: numba.core.base.BaseContext,
        code: ir.IRBuilder,
        signature: Signature,
        values: list[ir.Value],
    ) -> ir.Value:
        result = emit(code, *values)
        if isinstance(signature.return_type, types.CPointer | types.Record):
            return code.inttoptr(result, context.get_value_type(signature.return_type))
        return result

    def typer(_: object, *given: types.Type) -> tuple[Signature, Callable[..., ir.Value]]:
        known = dict(enumerate(given, 1))
        arguments = [
            numba_type(parameter.annotation, known.get(place))
            for place, parameter in enumerate(declared.parameters.values())
            if place
        ]
        return numba_type(declared.return_annotation)(*arguments), lower

    typer.__name__, typer.__signature__ = emit.__name__, declared  # type: ignore[attr-defined]
    return intrinsic(typer)


def type_of(function: object) -> types.Type:
    cpu_target.typing_context.refresh()  # An intrinsic may have been defined just now.
    return cpu_target.typing_context.resolve_value_type(function)
