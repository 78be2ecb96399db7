"""What only the compiling process loads: numba, and our operations in LLVM IR."""
