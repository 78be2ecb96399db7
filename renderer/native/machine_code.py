"""The engine's machine code: kept in the user's cache between starts, and loaded through LLVM."""

import functools
import hashlib
import logging
import os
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
from renderer.native.processor import processor, target_machine

_HOME, _US = Path(__file__).parents[2], "renderer.native"
_log = logging.getLogger(__name__)
_lock = threading.Lock()


def compiled_sources() -> dict[str, bytes]:
    """The modules that may shape the machine code, by name: all that speak of this package."""
    sources = {
        ".".join(path.relative_to(_HOME).with_suffix("").parts): path.read_bytes()
        for path in sorted(_HOME.glob("renderer/*/*.py"))
    }
    return {name: text for name, text in sources.items() if _US in name or _US.encode() in text}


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
    tools = llvmlite.__version__, llvm.get_process_triple(), processor()
    digest = hashlib.sha256(b"".join([repr(tools).encode(), *compiled_sources().values()]))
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
    command = [sys.executable, "-P", "-m", _US]
    home = os.pathsep.join(filter(None, [str(_HOME), os.getenv("PYTHONPATH")]))
    result = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": home})
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip()
        raise RunError(
            f"the engine does not compile here; '{' '.join(command)}' shows why "
            f"({said.rpartition(chr(10))[2][:200] or result.returncode})"
        )
    return result.stdout
