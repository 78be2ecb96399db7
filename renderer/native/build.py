"""Compiling every entry into one LLVM module that needs only the C library."""

import gc
import inspect
import re
from collections.abc import Sequence
from importlib import import_module

import llvmlite.binding as llvm
import numba
from numba.core.registry import cpu_target

from renderer.native.calls import CFunction
from renderer.native.compiler import Entry
from renderer.native.lowering import jit, numba_type
from renderer.native.machine_code import compiled_sources, engine_name
from renderer.native.processor import target_machine

_MATHS = {"acos", "cos", "log2", "sin", "sqrt"}
# These entries render sound. They share few kernels with the rest, and are half of the work.
_RENDERING = re.compile(r"renderer_engine_(live|convolver|equaliser|bridge)_")


def build_half(rendering: bool) -> llvm.ModuleRef:
    """One half of the entries, optimised."""
    gc.disable()  # numba makes many objects, and this process soon ends.
    entries = {
        value.symbol: value
        for value in _defined()
        if isinstance(value, Entry) and bool(_RENDERING.match(value.symbol)) == rendering
    }
    module, *others = map(_with_c_function, entries.values())
    for other in others:
        module.link_in(other)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    # numba was told not to optimise each kernel, so it is done here: twice, as it would have been.
    for _ in range(2):
        builder = llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options(3))
        builder.getModulePassManager().run(module, builder)
    return module


def join(halves: Sequence[llvm.ModuleRef]) -> llvm.ModuleRef:
    module, other = halves
    module.link_in(other)
    allowed = _MATHS | {value.name for value in _defined() if isinstance(value, CFunction)}
    needed = {v.name for v in (*module.functions, *module.global_variables) if v.is_declaration}
    if foreign := {name for name in needed - allowed if not name.startswith("llvm.")}:
        raise RuntimeError(f"compiled code must not call {sorted(foreign)}")
    mark = llvm.parse_assembly(f'define void @"{engine_name()}"() {{ ret void }}')
    mark.triple, mark.data_layout = module.triple, module.data_layout
    module.link_in(mark)
    return module


def _defined() -> list[object]:
    return [
        value
        for name, text in compiled_sources().items()
        if re.search(rb"^@(entry|operation)\b", text, re.MULTILINE)
        for value in vars(import_module(name)).values()
    ]


def _with_c_function(entry: Entry[..., object]) -> llvm.ModuleRef:
    """numba's function takes pointers for its result and its exception; C's returns the result."""
    compiled = jit(entry.function)
    declared = inspect.signature(entry.function)
    wanted = [numba_type(parameter.annotation) for parameter in declared.parameters.values()]
    compiled.compile(numba_type(declared.return_annotation)(*wanted))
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
