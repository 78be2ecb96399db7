"""The engine's machine code: kept in the user's cache between starts, and loaded through LLVM."""

import ctypes
import functools
import hashlib
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import llvmlite
import llvmlite.binding as llvm
import platformdirs
import psutil

from filters.errors import InputError, RunError
from filters.files.atomic import atomic_output
from renderer.native.processor import processor, target_machine

_HOME, _US = Path(__file__).parents[2], "renderer.native"
_log = logging.getLogger(__name__)
_lock = threading.Lock()
_compilers: set[int] = set()  # The children that are running.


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


def engine_name() -> str:
    """Differs whenever the machine code may. It names the cached file, and a symbol in it."""
    tools = llvmlite.__version__, llvm.get_process_triple(), processor()
    digest = hashlib.sha256(b"".join([repr(tools).encode(), *compiled_sources().values()]))
    return f"engine-{digest.hexdigest()[:16]}"


def write_code(path: Path, code: bytes) -> None:
    path.write_bytes(code + hashlib.sha256(code).digest())


def read_code(path: Path) -> bytes | None:
    """None if the file is missing or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[:-32]).digest() == stored[-32:]:
            return stored[:-32]
    return None


def load(code: bytes) -> llvm.ExecutionEngine:
    """LLVM kills the process that gives it anything but a sound object file."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def is_ours(engine: llvm.ExecutionEngine) -> bool:
    """It runs the code that marks it: a system that forbids that kills the process here."""
    if address := engine.get_function_address(engine_name()):
        ctypes.CFUNCTYPE(None)(address)()
    return bool(address)


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """Fill the cache. A failure in that is only a warning, and one in the block ends it."""

    def compile_quietly() -> None:
        try:
            with _lock:
                _code(None)
        except Exception as error:
            errors.append(error)

    errors: list[Exception] = []
    thread = threading.Thread(target=compile_quietly, daemon=True)
    thread.start()
    try:
        yield
        thread.join(1)
        if thread.is_alive():
            _log.info("Compiling the engine for this machine, so that a show need not wait for it.")
        thread.join()
        for error in errors:
            _log.warning("The engine was not compiled, so 'run' will try again: %s", error)
    finally:
        while thread.is_alive():
            for compiler in _compilers.copy():
                with suppress(psutil.Error):
                    for each in [*psutil.Process(compiler).children(), psutil.Process(compiler)]:
                        each.kill()
            thread.join(0.05)


@functools.cache
def _loaded() -> llvm.ExecutionEngine:
    return load(_code("First start: compiling the engine for this machine."))


def _code(notice: str | None) -> bytes:
    """From the cache, or else compiled after ``notice`` and put there."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("binaurald"))
    path = folder / f"{engine_name()}.o"
    if code := _tried_code(path):
        return code
    if os.path.exists(path):  # noqa: PTH110 (pathlib's raises for a folder that is closed to us)
        _log.warning("%s is damaged: compiling the engine again.", path)
    elif notice:
        _log.info(notice)
    code = _compile()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with atomic_output(path) as scratch:
            write_code(scratch, code)
        path.with_suffix(".tried").write_bytes(_receipt(code))
    except (OSError, InputError, RunError):
        _log.warning("Cannot write to %s, so every start will compile.", folder)
    return code


def _tried_code(path: Path) -> bytes | None:
    """The file's code, if another process has loaded it and lived."""
    if not (code := read_code(path)):
        return None
    with suppress(OSError):
        if path.with_suffix(".tried").read_bytes() == _receipt(code):
            return code
    if _run_child("--try", path).returncode:
        return None
    with suppress(OSError):
        path.with_suffix(".tried").write_bytes(_receipt(code))
    return code


def _receipt(code: bytes) -> bytes:
    """Spares later starts the trial, which takes a fifth of a second."""
    return hashlib.sha256(code).hexdigest().encode()


def _compile() -> bytes:
    try:
        with TemporaryDirectory(prefix="binaurald-") as folder:
            path = Path(folder, "engine.o")
            result = _run_child("-o", path)
            if code := _tried_code(path):
                return code
    except OSError as error:
        raise RunError(f"cannot compile the engine: {error}") from error
    said = result.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
    why = (said or result.returncode) if result.returncode else "its machine code does not load"
    raise RunError(
        f"the engine does not compile here; '{sys.executable} -P -m {_US} -S' shows why ({why})"
    )


def _run_child(option: str, path: Path) -> subprocess.CompletedProcess[bytes]:
    home = os.pathsep.join(filter(None, [str(_HOME), os.getenv("PYTHONPATH")]))
    with subprocess.Popen(
        [sys.executable, "-P", "-m", _US, option, path],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": home},
    ) as child:
        _compilers.add(child.pid)
        try:
            said = child.communicate()[1]
        finally:
            _compilers.discard(child.pid)
            child.kill()
    return subprocess.CompletedProcess(child.args, child.returncode, b"", said)
