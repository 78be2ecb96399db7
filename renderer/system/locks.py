"""A mutex and a semaphore that Python and compiled code share."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from llvmlite import ir

from renderer.native.calls import INT32, CFunction, c_address, call
from renderer.native.compiler import entry, kernel, operation
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import record_at
from renderer.native.records import Record, keep

_OPAQUE_BYTES = 128  # More than pthread_mutex_t or sem_t takes anywhere.
_SEM_POST, _SEM_WAIT = CFunction("sem_post", INT32), CFunction("sem_wait", INT32)


class Mutex(Record):
    """Not for the audio thread. `new_mutex` makes one."""

    handle: Address
    lock: Address
    unlock: Address

    @contextmanager
    def held(self) -> Iterator[None]:
        _lock_or_unlock.call(self.address, True)
        try:
            yield
        finally:
            _lock_or_unlock.call(self.address, False)


_mutex_at = record_at(Mutex)


def new_mutex() -> Mutex:
    libc, handle = ctypes.CDLL(None), aligned(_OPAQUE_BYTES, np.uint8)
    libc.pthread_mutex_init(ctypes.c_void_p(handle.ctypes.data), None)
    return Mutex(
        handle=keep(handle),
        lock=c_address(libc.pthread_mutex_lock),
        unlock=c_address(libc.pthread_mutex_unlock),
    )


@kernel
def lock(mutex: Mutex) -> None:
    call(mutex.lock, (mutex.handle,))


@kernel
def unlock(mutex: Mutex) -> None:
    call(mutex.unlock, (mutex.handle,))


@entry
def _lock_or_unlock(address: Address, locking: int) -> None:
    if locking:
        lock(_mutex_at(address))
    else:
        unlock(_mutex_at(address))


def new_semaphore() -> Address:
    """At zero, and kept as by `keep`."""
    handle = keep(aligned(_OPAQUE_BYTES, np.uint8))
    ctypes.CDLL(None).sem_init(ctypes.c_void_p(handle), 0, 0)
    return handle


@operation
def post_semaphore(code: ir.IRBuilder, semaphore: Address) -> None:
    """It never blocks, so the audio thread may call it."""
    _SEM_POST.emit(code, semaphore)


@operation
def await_semaphore(code: ir.IRBuilder, semaphore: Address) -> None:
    _SEM_WAIT.emit(code, semaphore)
