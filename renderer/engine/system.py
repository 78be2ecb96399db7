"""The clock, C functions and denormal flushing. `codegen.machine` defines each operation."""

from renderer.engine.compiler import operations

now_ns, sleep_ns, call = operations("machine", "now_ns sleep_ns call")
sem_post, sem_wait = operations("machine", "sem_post sem_wait")
flush_denormals, restore_float_mode = operations("machine", "flush_denormals restore_float_mode")
