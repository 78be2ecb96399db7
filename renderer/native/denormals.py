"""Treating the tiniest floats as zero, since arithmetic on them is a hundred times slower."""

from llvmlite import ir

from renderer.native.calls import INT32, INT64, CFunction, on_stack
from renderer.native.compiler import operation
from renderer.native.processor import IS_ARM, IS_X86

_BYTES = ir.IntType(8).as_pointer()
_FLUSH = 0x8040 if IS_X86 else 1 << 24  # FTZ and DAZ; FZ


def _get_mode(code: ir.IRBuilder) -> ir.Value:
    if IS_X86:
        place = on_stack(code, INT32)
        CFunction("llvm.x86.sse.stmxcsr", ir.VoidType()).emit(code, code.bitcast(place, _BYTES))
        return code.zext(code.load(place), INT64)
    return CFunction("llvm.aarch64.get.fpcr", INT64).emit(code) if IS_ARM else INT64(0)


def _set_mode(code: ir.IRBuilder, mode: ir.Value) -> None:
    if IS_X86:
        place = on_stack(code, INT32)
        code.store(code.trunc(mode, INT32), place)
        CFunction("llvm.x86.sse.ldmxcsr", ir.VoidType()).emit(code, code.bitcast(place, _BYTES))
    elif IS_ARM:
        CFunction("llvm.aarch64.set.fpcr", ir.VoidType()).emit(code, mode)


@operation
def flush_denormals(code: ir.IRBuilder) -> int:
    """On this thread. Returns the mode for `restore_float_mode`."""
    before = _get_mode(code)
    _set_mode(code, code.or_(before, INT64(_FLUSH)))
    return before


@operation
def restore_float_mode(code: ir.IRBuilder, mode: int) -> None:
    _set_mode(code, mode)
