"""Operations on a `Vector` of eight floats, or four complex numbers.

These are LLVM's portable vectors: one register with AVX, two with SSE or NEON. Written out, the
inner loops do not depend on the auto-vectoriser's mood. Addresses count bytes.
"""

from llvmlite import ir

from renderer.native.calls import INT32, CFunction
from renderer.native.compiler import kernel, operation
from renderer.native.kinds import Address, Float32, Vector
from renderer.native.memory import CACHE_LINE_BYTES
from renderer.native.processor import IS_X86, processor

VECTOR_BYTES = 32

_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), 8), ir.VectorType(INT32, 8)
_ABS, _MULTIPLY_ADD = (CFunction(f"llvm.{name}.v8f32", _FLOATS) for name in ("fabs", "fmuladd"))
_PREFETCH = CFunction("llvm.prefetch.p0", ir.VoidType())


@operation
def load(code: ir.IRBuilder, address: Address) -> Vector:
    return code.load(code.inttoptr(address, _FLOATS.as_pointer()), align=4)


@operation
def load_halves(code: ir.IRBuilder, address: Address) -> Vector:
    """Eight float16, widened."""
    if not IS_X86 or "+f16c" in processor()[1]:
        halves = ir.VectorType(ir.HalfType(), 8)
        return code.fpext(code.load(code.inttoptr(address, halves.as_pointer()), align=2), _FLOATS)
    # LLVM would call a library that is not there. Move the bits, then mend the exponent's bias.
    shorts = ir.VectorType(ir.IntType(16), 8)
    bits = code.load(code.inttoptr(address, shorts.as_pointer()), align=2)
    moved = code.shl(code.sext(bits, _WORDS), _WORDS([13] * 8))
    moved = code.and_(moved, _WORDS([0x8FFFE000] * 8))
    return code.fmul(code.bitcast(moved, _FLOATS), _FLOATS([2.0**112] * 8))


@operation
def store(code: ir.IRBuilder, address: Address, vector: Vector) -> None:
    code.store(vector, code.inttoptr(address, _FLOATS.as_pointer()), align=4)


@operation
def prefetch(code: ir.IRBuilder, address: Address) -> None:
    """Ask for a cache line, without waiting for it. Any address will do."""
    place = code.inttoptr(address, ir.IntType(8).as_pointer())
    _PREFETCH.emit(code, place, INT32(0), INT32(2), INT32(1))  # To read, into L2, as data.


@kernel
def prefetch_all(address: Address, size_bytes: int) -> None:
    for line in range(size_bytes >> 6):
        prefetch(address + CACHE_LINE_BYTES * line)


@operation
def alternate(code: ir.IRBuilder, even: Float32, odd: Float32) -> Vector:
    """even, odd, even, odd, …"""
    pair = code.insert_element(_FLOATS(None), even, INT32(0))
    pair = code.insert_element(pair, odd, INT32(1))
    return code.shuffle_vector(pair, pair, _WORDS([0, 1] * 4))


@operation
def add(code: ir.IRBuilder, a: Vector, b: Vector) -> Vector:
    return code.fadd(a, b)


@operation
def multiply(code: ir.IRBuilder, a: Vector, b: Vector) -> Vector:
    return code.fmul(a, b)


@operation
def multiply_add(code: ir.IRBuilder, a: Vector, b: Vector, c: Vector) -> Vector:
    """a b + c"""
    return _MULTIPLY_ADD.emit(code, a, b, c)


@operation
def peak(code: ir.IRBuilder, so_far: Vector, a: Vector) -> Vector:
    """max(so_far, |a|)"""
    size = _ABS.emit(code, a)
    return code.select(code.fcmp_ordered(">", size, so_far), size, so_far)


@operation
def if_within(code: ir.IRBuilder, a: Vector, limit: Vector, value: Vector) -> Vector:
    """``value`` where |a| < limit, else 0."""
    return code.select(code.fcmp_ordered("<", _ABS.emit(code, a), limit), value, _FLOATS(None))


@operation
def if_beyond(code: ir.IRBuilder, a: Vector, limit: Vector, value: Vector) -> Vector:
    """``value`` where |a| ≥ limit or a is NaN, else 0."""
    return code.select(code.fcmp_unordered(">=", _ABS.emit(code, a), limit), value, _FLOATS(None))


@operation
def real_parts(code: ir.IRBuilder, a: Vector) -> Vector:
    """Each complex number's real part, in both of its lanes."""
    return code.shuffle_vector(a, a, _WORDS([0, 0, 2, 2, 4, 4, 6, 6]))


@operation
def imaginary_parts(code: ir.IRBuilder, a: Vector) -> Vector:
    return code.shuffle_vector(a, a, _WORDS([1, 1, 3, 3, 5, 5, 7, 7]))


@operation
def swap_parts(code: ir.IRBuilder, a: Vector) -> Vector:
    return code.shuffle_vector(a, a, _WORDS([1, 0, 3, 2, 5, 4, 7, 6]))
