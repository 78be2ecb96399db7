"""Compiling every entry of the engine into one LLVM module that needs only the C library."""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.registry import cpu_target

import renderer.engine
from renderer.engine.compiler import Entry
from renderer.engine.machine_code import target_machine

# No allocator, no lock and nothing of Python's: the build fails if the code needs anything else.
C_FUNCTIONS = {"clock_gettime", "nanosleep", "sem_post", "sem_wait", "acos", "cos", "log2", "sin"}


def jit(function: Callable[..., Any]) -> Any:
    # Without numba's runtime, code that would allocate does not compile; with NumPy's error
    # model, nothing raises.
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", **options)(function)


def type_of(function: Any) -> Any:
    cpu_target.typing_context.refresh()  # An intrinsic may have been defined just now.
    return cpu_target.typing_context.resolve_value_type(function)


def build() -> llvm.ModuleRef:
    entries = {
        value.symbol: value
        for found in pkgutil.iter_modules(renderer.engine.__path__, "renderer.engine.")
        for value in vars(import_module(found.name)).values()
        if isinstance(value, Entry)
    }
    module, *others = map(_with_c_function, entries.values())
    for other in others:
        module.link_in(other)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    builder = llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options(2))
    builder.getModulePassManager().run(module, builder)
    needed = {v.name for v in (*module.functions, *module.global_variables) if v.is_declaration}
    if foreign := {name for name in needed - C_FUNCTIONS if not name.startswith("llvm.")}:
        raise RuntimeError(f"compiled code must not call {sorted(foreign)}")
    return module


def _with_c_function(entry: Entry) -> llvm.ModuleRef:
    """numba's function takes pointers for its result and its exception; C's returns the result."""
    compiled = jit(entry.function)
    compiled.compile(entry.signature)
    ((signature, overload),) = compiled.overloads.items()
    module = llvm.parse_assembly(compiled.inspect_llvm(signature))
    kinds = [cpu_target.target_context.get_value_type(kind) for kind in signature]
    arguments = ", ".join(f"{kind} %a{index}" for index, kind in enumerate(kinds))
    returned = overload.signature.return_type
    result = (
        "void" if returned == numba.void else cpu_target.target_context.get_value_type(returned)
    )
    leave = "ret void" if result == "void" else f"%r = load {result}, ptr %out\n ret {result} %r"
    inner = f'i32 @"{overload.fndesc.mangled_name}"'
    wrapper = llvm.parse_assembly(f"""
        declare {inner}(ptr, ptr, {arguments})
        define {result} @{entry.symbol}({arguments}) {{
            %out = alloca i64
            %exception = alloca ptr
            call {inner}(ptr %out, ptr %exception, {arguments})
            {leave}
        }}""")
    wrapper.triple, wrapper.data_layout = module.triple, module.data_layout
    module.link_in(wrapper)
    return module
