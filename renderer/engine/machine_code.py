"""The engine's machine code: kept in the user's cache between starts, and loaded through LLVM."""

import functools
import hashlib
import logging
import os
import platform
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from filters.errors import InputError, RunError
from filters.files.atomic import atomic_output

_log = logging.getLogger(__name__)
_lock = threading.Lock()


def processor() -> tuple[str, str]:
    """LLVM's name for this processor and its features, unless numba's variables name another."""
    return (
        os.environ.get("NUMBA_CPU_NAME", llvm.get_host_cpu_name()),
        os.environ.get("NUMBA_CPU_FEATURES", llvm.get_host_cpu_features().flatten()),
    )


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    relocation = "static" if platform.machine() == "x86_64" else "default"
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        *processor(), opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def address_of(symbol: str) -> int:
    with _lock:
        address = _loaded().get_function_address(symbol)
    assert address, symbol
    return int(address)


@functools.cache
def _loaded() -> llvm.ExecutionEngine:
    code = _cached_code()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def _cached_code() -> bytes:
    digest = hashlib.sha256(repr((llvmlite.__version__, sys.platform, processor())).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("binaurald"))
    path = folder / f"engine-{digest.hexdigest()[:16]}.o"
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[:-32]).digest() == stored[-32:]:
            return stored[:-32]
    code = _compile()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with atomic_output(path) as scratch:
            scratch.write_bytes(code + hashlib.sha256(code).digest())
    except (OSError, InputError, RunError):
        _log.warning("Cannot write to %s, so every start will compile.", folder)
    return code


def _compile() -> bytes:
    _log.info("First start: compiling the engine for this machine.")
    command = [sys.executable, "-P", "-m", "renderer.engine.codegen"]
    home = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.getenv("PYTHONPATH")]))
    result = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": home})
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip()
        raise RunError(
            f"the engine does not compile here; '{' '.join(command)}' shows why "
            f"({said.rpartition(chr(10))[2][:200] or result.returncode})"
        )
    return result.stdout
