"""A number that threads hand to each other without a lock."""

from llvmlite import ir

from renderer.native.calls import INT64
from renderer.native.compiler import entry, operation
from renderer.native.kinds import Address
from renderer.native.pointers import record_at
from renderer.native.records import Record


class Atomic(Record):
    """A field of other records. Only its one writer may read ``value`` plainly."""

    value: int = 0

    def load(self) -> int:
        """`load_acquire`, for Python."""
        return _load.call(self.address)

    def store(self, value: int) -> None:
        """`store_release`, for Python."""
        _store.call(self.address, value)


_atomic_at = record_at(Atomic)


def _cell(code: ir.IRBuilder, atomic: Atomic) -> ir.Value:
    return code.bitcast(atomic, INT64.as_pointer())


@operation
def load_acquire(code: ir.IRBuilder, atomic: Atomic) -> int:
    """Read it, and see all that its writer did before `store_release`."""
    return code.load_atomic(_cell(code, atomic), "acquire", 8)


@operation
def store_release(code: ir.IRBuilder, atomic: Atomic, value: int) -> None:
    code.store_atomic(value, _cell(code, atomic), "release", 8)


@operation
def exchange(code: ir.IRBuilder, atomic: Atomic, value: int) -> int:
    """Returns what it held before."""
    return code.atomic_rmw("xchg", _cell(code, atomic), value, "acq_rel")


@operation
def fetch_add(code: ir.IRBuilder, atomic: Atomic, value: int) -> int:
    """Returns what it held before."""
    return code.atomic_rmw("add", _cell(code, atomic), value, "acq_rel")


@entry
def _load(address: Address) -> int:
    return load_acquire(_atomic_at(address))


@entry
def _store(address: Address, value: int) -> None:
    store_release(_atomic_at(address), value)
