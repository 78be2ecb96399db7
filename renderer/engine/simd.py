"""A vector of eight floats, or four complex numbers. `codegen.vectors` defines each operation."""

from renderer.engine.compiler import kernel, operations

VECTOR_BYTES = 32

load, load_halves, store, alternate = operations("vectors", "load load_halves store alternate")
add, multiply, multiply_add, peak = operations("vectors", "add multiply multiply_add peak")
if_within, if_beyond = operations("vectors", "if_within if_beyond")
real_parts, imaginary_parts = operations("vectors", "real_parts imaginary_parts")
swap_parts, prefetch = operations("vectors", "swap_parts prefetch")


@kernel
def prefetch_all(address: int, size_bytes: int) -> None:
    for line in range(size_bytes >> 6):
        prefetch(address + 64 * line)
