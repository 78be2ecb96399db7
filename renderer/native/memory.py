"""Memory that Python owns and compiled code uses."""

import math

import numpy as np
from numpy.typing import DTypeLike

CACHE_LINE_BYTES = 64


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike = np.float32) -> np.ndarray:
    """Zeros that start on a cache line, every page touched so that the callback finds it there."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    raw = np.full(size + CACHE_LINE_BYTES, 0, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)
