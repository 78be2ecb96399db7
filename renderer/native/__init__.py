"""How Python becomes machine code: records, operations, the compiler and its cache."""
