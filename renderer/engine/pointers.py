"""How compiled code reaches memory, with atomics. `codegen.pointers` defines each operation."""

from importlib import import_module
from typing import Any

import numpy as np

from renderer.engine.compiler import Deferred, operations

Address = int
Record = Any
"""Inside compiled code, the fields of a `State`."""


def record_at(dtype: np.dtype) -> Any:
    """A compiled function from an address to the record there."""
    return Deferred(lambda: import_module("renderer.engine.codegen.pointers").record_at(dtype))


floats, doubles, words, integers = operations("pointers", "floats doubles words integers")
field, load_acquire, store_release = operations("pointers", "field load_acquire store_release")
exchange, fetch_add = operations("pointers", "exchange fetch_add")
