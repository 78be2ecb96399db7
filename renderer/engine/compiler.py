"""How engine code is compiled, and where the machine code is kept between starts."""

import functools
import hashlib
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import event

# Without numba's runtime, code that would allocate does not compile; with NumPy's error model,
# nothing raises.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_lock = threading.Lock()


def kernel(function: Callable[..., Any]) -> Any:
    """A function that only compiled code calls."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


class Entry:
    """A C function, compiled on first use. Calling it from Python releases the GIL."""

    def __init__(self, signature: str, function: Callable[..., Any]) -> None:
        self._signature = signature
        self._function = function

    @functools.cached_property
    def compiled(self) -> Any:
        with _lock, event.install_listener("numba:compile", _notice()):
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
            try:
                cache = bool(numba.config.CACHE_DIR)
                return numba.cfunc(self._signature, cache=cache, **_OPTIONS)(self._function)
            finally:
                numba.config.CACHE_DIR = before

    @property
    def address(self) -> int:
        return int(self.compiled.address)

    @functools.cached_property
    def _callable(self) -> Any:
        return self.compiled.ctypes

    def __call__(self, *arguments: float) -> Any:
        return self._callable(*arguments)


def entry(signature: str) -> Callable[[Callable[..., Any]], Entry]:
    return functools.partial(Entry, signature)


@functools.cache
def _cache_folder() -> str:
    """A folder named after all of the engine's source: numba itself watches only one file."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("binaurald")
    folder = Path(root, f"engine-{digest.hexdigest()[:16]}")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        return str(folder)
    logging.getLogger(__name__).warning("Cannot write to %s, so every start will compile.", root)
    return ""


class _Notice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            logging.getLogger(__name__).info("First start: compiling the engine for this machine.")

    def on_end(self, _: Any) -> None:
        pass


_notice = functools.cache(_Notice)
