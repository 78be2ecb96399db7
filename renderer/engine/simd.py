"""A vector of eight floats, or four complex numbers. `codegen.vectors` defines each operation."""

from renderer.engine.compiler import operations

VECTOR_BYTES = 32

load, load_halves, store, alternate = operations("vectors", "load load_halves store alternate")
add, multiply, multiply_add, peak = operations("vectors", "add multiply multiply_add peak")
if_within, if_beyond = operations("vectors", "if_within if_beyond")
real_parts, imaginary_parts = operations("vectors", "real_parts imaginary_parts")
(swap_parts,) = operations("vectors", "swap_parts")
